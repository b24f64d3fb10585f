"""The tables by zone: what each zone's users pay, to whom, and their LRIC tariffs."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.pricing.ledger import ratio
from ...graph.tables import Columns, Tables, TableStage, stacked
from .tables import UserTables


@dataclass(frozen=True, eq=False)
class ZoneTables(TableStage):
    name = "zone-tables"

    users: UserTables
    lric: TableStage | None  # gives `tariffs`

    def compute(self, block: None) -> Tables:
        tables = {"zones": self._zones(), "compensation": self._compensation()}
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
        charge = _summed(group, self.users.allocation.total.charges.sum(axis=1))
        table = {"method": self._methods[:, None], **keys, "energy_mwh": energy, "charge": charge}
        return _where(table | {"per_mwh": ratio(charge, energy)}, "energy_mwh")

    def _compensation(self) -> Columns:
        zones, paid = self.users.allocation.zones, self.users.allocation.total.compensation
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


def _where(table: Columns, column: str) -> Columns:
    """Return the rows in which a column is not zero."""
    table = stacked([table])
    return {name: values[table[column] != 0] for name, values in table.items()}
