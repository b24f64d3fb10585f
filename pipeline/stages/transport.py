"""The transport model: each bus's marginal km in each background, and the tariffs that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...kernels.arrays import ZERO_MW, Floats, Texts
from ...kernels.grid import Grid
from ...kernels.network.factors import Factors
from ...kernels.pricing.transport import load_balancing, marginal_km, tagged_background, zonal_mean
from ...scenarios.backgrounds import Backgrounds, build_backgrounds
from ...scenarios.model import Labels, Model
from ...scenarios.problems import Findings
from ..graph.blocks import cut
from ..graph.stage import Stage
from ..graph.table_stage import Columns, Tables, TableStage, stacked
from ..graph.workload import Size, Workload

_FACTORS_PER_BLOCK = 50_000_000
_FACTORS_AT_A_TIME = 500_000


@dataclass(frozen=True, eq=False)
class MarginalKm(Stage[slice, Floats]):
    """Sums each bus's marginal km over blocks of branches.

    The result is (background, bus), and NaN in an island without load.
    """

    name = "transport"

    grid: Grid
    backgrounds: Backgrounds
    km: Floats  # (branch,) length times expansion factor

    @classmethod
    def of(cls, model: Model) -> "MarginalKm | None":
        if not model.settings.icrp.backgrounds:
            return None
        # What there is to say about the backgrounds was said when the model was built.
        return cls(model.grid, build_backgrounds(model, Findings()), model.assets.transport_km)

    def blocks(self) -> Sequence[slice]:
        return cut(self.grid.n_branches, max(_FACTORS_PER_BLOCK // self.grid.n_buses, 1))

    def workload(self, size: Size) -> Workload:
        return Workload(3e-8 * size.branches * size.buses)

    def compute(self, block: slice) -> Floats:
        grid, output, demand = self.grid, self.backgrounds.output, self.backgrounds.demand
        injection = np.hstack([output, np.tile(-demand, (len(output), 1))])
        flow = self._factors.flows(injection, grid.scheduled_flow)
        tag, balancing = tagged_background(flow), load_balancing(grid, demand)
        total = np.zeros((len(flow), grid.n_buses))
        for background, by_bus in enumerate(total):
            tagged = block.start + np.flatnonzero(tag[block] == background)
            for some in cut(len(tagged), max(_FACTORS_AT_A_TIME // grid.n_buses, 1)):
                branches = tagged[some]
                ptdf = self._factors.ptdf(branches, balancing)
                by_bus += marginal_km(flow[background, branches], self.km[branches], ptdf)
        return np.where(np.bincount(grid.island, balancing)[grid.island] > 0, total, np.nan)

    @cached_property
    def _factors(self) -> Factors:
        return Factors(self.grid)


@dataclass(frozen=True, eq=False)
class TransportTables(TableStage):
    name = "transport-tables"

    marginal_km: MarginalKm
    labels: Labels
    capacity: Floats  # (unit,)
    cost_per_mw_km: float  # the expansion constant times the security factor

    @classmethod
    def of(cls, model: Model, marginal_km: MarginalKm | None) -> "TransportTables | None":
        if marginal_km is None:
            return None
        settings = model.settings.icrp
        assert settings.expansion_constant is not None  # a model has every default applied
        price = settings.expansion_constant * settings.security_factor
        return cls(marginal_km, model.labels, np.maximum(model.units.capacity, 0.0), price)

    def compute(self, block: None) -> Tables:
        km, names = self.marginal_km.total, self.marginal_km.backgrounds.name
        tariff = km * self.cost_per_mw_km
        by_bus = {"background": names[:, None], "bus": self.labels.bus}
        by_zone = [table for b in range(len(names)) for table in self._zones(b, tariff[b])]
        return Tables(
            {
                "icrp": stacked([by_bus | {"marginal_km": km, "tariff": tariff}]),
                "icrp_zones": stacked(by_zone),
            }
        )

    def _zones(self, background: int, tariff: Floats) -> list[Columns]:
        grid, backgrounds, labels = self.marginal_km.grid, self.marginal_km.backgrounds, self.labels
        demand_zone = labels.bus_demand_zone if len(labels.bus_demand_zone) else labels.bus_zone
        output, demand = (
            mw * (mw >= ZERO_MW) for mw in (backgrounds.output[background], backgrounds.demand)
        )
        units, loads = grid.unit_bus, grid.load_bus
        kinds = {
            "generator": _by_zone(labels.bus_zone[units], tariff[units], output, self.capacity),
            "load": _by_zone(demand_zone[loads], -tariff[loads], demand, demand),
        }
        name = backgrounds.name[background]
        return [{"background": name, "kind": kind, **table} for kind, table in kinds.items()]


def _by_zone(zone: Texts, tariff: Floats, weight: Floats, otherwise: Floats) -> Columns:
    """Average over each zone's users, by `otherwise` where `weight` gives them none."""
    names, of_user = np.unique(zone, return_inverse=True)
    mean, other = (zonal_mean(tariff, of_user, len(names), by) for by in (weight, otherwise))
    mean = np.where(np.isnan(mean), other, mean)
    listed = (names != "") & ~np.isnan(mean)
    return {"zone": names[listed], "tariff": mean[listed]}
