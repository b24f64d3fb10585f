"""Who takes up an extra injection, or the imbalance of a given dispatch."""

import numpy as np

from ..arrays import Flags, Floats, Ints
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


def slack_shares(grid: Grid, units: Units, here: Ints, is_absent: Flags) -> Floats:
    """Return the (period, unit) shares in which the units `here`, on one bus, meet an imbalance.

    Of those that are not absent, the file's slack units take it, else all. They share it by
    capacity, or equally if they have none. Where all are absent, every share is 0.
    """
    is_slack = ~is_absent & np.isin(here, grid.slack_units)
    takes = np.where(is_slack.any(axis=1, keepdims=True), is_slack, ~is_absent)
    size = takes * np.maximum(units.capacity[here], 0.0)
    size = np.where(size.any(axis=1, keepdims=True), size, takes)
    total = size.sum(axis=1, keepdims=True)
    return np.asarray(size / np.where(total > 0, total, 1.0))


def balanced_schedule(
    grid: Grid, units: Units, scheduled: Floats, is_absent: Flags, demand: Floats, link_flow: Floats
) -> Floats:
    """Return (period, unit) outputs in which the reference bus's units meet the imbalance.

    `is_absent` flags the units on planned outage. `link_flow` is (..., branch).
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
        here = np.flatnonzero(grid.unit_bus == reference)
        output[:, here] += shortfall[:, None] * slack_shares(grid, units, here, is_absent[:, here])
    return output
