"""Who takes up an extra injection, or the imbalance of a given dispatch."""

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..grid import Grid, Units


def reference_balancing(grid: Grid) -> Floats:
    """Let each island's reference bus take up an extra injection.

    Returns
    -------
    (bus,) weights: one on each reference bus, and zero elsewhere.
    """
    weights = np.zeros(grid.n_buses)
    weights[grid.reference] = 1.0
    return weights


def distributed_balancing(grid: Grid, units: Units, uncertain: Ints) -> Floats:
    """Let each island's firm units take up an extra injection, in proportion to their capacity.

    A unit is firm if it has neither an availability series nor a forecast error. An island without
    one uses all its units, and one without capacity all its buses, so that the choice of the
    reference bus never matters.

    Parameters
    ----------
    uncertain : the positions of the units that have a forecast error.

    Returns
    -------
    (bus,) weights that add up to one in each island.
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
    """Return the shares in which the units on one bus meet an imbalance.

    Of the units that are not absent, the file's slack units take it, or else all. They share it by
    capacity, or equally if they have none.

    Parameters
    ----------
    here : (unit on the bus,) positions among the units.
    is_absent : (period, unit on the bus) whether a unit is on planned outage.

    Returns
    -------
    (period, unit on the bus) fractions that add up to one; all zero where every unit is absent.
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
    """Return given outputs in which the units on each reference bus meet the imbalance.

    An island's imbalance is ``sum(demand) - sum(scheduled) - imports``.

    Parameters
    ----------
    scheduled : (period, unit) MW.
    is_absent : (period, unit) whether a unit is on planned outage.
    demand : (period, load) MW.
    link_flow : (..., branch) MW on each link.

    Returns
    -------
    (period, unit) MW.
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
