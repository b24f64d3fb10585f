"""Li and Tolley's LRIC: a branch is reinforced when its growing peak flow reaches its rating.

With ``e = ln(1 + d) / ln(1 + growth)``, the discount ``(1 + d)^-n`` is ``U^e`` at loading `U`.
A signal is one branch's part of the LRIC, as (technology, bus, branch).
"""

import numpy as np

from ..arrays import ZERO_MW, Floats
from ..compiled import kernel

_SERIES_TERMS = 8
_SERIES_RANGE = 0.01  # of max(e, 1) |z|: the first term left out is then under 1e-16 of the sum


def years_to_reinforcement(loading: Floats, growth: float) -> Floats:
    """Return ``-ln(U) / ln(1 + growth)``: 0 if it is due, NaN if it never is."""
    years: Floats = np.log(1 / np.where(loading > 0, loading, np.nan)) / np.log1p(growth)
    return years


def capped_loading(peak_mw: Floats, rating: Floats) -> Floats:
    """Return the paper form's ``P_l / rating``: 1 from a tie with it up, and 0 without flow."""
    return np.where(peak_mw > rating - ZERO_MW, 1.0, peak_mw / rating) * (peak_mw >= ZERO_MW)


def discount_exponent(discount_rate: float, growth: float) -> float:
    return float(np.log1p(discount_rate) / np.log1p(growth))


def increment_signal(
    loading: Floats, annual_cost: Floats, sensitivity: Floats, step: Floats, exponent: float
) -> Floats:
    """Return the paper form's ``annual_cost (|U + dU|^e - U^e)``.

    ``dU`` is the (bus, branch) `sensitivity` of the loading times the (technology, branch) `step`
    in MW. A signal too large for a float is infinite.
    """
    order = np.arange(_SERIES_TERMS)
    binomial = np.cumprod((exponent - order) / (order + 1))
    signal = np.empty((len(step), *sensitivity.shape))
    _increment_signal(loading, annual_cost, sensitivity, step, exponent, binomial, signal)
    return signal


@kernel
def _increment_signal(
    loading: Floats,
    annual_cost: Floats,
    sensitivity: Floats,
    step: Floats,
    exponent: float,
    binomial: Floats,
    signal: Floats,
) -> None:
    """Far from the bus ``z = dU / U`` is small, and ``(1 + z)^e - 1`` is quicker as a series."""
    before = loading**exponent
    value, small = annual_cost * before, _SERIES_RANGE / max(exponent, 1.0)
    for technology in range(len(step)):
        relative_step = step[technology] / loading
        for bus in range(len(sensitivity)):
            moves, row = sensitivity[bus], signal[technology, bus]
            for b in range(len(loading)):
                z, series = moves[b] * relative_step[b], 0.0
                for term in range(_SERIES_TERMS - 1, -1, -1):
                    series = (series + binomial[term]) * z
                row[b] = value[b] * series
            for b in range(len(loading)):
                if abs(moves[b] * relative_step[b]) > small:
                    after = abs(loading[b] + moves[b] * step[technology, b]) ** exponent
                    row[b] = annual_cost[b] * (after - before[b]) if annual_cost[b] else 0.0


def value_per_loading(loading: Floats, annual_cost: Floats, exponent: float) -> Floats:
    """Return the stable form's ``annual_cost e U^(e - 1)``; 0 for a branch that is never loaded."""
    power = np.power(loading, exponent - 1, out=np.zeros_like(loading), where=loading > 0)
    value: Floats = annual_cost * exponent * power
    return value


def cost_cap(by_user: Floats, basis_mw: Floats, annual_cost: Floats) -> Floats:
    """Return the factor at which no branch raises or refunds more than it costs.

    `by_user` is the (user, branch) signal at each user's bus and technology.
    """
    # The larger of the positive and the negative sum, from their sum and their difference.
    larger = (basis_mw @ np.abs(by_user) + np.abs(basis_mw @ by_user)) / 2
    return np.divide(annual_cost, larger, out=np.ones_like(larger), where=larger > annual_cost)
