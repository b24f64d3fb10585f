"""One period's post-outage flows, reduced to the same peaks and reserve sums as in DC."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import ZERO_MW, Floats
from ..flows.outages import OutageSums


def add_outage_flows(
    after: Floats,
    threshold: Floats,
    scale: Floats,
    lost_mw: Floats,
    rates: Floats,
    intact_peak: Floats,
    sums: OutageSums,
) -> None:
    """Add a period to `sums`.

    Parameters
    ----------
    after : (outage, branch) size of the post-outage flows, MW.
    threshold, scale : (branch,) the reserve index's, the latter times the period's weight.
    lost_mw : (outage, column) the lost branch's traced MW.
    rates : (weighting, outage).
    intact_peak : (branch,) the year's.
    """
    np.maximum(sums.peak, after * (after >= intact_peak - ZERO_MW), out=sums.peak)
    past = after - threshold
    index = csr_array(np.where(past >= ZERO_MW, past * scale, 0.0).T)
    for total, rate in zip(sums.contribution, rates, strict=True):
        total += index @ (rate[:, None] * lost_mw)
