"""The branches that add most to each user's LRIC, in a form that merges over blocks of branches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints

_VALUES_KEPT = 250_000
_LEAST_KEPT = 30


@dataclass(frozen=True)
class Contributions:
    """Each user's largest parts, in no order. The other branches make up the rest of its LRIC."""

    branch: Ints  # (user, place)
    lric: Floats

    @classmethod
    def of(cls, by_user: Floats, branch: Ints) -> "Contributions":
        """Keep each user's largest parts of its LRIC. In a small network, that is all of them.

        Parameters
        ----------
        by_user : (user, branch) each branch's part of each user's LRIC, money per MW and year.
        branch : (branch,) or (user, branch) the branch of each part.
        """
        branch, kept = np.broadcast_to(branch, by_user.shape), kept_branches(len(by_user))
        if by_user.shape[1] <= kept:
            return cls(branch.copy(), by_user)
        largest = np.argpartition(-np.abs(by_user), kept, axis=1)[:, :kept]
        return cls(np.take_along_axis(branch, largest, 1), np.take_along_axis(by_user, largest, 1))

    def __add__(self, other: "Contributions") -> "Contributions":
        return self.of(np.hstack([self.lric, other.lric]), np.hstack([self.branch, other.branch]))


def kept_branches(n_users: int) -> int:
    return max(_VALUES_KEPT // max(n_users, 1), _LEAST_KEPT)


def ranked(each: Sequence[Contributions]) -> tuple[Ints, Floats]:
    """Sort each user's parts of its LRIC, largest first, and pad them with parts of zero.

    Parameters
    ----------
    each : the contributions of each trigger.

    Returns
    -------
    branch : (trigger, user, rank) positions among the branches.
    lric : (trigger, user, rank) money per MW and year.
    """
    shape = len(each), len(each[0].lric), max(one.lric.shape[1] for one in each)
    branch, lric = np.zeros(shape, np.int64), np.zeros(shape)
    for i, one in enumerate(each):
        order = np.lexsort((one.branch, -np.abs(one.lric)))
        branch[i, :, : order.shape[1]] = np.take_along_axis(one.branch, order, axis=1)
        lric[i, :, : order.shape[1]] = np.take_along_axis(one.lric, order, axis=1)
    return branch, lric
