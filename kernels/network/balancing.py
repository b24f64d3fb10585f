"""Who takes up an extra injection, or the imbalance of a given dispatch."""

import numpy as np

from ..arrays import Floats, Ints
from ..grid import Grid, Units


def reference_balancing(grid: Grid) -> Floats:
    """Return a weight per bus: one on each island's reference."""
    weights = np.zeros(grid.n_buses)
    weights[grid.reference] = 1.0
    return weights


def distributed_balancing(grid: Grid, units: Units, uncertain: Ints) -> Floats:
    """Return a weight per bus: each island's firm capacity, else all its capacity.

    An island without capacity spreads it over its buses, so that the reference never matters.
    """
    capacity = np.maximum(units.capacity, 0.0)
    firm = capacity * ~units.is_variable
    firm[uncertain] = 0.0
    weights = np.ones(grid.n_buses)
    for preferred in (capacity, firm):
        by_bus = np.bincount(grid.unit_bus, preferred, grid.n_buses)
        weights = np.where(np.bincount(grid.island, by_bus)[grid.island] > 0, by_bus, weights)
    return weights / np.bincount(grid.island, weights)[grid.island]


def balanced_schedule(
    grid: Grid, units: Units, scheduled: Floats, demand: Floats, link_flow: Floats
) -> Floats:
    """Return (period, unit) outputs in which the reference bus's units meet the imbalance.

    They share it by capacity, or equally if they have none. `link_flow` is (..., branch).
    """
    output = scheduled.copy()
    carries = grid.is_link & grid.is_present
    for island, reference in enumerate(grid.reference):
        inside = grid.island == island
        imported = link_flow @ (carries * (1.0 * inside[grid.to_bus] - inside[grid.from_bus]))
        shortfall = (
            demand[:, inside[grid.load_bus]].sum(axis=1)
            - scheduled[:, inside[grid.unit_bus]].sum(axis=1)
            - imported
        )
        slack = np.flatnonzero(grid.unit_bus == reference)
        share = np.maximum(units.capacity[slack], 0.0)
        share = share if share.any() else np.ones(len(slack))
        output[:, slack] += shortfall[:, None] * share / (share.sum() or 1.0)
    return output
