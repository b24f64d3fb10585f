"""Flows, PTDF rows and LODF columns, each by one solve with the sparse factors."""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel, subroutine
from .equations import Equations

NEGLIGIBLE_FACTOR = 1e-11
"""A smaller distribution factor is rounding. Making it zero lets whole regions be skipped."""

_SOLVED_TOGETHER = 16


@subroutine
def _solve(equations: Equations, x: Floats) -> None:
    """Overwrite `x` with ``Bbus^-1 x``, by forward and back substitution."""
    entries, values = equations.entries, equations.values
    for e in range(equations.n_lower):
        x[np.uint64(entries[e, 0])] -= values[e] * x[np.uint64(entries[e, 1])]
    for i in range(len(x)):
        x[i] *= equations.inverse_diagonal[i]
    for e in range(equations.n_lower, len(values)):
        x[np.uint64(entries[e, 0])] -= values[e] * x[np.uint64(entries[e, 1])]


@kernel
def branch_flows(equations: Equations, injection: Floats, flow: Floats) -> None:
    """Write the DC power flow, ``f = Bf Bbus^-1 (p - Cft' f_shift) + f_shift``.

    Parameters
    ----------
    injection : (bus,) `p`, MW. The reference buses take any imbalance.
    flow : (branch,) MW, which is written.
    """
    x = equations.shifter_injection.copy()
    for bus in range(len(equations.bus_row)):
        x[equations.bus_row[bus]] += injection[bus]
    _solve(equations, x)
    ends = equations.ends
    for b in range(len(flow)):
        angle = x[ends[b, 0]] - x[ends[b, 1]]
        flow[b] = equations.susceptance[b] * angle + equations.shift_flow[b]


@subroutine
def _eliminate(equations: Equations, start: int, stop: int, x: Floats) -> None:
    """Apply some entries of the factors to (row, right-hand side) `x`."""
    entries, values = equations.entries, equations.values
    for e in range(start, stop):
        row, column, value = np.uint64(entries[e, 0]), np.uint64(entries[e, 1]), values[e]
        for r in range(x.shape[1]):
            x[row, r] -= value * x[column, r]


@kernel
def outage_columns(equations: Equations, lost: Ints, rows: Ints, lodf: Floats) -> None:
    """Write ``LODF_lk = H_lk / (1 - H_kk)`` for each branch `k` of `lost` into its row of `lodf`.

    ``H_lk`` is the flow on `l` per MW sent from one end of `k` to the other.
    """
    ends, susceptance = equations.ends, equations.susceptance
    for start in range(0, len(lost), _SOLVED_TOGETHER):
        width = min(_SOLVED_TOGETHER, len(lost) - start)
        x = np.zeros((len(equations.inverse_diagonal), width))
        for r in range(width):
            x[equations.transfer_rows[lost[start + r], 0], r] += 1.0
            x[equations.transfer_rows[lost[start + r], 1], r] -= 1.0
        _eliminate(equations, 0, equations.n_lower, x)
        for i in range(len(x)):
            for r in range(width):
                x[i, r] *= equations.inverse_diagonal[i]
        _eliminate(equations, equations.n_lower, len(equations.values), x)
        for r in range(width):
            k, column = lost[start + r], lodf[rows[start + r]]
            own = susceptance[k] * (x[ends[k, 0], r] - x[ends[k, 1], r])
            scale = 1 / (equations.own_share[k] - own)
            for b in range(len(column)):
                angle = x[np.uint64(ends[b, 0]), r] - x[np.uint64(ends[b, 1]), r]
                column[b] = susceptance[b] * angle * scale
            for b in range(len(column)):
                column[b] = 0.0 if abs(column[b]) < NEGLIGIBLE_FACTOR else column[b]
            column[k] = -1.0


@kernel
def flow_sensitivity(equations: Equations, branches: Ints, weight: Floats, by_bus: Floats) -> float:
    """Write ``weight' PTDF[branches]``, with ``PTDF = Bf Bbus^-1``, by one transposed solve.

    Parameters
    ----------
    branches, weight : (term,) the flows in a sum, and the weight of each.
    by_bus : (bus,) the sum's change per MW injected at the bus, which is written.

    Returns
    -------
    The sum at zero injection, which phase shifters cause, MW.
    """
    entries, values, ends = equations.entries, equations.values, equations.ends
    x = np.zeros(len(equations.shifter_injection))
    constant = 0.0
    for i in range(len(branches)):
        b, times = branches[i], weight[i]
        x[ends[b, 0]] += times * equations.susceptance[b]
        x[ends[b, 1]] -= times * equations.susceptance[b]
        constant += times * equations.shift_flow[b]
    # The transposed solve: the same steps backwards, with rows and columns exchanged.
    for e in range(len(values) - 1, equations.n_lower - 1, -1):
        x[np.uint64(entries[e, 1])] -= values[e] * x[np.uint64(entries[e, 0])]
    for i in range(len(x)):
        x[i] *= equations.inverse_diagonal[i]
    for e in range(equations.n_lower - 1, -1, -1):
        x[np.uint64(entries[e, 1])] -= values[e] * x[np.uint64(entries[e, 0])]
    for bus in range(len(equations.bus_row)):
        by_bus[bus] = x[equations.bus_row[bus]]
    for i in range(len(x)):
        constant += x[i] * equations.shifter_injection[i]
    return constant
