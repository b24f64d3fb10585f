"""Which limits a dispatch reaches or breaks, and so must hold as rows."""

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel, subroutine, vector_subroutine
from .limits import DIRECTION, ELEMENT, EMERGENCY, INTACT, LEAST, MOST, OUTAGE, PeriodLimits
from .rows import find_row
from .solvers.newton import add_multiple

_ADDED_PER_ROUND = 12


@vector_subroutine
def _count_past(flow: Floats, lodf: Floats, mw: float, moves: Floats, threshold: Floats) -> int:
    """Count the branches that an outage moves, and takes past their `threshold`."""
    count = 0
    for b in range(len(flow)):
        count += (abs(flow[b] + lodf[b] * mw) > threshold[b]) & (moves[b] != 0)
    return count


@subroutine
def _screen_outages(
    key: Ints, count: int, limits: PeriodLimits, flow: Floats, loading: Floats, worst: Ints
) -> None:
    """Raise each branch's `loading` to that of its worst outage, and name that limit in `worst`."""
    n = len(flow)
    threshold, displaced, any_factor = np.empty(n), np.empty(n), np.empty(n)
    for b in range(n):
        threshold[b] = min(limits.mw[b, EMERGENCY], 1e300) - ZERO_MW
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
                    ratio, sign = abs(after) / limits.mw[b, EMERGENCY], 1 if after > 0 else -1
                    if ratio > loading[b] and find_row(key, count, b, k, sign) < 0:
                        loading[b], worst[b, OUTAGE], worst[b, DIRECTION] = ratio, k, sign


@subroutine
def boundary_flow(first: Ints, branch: Ints, sign: Floats, boundary: int, flow: Floats) -> float:
    """Return the MW across one boundary, ``sum_l sign_bl f_l``.

    Parameters
    ----------
    first, branch, sign : the arrays of `Boundaries` that have these names.
    flow : (branch,) MW.
    """
    total = 0.0
    for j in range(first[boundary], first[boundary + 1]):
        total += sign[j] * flow[branch[j]]
    return total


@kernel
def missing_limits(
    key: Ints, count: int, limits: PeriodLimits, susceptance: Floats, flow: Floats
) -> Ints:
    """Return the worst limits that the flows reach, among those that no row holds yet.

    A limit that is reached and not broken counts too: it may coincide with one that binds.

    Parameters
    ----------
    key, count : the keys of `ConstraintRows`, and the number of rows in use.
    susceptance : (branch,) zero for a link.
    flow : (branch,) MW.

    Returns
    -------
    (limit, 3) by ELEMENT, OUTAGE and DIRECTION, with at most one limit for each element.
    """
    n_branches, n = len(flow), len(limits.mw)
    loading, worst = np.zeros(n), np.empty((n, 3), np.int64)
    first, member, sign = limits.boundary_first, limits.boundary_branch, limits.boundary_sign
    across = np.empty(n - n_branches)
    for boundary in range(len(across)):
        across[boundary] = boundary_flow(first, member, sign, boundary, flow)
    for e in range(n):
        mw = flow[e] if e < n_branches else across[e - n_branches]
        above, below = mw - limits.mw[e, MOST], limits.mw[e, LEAST] - mw
        # A link, whose susceptance is 0, is limited by the bounds of its variable.
        if max(above, below) > -ZERO_MW and (e >= n_branches or susceptance[e] != 0):
            worst[e, OUTAGE], worst[e, DIRECTION] = INTACT, 1 if above > below else -1
            if find_row(key, count, e, worst[e, OUTAGE], worst[e, DIRECTION]) < 0:
                size = abs(limits.mw[e, MOST if above > below else LEAST])
                loading[e] = 1 + max(above, below) / max(size, 2 * ZERO_MW)
    if len(limits.lost):
        _screen_outages(key, count, limits, flow, loading, worst)

    loaded, n_loaded = np.empty(n, np.int64), 0
    for e in range(n):
        loaded[n_loaded] = e
        n_loaded += loading[e] > 0
    wanted = np.empty((min(n_loaded, _ADDED_PER_ROUND), 3), np.int64)
    for w in range(len(wanted)):
        e = loaded[0]
        for other in loaded[:n_loaded]:
            e = other if loading[other] > loading[e] else e
        wanted[w, ELEMENT], loading[e] = e, 0.0
        wanted[w, OUTAGE], wanted[w, DIRECTION] = worst[e, OUTAGE], worst[e, DIRECTION]
    return wanted
