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
from ..claims import Claims, Groups, SparseClaims
from ..ledger import ratio

_OUTAGES_IN_CACHE = 1024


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


class MarginClaims(Claims):
    def __init__(self, rise: csr_array, shares: OutageShares) -> None:
        """`rise` is (branch, outage) ``q_k max(0, m_lk - m_l)``."""
        self._rise, self._shares = rise, shares
        self.n_users, self.totals = shares.n_users, rise @ shares.totals

    def by_side_and_user(self, price: Floats) -> Floats:
        return self._shares.by_side_and_user(self._rise.T @ price)

    def by_group(self, groups: Groups) -> Floats:
        pooled = self._rise @ self._shares.by_group(groups).reshape(-1, 2 * groups.count)
        return np.asarray(pooled.reshape(-1, 2, groups.count))

    def by_branch_and_user(self, price: Floats) -> Floats:
        payers, panels = self._shares.panels
        priced = np.flatnonzero(price.any(axis=1))
        rise = np.zeros((-(-len(priced) // LANES) * LANES, self._rise.shape[1]))
        self._rise[priced].toarray(out=rise[: len(priced)])
        tiles = rise.reshape(-1, LANES, rise.shape[1]).transpose(0, 2, 1).copy()
        product = np.zeros((len(tiles), len(payers), LANES))
        starts, outage = panels.indptr.astype(np.int64), panels.indices.astype(np.int32, copy=False)
        _multiply(tiles, starts, outage, panels.data, product)
        claims = product.transpose(0, 2, 1).reshape(len(rise), len(payers))[: len(priced)]

        money, (side, user) = np.zeros((len(price), self.n_users)), np.divmod(payers, self.n_users)
        for own in range(2):
            money[np.ix_(priced, user[side == own])] += (
                claims[:, side == own] * price[priced, own, None]
            )
        return money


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
