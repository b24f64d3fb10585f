"""The LRIC's headline figures, and what their reader must be told."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Texts
from ....kernels.lric.sample import LARGE_ERROR
from ....scenarios.impact import Impact
from ....scenarios.phrases import some
from ....scenarios.settings import LricSettings
from .economic import EconomicLric
from .growth import Growth

_MISSED_CONGESTION = 0.1
_LEAST_INCREMENT_MW = 1e-4
_WANTED_ERROR = 0.12  # the advice has a margin, as the error is an estimate


def economic_figures(ahead: EconomicLric) -> dict[str, float]:
    now, shedding = ahead.branch_congestion[0], np.flatnonzero(ahead.shed_mwh > ZERO_MW)
    signal, error = float(np.linalg.norm(ahead.lric)), float(np.linalg.norm(ahead.error))
    figures = {
        "due_now_share": float(now @ ahead.crossings.due_now / now.sum()) if now.any() else 0.0,
        "first_shedding_year": int(shedding[0]) if len(shedding) else np.nan,
    }
    if not math.isnan(error):
        figures["lric_error_share"] = error / signal if signal else 0.0
    return figures


@dataclass
class LricNotes(ABC):
    """Collects the LRIC's warnings and assumptions. Each form adds those of its own."""

    # The charges' magnitudes over the network's cost. At 3, as much is paid out as it costs.
    large_tariffs: ClassVar[float]
    left_out_when_due: ClassVar[str]  # how much of a branch's congestion cost

    settings: LricSettings
    discount_rate: float
    branch: Texts
    assumptions: list[str] = field(default_factory=list)
    _shaky: list[str] = field(default_factory=list)  # reasons, which go into one sentence
    _others: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> tuple[str, ...]:
        first = []
        if self.discount_rate == 0:
            first.append(
                "The LRIC is zero: with finance.discount_rate = 0, an earlier reinforcement costs "
                "no more than a later one."
            )
        if self._shaky:
            first.append(
                f"The LRIC may be noise, as {', and '.join(self._shaky)}: "
                'set lric.form = "stable" for one that could be levied.'
            )
        return (*map(Impact.SOME_CHARGES.of, first), *self._others)

    def on_tariffs(
        self, trigger: str, lric: Floats, charge: Floats, network_cost: float, gave_way: list[str]
    ) -> None:
        """Add the notes on one trigger's tariffs.

        `gave_way` lists the sides on which the adder replaced the multiplier.
        """
        self._others += [
            f"No positive multiplier reconciles the {trigger} LRIC of {side}, so the adder is used."
            for side in gave_way
        ]
        collected, paid = (float(np.maximum(sign * charge, 0.0).sum()) for sign in (1, -1))
        if np.isnan(lric).any() or not math.isfinite(collected + paid):
            excess = f"the {trigger} LRIC is too large to compute, and its cells are left empty"
        elif collected + paid > self.large_tariffs * network_cost > 0:
            excess = (
                f"the {trigger} tariffs collect {collected / network_cost:.3g} times the network's "
                f"cost and pay out {paid / network_cost:.3g} times it"
            )
        elif (largest := np.abs(lric).max(initial=0.0)) > network_cost > 0:
            excess = f"one MW has a {trigger} LRIC of {largest:.3g}, more than the network's cost"
        else:
            return
        self._on_excess(trigger, excess)

    def on_years_ahead(self, ahead: EconomicLric, growth: Growth, congestion_cost: float) -> None:
        """Add the notes on the years ahead.

        `congestion_cost` is that of the study's own year, over all its periods.
        """
        figures, due_now = economic_figures(ahead), ahead.crossings.due_now
        if due_now.any():
            self._others.append(
                "In year 0 of the economic LRIC's own dispatches, "
                f"{figures['due_now_share']:.0%} of the congestion cost lies on "
                f"{some(self.branch[due_now], 'branch')}, already due for reinforcement. "
                f"No increment moves that date, so the economic LRIC leaves "
                f"{self.left_out_when_due} out: see marginal_congestion."
            )
        if ahead.is_exact.any() and (self.settings.increment_mw or 0.0) < _LEAST_INCREMENT_MW:
            self._others.append(
                f"An lric.increment_mw under {_LEAST_INCREMENT_MW:g} is lost in the dispatch's "
                "rounding. Leave it out, for the exact derivative."
            )
        self._on_steadiness(ahead, growth, congestion_cost)

    @abstractmethod
    def _on_excess(self, trigger: str, excess: str) -> None:
        """Note that a trigger's tariffs are too large to believe, as the clause `excess` says."""

    @abstractmethod
    def _on_steadiness(self, ahead: EconomicLric, growth: Growth, today: float) -> None:
        """Note how far the economic LRIC can be trusted. `today` is the year's congestion cost."""


class PaperNotes(LricNotes):
    large_tariffs, left_out_when_due = 1.2, "it"

    def _on_excess(self, trigger: str, excess: str) -> None:
        self._shaky.append(excess)

    def _on_steadiness(self, ahead: EconomicLric, growth: Growth, today: float) -> None:
        shedding_year = economic_figures(ahead)["first_shedding_year"]
        found, last = ahead.crossings, len(ahead.congestion_cost) - 1
        if found.fragile.any():
            self._shaky.append(
                f"the economic crossing is fragile for {some(self.branch[found.fragile], 'branch')}"
            )
        if (at_edge := np.isin(found.year_after, [1, last]) & (found.year_after > 0)).any():
            self._others.append(
                "The crossing lies in the first or last year for "
                f"{some(self.branch[at_edge], 'branch')}. "
                "A little earlier or later, it would drop out of the economic LRIC altogether."
            )
        if not math.isnan(shedding_year):
            self._others.append(
                f"With growth, load is shed from year {shedding_year}. "
                "From then on the congestion cost rests on the value of lost load."
            )
        sample = float(ahead.congestion_cost[0])
        if abs(sample - today) > _MISSED_CONGESTION * today:
            self._others.append(
                f"The economic LRIC's sample puts today's congestion cost at {sample:,.0f}, "
                f"against {today:,.0f} over all periods. Raise lric.periods."
            )


class StableNotes(LricNotes):
    large_tariffs, left_out_when_due = 2.0, "most of it"

    def _on_excess(self, trigger: str, excess: str) -> None:
        text = f"{excess[0].upper()}{excess[1:]}. Check {self._suspects(trigger)}."
        self._others.append(Impact.SOME_CHARGES.of(text))

    def _suspects(self, trigger: str) -> str:
        lric, keys = self.settings, ["lric.growth", "finance.discount_rate"]
        if trigger == "thermal":
            keys += ["lric.cap"] * (not lric.cap)
        else:
            keys += ["lric.cost_uncertainty"] + ["lric.increment_mw"] * bool(lric.increment_mw)
        keys += ["lric.reconciliation"] * (lric.reconciliation == "multiplier")
        return f"{', '.join(keys[:-1])} and {keys[-1]}"

    def _on_steadiness(self, ahead: EconomicLric, growth: Growth, today: float) -> None:
        figures = economic_figures(ahead)
        self._on_sample(growth, figures.get("lric_error_share", 0.0))
        self._on_backstop(growth, figures["first_shedding_year"])

    def _on_sample(self, growth: Growth, error: float) -> None:
        if error > LARGE_ERROR:
            # The error falls with the square root of the sample.
            enough = 48 * math.ceil(len(growth.samples[1]) * (error / _WANTED_ERROR) ** 2 / 48)
            advice = enough if enough < len(growth.system.periods) else '"all"'
            other = ""
            if growth.sampling.grouped_by == "load":
                other = ' If congestion follows the weather, try lric.sample = "time" first.'
            self._others.append(
                f"The economic LRIC's sampling error is {error:.0%} of the signal (lric_error). "
                f"Set lric.periods = {advice} to bring it under {LARGE_ERROR:.0%}.{other}"
            )

    def _on_backstop(self, growth: Growth, shedding_year: float) -> None:
        if self.settings.backstop_price is None:
            use = (
                "never needed" if math.isnan(shedding_year) else f"needed from year {shedding_year}"
            )
            self.assumptions.append(
                "In the economic LRIC's years ahead, local supply or flexibility costs "
                f"{growth.value_of_lost_load:,.2f} per MWh (lric.backstop_price); it is {use}."
            )
