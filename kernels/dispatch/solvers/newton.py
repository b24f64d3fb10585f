"""A dual Newton method for many bounded variables that a few dense rows tie together.

The problem is ``min sum(c x + q x^2 / 2)`` with ``lower <= x <= upper``, ``q > 0`` and
``A x <= b``. Given the rows' multipliers `y`, each variable follows by itself: ``x = clip(z)`` with
``z = -(c + A'y) / q``. So only `y` is searched for, and a step costs little more than one pass
over `A`. The search ends when the rows are met, which proves the solution optimal.

`z` is updated with `y`, not formed from it anew: `q` is tiny, and would magnify the rounding.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...compiled import subroutine, vector_subroutine

TOLERANCE_MW = 2e-9
LOW, HIGH = range(2)
"""The columns of `dual_range`, which bound a row's multiplier."""

_PIVOT_FLOOR = 1e-13
_START, _END, _CURVATURE = range(3)  # the columns of a ramp, in `_step_length`


@vector_subroutine
def dot(a: Floats, b: Floats, n: int) -> float:
    """Return ``a[:n] @ b[:n]``."""
    total = 0.0
    for j in range(n):
        total += a[j] * b[j]
    return total


@vector_subroutine
def add_multiple(target: Floats, times: float, source: Floats, n: int) -> None:
    """Add ``times * source[:n]`` to ``target[:n]``."""
    for j in range(n):
        target[j] += times * source[j]


@subroutine
def solve_rows(
    matrix: Floats, rows: Ints, m: int, free: Ints, n_free: int, q: Floats, right: Floats
) -> float:
    """Overwrite `right` with the solution of ``(A Q^-1 A') d = right`` on the free variables.

    Where that matrix is singular, `d` is very long along its null space, as the dual is linear
    there; the line search cuts it to length. Returns the dual's slope along `d`.
    """
    scaled = np.empty((m, n_free))
    stiffest = 1.0
    for f in range(n_free):
        root = 1.0 / np.sqrt(q[free[f]])
        stiffest = max(stiffest, root * root)
        for i in range(m):
            scaled[i, f] = matrix[rows[i], free[f]] * root
    cholesky = np.empty((m, m))
    for i in range(m):
        for k in range(i):
            known = dot(cholesky[i], cholesky[k], k)
            cholesky[i, k] = (dot(scaled[i], scaled[k], n_free) - known) / cholesky[k, k]
        diagonal = dot(scaled[i], scaled[i], n_free)
        floor = _PIVOT_FLOOR * (diagonal + 1e-4 * stiffest)
        cholesky[i, i] = np.sqrt(max(diagonal - dot(cholesky[i], cholesky[i], i), 0.0) + floor)
    for i in range(m):
        # What the earlier rows leave of this one. Rounding must not steer a step of that length.
        left = right[i] - dot(cholesky[i], right, i)
        right[i] = left / cholesky[i, i] if abs(left) > TOLERANCE_MW / 2 else 0.0
    slope = dot(right, right, m)
    for i in range(m - 1, -1, -1):
        right[i] /= cholesky[i, i]
        add_multiple(right, -right[i], cholesky[i], i)
    return slope


@subroutine
def _step_length(ramps: Floats, count: int, slope: float, longest: float, flat: float) -> float:
    """Return where the dual stops rising, or `longest`.

    Each ramp (start, end, curvature) is a stretch of the step over which one variable moves and
    the slope falls. The bracket shrinks as in quickselect, so nothing is sorted.
    """
    low, high = 0.0, longest
    curvature = 0.0  # of the ramps that span the bracket; `slope` is the rest's, at `low`
    trial = min(2.0, longest)
    while count:
        left = slope - curvature * (trial - low)
        for r in range(count):
            left -= ramps[r, _CURVATURE] * (
                min(max(trial, ramps[r, _START]), ramps[r, _END]) - ramps[r, _START]
            )
        if left > flat:
            slope -= curvature * (trial - low)
            low = trial
        else:
            high = trial
        kept = 0
        for r in range(count):
            start, end, bend = ramps[r, _START], ramps[r, _END], ramps[r, _CURVATURE]
            if end <= low:
                slope -= bend * (end - start)
            elif start <= low and end >= high:
                slope -= bend * (low - start)
                curvature += bend
            elif start < high:
                ramps[kept, _START], ramps[kept, _END], ramps[kept, _CURVATURE] = start, end, bend
                kept += 1
        count = kept
        if count:
            trial = (
                ramps[count // 2, _START]
                if ramps[count // 2, _START] > low
                else ramps[count // 2, _END]
            )
    return min(high, low + slope / curvature) if curvature > 0 else high


@subroutine
def maximise_dual(
    matrix: Floats,
    bound: Floats,
    dual: Floats,
    dual_range: Floats,
    m: int,
    lower: Floats,
    upper: Floats,
    q: Floats,
    z: Floats,
    x: Floats,
    n: int,
    max_steps: int,
) -> bool:
    """Move `dual`, `z` and `x` to the optimum of the first `m` rows and `n` variables.

    `dual_range` is (row, 2): from 0 for an inequality, and up to the price of breaking the row.
    Returns whether the optimum was reached within `max_steps`.
    """
    excess, step = np.empty(m), np.empty(m)
    rows, free = np.empty(m, np.int64), np.empty(n, np.int64)
    pull, ramps = np.empty(n), np.empty((n, 3))
    for iteration in range(max_steps):
        n_free = 0
        for j in range(n):
            x[j] = min(max(z[j], lower[j]), upper[j])
            if x[j] == z[j] and lower[j] < upper[j]:
                free[n_free] = j
                n_free += 1
        moving, worst = 0, 0.0
        for i in range(m):
            excess[i] = dot(matrix[i], x, n) - bound[i]
            rests_low = dual[i] <= dual_range[i, LOW] and excess[i] <= TOLERANCE_MW
            rests_high = dual[i] >= dual_range[i, HIGH] and excess[i] >= -TOLERANCE_MW
            if not (rests_low or rests_high):
                rows[moving] = i
                moving += 1
                worst = max(worst, abs(excess[i]))
        # Rounding can keep a badly conditioned problem just off the tolerance.
        if worst <= (TOLERANCE_MW if iteration < 50 else 50 * TOLERANCE_MW):
            return True

        while True:  # leave out the multipliers that the step would push out of their range
            for r in range(moving):
                step[r] = excess[rows[r]]
            slope = solve_rows(matrix, rows, moving, free, n_free, q, step)
            kept = 0
            for r in range(moving):
                if dual[rows[r]] != dual_range[rows[r], HIGH if step[r] > 0 else LOW]:
                    rows[kept] = rows[r]
                    kept += 1
            if kept == moving:
                break
            moving = kept

        longest, largest, blocking = np.inf, 0.0, -1
        for j in range(n):
            pull[j] = 0.0
        for r in range(moving):
            i = rows[r]
            largest = max(largest, abs(step[r]))
            add_multiple(pull, -step[r], matrix[i], n)
            room = (dual_range[i, HIGH if step[r] > 0 else LOW] - dual[i]) / step[r]
            if step[r] != 0 and room < longest:
                longest, blocking = room, r
        if not slope > 0:
            return False

        count = 0
        for j in range(n):
            if pull[j] != 0 and lower[j] < upper[j]:
                pace = q[j] / pull[j]
                to_lower, to_upper = (lower[j] - z[j]) * pace, (upper[j] - z[j]) * pace
                start, end = max(min(to_lower, to_upper), 0.0), max(to_lower, to_upper)
                if end > 0 and start < longest:
                    ramps[count, _START], ramps[count, _END] = start, end
                    ramps[count, _CURVATURE] = pull[j] / pace
                    count += 1
        flat = min(0.1 * TOLERANCE_MW * largest, 0.5 * slope)
        length = _step_length(ramps, count, slope, longest, flat)

        for j in range(n):
            z[j] += length * pull[j] / q[j]
        for r in range(moving):
            i = rows[r]
            dual[i] = min(max(dual[i] + length * step[r], dual_range[i, LOW]), dual_range[i, HIGH])
        if length == longest:
            i = rows[blocking]
            dual[i] = dual_range[i, HIGH if step[blocking] > 0 else LOW]
    return False
