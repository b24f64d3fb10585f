"""Boundaries, also called interfaces or flowgates: limits on signed sums of branch flows.

An *element* is anything whose flow has a limit. Elements are numbered branches first, and then
boundaries, so that a solver treats a boundary's limit like any other.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from .arrays import ZERO_MW, Floats, Ints, empty_by_default


@dataclass(frozen=True)
class Boundaries:
    """Boundary `b` limits ``sum_j sign[j] f[branch[j]]`` over ``j`` in ``first[b] : first[b + 1]``.

    Every boundary has one member branch or more. A member may be a link.
    """

    first: Ints = field(default_factory=lambda: np.zeros(1, np.int64))  # (boundary + 1,)
    branch: Ints = empty_by_default(np.int64)  # (member,)
    sign: Floats = empty_by_default()  # (member,) 1 if the branch points across the boundary, or -1
    min_flow: Floats = empty_by_default()  # (boundary,) MW: the negative of the reverse limit
    max_flow: Floats = empty_by_default()  # (boundary,) MW; infinite if there is no limit

    def __len__(self) -> int:
        return len(self.max_flow)

    @property
    def limits(self) -> Floats:
        """The (boundary, 3) least flows, most flows and (infinite) limits after an outage, MW."""
        return np.c_[self.min_flow, self.max_flow, np.full(len(self), np.inf)]

    def members(self, boundary: int) -> slice:
        """Return the part of `branch` and `sign` that belongs to one boundary."""
        return slice(self.first[boundary], self.first[boundary + 1])

    def flows(self, branch_flow: Floats) -> Floats:
        """Return the flow across each boundary, ``F_b = sum_j sign_j f_j``.

        Parameters
        ----------
        branch_flow : (..., branch) MW.

        Returns
        -------
        (..., boundary) MW.
        """
        return np.add.reduceat(branch_flow[..., self.branch] * self.sign, self.first[:-1], axis=-1)

    def element_flows(self, branch_flow: Floats) -> Floats:
        """Return (..., element) MW: the (..., branch) flows, followed by the boundaries' flows."""
        if not len(self):
            return branch_flow
        return np.concatenate([branch_flow, self.flows(branch_flow)], axis=-1)

    def element_weights(self, n_branches: int) -> csr_array:
        """Return the (element, branch) weights by which `element_flows` adds up branch flows."""
        own = np.arange(n_branches)
        entries = np.r_[np.ones(n_branches), self.sign], np.r_[own, self.branch]
        shape = n_branches + len(self), n_branches
        return csr_array((*entries, np.r_[own, n_branches + self.first]), shape)

    def limits_by_period(self, rated: Ints, limit_mw: Floats) -> Floats:
        """Return every boundary's limits in periods in which some have a limit of their own.

        The reverse limit keeps its ratio to the limit. Where the two have no ratio, the reverse
        limit stays as it is, unless both are unlimited: then it equals the period's limit.

        Parameters
        ----------
        rated : (rated boundary,) positions of the boundaries that have a series.
        limit_mw : (period, rated boundary) MW.

        Returns
        -------
        (period, boundary, 3) as in `limits`, MW.
        """
        limits = np.tile(self.limits, (len(limit_mw), 1, 1))
        for boundary, mw in zip(rated.tolist(), limit_mw.T, strict=True):
            least, most = self.min_flow[boundary], self.max_flow[boundary]
            if np.isfinite(least) and 0 < most < np.inf:
                least = mw * least / most
            elif np.isinf(least) and np.isinf(most):
                least = -mw
            limits[:, boundary, 0], limits[:, boundary, 1] = least, mw
        return limits

    def branch_parts(
        self, element: Ints, direction: Ints, period: Ints, branch_flow: Floats
    ) -> tuple[Ints, Ints, Floats]:
        """Say which branches bear what is booked on some limits, such as their congestion cost.

        A branch bears its own limit. A boundary's members bear its limit in proportion to
        ``max(0, direction sign_j f_j)``, or equally if no member carries flow in that direction.

        Parameters
        ----------
        element : (limit,) the branch or boundary that is limited.
        direction : (limit,) 1 for a limit on the most flow, -1 for one on the least.
        period : (limit,) its row of `branch_flow`.
        branch_flow : (period, branch) MW.

        Returns
        -------
        limit, branch, fraction : (part,) each. A limit's fractions add up to one.
        """
        n_branches = branch_flow.shape[1]
        own, shared = np.flatnonzero(element < n_branches), np.flatnonzero(element >= n_branches)
        start = self.first[element[shared] - n_branches]
        size = self.first[element[shared] - n_branches + 1] - start
        limit = np.repeat(shared, size)
        member = np.repeat(start - np.cumsum(size) + size, size) + np.arange(len(limit))
        mw = direction[limit] * self.sign[member] * branch_flow[period[limit], self.branch[member]]
        mw[mw < ZERO_MW] = 0.0
        mw[np.bincount(limit, mw)[limit] == 0] = 1.0
        fraction = np.r_[np.ones(len(own)), mw / np.bincount(limit, mw)[limit]]
        return np.r_[own, limit], np.r_[element[own], self.branch[member]], fraction
