"""Proportional sharing: the equations of the buses' mixes of users, for `LANES` periods at once.

    mix_i = (p_i + sum over the buses j that feed i of  f_ji mix_j) / (sum p_i + sum f_ji)

In flow order they are triangular. Buses that feed one another, round a phase shifter or where a
flow turns between two periods, are made so by Gaussian elimination. No mix is ever written out:
a sum over branches of their mixes is one transposed solve, `pass_to_users`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..compiled import vector_subroutine
from ..lanes import (
    LANES,
    added_up,
    aligned_empty,
    bits_above,
    larger,
    leading_zeros,
    load,
    lowest_bit,
    spread,
    store,
    zero_below,
)
from .flow_order import Junctions, flow_order

Index = int | np.int64  # the latter stops numba from compiling for a literal or an unsigned one
_ALL_LANES = (1 << LANES) - 1
_TINY = 1e-300  # a divisor in place of zero, where the dividend is zero too


class Mixes(NamedTuple):
    """A triangular system: ``mix[i] = sum over its terms of  share * mix[part]``, with part < i.

    The first mixes are pure: one for each column of users, and then nobody's.
    """

    first: Ints  # (group, mix + 1) into the terms
    part: NDArray[np.uint32]  # (term,)
    share: Floats  # (term, lane)
    at_bus: Ints  # (group, side, bus) its mix


class Amounts(NamedTuple):
    """What is waiting to be passed on from each mix. All zeros between uses."""

    amount: Floats  # (mix, lane)
    is_due: Ints  # a bit for each mix

    @classmethod
    def zeros(cls, n_mixes: int) -> "Amounts":
        amount = aligned_empty(n_mixes, LANES)
        amount[:] = 0.0
        return cls(amount, np.zeros(n_mixes // 64 + 1, np.int64))


@vector_subroutine
def add_amount(amount: Floats, is_due: Ints, mix: Index, more: Any) -> None:
    store(amount, mix * LANES, load(amount, mix * LANES) + more)
    mark_due(is_due, mix)


@vector_subroutine
def mark_due(is_due: Ints, mix: Index) -> None:
    is_due[np.uint64(mix >> 6)] |= 1 << (mix & 63)


@vector_subroutine
def take_due(is_due: Ints, word: int, n_columns: int) -> Any:
    """Unmark and return the last mix that is due in a word, the users' own aside; -1 if none is."""
    kept = (1 << (n_columns & 63)) - 1 if word == n_columns >> 6 else 0
    if not is_due[np.uint64(word)] & ~kept:
        return -1
    bit = 63 - leading_zeros(is_due[np.uint64(word)])
    is_due[np.uint64(word)] ^= 1 << bit
    return word * 64 + bit


@vector_subroutine
def pass_to_users(mixes: Mixes, group: int, amounts: Amounts, total: Floats, row: Index) -> None:
    """Add ``sum over mixes and lanes of  amount * mix`` to a row of a (row, column) `total`."""
    first, part, share, _ = mixes
    amount, is_due = amounts
    n_columns, own = total.shape[1], np.uint64(group)
    for word in range(len(is_due) - 1, (n_columns >> 6) - 1, -1):
        while True:
            mix = take_due(is_due, word, n_columns)
            if mix < 0:
                break
            passed = load(amount, mix * LANES)
            store(amount, mix * LANES, spread(0.0))
            for term in range(first[own, np.uint64(mix)], first[own, np.uint64(mix + 1)]):
                more = passed * load(share, term * LANES)
                add_amount(amount, is_due, np.int64(part[np.uint64(term)]), more)
    for word in range((n_columns >> 6) + 1):
        due, is_due[word] = is_due[word], 0
        while due:
            column = word * 64 + lowest_bit(due)
            total[np.uint64(row), np.uint64(column)] += added_up(load(amount, column * LANES))
            store(amount, column * LANES, spread(0.0))
            due &= due - 1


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
    feeds, mostly_feeds = np.empty(len(branch), np.int64), np.empty(len(branch), np.bool_)
    for e in range(len(branch)):
        mw = load(flow, branch[e] * LANES) * (sign * arrives[e])
        feeds[e], mostly_feeds[e] = bits_above(zero_below(mw, ZERO_MW), 0.0), added_up(mw) > ZERO_MW
    order, first_in_loop = flow_order(junctions, feeds != 0, mostly_feeds)
    position = np.empty(n, np.int64)
    for i in range(n):
        position[order[i]] = i

    # By position: the MW that the bus at hand draws from the others of its loop; the share
    # that each has from outside the loop; and where its terms in the loop's later buses lie.
    draws, is_drawn_on = np.empty((n, LANES)), np.zeros(n, np.bool_)
    from_outside, later = np.empty((n, LANES)), np.empty((n + 1, 2), np.int64)
    used = first[count]
    for loop in range(len(first_in_loop) - 1):
        begin, end = first_in_loop[loop], first_in_loop[loop + 1]
        spare = len(part)  # the terms in later buses are kept from the far end downwards
        for i in range(begin, end):
            bus, start, outside = order[i], used, spread(0.0)
            n_inputs = first_user[bus + 1] - first_user[bus] + first_end[bus + 1] - first_end[bus]
            if used + n_inputs + 4 * (end - begin) + len(part) - spare > spare:
                return -1
            for at in range(first_user[bus], first_user[bus + 1]):
                mw = zero_below(load(injection, users[at] * LANES) * sign, ZERO_MW)
                part[used], outside = column_of[users[at]], outside + mw
                store(share, used * LANES, mw)
                used += bits_above(mw, 0.0) != 0
            lowest, highest = end, begin - 1
            for e in range(first_end[bus], first_end[bus + 1]):
                if not feeds[e]:
                    continue
                mw = zero_below(load(flow, branch[e] * LANES) * (sign * arrives[e]), ZERO_MW)
                j = position[other_bus[e]]
                if j < begin:
                    part[used], outside = at_bus[other_bus[e]], outside + mw
                    store(share, used * LANES, mw)
                    used += 1
                else:
                    _draw(draws, is_drawn_on, j, mw)
                    lowest, highest = min(lowest, j), max(highest, j)
            if used - start == end - begin == 1 and bits_above(outside, 0.0) == _ALL_LANES:
                at_bus[bus], used, is_drawn_on[i] = part[start], start, False  # passed on as it is
                continue

            for j in range(lowest, i):  # eliminate the loop's earlier buses
                if not is_drawn_on[j]:
                    continue
                mw, is_drawn_on[j] = load(draws, j * LANES), False
                part[used], outside = at_bus[order[j]], outside + mw * load(from_outside, j * LANES)
                store(share, used * LANES, mw)
                used += 1
                for term in range(later[j, 0], later[j, 1]):
                    onward = mw * load(share, term * LANES)
                    if bits_above(onward, 0.0):
                        _draw(draws, is_drawn_on, np.int64(part[term]), onward)
                        highest = max(highest, np.int64(part[term]))
            # The pivot, the throughput less what comes back to the bus, is the sum of the rest:
            # no cancellation. Where it is zero, nothing comes in, and the mix is nobody's.
            pivot, is_drawn_on[i], later[i, 1] = outside, False, spare
            for j in range(i + 1, highest + 1):
                if is_drawn_on[j]:
                    spare -= 1
                    part[spare], is_drawn_on[j] = j, False
                    store(share, spare * LANES, load(draws, j * LANES))
                    pivot = pivot + load(draws, j * LANES)
            later[i, 0], per_mw = spare, 1.0 / larger(pivot, _TINY)
            for term in range(start, used):
                store(share, term * LANES, load(share, term * LANES) * per_mw)
            for term in range(spare, later[i, 1]):
                store(share, term * LANES, load(share, term * LANES) * per_mw)
            store(from_outside, i * LANES, (outside + larger(_TINY - pivot, 0.0)) * per_mw)
            at_bus[bus], count = count, count + 1
            first[count] = used

        for i in range(end - 2, begin - 1, -1):  # put in the loop's later buses
            if later[i, 0] < later[i, 1]:
                part[used] = at_bus[order[i]]
                store(share, used * LANES, spread(1.0))
                used += 1
                for term in range(later[i, 0], later[i, 1]):
                    part[used] = at_bus[order[part[term]]]
                    store(share, used * LANES, load(share, term * LANES))
                    used += 1
                at_bus[order[i]], count = count, count + 1
                first[count] = used
    return count


@vector_subroutine
def _draw(draws: Floats, is_drawn_on: Flags, position: Index, mw: Any) -> None:
    if is_drawn_on[position]:
        mw = mw + load(draws, position * LANES)
    store(draws, position * LANES, mw)
    is_drawn_on[position] = True
