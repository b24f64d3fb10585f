"""The users' claims on a block of branches, which a method turns into money by a price."""

from functools import cached_property

import numpy as np
from scipy.sparse import block_diag, csr_array

from ..arrays import Floats


class Claims:
    """`values` is (branch, side * users + user), sparse or dense: sources, then sinks."""

    def __init__(self, values: csr_array | Floats) -> None:
        self.values, self.n_users = values, values.shape[1] // 2
        self.totals: Floats = values @ np.repeat(np.eye(2), self.n_users, axis=0)  # (branch, side)

    def by_side_and_user(self, price: Floats) -> Floats:
        """Return the money that a (branch, side) price raises."""
        money = (self.values.T @ price).reshape(2, self.n_users, 2)
        return np.stack([money[0, :, 0], money[1, :, 1]])

    def by_branch_and_user(self, price: Floats) -> Floats:
        if isinstance(self.values, np.ndarray):
            by_side = self.values.reshape(-1, 2, self.n_users)
            return np.asarray(np.einsum("bs,bsu->bu", price, by_side))
        side, user = self._sides_and_users
        money = self.values.data * price.ravel()[side]
        shape = (len(price), self.n_users)
        return np.asarray(csr_array((money, user, self.values.indptr), shape=shape).toarray())

    def pooled(self, groups: csr_array) -> "Claims":
        """Return the claims of groups of users, for a (user, group) matrix."""
        return Claims(self.values @ block_diag([groups, groups], "csr"))

    def scaled(self, factor: Floats) -> csr_array:
        """Return sparse claims times a (branch, side) factor."""
        values = csr_array(self.values)
        data = values.data * factor.ravel()[self._sides_and_users[0]]
        return csr_array((data, values.indices, values.indptr), shape=values.shape)

    @cached_property
    def _sides_and_users(self) -> tuple[np.ndarray, np.ndarray]:
        """``2 * branch + side`` and the user, for each stored claim."""
        values = csr_array(self.values)
        is_sink = values.indices >= self.n_users
        first = np.repeat(2 * np.arange(values.shape[0]), np.diff(values.indptr))
        return first + is_sink, values.indices - is_sink * values.indices.dtype.type(self.n_users)
