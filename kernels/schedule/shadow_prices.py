"""A solved window's prices (LMPs), and the multipliers (shadow prices) of its limits."""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..dispatch.solution import BINDING_PRICE
from .formulation.limits import (
    FlowLimits,
    branch_flows,
    joined,
    limit_numbers,
    reached_limits,
    sensitivity,
)
from .formulation.problem import WindowProblem

_NO_PRICE = 1e-7


class ShadowPrices(NamedTuple):
    price: Floats  # (step, bus)
    limits: FlowLimits  # those with a multiplier
    multiplier: Floats  # (limit,) per MWh
    binds: Flags  # (limit,)


def bus_prices(problem: WindowProblem) -> Floats:
    """Return the cost of more load at each bus (the LMP), in a problem's last solution.

    Returns
    -------
    (step, bus) money per MWh.
    """
    cost = problem.injections.marginal_cost(problem.program.row_duals())
    return cost / problem.window.hours[:, None]


def shadow_prices(problem: WindowProblem) -> ShadowPrices:
    """Return the prices and the limits' multipliers of a problem's last solution.

    FlowLimits that are one constraint, such as equal circuits, share their multiplier equally and
    bind together.

    Parameters
    ----------
    problem : solved with its limits.

    Returns
    -------
    The (step, bus) prices, and the (limit,) multipliers that are not zero, both per MWh.
    """
    window, program, rows = problem.window, problem.program, problem.limit_rows
    price = bus_prices(problem)
    held = np.abs(program.row_duals()[rows.row]) / window.hours[rows.limits.step]
    priced = rows.limits.where(held > _NO_PRICE)

    reached, excess = reached_limits(
        window, branch_flows(window, problem.injections.mw()), -ZERO_MW
    )
    known = np.isin(limit_numbers(window, reached), limit_numbers(window, priced))
    others = reached.where(~known & (excess <= ZERO_MW) & np.isin(reached.step, priced.step))
    limits = joined([priced, others])
    multiplier = np.r_[held[held > _NO_PRICE], np.zeros(len(others.step))]
    is_exceeded = np.r_[program.value[rows.overload][held > _NO_PRICE] > ZERO_MW, others.step < 0]
    together = multiplier.copy()
    for step in np.flatnonzero(np.bincount(limits.step[~is_exceeded]) > 1).tolist():
        here = np.flatnonzero((limits.step == step) & ~is_exceeded)
        by_bus, group = _coinciding(problem, step, limits.where(here))
        together[here] = np.bincount(group, multiplier[here])[group]
        shared = together[here] / np.bincount(group)[group]
        price[step] -= (shared - multiplier[here]) @ by_bus
        multiplier[here] = shared

    links, link_multiplier = _link_limits(problem)
    multiplier, together = np.r_[multiplier, link_multiplier], np.r_[together, link_multiplier]
    kept = multiplier > 0
    limits = joined([limits, links]).where(kept)
    return ShadowPrices(price, limits, multiplier[kept], together[kept] > BINDING_PRICE)


def _coinciding(problem: WindowProblem, step: int, limits: FlowLimits) -> tuple[Floats, Ints]:
    """Return one step's (limit, bus) rows, and for each the first that no injection tells from it.

    Each row is taken from a bus that injects, so that the reference bus plays no part.
    """
    window = problem.window
    network = window.networks[window.network[step]]
    grid = network.factors.grid
    by_bus, by_link = sensitivity(network, limits.element, limits.outage)
    moves = np.r_[window.lower[step] < window.upper[step], window.demand[step] != 0]
    bus = np.unique(
        np.r_[grid.user_bus[moves], grid.from_bus[grid.is_link], grid.to_bus[grid.is_link]]
    )
    origin = grid.reference.copy()
    island, first = np.unique(grid.island[bus], return_index=True)
    origin[island] = bus[first]
    by_bus = limits.direction[:, None] * (by_bus - by_bus[:, origin[grid.island]])
    seen = np.c_[by_bus[:, bus], limits.direction[:, None] * by_link]
    group = [np.argmax(np.abs(seen - row).max(axis=1, initial=0.0) < 1e-9) for row in seen]
    return by_bus, np.array(group, np.int64)


def _link_limits(problem: WindowProblem) -> tuple[FlowLimits, Floats]:
    """A link's limits are its column's bounds. One that is held at a flow has none."""
    window, link = problem.window, problem.injections.link
    worth = -problem.program.reduced_costs()[problem.link] / window.hours[:, None]
    least, most = window.limit_mw[:, link, 0], window.limit_mw[:, link, 1]
    at = step, which = np.nonzero((np.abs(worth) > _NO_PRICE) & (least < most))
    direction = np.where(worth[at] > 0, 1, -1)
    mw = np.where(direction > 0, most[at], -least[at])
    return FlowLimits(step, link[which], np.full(len(step), -1), direction, mw), np.abs(worth[at])
