"""Fill the cache of the LRIC's kernels."""

import numpy as np
from scipy.sparse import csr_array

from ..network.factors import Factors
from ..network.outage_set import OutageSet
from .loading import WorstCases
from .ptdf_sums import ptdf_sums
from .thermal import increment_signal


def warm_lric(factors: Factors) -> None:
    """Call each of them on a small network whose first branch has a parallel."""
    ones, first = np.ones((1, factors.grid.n_branches)), np.zeros(1, np.int64)
    outage = OutageSet.singles(first)
    cases = WorstCases(ones, ones[0], ones[0], ones[0])
    cases.add_factors(outage, first, factors.generalised_lodf(outage), first > 0)
    ptdf_sums(factors, csr_array(ones), np.ones(factors.grid.n_buses))
    increment_signal(ones[0], ones[0], ones, 1.0)
