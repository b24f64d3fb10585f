"""Marginal use as it is defined: one transfer for each user, by a dense PTDF."""

import numpy as np

from support import plain

RULES = {"zero": lambda use: np.maximum(use, 0), "absolute": np.abs, "credit": lambda use: use}


def marginal_use(grid, flow, injection, counterflow):
    """Return one period's (branch, side, user) MW; zeros on links."""
    factors, link = plain.ptdf(grid)[0], np.flatnonzero(grid.is_link)
    bus = np.r_[grid.user_bus, grid.to_bus[link], grid.from_bus[link]]
    mw = np.r_[injection, flow[link], -flow[link]]
    mw = mw * (np.abs(mw) >= plain.ZERO)
    use = np.zeros((grid.n_branches, 2, len(injection)))
    for user in np.flatnonzero(mw[: len(injection)]):
        others = np.abs(mw) * (mw * mw[user] < 0) * (grid.island[bus] == grid.island[bus[user]])
        if others.any():
            transfer = -np.bincount(bus, others / others.sum(), grid.n_buses)
            transfer[bus[user]] += 1
            along = np.sign(flow) * (np.abs(flow) >= plain.ZERO) * (factors @ transfer) * mw[user]
            use[:, int(mw[user] < 0), user] = RULES[counterflow](along)
    return use
