"""The payers' money by period, for the sums that methods declare."""

import numpy as np

from ...kernels.arrays import Floats
from ...kernels.pricing.sums.annual_sum import AnnualSum
from ..stages.allocation.batches import Batches
from .year import Year


def priced_sum(year: Year, annual: AnnualSum, price: Floats) -> Floats:
    """Return (method, component, period) money, for (method, component, branch, side) prices."""
    n_users, branches = len(year.model.labels.user), np.flatnonzero(price.any(axis=(0, 1, 3)))
    users = np.arange(n_users) if year.user is None else np.array([year.user])
    payers = np.concatenate([users, n_users + users])
    batches = Batches(year.physics, branches, payers, year.model.settings.allocation.counterflow)
    prices = price[:, :, branches].reshape(-1, 2 * len(branches))
    money = np.zeros((len(prices), len(year.weight)))
    for block in year:
        hourly = np.zeros((len(prices), len(block.own_mw)))
        weighted = np.flatnonzero(block.row_weight)
        for rows, batch in batches.of(block.snapshots[weighted]):
            for some, claims in annual.pieces(batch):
                by_side = claims.reshape(len(claims), 2 * len(branches), len(users)).sum(axis=2)
                hourly[:, weighted[rows[some]]] = prices @ by_side.T
        money[:, block.periods] = hourly[:, block.row] * block.weight
    return money.reshape(*price.shape[:2], -1)
