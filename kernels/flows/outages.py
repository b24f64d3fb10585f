"""Every post-outage flow of a day, reduced to peaks and reserve sums without being stored.

``f_lk = f_l + LODF_lk f_k``. Few (branch, outage) pairs matter, and an exact bound finds them:
an outage moves a flow by at most ``|LODF_lk| max_t |f_k|``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import subroutine, vector_kernel
from ..grid import Grid
from ..lanes import LANES, bits_above, highest, larger, load, lowest_bit, spread, store
from ..network.topology import depth_first_numbering
from .reserve import reserve_terms
from .tracing import Traced

BATCH_PERIODS = 3 * LANES
"""Periods a call."""

_FLOW, _THRESHOLD, _SCALE, _WORST = range(4)
_TERMS = 4 * BATCH_PERIODS


class OutageSums(NamedTuple):
    """What a block of outages accumulates."""

    peak: Floats  # (outage, branch) ``m_lk`` wherever it ties with or passes ``m_l``, else 0
    contribution: Floats  # (weighting, branch, column) ``sum w_t rate_k TRI(f_lk) T_kut``


def scan_outages(
    grid: Grid,
    flow: Floats,
    weight: Floats,
    lost: Ints,
    lodf: Floats,
    rates: Floats,
    intact_peak: Floats,
    reserve_threshold: float,
    traced: Traced,
    sums: OutageSums,
) -> Floats:
    """Add one batch of periods to `sums`; return the (period, branch) worst post-outage flow.

    `rates` is (weighting, outage), and may have no rows. The worst flow is exact where it ties
    with or passes the year's `intact_peak` or the emergency rating, and no higher elsewhere.
    """
    padded = np.minimum(np.arange(BATCH_PERIODS), len(flow) - 1)
    flow, size = flow[padded], np.abs(flow)
    threshold, scale = reserve_terms(flow, grid.rating, reserve_threshold)
    scale *= np.where(np.arange(BATCH_PERIODS) < len(weight), weight[padded], 0.0)[:, None]
    day = np.zeros((grid.n_branches, 4, BATCH_PERIODS))
    day[:, _FLOW], day[:, _THRESHOLD], day[:, _SCALE] = flow.T, threshold.T, scale.T

    largest = size.max(axis=0)
    to_reserve = (reserve_threshold - 1) * (size.min(axis=0) if reserve_threshold >= 1 else largest)
    to_reserve = to_reserve + ZERO_MW if len(rates) else np.full_like(largest, 1e300)
    to_peak = np.maximum(intact_peak - ZERO_MW - largest, 0.0)
    to_peak = np.minimum(to_peak, grid.emergency_rating + ZERO_MW - largest)
    room = np.stack([np.minimum(to_reserve, to_peak), to_reserve, to_peak, intact_peak - ZERO_MW])
    # Neighbouring outages move the same branches, which are then still in the cache.
    order = np.argsort(depth_first_numbering(grid)[grid.from_bus[lost]], kind="stable")
    _scan(day, largest, room, lost, order, lodf, rates, traced, sums)
    return day[:, _WORST, : len(weight)].T


@vector_kernel
def _scan(
    day: Floats,
    largest: Floats,
    room: Floats,
    lost: Ints,
    order: Ints,
    lodf: Floats,
    rates: Floats,
    traced: Traced,
    sums: OutageSums,
) -> None:
    n_branches, n_columns = len(day), sums.contribution.shape[2]
    width = n_columns + 2 * LANES
    visit, index, by_user = np.empty(n_branches, np.int64), np.empty(BATCH_PERIODS), np.empty(width)
    on_lost, columns = np.empty(BATCH_PERIODS * width), np.empty(n_columns, np.uint32)
    place = np.full(n_columns, -1)
    for k in order:
        reach = largest[lost[k]]
        n_users = _gather(traced, lost[k], place, columns, on_lost) if len(rates) else 0
        stride, displaced = _padded(n_users), lost[k] * _TERMS
        for v in range(_screen(lodf[k], reach, room[0], visit)):
            b = visit[v]
            factor, own = lodf[k, b], b * _TERMS
            if b == lost[k]:
                continue
            if abs(factor) * reach > room[2, b]:
                peak = spread(0.0)
                for t in range(0, BATCH_PERIODS, LANES):
                    after = abs(load(day, own + t) + factor * load(day, displaced + t))
                    store(
                        day,
                        own + _WORST * BATCH_PERIODS + t,
                        larger(after, load(day, own + _WORST * BATCH_PERIODS + t)),
                    )
                    peak = larger(peak, after)
                if bits_above(peak, room[3, b]):
                    sums.peak[k, b] = max(sums.peak[k, b], highest(peak))
            if abs(factor) * reach <= room[1, b]:
                continue

            active = 0  # a bit for each period in which the index is not zero
            for t in range(0, BATCH_PERIODS, LANES):
                after = abs(load(day, own + t) + factor * load(day, displaced + t))
                past = after - load(day, own + _THRESHOLD * BATCH_PERIODS + t)
                store(index, t, past * load(day, own + _SCALE * BATCH_PERIODS + t))
                active |= bits_above(past, ZERO_MW) << t
            if active == 0:
                continue
            for user in range(0, stride, 2 * LANES):
                first, second, left = spread(0.0), spread(0.0), active
                while left:
                    t = lowest_bit(left)
                    first = first + index[t] * load(on_lost, t * stride + user)
                    second = second + index[t] * load(on_lost, t * stride + user + LANES)
                    left &= left - 1
                store(by_user, user, first)
                store(by_user, user + LANES, second)
            for w in range(len(rates)):
                rate, row = rates[w, k], np.uint64(b)
                for user in range(n_users):
                    sums.contribution[w, row, columns[user]] += rate * by_user[user]


@subroutine
def _padded(n_users: int) -> int:
    return -(-n_users // (2 * LANES)) * 2 * LANES


@subroutine
def _screen(lodf: Floats, reach: float, room: Floats, visit: Ints) -> int:
    """List the branches that an outage could move by more than their room; return how many."""
    whole, count = len(lodf) - len(lodf) % LANES, 0
    for start in range(0, whole, LANES):
        left = bits_above(abs(load(lodf, start)) * reach, load(room, start))
        while left:
            visit[np.uint64(count)] = start + lowest_bit(left)
            count += 1
            left &= left - 1
    for b in range(whole, len(lodf)):
        if abs(lodf[b]) * reach > room[b]:
            visit[count] = b
            count += 1
    return count


@subroutine
def _gather(
    traced: Traced, branch: int, place: Ints, columns: NDArray[np.uint32], mw: Floats
) -> int:
    """Lay a branch's traced MW out as dense (period, user) rows; return how many users it has."""
    column, fraction = traced.mixes
    span, n_periods = traced.span, len(traced.span)
    n_users = 0
    for t in range(n_periods):
        for side in range(2):
            for i in range(span[t, side, branch, 0], span[t, side, branch, 1]):
                if place[column[i]] < 0:
                    place[column[i]], columns[n_users] = n_users, column[i]
                    n_users += 1
    stride = _padded(n_users)
    for i in range(0, BATCH_PERIODS * stride, LANES):
        store(mw, i, spread(0.0))
    for t in range(n_periods):
        for side in range(2):
            size = traced.mw[t, side, branch]
            for i in range(span[t, side, branch, 0], span[t, side, branch, 1]):
                mw[np.uint64(t * stride + place[column[i]])] = size * fraction[i]
    for user in range(n_users):
        place[columns[user]] = -1
    return n_users
