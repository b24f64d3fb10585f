"""The reserve that outages use: by monitored branch, and traced to the lost branches' users.

    claims    N_l      = sum_t w_t sum_k q_k TRI(f_lkt) sum_u T_kut
    charges   charge_u = sum_t w_t sum_k q_k (sum_l price_l TRI(f_lkt)) T_kut

The first needs no tracing, since a flow's traced MW add up to it. The second takes one transposed
solve for each account, and with an account for each branch it is the matrix of claims.
`plain_sums.reserve_claims` is the plain version.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import inner_step, vector_kernel
from ..lanes import (
    LANES,
    added_up,
    aligned_empty,
    bits_above,
    highest,
    larger,
    load,
    lowest_bit,
    spread,
    store,
    zero_below,
)
from .mixing import Index
from .reserve import LEAST_RESERVE
from .screening import Screened, flow_after, listed_above
from .tracing import Accounts, Traced, on_side, sending_mixes
from .transposed_solve import add_on_branch, close_slot, pass_to_users

_WORD = 63
_PLACE, _OUTAGE = 0, 1


class ReserveIndex(NamedTuple):
    """What ``TRI`` depends on, and room for its values on one branch in one group of periods."""

    rating: Floats  # (every branch,) 0 for one that has none
    threshold: float
    past: Floats  # (place in the branch's list, lane) MW past the threshold
    active: NDArray[np.uint32]  # (count, 2) the place and outage, where some lane is past it

    @classmethod
    def of(cls, rating: Floats, threshold: float, n_outages: int) -> "ReserveIndex":
        room = aligned_empty(n_outages, LANES), np.empty((n_outages, 2), np.uint32)
        return cls(np.where(np.isfinite(rating), rating, 0.0), float(threshold), *room)


@inner_step
def _write_indices(
    flow: Floats, group: Index, screened: Screened, row: Index, index: ReserveIndex
) -> tuple[int, Any]:
    """Write a row into `index`; return its count of active outages, and ``TRI`` per MW past."""
    branch, start, band_stop, outage, factor, members, _ = screened
    rating, threshold, past, active = index
    at, b, begin = group * flow.shape[2] * LANES, branch[row], start[row]
    before = load(flow, at + b * LANES)
    level, count = threshold * abs(before), 0
    n = listed_above(start, band_stop, row, 0.5 * ZERO_MW - highest(abs(before) - level)) - begin
    # The active ones are noted as bits. A store whose place hung on each test would stall the loop.
    for word in range(0, n, _WORD):
        bits = 0
        for place in range(word, min(word + _WORD, n)):
            pair = np.uint64(begin + place)
            mw = flow_after(flow, at, before, members, row, outage[pair], factor[pair]) - level
            store(past, place * LANES, zero_below(mw, ZERO_MW))
            bits |= (bits_above(mw, 0.5 * ZERO_MW) != 0) << (place - word)
        while bits:
            place = word + lowest_bit(bits)
            active[np.uint64(count), _PLACE] = place
            active[np.uint64(count), _OUTAGE] = outage[np.uint64(begin + place)]
            count, bits = count + 1, bits & (bits - 1)
    if count and rating[b] > 0:
        return count, 1.0 / larger(rating[b] - level, LEAST_RESERVE * rating[b])
    return count, spread(1.0)


@inner_step
def _payers_mw(flow: Floats, fraction: Floats, group: Index, side: Index, branch: Index) -> Any:
    mw = zero_below(abs(load(flow, (group * flow.shape[2] + branch) * LANES)), ZERO_MW)
    return mw * on_side(fraction, group, side, branch) if len(fraction) else mw


@vector_kernel
def add_claims(
    flow: Floats,
    fraction: Floats,
    weight: Floats,
    screened: Screened,
    index: ReserveIndex,
    rates: Floats,
    hourly: Floats,
    by_outage: Floats,
) -> None:
    """Find the claims of some payers together, by period and, if it is wanted, by outage.

    Parameters
    ----------
    flow : (group, 1, branch, lane) MW.
    fraction : (group, side, branch, lane) of each flow that is traced to the payers. With no
        groups, all of it is, and one side stands for both.
    weight : (group * lane,) hours; a group that has none is passed over.
    rates : (weighting, outage) ``q_k``.
    hourly : (group, weighting, side, row, lane) zeros, set here to ``sum_k q_k TRI(f_lk) T_k``.
    by_outage : (side, row, outage), to which ``sum_t w_t TRI(f_lk) T_k`` is added; or empty.
    """
    (first, lost, n_by_row, _), (_, _, past, active) = screened.outages, index
    _, n_weightings, n_sides, n_rows, _ = hourly.shape
    for group in range(len(flow)):
        hours = load(weight, group * LANES)
        for row in range(n_rows if bits_above(hours, 0.0) else 0):
            count, per_mw = _write_indices(flow, group, screened, row, index)
            for weighting in range(n_weightings if count else 0):
                for side in range(n_sides):
                    total = spread(0.0)
                    for i in range(count):
                        k = active[i, _OUTAGE]
                        if k < n_by_row:
                            mw = _payers_mw(flow, fraction, group, side, lost[k])
                        else:
                            mw = spread(0.0)
                            for j in range(first[k], first[np.int64(k) + 1]):
                                mw = mw + _payers_mw(flow, fraction, group, side, lost[j])
                        claim = load(past, active[i, _PLACE] * LANES) * mw
                        total = total + claim * rates[np.uint64(weighting), k]
                        if len(by_outage) and weighting == 0:
                            by_outage[side, row, k] += added_up(claim * per_mw * hours)
                    place = ((group * n_weightings + weighting) * n_sides + side) * n_rows + row
                    store(hourly, place * LANES, total * per_mw)


@vector_kernel
def add_charges(
    traced: Traced,
    weight: Floats,
    screened: Screened,
    index: ReserveIndex,
    rates: Floats,
    accounts: Accounts,
    order: Ints,
    on_outage: Floats,
    total: Floats,
) -> None:
    """Add a batch's claims, at the accounts' prices, to each user's total.

    Parameters
    ----------
    weight : (group * lane,) hours.
    rates : (tariff, outage) ``q_k``.
    accounts : their branches are given as rows of `screened`, and -1 is passed over.
    order : the accounts to add. Those that follow one another are solved together.
    on_outage : (tariff * side, outage, lane) zeros, which are left so.
    total : (account * tariff, column).
    """
    flow, ends, mixes, amounts, _, _ = traced
    first_entry, row_of, price = accounts
    (first, lost, _, _), (amount, is_due, _), at_bus = screened.outages, amounts, mixes.at_bus
    (_, _, past, active), (n_tariffs, n_outages) = index, rates.shape
    is_priced, priced = np.zeros(n_outages // 64 + 1, np.int64), np.empty(n_outages, np.uint32)
    is_used = np.zeros(2 * n_tariffs, np.bool_)
    for group in range(len(flow)):
        hours, slot = load(weight, group * LANES), np.int64(0)
        for account in order[: len(order) if bits_above(hours, 0.0) else 0]:
            # Step 1: the price of each outage's traced MW, ``sum_l price_l TRI(f_lk)``.
            is_claimed = False
            for entry in range(first_entry[account], first_entry[account + 1]):
                if row_of[entry] < 0:
                    continue
                count, per_mw = _write_indices(flow, group, screened, row_of[entry], index)
                for i in range(count):
                    k = np.int64(active[i, _OUTAGE])
                    is_priced[np.uint64(k >> 6)] |= 1 << (k & 63)
                for own in range(2 * n_tariffs if count else 0):
                    if price[entry, own >> 1, own & 1] != 0:
                        is_used[own] = is_claimed = True
                        times = per_mw * price[entry, own >> 1, own & 1]
                        for i in range(count):
                            at = (own * n_outages + active[i, _OUTAGE]) * LANES
                            more = load(past, active[i, _PLACE] * LANES) * times
                            store(on_outage, at, load(on_outage, at) + more)
            n_priced = _take_bits(is_priced, priced) if is_claimed else 0

            # Step 2: leave those prices on the lost branches, and pass them on to their users.
            for tariff in range(n_tariffs if n_priced else 0):
                for side in range(2):
                    own = 2 * tariff + side
                    for i in range(n_priced if is_used[own] else 0):
                        k = priced[i]
                        at = (own * n_outages + k) * LANES
                        per_mw = load(on_outage, at) * hours * rates[np.uint64(tariff), k]
                        store(on_outage, at, spread(0.0))
                        for j in range(np.uint64(first[k]), np.uint64(first[np.int64(k) + 1])):
                            forward, backward = sending_mixes(at_bus, ends, group, side, lost[j])
                            mw = on_side(flow, group, side, lost[j])
                            add_on_branch(amount, is_due, slot, forward, backward, mw, per_mw)
                    is_used[own] = False
                slot = close_slot(mixes, group, amounts, total, slot, account * n_tariffs + tariff)
        pass_to_users(mixes, group, amounts, total)


@inner_step
def _take_bits(bits: Ints, positions: NDArray[np.uint32]) -> int:
    """Write the positions of the bits that are set, clear them, and return their count."""
    count = 0
    for word in range(len(bits)):
        left, bits[word] = bits[word], 0
        while left:
            positions[np.uint64(count)] = word * 64 + lowest_bit(left)
            count, left = count + 1, left & (left - 1)
    return count
