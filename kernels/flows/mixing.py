"""Proportional sharing: the equations of the buses' mixes of users, for `LANES` periods at once.

    mix_i = (p_i + sum over the buses j that feed i of  f_ji mix_j) / (sum p_i + sum f_ji)

In flow order they are triangular. Buses that feed one another, round a phase shifter or where a
flow turns between two periods, are made so by Gaussian elimination. No mix is ever written out:
a sum over branches of their mixes is one transposed solve, which is in `transposed_solve.py`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..compiled import inner_step, vector_subroutine
from ..lanes import LANES, added_up, bits_above, larger, load, spread, store, zero_below
from .flow_order import Junctions, flow_order

Index = int | np.int64  # the latter stops numba from compiling for a literal or an unsigned one
Parts = NDArray[np.uint32]
_ALL_LANES = (1 << LANES) - 1
_TINY = 1e-300  # a divisor in place of zero, where the dividend is zero too
_START, _STOP = 0, 1


class Mixes(NamedTuple):
    """A triangular system: ``mix[i] = sum over its terms of  share * mix[part]``, with part < i.

    The first mixes are pure: one for each column of users, and then nobody's.
    """

    first: Ints  # (group, mix + 1) into the terms
    part: Parts  # (term,)
    share: Floats  # (term, lane)
    at_bus: Ints  # (group, side, bus) its mix


class _Elimination(NamedTuple):
    """The state of the Gaussian elimination, by a bus's position in flow order.

    A bus's terms in the later buses of its loop wait at the far end of the mixes' own terms.
    """

    bus: Ints
    draws: Floats  # (position, lane) the MW that the bus at hand draws from this one
    is_drawn_on: Flags
    from_outside: Floats  # (position, lane) the share that comes from outside the loop
    later: Ints  # (position, 2) where its terms in later buses start and stop


@vector_subroutine
def write_mixes(
    junctions: Junctions,
    flow: Floats,
    injection: Floats,
    sign: float,
    column_of: Ints,
    mixes: Mixes,
    group: int,
    count: int,
) -> int:
    """Write one side's mixes after the first `count`; return the new count, or -1 if full.

    `flow` is (branch, lane) and `injection` (user, lane). `sign` is 1 to trace to the sources and
    -1 to the sinks.
    """
    first_end, branch, other_bus, arrives, first_user, users = junctions
    first, at_bus = mixes.first[group], mixes.at_bus[group, int(sign < 0)]
    part, share, n = mixes.part, mixes.share, len(at_bus)
    feeds, order, position, first_in_loop = _order_buses(junctions, flow, sign)
    draws, is_drawn_on = np.empty((n, LANES)), np.zeros(n, np.bool_)
    from_outside, later = np.empty((n, LANES)), np.empty((n, 2), np.int64)
    state, used = _Elimination(order, draws, is_drawn_on, from_outside, later), first[count]
    for loop in range(len(first_in_loop) - 1):
        begin, end, spare = first_in_loop[loop], first_in_loop[loop + 1], len(part)
        for i in range(begin, end):
            bus, start, outside = order[i], used, spread(0.0)
            n_inputs = first_user[bus + 1] - first_user[bus] + first_end[bus + 1] - first_end[bus]
            if used + n_inputs + 4 * (end - begin) + len(part) - spare > spare:
                return -1

            # Step 1: a term in MW for each of the bus's users, and for each feeder before its loop.
            for at in range(first_user[bus], first_user[bus + 1]):
                mw = zero_below(load(injection, users[at] * LANES) * sign, ZERO_MW)
                _write_term(part, share, used, column_of[users[at]], mw)
                used, outside = used + (bits_above(mw, 0.0) != 0), outside + mw
            earliest, latest = end, begin - 1
            for e in range(first_end[bus], first_end[bus + 1]):
                if feeds[e]:
                    mw = zero_below(load(flow, branch[e] * LANES) * (sign * arrives[e]), ZERO_MW)
                    j = position[other_bus[e]]
                    if j < begin:
                        _write_term(part, share, used, at_bus[other_bus[e]], mw)
                        used, outside = used + 1, outside + mw
                    else:
                        _draw(draws, is_drawn_on, j, mw)
                        earliest, latest = min(earliest, j), max(latest, j)
            if used - start == end - begin == 1 and bits_above(outside, 0.0) == _ALL_LANES:
                at_bus[bus], used, is_drawn_on[i] = part[start], start, False  # passed on as it is
                continue

            # Step 2: what the bus draws from its own loop.
            if earliest < i:
                used, outside, latest = _eliminate_earlier_buses(
                    state, earliest, i, latest, at_bus, part, share, used, outside
                )
            pivot, is_drawn_on[i], later[i, _STOP] = outside, False, spare
            if latest > i:
                spare, pivot = _set_aside_later_buses(state, i, latest, part, share, spare, pivot)
            later[i, _START] = spare

            # Step 3: from MW to shares. The pivot, the throughput less what comes back to the
            # bus, is a sum with no cancellation. Where it is zero, the mix is nobody's.
            per_mw = 1.0 / larger(pivot, _TINY)
            _scale_terms(share, start, used, per_mw)
            _scale_terms(share, spare, later[i, _STOP], per_mw)
            store(from_outside, i * LANES, (outside + larger(_TINY - pivot, 0.0)) * per_mw)
            at_bus[bus], count = count, count + 1
            first[count] = used

        if end - begin > 1:  # Step 4.
            count = _substitute_later_buses(state, begin, end, first, at_bus, part, share, count)
            used = first[count]
    return count


@vector_subroutine
def _order_buses(junctions: Junctions, flow: Floats, sign: float) -> tuple[Flags, Ints, Ints, Ints]:
    """Return which branch ends feed their bus, the buses in order, their positions, and loops."""
    branch, arrives = junctions.branch, junctions.arrives
    feeds, mostly_feeds = np.empty(len(branch), np.bool_), np.empty(len(branch), np.bool_)
    for e in range(len(branch)):
        mw = load(flow, branch[e] * LANES) * (sign * arrives[e])
        feeds[e] = bits_above(zero_below(mw, ZERO_MW), 0.0) != 0
        mostly_feeds[e] = added_up(mw) > ZERO_MW
    order, first_in_loop = flow_order(junctions, feeds, mostly_feeds)
    position = np.empty(len(order), np.int64)
    for i in range(len(order)):
        position[order[i]] = i
    return feeds, order, position, first_in_loop


@inner_step
def _eliminate_earlier_buses(
    state: _Elimination,
    earliest: Index,
    i: Index,
    latest: Index,
    at_bus: Ints,
    part: Parts,
    share: Floats,
    used: Index,
    outside: Any,
) -> tuple[Any, Any, Any]:
    """Turn bus `i`'s draws on earlier buses into terms, and into draws on the buses after those.

    Returns the new count of terms, the MW from outside the loop, and the latest bus drawn on.
    """
    bus, draws, is_drawn_on, from_outside, later = state
    for j in range(earliest, i):
        if is_drawn_on[j]:
            mw, is_drawn_on[j] = load(draws, j * LANES), False
            _write_term(part, share, used, at_bus[bus[j]], mw)
            used, outside = used + 1, outside + mw * load(from_outside, j * LANES)
            for term in range(later[j, _START], later[j, _STOP]):
                onward = mw * load(share, term * LANES)
                if bits_above(onward, 0.0):
                    _draw(draws, is_drawn_on, np.int64(part[term]), onward)
                    latest = max(latest, np.int64(part[term]))
    return used, outside, latest


@inner_step
def _set_aside_later_buses(
    state: _Elimination, i: Index, latest: Index, part: Parts, share: Floats, spare: Any, pivot: Any
) -> tuple[Any, Any]:
    """Keep bus `i`'s draws on later buses below `spare`; return that, and the pivot with them."""
    draws, is_drawn_on = state.draws, state.is_drawn_on
    for j in range(i + 1, latest + 1):
        if is_drawn_on[j]:
            spare, is_drawn_on[j], mw = spare - 1, False, load(draws, j * LANES)
            _write_term(part, share, spare, j, mw)
            pivot = pivot + mw
    return spare, pivot


@inner_step
def _substitute_later_buses(
    state: _Elimination,
    begin: Index,
    end: Index,
    first: Ints,
    at_bus: Ints,
    part: Parts,
    share: Floats,
    count: int,
) -> int:
    """Give each bus of a loop, last to first, a mix that adds the terms that were set aside."""
    bus, later, used = state.bus, state.later, first[count]
    for i in range(end - 2, begin - 1, -1):
        if later[i, _START] < later[i, _STOP]:
            _write_term(part, share, used, at_bus[bus[i]], spread(1.0))
            used += 1
            for term in range(later[i, _START], later[i, _STOP]):
                _write_term(part, share, used, at_bus[bus[part[term]]], load(share, term * LANES))
                used += 1
            at_bus[bus[i]], count = count, count + 1
            first[count] = used
    return count


@inner_step
def _write_term(part: Parts, share: Floats, term: Index, mix: Index, amount: Any) -> None:
    part[np.uint64(term)] = mix
    store(share, term * LANES, amount)


@inner_step
def _scale_terms(share: Floats, start: Index, stop: Index, times: Any) -> None:
    for term in range(start, stop):
        store(share, term * LANES, load(share, term * LANES) * times)


@inner_step
def _draw(draws: Floats, is_drawn_on: Flags, position: Index, mw: Any) -> None:
    if is_drawn_on[position]:
        mw = mw + load(draws, position * LANES)
    store(draws, position * LANES, mw)
    is_drawn_on[position] = True
