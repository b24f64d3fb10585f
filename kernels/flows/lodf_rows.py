"""The outage factors by monitored branch: `LANES` rows of the LODF, against all the outages.

    LODF_lk = H_lk / (1 - H_kk)

``H_lk`` is the flow on `l` per MW sent across `k`; row `l` of it is one transposed solve.
`Factors.lodf` is the plain version, by columns.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..compiled import inner_step, vector_kernel, vector_subroutine
from ..lanes import LANES, aligned_empty, load, spread, store, zero_below
from ..network.factors import Factors
from ..network.outage_set import OutageSet
from ..network.solves import NEGLIGIBLE_FACTOR
from .mixing import Index


class Triangle(NamedTuple):
    """A unit lower triangular matrix, by columns."""

    first: Ints  # (column + 1,) into the entries
    row: Ints
    value: Floats

    @classmethod
    def of(cls, row: Ints, column: Ints, value: Floats, size: int) -> "Triangle":
        order = np.argsort(column, kind="stable")
        return cls(np.searchsorted(column[order], np.arange(size + 1)), row[order], value[order])


class RowEquations(NamedTuple):
    """``Bbus' = U' D L'``, with what turns its solutions into rows of the LODF."""

    lower: Triangle
    upper_transposed: Triangle
    inverse_diagonal: Floats
    ends: Ints  # (branch, 2) as in `Equations`
    susceptance: Floats
    transfer_rows: Ints
    scale: Floats  # (branch,) ``1 / (1 - H_kk)``; 0 for a branch that cannot be lost


_by_topology = WeakKeyDictionary[Factors, RowEquations]()  # every block of rows needs them


def row_equations(factors: Factors) -> RowEquations:
    if factors not in _by_topology:
        given, alone = factors.equations, OutageSet.singles(np.arange(factors.grid.n_branches))
        lost = np.flatnonzero(~alone.skipped(factors.grid))  # `factors.outages`, found sooner
        (row, column), n, size = given.entries.T, given.n_lower, len(given.inverse_diagonal)
        equations = RowEquations(
            Triangle.of(row[:n], column[:n], given.values[:n], size),
            Triangle.of(column[n:], row[n:], given.values[n:], size),
            given.inverse_diagonal,
            given.ends,
            given.susceptance,
            given.transfer_rows,
            np.zeros(factors.grid.n_branches),
        )
        own = _own_transfers(equations, lost, aligned_empty(2, size, LANES))
        equations.scale[lost] = 1 / (given.own_share[lost] - own)
        _by_topology[factors] = equations
    return _by_topology[factors]


@vector_subroutine
def solve_transposed(equations: RowEquations, branches: Ints, x: Floats) -> None:
    """Write (row of the equations, lane): the flow on each lane's branch per MW injected there."""
    (first, row, value), inverse_diagonal = equations.lower, equations.inverse_diagonal
    is_reached = _start(equations.ends, equations.susceptance, branches, x)
    _substitute_forward(equations.upper_transposed, is_reached, x)
    for i in range(len(x) - 1, -1, -1):
        total = load(x, i * LANES) * inverse_diagonal[i] if is_reached[i] else spread(0.0)
        for e in range(first[i], first[i + 1]):
            total = total - value[np.uint64(e)] * load(x, row[np.uint64(e)] * LANES)
        store(x, i * LANES, total)


@inner_step
def outage_factors(x: Floats, transfer_rows: Ints, scale: Floats, lost: Index) -> Any:
    """Return the lanes' LODF for one lost branch, from what `solve_transposed` wrote."""
    k = np.uint64(lost)
    transfer = load(x, transfer_rows[k, 0] * LANES) - load(x, transfer_rows[k, 1] * LANES)
    factor = transfer * scale[k]
    return zero_below(factor, NEGLIGIBLE_FACTOR) - zero_below(0.0 - factor, NEGLIGIBLE_FACTOR)


@vector_kernel
def _own_transfers(equations: RowEquations, lost: Ints, halves: Floats) -> Floats:
    """Return ``H_kk = (L^-1 t)' D^-1 (U'^-1 c)``, of which both halves are sparse."""
    flow_half, transfer_half = halves[0], halves[1]
    own, one_mw = np.empty(len(lost) + LANES), np.ones(len(equations.ends))
    for start in range(0, len(lost), LANES):
        some = lost[start : start + LANES]
        has_flow = _start(equations.ends, equations.susceptance, some, flow_half)
        _substitute_forward(equations.upper_transposed, has_flow, flow_half)
        has_transfer = _start(equations.transfer_rows, one_mw, some, transfer_half)
        _substitute_forward(equations.lower, has_transfer, transfer_half)
        total = spread(0.0)
        for i, inverse in enumerate(equations.inverse_diagonal):
            if has_flow[i] and has_transfer[i]:
                total = total + load(flow_half, i * LANES) * inverse * load(
                    transfer_half, i * LANES
                )
        store(own, start, total)
    return own[: len(lost)]


@vector_subroutine
def _start(ends: Ints, size: Floats, branches: Ints, x: Floats) -> Flags:
    """Write a right-hand side for each branch. Only the rows that are flagged hold a value."""
    is_reached = np.zeros(len(x), np.bool_)
    for lane, b in enumerate(branches):
        for end in range(2):
            if not is_reached[ends[b, end]]:
                store(x, ends[b, end] * LANES, spread(0.0))
            is_reached[ends[b, end]] = True
            x[ends[b, end], lane] += size[b] * (1 - 2 * end)
    return is_reached


@vector_subroutine
def _substitute_forward(triangle: Triangle, is_reached: Flags, x: Floats) -> None:
    first, row, value = triangle
    for i in range(len(x)):
        if is_reached[i]:
            known = load(x, i * LANES)
            for e in range(first[i], first[i + 1]):
                to = row[np.uint64(e)]
                so_far = load(x, to * LANES) if is_reached[np.uint64(to)] else spread(0.0)
                store(x, to * LANES, so_far - value[np.uint64(e)] * known)
                is_reached[np.uint64(to)] = True
