"""What the outages add up to on some monitored branches, in the DC and the AC model alike."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints


class OutageSums(NamedTuple):
    peak: Floats  # (branch, outage) ``m_lk``, at least wherever it passes ``m_l``
    worst: Floats  # (branch,) the largest flow after any outage
    reserve: Floats  # (weighting, branch, column) ``sum_t sum_k w_t rate_k TRI(f_lk) T_kut``

    @classmethod
    def zeros(
        cls, n_branches: int, n_outages: int, n_weightings: int, n_columns: int
    ) -> "OutageSums":
        reserve = np.zeros((n_weightings, n_branches, n_columns))
        return cls(np.zeros((n_branches, n_outages)), np.zeros(n_branches), reserve)


class Cases(NamedTuple):
    """Post-outage flows that may be the first to tie with their branch's peak."""

    branch: Ints  # among the monitored
    row: Ints  # the period's, in its batch
    outage: Ints  # among those scanned
    mw: Floats


class OutageFactors(NamedTuple):
    """A topology's outages, as seen from the monitored branches."""

    first: Ints  # (outage + 1,) into the members
    outage: Ints  # (member,)
    lost: Ints  # (member,) branch
    lodf: Floats  # (monitored branch, member)
    applies: Flags  # (outage,) it is not skipped
