"""The reserve claims of (outage, branch) pairs over a day, summed both ways at once."""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import vector_kernel


class Pairs(NamedTuple):
    """Pair `i` has the flow ``own[branch[i]] + factor[i] * moved[row[i]]`` in each period."""

    outage: Ints
    branch: Ints
    row: Ints
    factor: Floats
    own: Floats  # (branch, period)
    moved: Floats  # (row, period)


class PairSums(NamedTuple):
    peak: Floats  # (branch, outage) MW
    by_outage: Floats  # (branch, outage, side) over the year, with no rate
    hourly: Floats  # (weighting, side, branch, period)


@vector_kernel
def add_pairs(
    pairs: Pairs,
    threshold: Floats,
    scale: Floats,
    on_lost: Floats,
    sides: Ints,
    hours: Floats,
    rates: Floats,
    sums: PairSums,
) -> None:
    """Add ``TRI(f_lk) T_k``: `on_lost` is (side, outage, period), `rates` (weighting, outage)."""
    outage, branch, row, factor, own, moved = pairs
    peaks, by_outage, hourly = sums
    index = np.empty(len(hours))
    for i in range(len(outage)):
        k, b, r, times, peak, reached = outage[i], branch[i], row[i], factor[i], 0.0, 0.0
        for t in range(len(index)):
            after = abs(own[b, t] + times * moved[r, t])
            peak = after if after > peak else peak
            past = after - threshold[b, t]
            index[t] = (past if past >= ZERO_MW else 0.0) * scale[b, t]
            reached += index[t]
        peaks[b, k] = max(peaks[b, k], peak)
        if reached == 0:
            continue
        for side in sides:
            total = 0.0
            for t in range(len(index)):
                total += index[t] * on_lost[side, k, t] * hours[t]
            by_outage[b, k, side] += total
            for w in range(len(rates)):
                rate = rates[w, k]
                for t in range(len(index)):
                    hourly[w, side, b, t] += rate * index[t] * on_lost[side, k, t]
