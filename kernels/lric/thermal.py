"""Li and Tolley's LRIC: a branch is reinforced when its growing peak flow reaches its rating.

With ``e = ln(1 + d) / ln(1 + growth)``, the discount ``(1 + d)^-n`` is ``U^e`` at loading `U`.
A signal is one branch's part of the LRIC.
"""

import numpy as np

from ..arrays import Floats
from ..compiled import kernel

_SERIES_TERMS = 8
_SERIES_RANGE = 0.01  # of max(e, 1) |z|: the first term left out is then under 1e-16 of the sum


def years_to_reinforcement(loading: Floats, growth: float) -> Floats:
    """Return the years until each branch's growing flow reaches its limit.

    ``n = -ln(U) / ln(1 + growth)``

    Parameters
    ----------
    loading : (branch,) `U`, fractions up to 1.
    growth : a fraction a year.

    Returns
    -------
    (branch,) years: 0 for a branch that is due, and NaN for one without flow.
    """
    years: Floats = np.log(1 / np.where(loading > 0, loading, np.nan)) / np.log1p(growth)
    return years


def discount_exponent(discount_rate: float, growth: float) -> float:
    """Return ``e = ln(1 + d) / ln(1 + growth)``, by which ``(1 + d)^-n`` equals ``U^e``.

    Parameters
    ----------
    discount_rate, growth : fractions a year.
    """
    return float(np.log1p(discount_rate) / np.log1p(growth))


def plain_increment_signal(
    loading: Floats, annual_cost: Floats, change: Floats, exponent: float
) -> Floats:
    """Return `increment_signal` by its formula, which loses digits where `change` is small."""
    return annual_cost * (np.abs(loading + change) ** exponent - loading**exponent)


def increment_signal(
    loading: Floats, annual_cost: Floats, change: Floats, exponent: float
) -> Floats:
    """Return the paper form's change in present value, ``annual_cost (|U + dU|^e - U^e)``.

    Parameters
    ----------
    loading : (branch,) `U`, fractions above 0.
    annual_cost : (branch,) money a year.
    change : (..., branch) `dU`, the change in loading that an increment causes.
    exponent : `e`, from `discount_exponent`.

    Returns
    -------
    (..., branch) money a year; infinite where it is too large for a float.
    """
    order, signal = np.arange(_SERIES_TERMS, dtype=float), np.empty(change.shape)
    binomial = np.cumprod((exponent - order) / (order + 1), dtype=np.float64)
    rows = (values.reshape(-1, len(loading)) for values in (change, signal))
    _increment_signal(loading, annual_cost, exponent, binomial, *rows)
    return signal


@kernel
def _increment_signal(
    loading: Floats,
    annual_cost: Floats,
    exponent: float,
    binomial: Floats,
    change: Floats,
    signal: Floats,
) -> None:
    """Far from the bus ``z = dU / U`` is small, and ``(1 + z)^e - 1`` is quicker as a series."""
    before, inverse = loading**exponent, 1 / loading
    value, small = annual_cost * before, _SERIES_RANGE / max(exponent, 1.0)
    for i in range(len(change)):
        moved, row = change[i], signal[i]
        for b in range(len(loading)):
            z, series = moved[b] * inverse[b], 0.0
            for term in range(_SERIES_TERMS - 1, -1, -1):
                series = (series + binomial[term]) * z
            row[b] = value[b] * series
        for b in range(len(loading)):
            if abs(moved[b] * inverse[b]) > small:
                after = abs(loading[b] + moved[b]) ** exponent
                row[b] = annual_cost[b] * (after - before[b]) if annual_cost[b] else 0.0


def value_per_loading(loading: Floats, annual_cost: Floats, exponent: float) -> Floats:
    """Return the stable form's present value of more loading, ``annual_cost e U^(e - 1)``.

    Parameters
    ----------
    loading : (branch,) `U`, fractions above 0.
    annual_cost : (branch,) money a year.
    exponent : `e`, from `discount_exponent`.

    Returns
    -------
    (branch,) money a year per unit of loading.
    """
    value: Floats = annual_cost * (exponent * loading ** (exponent - 1))
    return value


def highest_value(change: Floats, basis_mw: Floats, annual_cost: Floats) -> Floats:
    """Return the value per loading at which a branch raises, or refunds, all that it costs.

    ``annual_cost / max(sum_u basis_u max(dU_u, 0), sum_u basis_u max(-dU_u, 0))``

    Parameters
    ----------
    change : (user, branch) `dU` per MW at each user's bus and of its technology.
    basis_mw : (user,) capacity or peak demand, MW.
    annual_cost : (branch,) money a year.

    Returns
    -------
    (branch,) money a year per unit of loading; infinite for a branch that no user moves.
    """
    # The larger of the positive and the negative sum, from their sum and their difference.
    larger = (basis_mw @ np.abs(change) + np.abs(basis_mw @ change)) / 2
    return np.divide(annual_cost, larger, out=np.full_like(larger, np.inf), where=larger > 0)
