"""The transposed solve of the tracing equations, which passes amounts from buses to users.

    total_u = sum over mixes and lanes of  amount * (user u's fraction of the mix)

Only the mixes that an amount reaches are visited. `SLOTS` right-hand sides go together, as they
mostly pass through the same mixes, so that each share is fetched once for all of them.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import inner_step, vector_subroutine
from ..lanes import (
    LANES,
    added_up,
    aligned_empty,
    bits_above,
    larger,
    leading_zeros,
    load,
    spread,
    store,
    zero_below,
)
from .mixing import Index, Mixes

SLOTS = 4


class Amounts(NamedTuple):
    """The right-hand sides. `amount` and `is_due` are all zeros between solves."""

    amount: Floats  # (mix, slot, lane)
    is_due: Ints  # a bit for each mix
    row: Ints  # (slot,) the row of the total that the slot's amounts go to

    @classmethod
    def zeros(cls, n_mixes: int) -> "Amounts":
        amount = aligned_empty(n_mixes, SLOTS, LANES)
        amount[:] = 0.0
        return cls(amount, np.zeros(n_mixes // 64 + 1, np.int64), np.zeros(SLOTS, np.int64))


@inner_step
def add_on_branch(
    amount: Floats, is_due: Ints, slot: Index, from_mix: Index, to_mix: Index, mw: Any, price: Any
) -> None:
    """Leave ``price * |mw|`` on the mix at the end of a branch that sends the signed flow `mw`."""
    forward, backward = zero_below(mw, ZERO_MW), zero_below(0.0 - mw, ZERO_MW)
    if bits_above(forward, 0.0):
        _add_amount(amount, is_due, from_mix, slot, forward * price)
    if bits_above(backward, 0.0):
        _add_amount(amount, is_due, to_mix, slot, backward * price)


@inner_step
def per_mw(amount: Any, mw: Any) -> Any:
    """Return the price at which `add_on_branch` leaves a whole `amount`."""
    return amount / larger(abs(mw), ZERO_MW)


@inner_step
def close_slot(
    mixes: Mixes, group: Index, amounts: Amounts, total: Floats, slot: Index, row: Index
) -> Any:
    """Send a filled slot to a row of `total`, solve if it is the last, and return the next."""
    amounts.row[slot] = row
    if slot == SLOTS - 1:
        pass_to_users(mixes, group, amounts, total)
    return (slot + 1) % SLOTS


@vector_subroutine
def pass_to_users(mixes: Mixes, group: Index, amounts: Amounts, total: Floats) -> None:
    """Add each slot's amounts to its row of a (row, column) `total`, and leave zeros behind."""
    first, part, share, _ = mixes
    amount, is_due, rows = amounts
    n_columns, own = total.shape[1], np.uint64(group)
    row_a, row_b = np.uint64(rows[0]), np.uint64(rows[1])
    row_c, row_d = np.uint64(rows[2]), np.uint64(rows[3])
    for word in range(len(is_due) - 1, -1, -1):
        while is_due[np.uint64(word)]:
            bit = 63 - leading_zeros(is_due[np.uint64(word)])
            is_due[np.uint64(word)] ^= 1 << bit
            mix = word * 64 + bit
            at = mix * SLOTS * LANES
            a, b = load(amount, at), load(amount, at + LANES)
            c, d = load(amount, at + 2 * LANES), load(amount, at + 3 * LANES)
            for slot in range(SLOTS):
                store(amount, at + slot * LANES, spread(0.0))
            if mix < n_columns:  # a user's own mix
                total[row_a, np.uint64(mix)] += added_up(a)
                total[row_b, np.uint64(mix)] += added_up(b)
                total[row_c, np.uint64(mix)] += added_up(c)
                total[row_d, np.uint64(mix)] += added_up(d)
            for term in range(first[own, np.uint64(mix)], first[own, np.uint64(mix + 1)]):
                times, to = load(share, term * LANES), np.int64(part[np.uint64(term)])
                if to < n_columns:
                    total[row_a, np.uint64(to)] += added_up(a * times)
                    total[row_b, np.uint64(to)] += added_up(b * times)
                    total[row_c, np.uint64(to)] += added_up(c * times)
                    total[row_d, np.uint64(to)] += added_up(d * times)
                    continue
                at = to * SLOTS * LANES
                store(amount, at, load(amount, at) + a * times)
                store(amount, at + LANES, load(amount, at + LANES) + b * times)
                store(amount, at + 2 * LANES, load(amount, at + 2 * LANES) + c * times)
                store(amount, at + 3 * LANES, load(amount, at + 3 * LANES) + d * times)
                is_due[np.uint64(to >> 6)] |= 1 << (to & 63)
    for slot in range(SLOTS):  # the slots that the next solve leaves empty add zeros to row 0
        rows[slot] = 0


@inner_step
def _add_amount(amount: Floats, is_due: Ints, mix: Index, slot: Index, more: Any) -> None:
    at = (mix * SLOTS + slot) * LANES
    store(amount, at, load(amount, at) + more)
    is_due[np.uint64(mix >> 6)] |= 1 << (mix & 63)
