"""Which AC limits bind, and their shares of a period's congestion cost."""

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats
from ..dispatch.solution import BINDING_PRICE
from ..grid import Grid
from ..pricing.congestion import RULES, limit_shares
from .circuit import mean_flow
from .opf import AcDispatch


def binding_branches(grid: Grid, dispatch: AcDispatch) -> Flags:
    """Flag the branches that bind. Parallel circuits at their limits do so together.

    Parameters
    ----------
    dispatch : one period, with a multiplier for each branch in money per MVA and hour.

    Returns
    -------
    (branch,) whether the multipliers between the branch's two buses add up to a binding price.
    """
    price = np.abs(dispatch.multiplier)
    corridor = np.sort([grid.from_bus, grid.to_bus], axis=0).T @ [grid.n_buses, 1]
    group = np.unique(corridor, return_inverse=True)[1]
    binds: Flags = (price > 0) & (np.bincount(group, price)[group] > BINDING_PRICE)
    return binds


def congestion_shares(grid: Grid, constrained: AcDispatch, unconstrained: AcDispatch) -> Floats:
    """Share one period's congestion cost among the binding branches, by each rule.

    A branch's weight is its multiplier times the MVA by which the unconstrained flow passes its
    limit (`relief`), times its limit (`rent`), or times its limit less its MW (`slack`).

    Parameters
    ----------
    constrained, unconstrained : the period, dispatched with the branch limits and without.

    Returns
    -------
    (rule, branch) fractions that add up to one; all zero if no limit has a price.
    """
    shares = np.zeros((len(RULES), grid.n_branches))
    held = np.flatnonzero(constrained.multiplier)
    if not len(held):
        return shares
    multiplier, limit = constrained.multiplier[held], constrained.limit[held]
    wanted = unconstrained.end_power[held]
    same_way = mean_flow(wanted) * multiplier > -ZERO_MW * np.abs(multiplier)
    is_inner_link = grid.is_link & (grid.island[grid.from_bus] == grid.island[grid.to_bus])
    gaps = {
        "relief": (np.abs(wanted).max(axis=1) - limit) * same_way * ~is_inner_link[held],
        "rent": np.abs(limit),
        "slack": limit - np.abs(constrained.end_power[held, 0].real),
    }
    gap = np.stack([gaps[rule] for rule in RULES])
    weights = np.abs(multiplier) * np.where(gap < ZERO_MW, 0.0, gap)
    binds = binding_branches(grid, constrained)[held]
    shares[:, held] = limit_shares(weights, np.abs(multiplier), binds)
    return shares
