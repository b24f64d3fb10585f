"""The users' claims on a block of branches, which a method turns into money by a price.

As a matrix they are (branch, side * users + user): sources, then sinks. A price is (branch, side).
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints


class Groups:
    """Users in groups, such as zones."""

    def __init__(self, of_user: Ints, count: int) -> None:
        self.count, n_payers = count, 2 * len(of_user)
        members = np.ones(n_payers), np.r_[of_user, count + of_user], np.arange(n_payers + 1)
        self.matrix = csr_array(members, shape=(n_payers, 2 * count))  # keeps the sides apart

    def summed(self, values: Floats) -> Floats:
        """Turn (side, user) into (side, group)."""
        return np.asarray(values.ravel() @ self.matrix).reshape(2, -1)


class Claims:
    """Claims that are known by their (branch, side) `totals`, which is all that a method needs.

    A second pass over the year finds who pays their price, unless they are `HeldClaims`.
    """

    def __init__(self, totals: Floats) -> None:
        self.totals = totals


class HeldClaims(Claims, ABC):
    """Claims that are known by user too."""

    n_users: int

    @abstractmethod
    def by_side_and_user(self, price: Floats) -> Floats:
        """Return the money that a price raises on each side, ``sum_l price_ls claim_lsu``.

        Parameters
        ----------
        price : (branch, side) money per claim.

        Returns
        -------
        (side, user) money a year.
        """

    @abstractmethod
    def by_branch_and_user(self, price: Floats) -> Floats:
        """Return the money that a price raises on each branch, ``sum_s price_ls claim_lsu``.

        Parameters
        ----------
        price : (branch, side) money per claim.

        Returns
        -------
        (branch, user) money a year.
        """

    @abstractmethod
    def by_group(self, groups: Groups) -> Floats:
        """Return the claims added up over each group of users, as (branch, side, group)."""


class _Matrix(HeldClaims):
    def __init__(self, values: csr_array | Floats) -> None:
        self.values: Any = values
        self.n_users = values.shape[1] // 2
        self.totals = values @ np.repeat(np.eye(2), self.n_users, axis=0)
        self._by_group: dict[Groups, Floats] = {}

    def by_side_and_user(self, price: Floats) -> Floats:
        money = (self.values.T @ price).reshape(2, self.n_users, 2)
        return np.stack([money[0, :, 0], money[1, :, 1]])

    def by_group(self, groups: Groups) -> Floats:
        if groups not in self._by_group:
            pooled = self.values @ groups.matrix
            pooled = pooled if isinstance(pooled, np.ndarray) else pooled.toarray()
            self._by_group[groups] = pooled.reshape(len(pooled), 2, groups.count)
        return self._by_group[groups]


class DenseClaims(_Matrix):
    def by_branch_and_user(self, price: Floats) -> Floats:
        by_side = self.values.reshape(len(price), 2, self.n_users)
        return np.asarray(np.einsum("bs,bsu->bu", price, by_side))


class SparseClaims(_Matrix):
    def by_branch_and_user(self, price: Floats) -> Floats:
        cell, user = self._cells_and_users
        money = self.values.data * price.ravel()[cell], user, self.values.indptr
        return np.asarray(csr_array(money, shape=(len(price), self.n_users)).toarray())

    def scaled(self, factor: Floats) -> csr_array:
        """Return the matrix times a (branch, side) factor."""
        data = self.values.data * factor.ravel()[self._cells_and_users[0]]
        return csr_array((data, self.values.indices, self.values.indptr), shape=self.values.shape)

    @cached_property
    def _cells_and_users(self) -> tuple[Ints, Ints]:
        """``2 * branch + side`` and the user, for each stored claim."""
        payer, starts = self.values.indices, self.values.indptr
        is_sink = payer >= self.n_users
        first = np.repeat(2 * np.arange(len(starts) - 1), np.diff(starts))
        return first + is_sink, payer - is_sink * payer.dtype.type(self.n_users)
