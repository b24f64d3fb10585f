"""Lossless pictures of a lossy power flow, one for each side, for proportional sharing."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..grid import Grid


def lossless_flows(grid: Grid, end_mw: Floats, injection: Floats, losses: str) -> Floats:
    """Return (side, branch) signed MW to trace in one period: to the sources, then to the sinks.

    The traced side's users keep their MW, and the other side's make up each bus's balance.
    `average` gives both the mean of each branch's end flows. `gross-net` (Bialek) gives the sources
    the flows that there would be if nothing that they inject were lost, and the sinks those that
    would just feed them. A flow that only feeds losses is in neither.

    Parameters
    ----------
    end_mw : (branch, 2) MW into the from and the to end.
    injection : (user,) MW, negative for a sink.
    """
    sources, sinks = (np.where(mw >= ZERO_MW, mw, 0.0) for mw in (injection, -injection))
    supply = np.bincount(grid.user_bus, sources, grid.n_buses).astype(float)
    demand = np.bincount(grid.user_bus, sinks, grid.n_buses).astype(float)
    mean = (end_mw[:, 0] - end_mw[:, 1]) / 2
    forward = mean > 0
    start = np.where(forward, grid.from_bus, grid.to_bus)
    end = np.where(forward, grid.to_bus, grid.from_bus)
    sent = np.where(forward, end_mw[:, 0], end_mw[:, 1])
    received = -np.where(forward, end_mw[:, 1], end_mw[:, 0])

    carries = np.minimum(sent, received) >= ZERO_MW
    fed = _reached(supply > 0, start[carries], end[carries])
    feeds = _reached(demand > 0, end[carries], start[carries])
    carries &= fed[start] & feeds[end]
    gross = net = np.abs(mean) * carries
    if losses == "gross-net":
        gross = _spread(supply, demand, start, end, sent * carries)
        net = _spread(demand, supply, end, start, received * carries)
    flows: Floats = np.sign(mean) * np.stack([gross, net])
    return flows


def _reached(origin: Flags, start: Ints, end: Ints) -> Flags:
    """Return the buses that some path along `start -> end` joins to an origin."""
    n, first = len(origin), np.flatnonzero(origin)
    edges = np.concatenate([start, np.full(len(first), n)]), np.concatenate([end, first])
    graph = sparse.csr_matrix((np.ones(len(edges[0])), edges), shape=(n + 1, n + 1))
    return np.isin(np.arange(n), breadth_first_order(graph, n, return_predecessors=False))


def _spread(entering: Floats, leaving: Floats, start: Ints, end: Ints, flow: Floats) -> Floats:
    """Return the flows if all of `entering` went on, split at each bus like the actual ones."""
    n = len(entering)
    onward = (leaving + np.bincount(start, flow, n))[start]
    fraction = np.divide(flow, onward, out=np.zeros_like(flow), where=flow > 0)
    passed_on = sparse.csc_array((fraction, (end, start)), shape=(n, n))
    through = np.atleast_1d(spsolve(sparse.eye_array(n, format="csc") - passed_on, entering))
    spread: Floats = fraction * through[start]
    return spread
