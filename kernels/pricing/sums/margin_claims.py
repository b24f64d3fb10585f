"""The claims of the `margin` method: ``sum_k rise_lk share_ku``, held as its two factors.

The product is nearly dense, and is formed only where a charge by branch and user is asked for.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from ...arrays import Floats, Ints
from ...compiled import vector_kernel
from ...lanes import LANES, load, store
from ..claims import Groups, HeldClaims, SparseClaims
from ..ledger import ratio

_OUTAGES_IN_CACHE = 1024
_FEW_GROUPS = 100  # up to here, pooling the shares first is quicker than the product


class OutageShares(SparseClaims):
    """The usage shares of each outage, which every block of branches needs whole."""

    def __init__(self, usage: csr_array) -> None:
        traced = SparseClaims(usage)
        super().__init__(traced.scaled(ratio(np.ones(1), traced.totals)))

    @cached_property
    def panels(self) -> tuple[Ints, csr_array]:
        """The payers with a share, and (panel * payers + payer, outage in the panel) shares."""
        payers = np.flatnonzero(np.bincount(self.values.indices, minlength=2 * self.n_users))
        shares, size = self.values[:, payers], _OUTAGES_IN_CACHE
        panels = [
            shares[start : start + size].T.tocsr() for start in range(0, shares.shape[0], size)
        ]
        for panel in panels:
            panel.resize((len(payers), size))
        return payers, vstack([csr_array((0, size)), *panels], "csr")


class MarginClaims(HeldClaims):
    def __init__(self, rise: csr_array, shares: OutageShares) -> None:
        """`rise` is (branch, outage) ``q_k max(0, m_lk - m_l)``."""
        self._rise, self._shares = rise, shares
        self.n_users, self.totals = shares.n_users, rise @ shares.totals

    def by_side_and_user(self, price: Floats) -> Floats:
        return self._shares.by_side_and_user(self._rise.T @ price)

    def by_group(self, groups: Groups) -> Floats:
        if groups.count <= _FEW_GROUPS:
            pooled = self._rise @ self._shares.by_group(groups).reshape(-1, 2 * groups.count)
        else:
            pooled = self._product @ groups.matrix[self._shares.panels[0]]
        return np.asarray(pooled.reshape(len(pooled), 2, groups.count))

    def by_branch_and_user(self, price: Floats) -> Floats:
        side, user = np.divmod(self._shares.panels[0], self.n_users)
        money = np.zeros((len(price), self.n_users))
        for own in range(2):
            money[:, user[side == own]] += self._product[:, side == own] * price[:, own, None]
        return money

    @cached_property
    def _product(self) -> Floats:
        """(branch, payer with a share) claims."""
        payers, panels = self._shares.panels
        raised = np.flatnonzero(self.totals.any(axis=1))
        n_tiles, n_outages = -(-len(raised) // LANES), self._rise.shape[1]
        rise = np.zeros((n_tiles * LANES, n_outages))
        self._rise[raised].toarray(out=rise[: len(raised)])
        tiles = np.zeros((n_tiles, len(payers), LANES))
        _multiply(
            rise.reshape(n_tiles, LANES, n_outages).transpose(0, 2, 1).copy(),
            panels.indptr.astype(np.int64),
            panels.indices.astype(np.int32, copy=False),
            panels.data,
            tiles,
        )
        product = np.zeros((len(self.totals), len(payers)))
        product[raised] = tiles.transpose(0, 2, 1).reshape(len(rise), len(payers))[: len(raised)]
        return product


@vector_kernel
def _multiply(
    rise: Floats, starts: Ints, outage: NDArray[np.int32], share: Floats, product: Floats
) -> None:
    """Add to (tile, payer, lane) `product`; `rise` is (tile, outage, lane), a branch a lane."""
    n_tiles, n_payers, _ = product.shape
    for panel in range((len(starts) - 1) // max(n_payers, 1)):
        for tile in range(n_tiles):
            first = tile * rise.shape[1] + panel * _OUTAGES_IN_CACHE
            for payer in range(n_payers):
                row, place = panel * n_payers + payer, (tile * n_payers + payer) * LANES
                total = load(product, place)
                for i in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                    total = total + load(rise, (first + outage[i]) * LANES) * share[i]
                store(product, place, total)
