"""One period's post-outage flows, reduced to the same peaks and reserve sums as in DC."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import ZERO_MW, Floats
from ..flows.outage_sums import Cases, OutageSums


def add_peaks(after: Floats, intact_peak: Floats, sums: OutageSums) -> Cases:
    """Add the (branch, outage) sizes of the flows; return the cases that may be the peak."""
    np.maximum(sums.peak, after * (after > intact_peak[:, None]), out=sums.peak)
    np.maximum(sums.worst, after.max(axis=1, initial=0.0), out=sums.worst)
    is_record = after >= (np.maximum(sums.worst, intact_peak) - ZERO_MW)[:, None]
    is_record[:, 1:] &= after[:, 1:] > np.maximum.accumulate(after, axis=1)[:, :-1]
    branch, outage = np.nonzero(is_record)
    return Cases(branch, np.zeros_like(branch), outage, after[branch, outage])


def add_reserve(
    after: Floats, threshold: Floats, scale: Floats, lost_mw: Floats, rates: Floats, total: Floats
) -> None:
    """Add ``sum_k rate_k TRI(f_lk) T_ku`` to a (weighting, branch, column) `total`.

    Parameters
    ----------
    after : (branch, outage) size of the post-outage flows, MW.
    threshold, scale : (branch,) the reserve index's.
    lost_mw : (outage, column) the lost branches' traced MW, times the period's weight.
    rates : (weighting, outage).
    """
    past = after - threshold[:, None]
    index = csr_array(np.where(past >= ZERO_MW, past * scale[:, None], 0.0))
    for own, rate in zip(total, rates, strict=True):
        own += index @ (rate[:, None] * lost_mw)
