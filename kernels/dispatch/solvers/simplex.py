"""A dual simplex method for bounded variables and a few tight rows.

The problem is ``min c x`` with ``lower <= x <= upper`` and ``A x <= b``. Only the tight rows enter
the basis, so its inverse is small, and is kept whole. A change of `b` or of the bounds leaves the
multipliers feasible, and a few pivots restore the optimum.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...compiled import subroutine
from .newton import TOLERANCE_MW, add_multiple, dot

TIGHT, KNOWN = 0, 1
_NOISE = 1e-11  # of the largest entry in a row of the inverse
_PRICE_TOLERANCE = 1e-7


class LinearProblem(NamedTuple):
    """The matrix and the variables' bounds. Costs and right-hand sides live in the `Vertex`."""

    by_row: Floats  # (row, variable) ``A``; the first `n_equalities` rows are equalities
    by_variable: Floats  # its transpose
    lower: Floats
    upper: Floats
    n_equalities: int


class Vertex(NamedTuple):
    """A basis of the simplex method, with the solution and the multipliers that it gives."""

    counts: Ints  # by TIGHT and KNOWN: how many rows are tight, and how many have an `excess`
    row: Ints  # the tight rows
    variable: Ints  # as many basic variables
    inverse: Floats  # of those rows and columns of ``A``: (variable, row)
    dual: Floats  # by tight row
    x: Floats
    reduced_cost: Floats  # ``c + A'y``
    side: Floats  # +1 at the lower bound, -1 at the upper, 0 if basic or fixed
    excess: Floats  # ``A x - b``


def empty_vertex(n_rows: int, n_variables: int) -> Vertex:
    most = min(n_rows, n_variables) + 1
    row, variable = np.zeros((2, most), np.int64)
    return Vertex(
        np.zeros(2, np.int64),
        row,
        variable,
        np.zeros((most, most)),
        np.zeros(most),
        np.zeros(n_variables),
        np.zeros(n_variables),
        np.zeros(n_variables),
        np.zeros(n_rows),
    )


def restart(vertex: Vertex, program: LinearProblem, cost: Floats) -> None:
    """Set a vertex for new costs and bounds. Its basis is kept if that is still dual feasible.

    ``y' = -c_B' A_B^-1``, and every other variable goes to the bound that its reduced cost favours.

    Parameters
    ----------
    cost : (variable,) `c`, per MWh.
    """
    k = vertex.counts[TIGHT]
    tight, basic = program.by_row[vertex.row[:k], : len(cost)], vertex.variable[:k]
    inverse = np.linalg.inv(tight[:, basic])
    dual = -cost[basic] @ inverse
    if not (dual[vertex.row[:k] >= program.n_equalities] > -_PRICE_TOLERANCE).all():
        vertex.counts[TIGHT] = 0
        return restart(vertex, program, cost)
    vertex.inverse[:k, :k], vertex.dual[:k] = inverse, dual
    vertex.reduced_cost[:] = cost + dual @ tight
    is_low = vertex.reduced_cost >= 0
    vertex.x[:] = np.where(is_low, program.lower, program.upper)
    vertex.side[:] = np.where(is_low, 1.0, -1.0) * (program.lower < program.upper)
    vertex.side[basic], vertex.counts[KNOWN] = 0.0, 0


@subroutine
def copy_vertex(source: Vertex, target: Vertex) -> None:
    k, known = source.counts[TIGHT], source.counts[KNOWN]
    target.counts[TIGHT], target.counts[KNOWN] = k, known
    for p in range(k):
        target.row[p], target.variable[p] = source.row[p], source.variable[p]
        target.dual[p] = source.dual[p]
        _copy(source.inverse[p], target.inverse[p], k)
    n = len(source.x)
    _copy(source.x, target.x, n)
    _copy(source.reduced_cost, target.reduced_cost, n)
    _copy(source.side, target.side, n)
    _copy(source.excess, target.excess, known)


@subroutine
def _copy(source: Floats, target: Floats, n: int) -> None:
    for j in range(n):  # a slice assignment takes seconds to compile
        target[j] = source[j]


@subroutine
def move(x: Floats, excess: Floats, by_variable: Floats, known: int, j: int, to: float) -> None:
    """Set a variable, and keep the rows' excess in step."""
    add_multiple(excess, to - x[j], by_variable[j], known)
    x[j] = to


@subroutine
def optimise(vertex: Vertex, program: LinearProblem, max_pivots: int) -> bool:
    """Pivot until every known row and bound is met. The vertex is changed in place.

    Returns
    -------
    False if the problem is infeasible, if `max_pivots` are too few, or if rounding has spoilt the
    inverse.
    """
    counts, row, variable, inverse, dual, x, reduced_cost, side, excess = vertex
    by_row, by_variable, lower, upper, n_equalities = program
    n, known = len(x), counts[KNOWN]
    pull, work = np.empty(n), np.empty(len(row))
    candidate, ratio = np.empty(n, np.int64), np.empty(n)
    for _ in range(max_pivots):
        k = counts[TIGHT]
        for r in range(k):
            work[r] = excess[row[r]]
        for p in range(k):
            j = variable[p]
            move(x, excess, by_variable, known, j, x[j] - dot(inverse[p], work, k))
        drift, largest = 0.0, 0.0
        for r in range(k):
            drift, largest = max(drift, abs(excess[row[r]])), max(largest, abs(x[variable[r]]))
        if not drift <= TOLERANCE_MW / 4 + 1e-14 * largest:  # on the way, MW can be millions
            continue

        p, sign, shortfall = _leaving(vertex, program)
        if p < 0:
            error = 0.0  # of the inverse: basic variables should have no reduced cost
            for p in range(k):
                error = max(error, abs(reduced_cost[variable[p]]))
            return error <= _PRICE_TOLERANCE
        k = counts[TIGHT]

        # A price on the broken quantity lowers each multiplier by `work`, and so moves each
        # reduced cost by `pull`.
        for j in range(n):
            pull[j] = 0.0
        noise, step, slack = 0.0, np.inf, -1
        for r in range(k):
            work[r] = sign * inverse[p, r]
            noise = max(noise, _NOISE * abs(work[r]))
        for r in range(k):
            if abs(work[r]) > 1e-4 * noise:
                add_multiple(pull, -work[r], by_row[row[r]], n)
            if row[r] >= n_equalities and work[r] > noise and dual[r] < step * work[r]:
                step, slack = max(dual[r], 0.0) / work[r], r
        count = 0
        for j in range(n):
            rate, room = -side[j] * pull[j], side[j] * reduced_cost[j]
            candidate[count] = j
            count += (rate > noise) & (room <= step * rate)
        for c in range(count):
            j = candidate[c]
            ratio[c] = max(-reduced_cost[j] / pull[j], 0.0)

        # Variables that cannot make up the shortfall by themselves go to their other bound.
        entering = -1
        while count:
            first = 0
            for c in range(1, count):
                if ratio[c] < ratio[first]:
                    first = c
            j = candidate[first]
            shortfall -= abs(pull[j]) * (upper[j] - lower[j])
            if shortfall <= TOLERANCE_MW / 2:
                entering, step = j, ratio[first]
                break
            move(x, excess, by_variable, known, j, upper[j] if side[j] > 0 else lower[j])
            side[j], count = -side[j], count - 1
            candidate[first], ratio[first] = candidate[count], ratio[count]
        if entering < 0 and slack < 0:
            return False

        add_multiple(reduced_cost, step, pull, n)
        add_multiple(dual, -step, work, k)
        j = variable[p]
        if j >= 0:
            move(x, excess, by_variable, known, j, upper[j] if sign > 0 else lower[j])
            side[j] = -sign if lower[j] < upper[j] else 0.0
        _exchange(vertex, by_variable, p, entering, slack)
    return False


@subroutine
def _leaving(vertex: Vertex, program: LinearProblem) -> tuple[int, float, float]:
    """Return the basic variable that is to leave, on which side it is out, and by how much.

    The variable with the steepest edge leaves. A broken row first joins the basis, with its slack
    as variable -1. The position is -1 if nothing is broken.
    """
    counts, row, variable, inverse, dual, x, _, _, excess = vertex
    k, best, sign, amount, steepest = counts[TIGHT], -1, 0.0, 0.0, 0.0
    for p in range(k):
        j = variable[p]
        out = x[j] - min(max(x[j], program.lower[j]), program.upper[j])
        if abs(out) > TOLERANCE_MW:
            score = out * out / dot(inverse[p], inverse[p], k)
            if score > steepest:
                best, sign, amount, steepest = p, 1.0 if out > 0 else -1.0, abs(out), score
    broken, worst = -1, TOLERANCE_MW
    for i in range(counts[KNOWN]):
        out = abs(excess[i]) if i < program.n_equalities else excess[i]
        if out > worst:
            is_tight = False
            for r in range(k):
                is_tight |= row[r] == i
            if not is_tight:
                broken, worst = i, out
    if broken < 0:
        return best, sign, amount

    for p in range(k):
        inverse[k, p] = inverse[p, k] = 0.0
    for p in range(k):
        add_multiple(inverse[k], -program.by_row[broken, variable[p]], inverse[p], k)
    if worst * worst / (1 + dot(inverse[k], inverse[k], k)) < steepest:
        return best, sign, amount
    inverse[k, k], row[k], variable[k], dual[k] = 1.0, broken, -1, 0.0
    counts[TIGHT] += 1
    return k, -1.0 if excess[broken] > 0 else 1.0, worst


@subroutine
def _exchange(vertex: Vertex, by_variable: Floats, p: int, entering: int, slack: int) -> None:
    """Put a variable in position `p` of the basis or, if there is none, let a row go slack."""
    counts, row, variable, inverse, dual, _, _, side, _ = vertex
    k = counts[TIGHT]
    column = np.empty(k)
    for r in range(k):
        column[r] = by_variable[entering, row[r]] if entering >= 0 else 1.0 * (r == slack)
    pivot = dot(inverse[p], column, k)
    for r in range(k):
        inverse[p, r] /= pivot
    for other in range(k):
        if other != p:
            add_multiple(inverse[other], -dot(inverse[other], column, k), inverse[p], k)
    if entering >= 0:
        variable[p], side[entering] = entering, 0.0
        return
    last = counts[TIGHT] = k - 1
    _copy(inverse[last], inverse[p], k)
    variable[p], row[slack], dual[slack] = variable[last], row[last], dual[last]
    for other in range(last):
        inverse[other, slack] = inverse[other, last]
