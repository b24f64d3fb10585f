"""Boundaries, also called interfaces or flowgates: limits on signed sums of branch flows.

An *element* is anything whose flow has a limit. Elements are numbered branches first, and then
boundaries, so that a solver treats a boundary's limit like any other.
"""

from dataclasses import dataclass, field

import numpy as np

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
        return np.column_stack([self.min_flow, self.max_flow, np.full(len(self), np.inf)])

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

    def terms(self, element: Ints, n_branches: int) -> tuple[Ints, Ints, Floats]:
        """Return some elements' flows as sums of ``sign * f[branch]``.

        Parameters
        ----------
        element : (limit,) branches and boundaries, in any order.
        n_branches : the number of the first boundary.

        Returns
        -------
        limit, branch, sign : (term,) each; `limit` is a position in `element`. A branch has one
            term, and a boundary one for each member.
        """
        own, shared = np.flatnonzero(element < n_branches), np.flatnonzero(element >= n_branches)
        start = self.first[element[shared] - n_branches]
        size = self.first[element[shared] - n_branches + 1] - start
        member = np.repeat(start - np.cumsum(size) + size, size) + np.arange(size.sum())
        return (
            np.concatenate([own, np.repeat(shared, size)]),
            np.concatenate([element[own], self.branch[member]]),
            np.concatenate([np.ones(len(own)), self.sign[member]]),
        )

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
        limit, branch, sign = self.terms(element, branch_flow.shape[1])
        mw = direction[limit] * sign * branch_flow[period[limit], branch]
        mw[mw < ZERO_MW] = 0.0
        mw[np.bincount(limit, mw)[limit] == 0] = 1.0
        return limit, branch, mw / np.bincount(limit, mw)[limit]
