"""The economic LRIC, from the dispatches of the years ahead."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats
from ....kernels.pricing import economic
from ...graph.stage import DETAIL, Stage
from ...store.parts import Part
from ..flows.outages import Outages
from .costs import annual_cost
from .growth import Growth, Increments


class Economic(Stage[None]):
    name = "economic"

    def inputs(self) -> Sequence[Any]:
        return self.model.assets, self.settings.finance.discount_rate

    def needs(self) -> Sequence[Stage[Any]]:
        exact = [self.job.stage(Increments)] if self._has_increments else []
        return self.job.stage(Outages), self.job.stage(Growth), *exact

    @property
    def _has_increments(self) -> bool:
        return self.settings.lric.increment_mw is not None and self.settings.lric.buses != ()

    def blocks(self) -> Sequence[None]:
        return [None]

    def compute(self, block: None) -> Part:
        ahead, cost = self.job.stage(Growth).total, annual_cost(self.job)
        congestion = economic.branch_congestion(ahead["congestion_cost"], ahead["saving"])
        found = economic.crossings(congestion, cost, ahead["shed_mwh"] > ZERO_MW)
        lric = self._derivative(found, cost)
        is_exact = np.zeros(len(lric), dtype=bool)
        if self._has_increments:
            self._replace_by_increments(lric, found, cost)
            is_exact[self.job.stage(Increments).buses] = True
        saves = ahead["saving"] > 0
        return {
            **found._asdict(),
            "lric": lric,
            "is_exact": is_exact,
            "marginal_congestion": ahead["marginal_congestion"].T,
            "years_to_congestion": np.where(saves.any(axis=0), saves.argmax(axis=0), np.nan),
            "branch_congestion": congestion,
            "congestion_cost": ahead["congestion_cost"],
            "shed_mwh": ahead["shed_mwh"],
        }

    def _derivative(self, found: economic.Crossings, cost: Floats) -> Floats:
        growth = self.job.stage(Growth)
        ahead, rate = growth.total, self.settings.finance.discount_rate
        weight = economic.value_per_congestion(found, cost, rate, growth.n_years)
        on_total, on_saving = economic.quotient_rule(
            weight, ahead["congestion_cost"], ahead["saving"]
        )
        lric = np.zeros_like(ahead["marginal_congestion"])
        for index, (year, _) in enumerate(growth.cuts):
            if weight[year].any():
                part = growth.node(0, index)
                lric += on_total[year] * part[f"{DETAIL}d_total"]
                lric += np.tensordot(
                    on_saving[year, part[f"{DETAIL}branches"]], part[f"{DETAIL}d_saving"], 1
                )
        return np.ascontiguousarray(lric.T)

    def _replace_by_increments(self, lric: Floats, found: economic.Crossings, cost: Floats) -> None:
        increments, rate = self.job.stage(Increments), self.settings.finance.discount_rate
        before = economic.present_value(found.years, cost, rate)
        for place, blocks in groupby(enumerate(increments.cuts), lambda block: block[1][:2]):
            parts = [increments.node(0, index) for index, _ in blocks]
            total, saving = (
                np.concatenate([part[f"{DETAIL}{name}"] for part in parts])
                for name in ("congestion_cost", "saving")
            )
            moved = economic.crossings(economic.branch_congestion(total, saving), cost, total < 0)
            change = economic.present_value(moved.years, cost, rate) - before
            lric[place] = change.sum() / (self.settings.lric.increment_mw or 1.0)
