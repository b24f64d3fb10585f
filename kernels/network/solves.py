"""Flows, PTDF rows and LODF columns, each by one solve with the sparse factors."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel, subroutine

NEGLIGIBLE_FACTOR = 1e-11
"""A smaller distribution factor is rounding. Making it zero lets whole regions be skipped."""


class Equations(NamedTuple):
    """The DC network equations, factorised as ``L D U`` and already permuted.

    The last slot of a vector is a dummy: reference buses put their injection there and read
    their zero angle from it. A flow is ``susceptance * (x[ends[0]] - x[ends[1]]) + offset``.
    """

    entries: Ints  # (entry, 2) row and column; L by rising column, then U by falling column
    values: Floats
    n_lower: int
    inverse_diagonal: Floats
    slot: Ints  # (bus,) where its injection goes
    shifter_injection: Floats  # (slot,)
    ends: Ints  # (branch, 2)
    susceptance: Floats  # (branch,) zero for a link
    offset: Floats


@subroutine
def _solve(equations: Equations, x: Floats) -> None:
    entries, values = equations.entries, equations.values
    for e in range(equations.n_lower):
        x[np.uint64(entries[e, 0])] -= values[e] * x[np.uint64(entries[e, 1])]
    for i in range(len(x)):
        x[i] *= equations.inverse_diagonal[i]
    for e in range(equations.n_lower, len(values)):
        x[np.uint64(entries[e, 0])] -= values[e] * x[np.uint64(entries[e, 1])]


@kernel
def branch_flows(equations: Equations, injection: Floats, flow: Floats) -> None:
    """Write the AC branches' flows for bus injections; reference buses take the imbalance."""
    x = equations.shifter_injection.copy()
    for bus in range(len(equations.slot)):
        x[equations.slot[bus]] += injection[bus]
    _solve(equations, x)
    ends = equations.ends
    for b in range(len(flow)):
        flow[b] = equations.susceptance[b] * (x[ends[b, 0]] - x[ends[b, 1]]) + equations.offset[b]


@kernel
def transfer_flows(equations: Equations, into: int, out_of: int, flow: Floats) -> None:
    """Write the flows that one MW makes on its way from one slot to another."""
    x = np.zeros(len(equations.shifter_injection))
    x[into] += 1.0
    x[out_of] -= 1.0
    _solve(equations, x)
    ends = equations.ends
    for b in range(len(flow)):
        flow[b] = equations.susceptance[b] * (x[ends[b, 0]] - x[ends[b, 1]])


@kernel
def flow_sensitivity(
    equations: Equations, branch: int, other: int, factor: float, by_bus: Floats
) -> float:
    """Write the PTDF row of ``f_branch + factor * f_other``; return it at zero injection."""
    entries, values, ends = equations.entries, equations.values, equations.ends
    x = np.zeros(len(equations.shifter_injection))
    constant = 0.0
    for b, times in ((branch, 1.0), (other, factor)):
        x[ends[b, 0]] += times * equations.susceptance[b]
        x[ends[b, 1]] -= times * equations.susceptance[b]
        constant += times * equations.offset[b]
    # The transposed solve: the same steps backwards, with rows and columns exchanged.
    for e in range(len(values) - 1, equations.n_lower - 1, -1):
        x[np.uint64(entries[e, 1])] -= values[e] * x[np.uint64(entries[e, 0])]
    for i in range(len(x)):
        x[i] *= equations.inverse_diagonal[i]
    for e in range(equations.n_lower - 1, -1, -1):
        x[np.uint64(entries[e, 1])] -= values[e] * x[np.uint64(entries[e, 0])]
    for bus in range(len(equations.slot)):
        by_bus[bus] = x[equations.slot[bus]]
    for i in range(len(x)):
        constant += x[i] * equations.shifter_injection[i]
    return constant
