"""An outage is a set of branches, its members. With `lodf` as one row a member,

f_lk = f_l + sum over members j of k of  lodf[j, l] * f[branch[j]]
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Flags, Floats, Ints
from ..compiled import kernel
from ..grid import Grid
from .topology import splitting_branches


@dataclass(frozen=True)
class OutageSet:
    """A sequence of outages. Outage `k` removes ``branch[first[k] : first[k + 1]]``."""

    first: Ints  # (outage + 1,) from 0
    branch: Ints  # (member,)
    listed: Ints  # (outage,) position in the user's list of contingencies; -1 for a single

    @classmethod
    def singles(cls, branches: Ints) -> "OutageSet":
        """Return an outage for each of some branches alone.

        Parameters
        ----------
        branches : (outage,) positions among the branches.
        """
        count = len(branches)
        return cls(np.arange(count + 1), np.array(branches, np.int64), np.full(count, -1))

    @classmethod
    def from_list(cls, contingency: Ints, branch: Ints) -> "OutageSet":
        """Return the outages of a user's list of contingencies.

        Parameters
        ----------
        contingency : (member,) the rising number of each member's contingency.
        branch : (member,) the branch that each member removes.
        """
        listed, first = np.unique(contingency, return_index=True)
        return cls(np.append(first, len(branch)), np.array(branch, np.int64), listed)

    @classmethod
    def of(cls, grid: Grid, contingency: Ints, branch: Ints, *, singles: bool) -> "OutageSet":
        """Return a study's outages, none of which splits an island: the singles, then the listed.

        Parameters
        ----------
        contingency, branch : (member,) the listed contingencies, as for `from_list`.
        singles : whether each branch alone is an outage.
        """
        alone = np.flatnonzero(~splitting_branches(grid) & grid.is_present & singles)
        listed = cls.from_list(contingency, branch)
        return cls.singles(alone) + listed[~listed.splits(grid)]

    def __len__(self) -> int:
        return len(self.listed)

    def __add__(self, other: "OutageSet") -> "OutageSet":
        first = np.r_[self.first, self.first[-1] + other.first[1:]]
        return OutageSet(first, np.r_[self.branch, other.branch], np.r_[self.listed, other.listed])

    def __getitem__(self, outages: slice | Ints | Flags) -> "OutageSet":
        first = np.append(0, np.cumsum(self.size[outages]))
        return OutageSet(first, self.branch[self.members(outages)], self.listed[outages].copy())

    @property
    def size(self) -> Ints:
        """Each outage's number of members."""
        return np.diff(self.first)

    @property
    def outage(self) -> Ints:
        """Each member's outage."""
        return np.repeat(np.arange(len(self)), self.size)

    def members(self, outages: slice | Ints | Flags) -> Ints:
        """Return the positions of some outages' members: their rows of `lodf`."""
        start, size = self.first[:-1][outages], self.size[outages]
        members: Ints = np.repeat(start - (np.cumsum(size) - size), size) + np.arange(size.sum())
        return members

    def branches(self, outage: int) -> Ints:
        return self.branch[self.first[outage] : self.first[outage + 1]]

    def incidence(self, n_branches: int) -> csr_array:
        """Return the matrix that sums a (branch, ...) array over each outage's members.

        Returns
        -------
        (outage, branch) ones where the outage removes the branch.
        """
        ones = np.ones(len(self.branch))
        return csr_array((ones, self.branch, self.first), (len(self), n_branches), copy=True)

    def flows_after(self, flow: Floats, lodf: Floats) -> Floats:
        """Return the flows after each outage, ``f_lk = f_l + sum_j LODF_lj f_j``.

        Parameters
        ----------
        flow : (period, branch) flows before any outage, MW.
        lodf : (member, branch) MW gained per MW that member `j` carried.

        Returns
        -------
        (period, outage, branch) MW.
        """
        moved = flow[:, self.branch, None] * lodf
        if len(self.branch) > len(self):
            moved = np.add.reduceat(moved, self.first[:-1], axis=1)
        moved += flow[:, None, :]
        return moved

    def splits(self, grid: Grid) -> Flags:
        """Find the outages that would split an island, or remove a link between two.

        Returns
        -------
        (outage,) flags.
        """
        is_present = grid.is_present
        between = is_present & (grid.island[grid.from_bus] != grid.island[grid.to_bus])
        splits = np.bincount(self.outage, between[self.branch], len(self)) > 0
        if len(self):
            conducts = is_present & ~grid.is_link
            ends = np.stack([grid.from_bus, grid.to_bus], axis=1)
            order = np.argsort(ends.ravel())
            start = np.append(0, np.cumsum(np.bincount(ends.ravel(), minlength=grid.n_buses)))
            _flag_cuts(ends, start, order // 2, conducts, self.first, self.branch, splits)
        return splits

    def skipped(self, grid: Grid) -> Flags:
        """Flag the outages that split an island of `grid`, or have nothing left to remove."""
        left = np.bincount(self.outage, grid.is_present[self.branch], len(self))
        skipped: Flags = self.splits(grid) | (left == 0)
        return skipped


@kernel
def _flag_cuts(
    ends: Ints, start: Ints, at_bus: Ints, conducts: Flags, first: Ints, lost: Ints, cuts: Flags
) -> None:
    """Flag the outages after which no path joins the ends of some member.

    The branches at a bus are ``at_bus[start[bus] : start[bus + 1]]``. The search spreads from
    both ends in turn, so that it stops at a short loop or at the end of the smaller part.
    """
    n_buses = len(start) - 1
    reached_by, queue = np.full(n_buses, -1), np.empty((2, n_buses), np.int64)
    lost_in = np.full(len(ends), -1)
    done, queued = np.zeros(2, np.int64), np.zeros(2, np.int64)
    for k in range(len(cuts)):
        for j in range(first[k], first[k + 1]):
            lost_in[lost[j]] = k
        for j in range(first[k], first[k + 1]):
            joined = not conducts[lost[j]] or ends[lost[j], 0] == ends[lost[j], 1]
            for side in range(2):
                queue[side, 0], done[side], queued[side] = ends[lost[j], side], 0, 1
                reached_by[queue[side, 0]] = 2 * j + side
            side = 0
            while not joined and done[side] < queued[side]:
                bus = queue[side, done[side]]
                done[side] += 1
                for b in at_bus[start[bus] : start[bus + 1]]:
                    other = ends[b, 0] + ends[b, 1] - bus
                    if conducts[b] and lost_in[b] != k and reached_by[other] != 2 * j + side:
                        joined |= reached_by[other] == 2 * j + 1 - side
                        reached_by[other], queue[side, queued[side]] = 2 * j + side, other
                        queued[side] += 1
                side = 1 - side
            cuts[k] |= not joined
