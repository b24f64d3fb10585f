"""The DC OPF of one period after another, each from the multipliers of the last."""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel
from ..network.equations import Equations
from .dc_opf import SOLVED, STALLED, solve_dc_opf
from .limits import DIRECTION, ELEMENT, GROUP, INTACT, OUTAGE, PeriodLimits
from .multipliers import price_unsupplied_islands, share_multipliers
from .offers import END, LINKS, OWNER, QUADRATIC, SEGMENTS, SHED, SPILL, START, Offers, set_offers
from .rows import EQUALITY, ConstraintRows, drop_idle_rows, limit_of
from .solution import Solutions
from .solvers.newton import add_multiple, dot

EXCEEDED, NO_ROOM_FOR_LIMITS = 3, 4  # after the statuses of `solve_dc_opf`
_PATIENCE = 6  # solves for which a slack limit is still held


class PeriodInputs(NamedTuple):
    """The (period, ...) arrays of `Conditions`, with the limits that one dispatcher enforces."""

    lower: Floats
    upper: Floats
    demand: Floats
    segment_slope: Floats
    quadratic_cost: Floats
    varying: Ints  # the elements whose limits vary
    limit_mw: Floats  # (period, such an element, 3)
    link_size: Floats  # (period, such an element)
    segment_range: Floats  # (period, segment, 2) by START and END; no segments if none moves


class Penalties(NamedTuple):
    """The prices, per MWh, that the dispatch has beside the units' own costs."""

    lost_load: float
    overload: float  # of exceeding a limit
    tie: float  # the tie term's marginal cost at full output
    may_spill: bool  # whether a fixed output may be turned down


@kernel
def set_period(
    offers: Offers, limits: PeriodLimits, inputs: PeriodInputs, t: int, penalties: Penalties
) -> None:
    """Put the limits, costs and bounds of period `t` into `limits` and `offers`."""
    for s in range(inputs.segment_range.shape[1]):
        for column in (START, END):
            offers.segment[s, column] = inputs.segment_range[t, s, column]
    for i in range(len(inputs.varying)):
        limits.link_size[inputs.varying[i]] = inputs.link_size[t, i]
        for column in range(3):
            limits.mw[inputs.varying[i], column] = inputs.limit_mw[t, i, column]
    for s in range(len(offers.segment)):
        j = offers.first[SEGMENTS] + s
        offers.price[j] = inputs.segment_slope[t, s]
        offers.segment[s, QUADRATIC] = inputs.quadratic_cost[t, offers.at[j, OWNER]]
    bounds = inputs.lower[t], inputs.upper[t], inputs.demand[t], limits.mw, limits.link_size
    set_offers(offers, *bounds, penalties.lost_load, penalties.may_spill, penalties.tie)


@kernel
def solve_periods(
    offers: Offers,
    rows: ConstraintRows,
    equations: Equations,
    limits: PeriodLimits,
    island: Ints,
    inputs: PeriodInputs,
    start: int,
    penalties: Penalties,
    max_steps: int,
    found: Solutions,
) -> tuple[int, int]:
    """Solve from period `start` until one needs the caller. Return that period and its status."""
    for t in range(start, len(inputs.demand)):
        if found.first[t] + len(rows.dual) + offers.first[SHED] - offers.first[LINKS] > len(
            found.limit
        ):
            return t, NO_ROOM_FOR_LIMITS
        drop_idle_rows(rows, _PATIENCE)
        set_period(offers, limits, inputs, t, penalties)
        flow = found.flow[t]
        status = solve_dc_opf(offers, rows, equations, limits, penalties.overload, max_steps, flow)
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
    offers: Offers,
    rows: ConstraintRows,
    limits: PeriodLimits,
    island: Ints,
    found: Solutions,
    t: int,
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
def write_solution(
    offers: Offers, rows: ConstraintRows, limits: PeriodLimits, found: Solutions, t: int
) -> None:
    """Write period `t` of `found`, but for its flows, from the offers' MW and the multipliers.

    ``LMP_b = -sum_i dual_i by_bus_ib``, over the islands' balances and the limits that are held.

    Parameters
    ----------
    found : (period, ...) MW and prices per MWh. Its outputs and prices must start at zero.
    """
    segments, links, loads = offers.first[SEGMENTS], offers.first[LINKS], offers.first[SHED]
    spills, mw, count = offers.first[SPILL], offers.mw, rows.held[0]
    output, price = found.output[t], found.price[t]
    for j in range(segments, links):
        start, end = offers.segment[j - segments, START], offers.segment[j - segments, END]
        output[offers.at[j, OWNER]] += mw[j] - min(max(0.0, start), end)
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
            if rows.key[i, DIRECTION] != EQUALITY:
                for column in (ELEMENT, OUTAGE, DIRECTION, GROUP):
                    limit[n, column] = rows.key[i, column]
                found.multiplier[n] = rows.dual[i]
                found.bound[n] = limit_of(rows.key, i, limits.mw, 0.0)
                n += 1
    for j in range(links, loads):  # a link's limits are its variable's bounds
        worth = 0.0
        for i in range(count):
            worth -= rows.dual[i] * rows.by_offer[i, j]
        at_limit = mw[j] == (offers.upper[j] if worth > 0 else offers.lower[j])
        is_held = limits.is_fixed[offers.at[j, OWNER]] and offers.lower[j] == offers.upper[j]
        if worth != 0 and at_limit and not is_held:
            direction = 1 if worth > 0 else -1
            limit[n, ELEMENT], limit[n, OUTAGE] = offers.at[j, OWNER], INTACT
            limit[n, DIRECTION], limit[n, GROUP] = direction, count + j - links
            found.multiplier[n], found.bound[n] = abs(worth), direction * mw[j]
            n += 1
    found.first[t + 1] = n
