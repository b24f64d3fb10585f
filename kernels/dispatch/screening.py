"""Which limits a dispatch reaches or breaks, and so must hold as rows."""

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel, subroutine, vector_subroutine
from .limits import Limits
from .rows import find_row
from .solvers.newton import add_multiple

_ADDED_PER_ROUND = 12


@vector_subroutine
def _count_past(flow: Floats, lodf: Floats, mw: float, moves: Floats, threshold: Floats) -> int:
    count = 0
    for b in range(len(flow)):
        count += (abs(flow[b] + lodf[b] * mw) > threshold[b]) & (moves[b] != 0)
    return count


@subroutine
def _screen_outages(
    key: Ints, count: int, limits: Limits, flow: Floats, loading: Floats, worst: Ints
) -> None:
    """Raise each branch's `loading` to that of its worst outage, whose direction is noted too."""
    n = len(flow)
    threshold, displaced, any_factor = np.empty(n), np.empty(n), np.empty(n)
    for b in range(n):
        threshold[b] = min(limits.mw[b, 2], 1e300) - ZERO_MW
    for k in range(len(limits.first) - 1):
        last = limits.first[k + 1] - 1
        lodf, mw = limits.lodf[last], flow[limits.lost[last]]
        before, moves = flow, lodf  # the flows before the last member, and where any has a factor
        if last > limits.first[k]:
            before, moves = displaced, any_factor
            for b in range(n):
                before[b], moves[b] = flow[b], abs(lodf[b])
            for j in range(limits.first[k], last):
                add_multiple(before, flow[limits.lost[j]], limits.lodf[j], n)
                for b in range(n):
                    moves[b] += abs(limits.lodf[j, b])
        if _count_past(before, lodf, mw, moves, threshold):
            for b in range(n):
                after = before[b] + lodf[b] * mw
                if abs(after) > threshold[b] and moves[b] != 0:
                    ratio, sign = abs(after) / limits.mw[b, 2], 1 if after > 0 else -1
                    if ratio > loading[b] and find_row(key, count, b, k, sign) < 0:
                        loading[b], worst[b, 0], worst[b, 1] = ratio, k, sign


@kernel
def missing_limits(
    key: Ints, count: int, limits: Limits, susceptance: Floats, flow: Floats
) -> Ints:
    """Return the worst (branch, outage, direction) limits that are reached and not yet held.

    A branch has one at most. Those merely reached count too: they may coincide with one that binds.
    """
    n = len(flow)
    loading, worst = np.zeros(n), np.empty((n, 2), np.int64)
    for b in range(n):
        above, below = flow[b] - limits.mw[b, 1], limits.mw[b, 0] - flow[b]
        if max(above, below) > -ZERO_MW and susceptance[b] != 0:
            worst[b, 0], worst[b, 1] = -1, 1 if above > below else -1
            if find_row(key, count, b, worst[b, 0], worst[b, 1]) < 0:
                size = abs(limits.mw[b, 1 if above > below else 0])
                loading[b] = 1 + max(above, below) / max(size, 2 * ZERO_MW)
    if len(limits.lost):
        _screen_outages(key, count, limits, flow, loading, worst)

    loaded, n_loaded = np.empty(n, np.int64), 0
    for b in range(n):
        loaded[n_loaded] = b
        n_loaded += loading[b] > 0
    wanted = np.empty((min(n_loaded, _ADDED_PER_ROUND), 3), np.int64)
    for w in range(len(wanted)):
        b = loaded[0]
        for other in loaded[:n_loaded]:
            b = other if loading[other] > loading[b] else b
        wanted[w, 0], wanted[w, 1], wanted[w, 2], loading[b] = b, worst[b, 0], worst[b, 1], 0.0
    return wanted
