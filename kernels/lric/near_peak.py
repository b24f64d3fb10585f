"""The periods in which a branch is near its peak loading, summed by the case that loads it.

b_lt = w_t * max(0, min(1, u_lt) - (1 - peak_band) U_l)
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from .loading import TIE, WorstCases


@dataclass(frozen=True)
class WeightedFlows:
    """Terms of a sum for each branch: its flow in some network and case, times a weight.

    Terms are sorted by branch. Periods with the same sensitivities share a term.
    """

    branch: Ints  # (term,)
    period: Ints  # one that has the term's network
    case: Ints  # an outage, or `INTACT`
    weight: Floats  # (term, technology)

    def __getitem__(self, terms: Ints) -> "WeightedFlows":
        return WeightedFlows(*(values[terms] for values in vars(self).values()))

    def on(self, branches: Ints) -> "WeightedFlows":
        """Return the terms that belong to the given branches."""
        return self[np.flatnonzero(np.isin(self.branch, branches))]

    def __add__(self, other: "WeightedFlows") -> "WeightedFlows":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        branch, period, case, weight = (np.concatenate(pair) for pair in pairs)
        first, term = _distinct(branch, period, case)
        total = csr_array(
            (np.ones(len(term)), (term, np.arange(len(term)))), (len(first), len(term))
        )
        return WeightedFlows(branch[first], period[first], case[first], total @ weight)


def near_peak_floor(peak_loading: Floats, peak_band: float) -> Floats:
    """Return the loading above which a period counts as near a peak, ``(1 - peak_band) U_l``.

    Parameters
    ----------
    peak_loading : (branch,) `U`, fractions.
    peak_band : a fraction of the peak. A band of zero leaves the periods that tie with the peak.

    Returns
    -------
    (branch,) fractions; infinite for a branch that is never loaded.
    """
    return np.where(peak_loading > 0, (1 - max(peak_band, TIE)) * peak_loading, np.inf)


def near_peak_sums(
    cases: WorstCases, floor: Floats, hours: Floats, injection: Floats, network_period: int
) -> tuple[WeightedFlows, Floats]:
    """Sum the periods in which each branch is near its peak, by the case that loads it.

    Parameters
    ----------
    cases : the loadings `u` of a block of periods, and the case behind each.
    floor : (branch,) from `near_peak_floor`.
    hours : (period,) `w`, hours a year.
    injection : (period, technology) MW injected per MW of increment.
    network_period : a period whose sensitivities all these periods share.

    Returns
    -------
    flows : the weighted flows whose derivative is ``sum_t b_lt du_lt``.
    weight : (branch,) ``sum_t b_lt``, hours a year.
    """
    branch, period, loading, case, per_mw = cases.above(floor)
    near_peak = hours[period] * (np.minimum(loading, 1.0) - floor[branch])
    stands_for = np.full_like(period, network_period)
    first, term = _distinct(branch, stands_for, case)
    weight = csr_array((near_peak * per_mw, (term, period)), (len(first), len(hours))) @ injection
    total = np.bincount(branch, near_peak, len(floor)).astype(float)
    return WeightedFlows(branch[first], stands_for[first], case[first], weight), total


def _distinct(branch: Ints, period: Ints, case: Ints) -> tuple[Ints, Ints]:
    """Return where each distinct triple first occurs, by rising branch, and each one's number."""
    key = (branch * (period.max(initial=0) + 1) + period) * (case.max(initial=0) + 2) + case + 1
    _, first, term = np.unique(key, return_index=True, return_inverse=True)
    return first, term
