"""The limits that a dispatch's flows must respect, before and after outages.

An *element* is a branch or, numbered after the branches, a boundary.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..grid import Grid
from ..network.outage_set import OutageSet
from ..network.topologies import Topology

LEAST, MOST, EMERGENCY = range(3)
"""The columns of an element's limits: its least flow, its most flow, and its emergency rating."""

ELEMENT, OUTAGE, DIRECTION, GROUP = range(4)
"""The columns that name one limit, ``direction * flow <= bound``. The outage is a position among
the outages, or `INTACT`. Limits that are one constraint, as of twin circuits, share a group."""

INTACT = -1
"""The outage of a limit that holds in the intact network."""


class Security(NamedTuple):
    """The outages that a dispatch must be secure against."""

    outages: OutageSet
    lodf: Floats  # (member, branch)
    unmoved: Flags  # (branch,) some outage leaves the branch's flow as it is

    @classmethod
    def of(cls, topology: Topology) -> "Security":
        """Return security against every outage that applies in a topology."""
        outages, lodf = topology.outages, topology.lodf()
        moves = lodf != 0
        if len(outages.branch) > len(outages):
            moves = np.logical_or.reduceat(moves, outages.first[:-1])
        return cls(outages, lodf, ~moves.all(axis=0, where=~topology.skipped[:, None]))


class PeriodLimits(NamedTuple):
    """The limits on flows in one period, with the outages and boundaries that define the flows."""

    applies: bool  # false in the unconstrained dispatch
    mw: Floats  # (element, 3) by LEAST, MOST and EMERGENCY
    link_size: Floats  # (element,) the MW that a link's flow is measured against in a tie
    is_fixed: Flags  # (element,) a link whose flow is given, where its two limits are equal
    first: Ints  # the outages to be secure against: `OutageSet.first`
    lost: Ints  # `OutageSet.branch`
    lodf: Floats  # (member, branch)
    unmoved: Flags  # (element,) as in `Security`
    removed: Ints  # one number: the branch that is really out, or -1
    removed_lodf: Floats  # (branch,)
    boundary_first: Ints  # `Boundaries.first`
    boundary_branch: Ints
    boundary_sign: Floats

    def in_force(self, element: Ints, mw: Floats) -> Floats:
        """Return what some elements' (..., element, 3) limits come to in this dispatch."""
        is_held = self.is_fixed[element] & (mw[..., LEAST] == mw[..., MOST])
        if not self.applies:
            return np.where(is_held[..., None], mw, [-np.inf, np.inf, np.inf])
        # An outage that leaves a flow as it is puts the emergency rating on the intact flow.
        emergency = mw[..., EMERGENCY]
        most = np.where(self.unmoved[element] & ~is_held, emergency, np.inf)
        least, most = np.maximum(mw[..., LEAST], -most), np.minimum(mw[..., MOST], most)
        return np.stack([least, most, emergency], axis=-1)


def make_limits(
    grid: Grid, security: Security | None, unrated_size: float, *, applies: bool
) -> PeriodLimits:
    """Return a grid's own limits. In a tie, an unrated link counts as `unrated_size` MW."""
    n, boundaries = grid.n_branches, grid.boundaries
    if security is None:
        security = Security(OutageSet.singles(grid.absent[:0]), np.zeros((0, n)), np.zeros(n, bool))
    no_boundary = np.zeros(len(boundaries), bool)
    limits = PeriodLimits(
        applies=applies,
        mw=np.vstack([grid.limits, boundaries.limits]),
        link_size=np.append(
            np.where(np.isfinite(grid.rating), grid.rating, unrated_size), no_boundary
        ),
        is_fixed=np.append(grid.is_link & ~grid.is_present, no_boundary),
        first=security.outages.first,
        lost=security.outages.branch,
        lodf=security.lodf,
        unmoved=np.append(security.unmoved, no_boundary),
        removed=np.array([-1]),
        removed_lodf=np.zeros(n),
        boundary_first=np.array(boundaries.first, np.int64),
        boundary_branch=np.array(boundaries.branch, np.int64),
        boundary_sign=np.array(boundaries.sign, float),
    )
    return limits._replace(mw=limits.in_force(np.arange(len(limits.mw)), limits.mw))
