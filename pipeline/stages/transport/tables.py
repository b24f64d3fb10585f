"""The transport model's tariffs, by bus and by zone."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Texts
from ....kernels.pricing.transport import zonal_mean
from ....scenarios.model import Labels, Model
from ...graph.tables import Columns, Tables, TableStage, stacked
from .marginal_km import MarginalKm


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
