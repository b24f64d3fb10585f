"""The DC OPF of one period after another, each from the multipliers of the last."""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel
from ..network.equations import Equations
from .dc_opf import SOLVED, STALLED, solve_dc_opf
from .limits import Limits
from .multipliers import price_unsupplied_islands, share_multipliers
from .offers import Offers, set_offers
from .rows import DIRECTION, GROUP, Rows, drop_idle_rows, limit_of
from .solution import Solutions
from .solvers.newton import add_multiple, dot

EXCEEDED, NO_ROOM_FOR_LIMITS = 3, 4  # after the statuses of `solve_dc_opf`
_PATIENCE = 6


class PeriodInputs(NamedTuple):
    """`Conditions`, as one dispatcher sees them."""

    lower: Floats
    upper: Floats
    demand: Floats
    segment_slope: Floats
    quadratic_cost: Floats
    varying: Ints  # the branches whose limits vary
    limit_mw: Floats  # (period, such a branch, 3)
    link_size: Floats  # (period, such a branch)


class Prices(NamedTuple):
    lost_load: float
    overload: float
    tie: float
    may_spill: bool


@kernel
def set_period(
    offers: Offers, limits: Limits, inputs: PeriodInputs, t: int, prices: Prices
) -> None:
    for i in range(len(inputs.varying)):
        limits.link_size[inputs.varying[i]] = inputs.link_size[t, i]
        for column in range(3):
            limits.mw[inputs.varying[i], column] = inputs.limit_mw[t, i, column]
    for s in range(len(offers.segment)):
        j = offers.first[0] + s
        offers.price[j] = inputs.segment_slope[t, s]
        offers.segment[s, 2] = inputs.quadratic_cost[t, offers.at[j, 2]]
    bounds = inputs.lower[t], inputs.upper[t], inputs.demand[t], limits.mw, limits.link_size
    set_offers(offers, *bounds, prices.lost_load, prices.may_spill, prices.tie)


@kernel
def solve_periods(
    offers: Offers,
    rows: Rows,
    equations: Equations,
    limits: Limits,
    island: Ints,
    inputs: PeriodInputs,
    start: int,
    prices: Prices,
    max_steps: int,
    found: Solutions,
) -> tuple[int, int]:
    """Solve from period `start` until one needs the caller. Return that period and its status."""
    for t in range(start, len(inputs.demand)):
        if found.first[t] + len(rows.dual) + offers.first[2] - offers.first[1] > len(found.limit):
            return t, NO_ROOM_FOR_LIMITS
        drop_idle_rows(rows, _PATIENCE)
        set_period(offers, limits, inputs, t, prices)
        flow = found.flow[t]
        status = solve_dc_opf(offers, rows, equations, limits, prices.overload, max_steps, flow)
        total = 0.0
        for j in range(len(offers.mw)):
            total += offers.mw[j]
        if status != SOLVED or not np.isfinite(total):
            return t, STALLED if status == SOLVED else status
        finish_period(offers, rows, limits, island, found, t)
        if found.overload_mw[t] + found.spilled_mw[t] > 0:
            return t, EXCEEDED
    return len(inputs.demand), SOLVED


@kernel
def finish_period(
    offers: Offers, rows: Rows, limits: Limits, island: Ints, found: Solutions, t: int
) -> None:
    """Choose among the optimal shadow prices, and write the solution."""
    excess = np.empty(rows.held[0])
    for i in range(len(excess)):
        excess[i] = dot(rows.by_offer[i], offers.mw, len(offers.mw)) - rows.bound[i]
    n_islands = found.balance_dual.shape[1]
    price_unsupplied_islands(offers, rows, n_islands)
    found.overload_mw[t] = share_multipliers(offers, rows, excess, island, n_islands)
    write_solution(offers, rows, limits, found, t)


@kernel
def write_solution(offers: Offers, rows: Rows, limits: Limits, found: Solutions, t: int) -> None:
    """Write what the offers' MW and the rows' multipliers stand for; the flows are there."""
    segments, links, loads = offers.first[0], offers.first[1], offers.first[2]
    spills, mw, count = offers.first[3], offers.mw, rows.held[0]
    output, price = found.output[t], found.price[t]
    for j in range(segments, links):
        start, end = offers.segment[j - segments, 0], offers.segment[j - segments, 1]
        output[offers.at[j, 2]] += mw[j] - min(max(0.0, start), end)
    for j in range(loads, len(mw)):
        if abs(mw[j]) < ZERO_MW / 10:
            mw[j] = 0.0
        if j < spills:
            found.shed[t, j - loads] = mw[j]
        else:
            found.spilled_mw[t] += abs(mw[j])
            if j - spills < len(output):
                output[j - spills] += mw[j]
    for i in range(found.balance_dual.shape[1]):
        found.balance_dual[t, i] = rows.dual[i]

    limit, n = found.limit, found.first[t]
    for i in range(count):
        if rows.dual[i] != 0:
            add_multiple(price, -rows.dual[i], rows.by_bus[i], len(price))
            if rows.key[i, DIRECTION] != 0:
                for column in range(3):
                    limit[n, column] = rows.key[i, column]
                limit[n, 3], found.multiplier[n] = rows.key[i, GROUP], rows.dual[i]
                found.bound[n] = limit_of(rows.key, i, limits.mw, 0.0)
                n += 1
    for j in range(links, loads):  # a link's limits are its variable's bounds
        worth = 0.0
        for i in range(count):
            worth -= rows.dual[i] * rows.by_offer[i, j]
        at_limit = mw[j] == (offers.upper[j] if worth > 0 else offers.lower[j])
        if worth != 0 and at_limit and not limits.is_fixed[offers.at[j, 2]]:
            direction = 1 if worth > 0 else -1
            limit[n, 0], limit[n, 1], limit[n, 2] = offers.at[j, 2], -1, direction
            limit[n, 3] = count + j - links
            found.multiplier[n], found.bound[n] = abs(worth), direction * mw[j]
            n += 1
    found.first[t + 1] = n
