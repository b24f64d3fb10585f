"""The economic LRIC, from the dispatches of the years ahead."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ....kernels.arrays import ZERO_MW, Flags, Floats
from ....kernels.pricing import economic
from ....scenarios.model import Model
from ...graph.stage import Stage
from ..allocation.costs import Costs
from .growth import Growth, Increments


@dataclass(frozen=True)
class EconomicLric:
    lric: Floats  # (bus, technology)
    marginal_congestion: Floats
    is_exact: Flags  # (bus,) by a real increment
    crossings: economic.Crossings
    years_to_congestion: Floats  # (branch,)
    branch_congestion: Floats  # (year, branch)
    congestion_cost: Floats  # (year,)
    shed_mwh: Floats


@dataclass(frozen=True, eq=False)
class Economic(Stage[None, EconomicLric]):
    name = "economic"

    growth: Growth
    increments: Increments | None
    costs: Costs
    discount_rate: float

    @classmethod
    def of(
        cls, model: Model, growth: Growth, increments: Increments | None, costs: Costs
    ) -> "Economic | None":
        if "economic" not in model.settings.lric.triggers:
            return None
        return cls(growth, increments, costs, model.settings.finance.discount_rate)

    def blocks(self) -> Sequence[None]:
        return [None]

    def compute(self, block: None) -> EconomicLric:
        ahead, cost = self.growth.total, self.costs.total.annual_cost
        congestion = economic.branch_congestion(ahead.congestion_cost, ahead.saving)
        found = economic.crossings(congestion, cost, ahead.shed_mwh > ZERO_MW)
        lric = self._derivative(found, cost)
        is_exact = np.zeros(len(lric), dtype=bool)
        if self.increments:
            self._replace_by_increments(self.increments, lric, found, cost)
            is_exact[self.increments.buses] = True
        saves = ahead.saving > 0
        return EconomicLric(
            lric,
            ahead.marginal_congestion.T,
            is_exact,
            found,
            np.where(saves.any(axis=0), saves.argmax(axis=0), np.nan),
            congestion,
            ahead.congestion_cost,
            ahead.shed_mwh,
        )

    def _derivative(self, found: economic.Crossings, cost: Floats) -> Floats:
        growth, ahead = self.growth, self.growth.total
        weight = economic.value_per_congestion(found, cost, self.discount_rate, growth.n_years)
        on_total, on_saving = economic.quotient_rule(weight, ahead.congestion_cost, ahead.saving)
        lric = np.zeros_like(ahead.marginal_congestion)
        for position, (year, _) in enumerate(growth.cuts):
            if weight[year].any() and (change := growth.of_block(position).derivatives):
                lric += on_total[year] * change.congestion_cost
                lric += np.tensordot(on_saving[year, change.branch], change.saving, 1)
        return np.ascontiguousarray(lric.T)

    def _replace_by_increments(
        self, increments: Increments, lric: Floats, found: economic.Crossings, cost: Floats
    ) -> None:
        before = economic.present_value(found.years, cost, self.discount_rate)
        for place, blocks in groupby(enumerate(increments.cuts), lambda block: block[1][:2]):
            spans = [increments.of_block(position) for position, _ in blocks]
            total = np.concatenate([np.asarray(span.congestion_cost) for span in spans])
            saving = np.concatenate([np.asarray(span.saving) for span in spans])
            moved = economic.crossings(economic.branch_congestion(total, saving), cost, total < 0)
            change = economic.present_value(moved.years, cost, self.discount_rate) - before
            lric[place] = change.sum() / increments.increment_mw
