"""What each branch costs a year, which for an unrated one depends on its flows."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats
from ....scenarios.model import Assets, Model
from ...graph.stage import SmallStage
from ..flows.outages import Outages


@dataclass(frozen=True)
class BranchCosts:
    pricing_capacity: Floats  # (branch,) MW
    annual_cost: Floats


@dataclass(frozen=True, eq=False)
class Costs(SmallStage[BranchCosts]):
    name = "costs"

    outages: Outages
    assets: Assets
    revenue: float | None

    @classmethod
    def of(cls, model: Model, outages: Outages) -> "Costs":
        return cls(outages, model.assets, model.settings.finance.revenue)

    def compute(self, block: None) -> BranchCosts:
        rating, peak = self.outages.grid.rating, self.outages.total.peaks.highest()
        capacity = np.where(np.isfinite(rating), rating, peak * (peak >= ZERO_MW))
        cost = self.assets.annual_cost + self.assets.cost_per_mw * capacity
        if self.revenue is not None and cost.any():
            cost *= self.revenue / cost.sum()
        return BranchCosts(capacity, cost)
