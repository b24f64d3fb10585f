"""Li and Tolley's LRIC: a branch is reinforced when its growing peak flow reaches its rating."""

import numpy as np

from ..arrays import ZERO_MW, Floats


def years_to_reinforcement(peak_mw: Floats, rating: Floats, growth: float) -> Floats:
    """Return ``ln(rating / P) / ln(1 + growth)``: 0 if it is due, NaN if it never is."""
    reinforced = np.isfinite(rating) & (peak_mw >= ZERO_MW)
    years = np.full(len(rating), np.nan)
    years[reinforced] = np.log(rating[reinforced] / peak_mw[reinforced]) / np.log1p(growth)
    years[reinforced & (peak_mw > rating - ZERO_MW)] = 0.0
    return years


def thermal_lric(
    peak_flow: Floats,
    rating: Floats,
    annual_cost: Floats,
    sensitivity: Floats,
    injection: Floats,
    increment_mw: float,
    growth: float,
    discount_rate: float,
) -> Floats:
    """Return the (bus, technology) charge per MW and year for some rated branches with flow.

    `peak_flow` is signed. `sensitivity` is (branch, bus), and `injection` (branch, technology)
    per MW of increment, both in each branch's own peak period and outage.
    """
    # (1 + d)^-n is (P / rating)^exponent, which also holds where the increment cancels P.
    exponent = np.log1p(discount_rate) / np.log1p(growth)
    loading = np.clip(peak_flow / rating, -1.0, 1.0)[:, None]
    before = np.abs(loading) ** exponent
    lric = np.empty((sensitivity.shape[1], injection.shape[1]))
    for technology, per_mw in enumerate(injection.T):
        moved = loading + sensitivity * (increment_mw * per_mw / rating)[:, None]
        lric[:, technology] = annual_cost @ (np.abs(moved) ** exponent - before)
    return lric / increment_mw
