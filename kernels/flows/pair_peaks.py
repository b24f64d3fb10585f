"""``m_lk = max_t |f_l + LODF_lk f_k|``, wherever it passes the intact peak ``m_l``.

In the period of ``m_l``, half of all outages pass it, however far away they are. But an outage
can only do so in the periods whose ``m_l - |f_lt|`` is under ``|LODF_lk| max_t |f_kt|``. So the
periods are taken from the highest flow down, and distant outages need only the first few.
"""

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import vector_kernel, vector_subroutine
from ..lanes import LANES, bits_above, highest, larger, load, spread, store, zero_below
from .outage_sums import OutageFactors, OutageSums
from .screening import shift


def add_pair_peaks(
    flow: Floats,
    factors: OutageFactors,
    reach: Floats,
    monitored: Ints,
    intact_peak: Floats,
    sums: OutageSums,
) -> None:
    """Raise ``sums.peak`` and ``sums.worst`` by (group, 1, branch, lane) flows.

    `reach` is each member's largest flow.
    """
    # Lanes take the leading outages of one branch each; the others are taken one by one.
    is_aligned = factors.first[1:] == np.arange(1, len(factors.first))
    n_in_lanes = int(is_aligned.sum()) // LANES * LANES
    own = flow[:, 0, monitored].transpose(1, 0, 2).reshape(len(monitored), -1)
    falling = np.ascontiguousarray(np.argsort(-np.abs(own), axis=1))
    _add(flow, factors, reach, n_in_lanes, monitored, falling, intact_peak + 0.5 * ZERO_MW, sums)


@vector_kernel
def _add(
    flow: Floats,
    factors: OutageFactors,
    reach: Floats,
    n_in_lanes: int,
    monitored: Ints,
    falling: Ints,
    level: Floats,
    sums: OutageSums,
) -> None:
    first, _, lost, lodf, applies = factors
    peak, worst, _ = sums
    on_lost = _by_period(flow, lost)
    n_periods, stride = len(on_lost), flow.shape[2] * LANES
    before, gap = np.empty(n_periods), np.full(n_periods + 1, 1e300)
    start, tiles = np.empty(n_periods, np.int64), np.empty(n_in_lanes // LANES + 1, np.int64)
    for row, b in enumerate(monitored):
        for i in range(n_periods):
            t = falling[row, i]
            before[i], start[i] = flow[t // LANES, 0, b, t % LANES], t * len(lost)
            gap[i] = level[row] - abs(before[i])
        at, count, top = row * len(lost), 0, spread(0.0)
        for k in range(0, n_in_lanes, LANES):
            tiles[np.uint64(count)] = k
            count += bits_above(abs(load(lodf, at + k)) * load(reach, k), gap[0]) != 0
        for tile in range(count):
            k = tiles[tile]
            factor, mw, n = load(lodf, at + k), spread(0.0), np.uint64(0)
            farthest = highest(abs(factor) * load(reach, k))
            while gap[n] < farthest:
                mw = larger(mw, abs(before[n] + factor * load(on_lost, start[n] + k)))
                n += np.uint64(1)
            if bits_above(mw, level[row]):
                mw, place = zero_below(mw, level[row]), row * len(applies) + k
                store(peak, place, larger(mw, load(peak, place)))
                top = larger(top, mw)

        for k in range(n_in_lanes, len(applies)):
            farthest, mw = 0.0, spread(0.0)
            for j in range(first[k], first[k + 1]):
                farthest += abs(lodf[row, j]) * reach[j]
            for group in range(len(flow) if farthest > gap[0] else 0):
                moved = shift(flow, group * stride, lodf, row, lost, first[k], first[k + 1])
                mw = larger(mw, abs(load(flow, group * stride + b * LANES) + moved))
            if bits_above(mw, level[row]):
                peak[row, k], top = max(peak[row, k], highest(mw)), larger(top, mw)
        worst[row] = max(worst[row], highest(top))


@vector_subroutine
def _by_period(flow: Floats, branches: Ints) -> Floats:
    """Return some branches' (period, branch) flows."""
    by_period = np.empty((len(flow) * LANES, len(branches)))
    for group in range(len(flow)):
        for j, b in enumerate(branches):
            for lane in range(LANES):
                by_period[np.uint64(group * LANES + lane), j] = flow[group, 0, np.uint64(b), lane]
    return by_period
