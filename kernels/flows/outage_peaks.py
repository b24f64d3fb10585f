"""Each branch's largest post-outage flow, the first case to reach it, and insecure periods."""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..compiled import vector_kernel
from ..lanes import LANES, larger, load, spread, store
from .outage_sums import OutageFactors, OutageSums
from .screening import screen, shift


class Levels(NamedTuple):
    """The flows that matter on each monitored branch."""

    intact_peak: Floats  # the year's
    notable: Floats  # the worst flow is exact from here up
    limit: Floats  # (branch, period) the emergency rating, finite; or one column for all periods


@vector_kernel
def add_peaks(
    flow: Floats,
    factors: OutageFactors,
    reach: Floats,
    monitored: Ints,
    levels: Levels,
    sums: OutageSums,
    insecure: Flags,
) -> Floats:
    """Add a batch, flag its `insecure` periods, and return the fields of `Cases` as columns.

    `flow` is (group, 1, branch, lane). The higher ``sums.worst`` is already, the less is to do.
    """
    first, outage, lost, lodf, applies = factors
    intact_peak, notable, limit = levels
    so_far = sums.worst
    n_periods, stride = len(insecure), flow.shape[2] * LANES
    listed = np.empty(len(applies) + 1, np.int64)
    size, worst, after = np.empty(len(flow) * LANES), np.empty(len(flow) * LANES), np.empty(LANES)
    found, n_found = np.empty((len(monitored) + 1, 4)), 0
    for row, b in enumerate(monitored):
        for group in range(len(flow)):
            store(size, group * LANES, abs(load(flow, group * stride + b * LANES)))
            store(worst, group * LANES, spread(0.0))
        largest, to_limit = 0.0, 1e300
        for t in range(n_periods):
            largest = max(largest, size[t])
            if not insecure[t]:
                own_limit = limit[row, np.uint64(min(t, limit.shape[1] - 1))]
                to_limit = min(to_limit, own_limit - size[t])
        to_peak = max(notable[row], so_far[row] - 2 * ZERO_MW) - largest
        if notable[row] >= intact_peak[row] - ZERO_MW:  # what moves nothing loses the tie
            to_peak = max(to_peak, 0.0)
        margin = min(to_peak, to_limit + ZERO_MW)
        count = screen(lodf, row, reach, margin, outage, listed, np.int64(0))

        for entry in range(count):
            k = listed[entry]
            for group in range(len(flow) if applies[k] else 0):
                at = group * stride
                moved = shift(flow, at, lodf, row, lost, first[k], first[k + 1])
                mw = abs(load(flow, at + b * LANES) + moved)
                store(worst, group * LANES, larger(mw, load(worst, group * LANES)))
        for t in range(n_periods if count else 0):
            so_far[row] = max(so_far[row], worst[t])
            insecure[t] |= worst[t] > limit[row, np.uint64(min(t, limit.shape[1] - 1))] + ZERO_MW

        # The first to tie with the peak is higher than all before it: keep those records.
        level, record = max(so_far[row], intact_peak[row]) - ZERO_MW, 0.0
        for t in range(n_periods if count else 0):
            if worst[t] < level or worst[t] <= max(record, size[t]):
                continue
            at = t // LANES * stride
            for entry in range(count):
                k = listed[entry]
                moved = shift(flow, at, lodf, row, lost, first[k], first[k + 1])
                store(after, 0, abs(load(flow, at + b * LANES) + moved))
                if applies[k] and after[t % LANES] >= level and after[t % LANES] > record:
                    if n_found == len(found):
                        found = np.concatenate((found, found))
                    record = after[t % LANES]
                    found[n_found, 0], found[n_found, 1] = row, t
                    found[n_found, 2], found[n_found, 3] = k, record
                    n_found += 1
    return found[:n_found]
