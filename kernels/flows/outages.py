"""Every post-outage flow of a day, reduced to peaks and reserve sums without being stored.

``f_lk = f_l + LODF_lk f_k``. Few (branch, outage) pairs matter, and an exact bound finds them:
an outage moves a flow by at most ``|LODF_lk| max_t |f_k|``.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel, vector_kernel
from ..grid import Grid
from .reserve import reserve_terms
from .tracing import Traced

DAY = 48
"""Periods a call. The length is fixed so that the loops over it unroll into vector code."""

_FLOW, _THRESHOLD, _SCALE, _WORST = range(4)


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
    """Add up to `DAY` periods to `sums`; return the (period, branch) worst post-outage flow.

    `rates` is (weighting, outage), and may have no rows. The worst flow is exact where it ties
    with or passes the year's `intact_peak` or the emergency rating, and no higher elsewhere.
    """
    padded = np.minimum(np.arange(DAY), len(flow) - 1)
    flow, size = flow[padded], np.abs(flow)
    threshold, scale = reserve_terms(flow, grid.rating, reserve_threshold)
    scale *= np.where(np.arange(DAY) < len(weight), weight[padded], 0.0)[:, None]
    day = np.zeros((grid.n_branches, 4, DAY))
    day[:, _FLOW], day[:, _THRESHOLD], day[:, _SCALE] = flow.T, threshold.T, scale.T

    largest = size.max(axis=0)
    to_reserve = (reserve_threshold - 1) * (size.min(axis=0) if reserve_threshold >= 1 else largest)
    to_reserve = to_reserve + ZERO_MW if len(rates) else np.full_like(largest, 1e300)
    to_peak = np.maximum(intact_peak - ZERO_MW - largest, 0.0)
    to_peak = np.minimum(to_peak, grid.emergency_rating + ZERO_MW - largest)
    room = np.stack([np.minimum(to_reserve, to_peak), to_reserve, to_peak, intact_peak - ZERO_MW])
    _scan(day, largest, room, lost, lodf, rates, traced, sums)
    return day[:, _WORST, : len(weight)].T


@vector_kernel
def _scan(
    day: Floats,
    largest: Floats,
    room: Floats,
    lost: Ints,
    lodf: Floats,
    rates: Floats,
    traced: Traced,
    sums: OutageSums,
) -> None:
    n_branches, n_columns = len(day), sums.contribution.shape[2]
    flags = np.zeros(n_branches + 8 - n_branches % 8, np.uint8)
    words = flags.view(np.uint64)
    displaced, index = np.empty(DAY), np.empty(DAY)
    on_lost, columns = np.empty((n_columns, DAY)), np.empty(n_columns, np.int64)
    place = np.full(n_columns, -1)
    for k in range(len(lost)):
        factors, reach, least_room = lodf[k], largest[lost[k]], room[0]
        for b in range(n_branches):
            flags[b] = abs(factors[b]) * reach > least_room[b]
        flags[lost[k]] = 0
        for t in range(DAY):
            displaced[t] = day[lost[k], _FLOW, t]
        n_users = _gather(traced, lost[k], place, columns, on_lost) if len(rates) else 0

        for word in range(len(words)):
            if words[word] == 0:  # eight branches at a time
                continue
            for b in range(8 * word, 8 * word + 8):
                if not flags[b]:
                    continue
                factor, own = factors[b], day[b]
                if abs(factor) * reach > room[2, b]:
                    peak = _raise_worst(own[_FLOW], factor, displaced, own[_WORST])
                    if peak >= room[3, b]:
                        sums.peak[k, b] = max(sums.peak[k, b], peak)
                if abs(factor) * reach > room[1, b] and _reserve_index(
                    own, factor, displaced, index
                ):
                    for user in range(n_users):
                        total = 0.0
                        for t in range(DAY):
                            total += index[t] * on_lost[user, t]
                        for w in range(len(rates)):
                            sums.contribution[w, b, columns[user]] += rates[w, k] * total


@vector_kernel
def _raise_worst(flow: Floats, factor: float, displaced: Floats, worst: Floats) -> float:
    peak = 0.0
    for t in range(DAY):
        after = abs(flow[t] + factor * displaced[t])
        worst[t] = after if after > worst[t] else worst[t]
        peak = after if after > peak else peak
    return peak


@vector_kernel
def _reserve_index(own: Floats, factor: float, displaced: Floats, index: Floats) -> bool:
    total = 0.0
    for t in range(DAY):
        past = abs(own[_FLOW, t] + factor * displaced[t]) - own[_THRESHOLD, t]
        index[t] = (past if past >= ZERO_MW else 0.0) * own[_SCALE, t]
        total += index[t]
    return total > 0


@kernel
def _gather(traced: Traced, branch: int, place: Ints, columns: Ints, mw: Floats) -> int:
    """Lay a branch's traced MW out as dense (user, period) rows; return how many there are."""
    column, fraction = traced.mixes
    n_users = 0
    for t in range(len(traced.mw)):
        for side in range(2):
            span, size = traced.span[t, side, branch], traced.mw[t, side, branch]
            for i in range(np.uint64(span[0]), np.uint64(span[1])):
                if place[column[i]] < 0:
                    place[column[i]], columns[n_users] = n_users, column[i]
                    for other in range(DAY):
                        mw[n_users, other] = 0.0
                    n_users += 1
                mw[np.uint64(place[column[i]]), t] = size * fraction[i]
    for user in range(n_users):
        place[columns[user]] = -1
    return n_users
