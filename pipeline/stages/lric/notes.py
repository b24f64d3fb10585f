"""The economic LRIC's headline figures, and what their reader must be told."""

import numpy as np

from ....kernels.arrays import ZERO_MW, Texts
from ....scenarios.phrases import some
from .economic import EconomicLric

_MISSED_CONGESTION = 0.1


def economic_figures(ahead: EconomicLric) -> dict[str, float]:
    now, shedding = ahead.branch_congestion[0], np.flatnonzero(ahead.shed_mwh > ZERO_MW)
    return {
        "due_now_share": float(now @ ahead.crossings.due_now / now.sum()) if now.any() else 0.0,
        "first_shedding_year": int(shedding[0]) if len(shedding) else np.nan,
    }


def economic_warnings(ahead: EconomicLric, names: Texts, congestion_cost: float) -> list[str]:
    """`congestion_cost` is that of the study's own year, over all its periods."""
    found, figures = ahead.crossings, economic_figures(ahead)
    warnings = []
    if found.due_now.any():
        warnings.append(
            f"{figures['due_now_share']:.0%} of today's congestion cost lies on "
            f"{some(names[found.due_now], 'branch')}, already due for reinforcement. "
            "No increment moves that date, so the economic LRIC leaves it out: "
            "see marginal_congestion."
        )
    if found.fragile.any():
        warnings.append(
            "The economic LRIC may be noise: the crossing is fragile for "
            f"{some(names[found.fragile], 'branch')}. "
            "It is shallow, is undone later, or rests on shed load."
        )
    last = len(ahead.congestion_cost) - 1
    if (at_edge := np.isin(found.year_after, [1, last]) & (found.year_after > 0)).any():
        warnings.append(
            f"The crossing lies in the first or last year for {some(names[at_edge], 'branch')}. "
            "A little earlier or later, it would drop out of the economic LRIC altogether."
        )
    if not np.isnan(figures["first_shedding_year"]):
        warnings.append(
            f"With growth, load is shed from year {figures['first_shedding_year']}. "
            "From then on the congestion cost rests on the value of lost load."
        )
    year, sample = congestion_cost, float(ahead.congestion_cost[0])
    if abs(sample - year) > _MISSED_CONGESTION * year:
        warnings.append(
            f"The economic LRIC's sample puts today's congestion cost at {sample:,.0f}, against "
            f"{year:,.0f} over all periods. Raise lric.periods."
        )
    return warnings
