"""What the pass over periods and outages adds up. Users' columns are ``side * users + user``."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import Flags, Floats, Ints
from ....kernels.flows.peaks import Peaks
from ...graph.merging import joined, merge, merged_by


@dataclass(frozen=True)
class BranchSums:
    """Some branches' rows."""

    usage: csr_array  # MWh
    contribution: dict[str, csr_array]  # "weighted" by the outage rates, or "unweighted"
    # (branch, outage) ``m_lk``, wherever it passes the intact peak.
    peak: csr_array = merged_by(lambda first, second: first.maximum(second))


@dataclass(frozen=True)
class BranchBlock:
    first_branch: int = merged_by(min)
    sums: BranchSums = merged_by(merge)


@dataclass(frozen=True)
class UserSums:
    energy: Floats  # (side, user) MWh in the periods that are charged
    losses_mwh: Floats  # (side, user); each side has the whole loss
    congestion_charge: Floats  # (rule, user)


def _if_same_branches(first: BranchBlock | None, second: BranchBlock | None) -> BranchBlock | None:
    if first and second and first.first_branch == second.first_branch:
        return merge(first, second)
    return None


@dataclass(frozen=True)
class PostOutageSums:
    users: UserSums
    # In place of the period, ``period * n_cases + case``: the intact network, then each outage.
    cases: Peaks = merged_by(Peaks.merge)
    n_cases: int = merged_by(max)
    peak_after_outage: Floats = merged_by(np.maximum)  # (branch,) exact if it can be the worst
    insecure: Flags = merged_by(np.maximum)  # (period,)
    fallbacks: Ints = joined()  # (period, outage) pairs that AC left to DC
    block: BranchBlock | None = merged_by(_if_same_branches)

    @property
    def peaks(self) -> Peaks:
        """Over the intact network and all outages."""
        return self.cases._replace(period=self.cases.period // self.n_cases)

    def worst_outage(self) -> Ints:
        """Return the first outage that ties with each branch's peak; -1 if none is needed."""
        return self.cases.first_period() % self.n_cases - 1
