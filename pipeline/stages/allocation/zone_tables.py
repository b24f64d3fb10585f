"""The tables by zone: what each zone's users pay, to whom, and their LRIC tariffs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import ZERO_MW, Floats, Ints, Texts
from ....kernels.pricing.ledger import ratio
from ...graph.blocks import cut
from ...graph.merging import merged_by
from ...graph.stage import Stage
from ...graph.table_stage import Columns, Tables, TableStage, stacked
from ...graph.workload import Size, Workload
from ..dispatch.dispatch import Dispatch
from .user_tables import UserTables

_BLOCKS_PER_TASK = 8


@dataclass(frozen=True)
class CoincidentPeaks:
    mw: Floats = merged_by(np.maximum)  # (generators or loads, zone)


@dataclass(frozen=True, eq=False)
class ZonePeaks(Stage[slice, CoincidentPeaks]):
    """The most MW that a zone's generators make, and that its loads take, in any one period."""

    name = "zone-peaks"

    dispatch: Dispatch
    zone: Ints  # (user,)

    def blocks(self) -> Sequence[slice]:
        return cut(len(self.dispatch.cuts), _BLOCKS_PER_TASK)

    def workload(self, size: Size) -> Workload:
        return Workload(2e-8 * size.periods * size.users)

    def compute(self, block: slice) -> CoincidentPeaks:
        n_users, n_units = len(self.zone), len(self.dispatch.system.units.capacity)
        member = csr_array((np.ones(n_users), (np.arange(n_users), self.zone)))
        peak = np.zeros((2, member.shape[1]))
        for position in range(block.start, block.stop):
            periods = self.dispatch.cuts[position]
            output, shed = self.dispatch.read(position, ["output", "shed"], (periods,)).values()
            served = self.dispatch.system.periods.demand(periods) - shed
            by_zone = np.stack([output @ member[:n_units], served @ member[n_units:]])
            peak = np.maximum(peak, np.abs(by_zone).max(axis=1))
        return CoincidentPeaks(peak * (peak >= ZERO_MW))


@dataclass(frozen=True, eq=False)
class ZoneTables(TableStage):
    name = "zone-tables"

    users: UserTables
    lric: TableStage | None  # gives `tariffs`
    peaks: ZonePeaks

    @classmethod
    def of(cls, users: UserTables, lric: TableStage | None) -> "ZoneTables":
        return cls(users, lric, ZonePeaks(users.dispatch, users.allocation.zones.of_user))

    def compute(self, block: None) -> Tables:
        zones = self.users.allocation.zones
        tables = {"zones": self._zones(), "compensation": self._compensation()}
        tables["users"] = {"zone": zones.name[zones.of_user]}
        if self.lric:
            tables["zonal_tariffs"] = self._zonal_tariffs(self.lric.total.tables["tariffs"])
        return Tables(tables)

    @property
    def _methods(self) -> Texts:
        return np.array(self.users.allocation.settings.methods, dtype=str)

    def _groups(self, column: str) -> tuple[Ints, Columns]:
        """Group the users by zone and a column of `users`; return the groups' keys too."""
        zones = self.users.allocation.zones
        names, own = np.unique(self.users.total.tables["users"][column], return_inverse=True)
        keys, group = np.unique(zones.of_user * len(names) + own, return_inverse=True)
        return group, {"zone": zones.name[keys // len(names)], column: names[keys % len(names)]}

    def _zones(self) -> Columns:
        group, keys = self._groups("kind")
        energy = _summed(group, self.users.total.tables["users"]["energy_mwh"])
        charge = _summed(group, self.users.settlement.charges.sum(axis=1))
        table = {"method": self._methods[:, None], **keys, "energy_mwh": energy, "charge": charge}
        zone = np.searchsorted(self.users.allocation.zones.name, keys["zone"])
        peak = self.peaks.total.mw[(keys["kind"] == "load").astype(int), zone]
        rates = {"per_mwh": ratio(charge, energy, np.nan), "peak_mw": peak}
        return _where(
            table | rates | {"per_kw": ratio(charge, 1e3 * peak, np.nan)}, "energy_mwh", "charge"
        )

    def _compensation(self) -> Columns:
        zones, paid = self.users.allocation.zones, self.users.settlement.compensation
        paid = paid.sorted_indices().tocoo()
        method, zone = np.divmod(paid.row, max(len(zones.name), 1))
        keys = {"method": self._methods[method], "zone": zones.name[zone]}
        return _where(keys | {"owner": zones.owner[paid.col], "charge": paid.data}, "charge")

    def _zonal_tariffs(self, tariffs: Columns) -> Columns:
        group, keys = self._groups("technology")
        trigger, basis, tariff = (
            tariffs[name].reshape(-1, len(group)) for name in ("trigger", "basis_mw", "tariff")
        )
        total = _summed(group, basis)
        mean = ratio(_summed(group, np.where(basis > 0, basis * tariff, 0.0)), total)
        table = {"trigger": trigger[:, :1], **keys, "basis_mw": total, "tariff": mean}
        return _where(table, "basis_mw")


def _summed(group: Ints, by_user: Floats) -> Floats:
    """Turn (..., user) into (..., group)."""
    total = np.zeros((*by_user.shape[:-1], group.max(initial=-1) + 1))
    np.add.at(total.T, group, by_user.T)
    return total


def _where(table: Columns, *columns: str) -> Columns:
    """Return the rows in which any of some columns is not zero."""
    table = stacked([table])
    is_kept = np.any([table[column] != 0 for column in columns], axis=0)
    return {name: values[is_kept] for name, values in table.items()}
