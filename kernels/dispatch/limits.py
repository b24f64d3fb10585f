"""What the flows of a dispatch must respect, before and after outages."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..grid import Grid
from ..network.outage_set import OutageSet
from ..network.topologies import Topology


class Security(NamedTuple):
    """The outages that a dispatch must be secure against."""

    outages: OutageSet
    lodf: Floats  # (member, branch)
    unmoved: Flags  # (branch,) some outage leaves its flow as it is

    @classmethod
    def of(cls, topology: Topology) -> "Security":
        outages, lodf = topology.outages, topology.lodf()
        moves = lodf != 0
        if len(outages.branch) > len(outages):
            moves = np.logical_or.reduceat(moves, outages.first[:-1])
        return cls(outages, lodf, ~moves.all(axis=0, where=~topology.skipped[:, None]))


class Limits(NamedTuple):
    """One period's limits, and the network that they are on."""

    applies: bool  # false in the unconstrained dispatch
    mw: Floats  # (branch, 3) least flow, most flow, and the emergency rating
    link_size: Floats  # (branch,) what a link's flow is measured against in a tie
    is_fixed: Flags  # (branch,) links whose flow is given, and so is no limit
    first: Ints  # the outages to be secure against, as in `OutageSet`
    lost: Ints
    lodf: Floats
    unmoved: Flags
    removed: Ints  # one number: the branch that is really out, or -1
    removed_lodf: Floats  # (branch,)

    def in_force(self, branch: Ints, mw: Floats) -> Floats:
        """Return what some branches' (..., branch, 3) limits come to in this dispatch."""
        if not self.applies:
            return np.where(self.is_fixed[branch, None], mw, [-np.inf, np.inf, np.inf])
        # An outage that leaves a flow as it is puts the emergency rating on the intact flow.
        most = np.where(self.unmoved[branch] & ~self.is_fixed[branch], mw[..., 2], np.inf)
        least, most = np.maximum(mw[..., 0], -most), np.minimum(mw[..., 1], most)
        return np.stack([least, most, mw[..., 2]], axis=-1)


def make_limits(
    grid: Grid, security: Security | None, unrated_size: float, *, applies: bool
) -> Limits:
    n = grid.n_branches
    if security is None:
        security = Security(OutageSet.singles(grid.absent[:0]), np.zeros((0, n)), np.zeros(n, bool))
    limits = Limits(
        applies,
        grid.limits,
        np.where(np.isfinite(grid.rating), grid.rating, unrated_size),
        grid.is_link & ~grid.is_present,
        security.outages.first,
        security.outages.branch,
        security.lodf,
        security.unmoved,
        np.array([-1]),
        np.zeros(n),
    )
    return limits._replace(mw=limits.in_force(np.arange(n), limits.mw))
