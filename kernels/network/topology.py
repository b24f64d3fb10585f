"""What the graph alone says: bridges, and the parts that an outage leaves."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from ..arrays import Flags, Ints
from ..grid import Grid


def components(n_buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Return each bus's connected part, numbered from 0."""
    graph = coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(n_buses, n_buses))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def bridges(n_buses: int, from_bus: Ints, to_bus: Ints) -> Flags:
    """Flag the edges that lie on no cycle (Tarjan's low-link search)."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(n_buses)]
    for edge, (a, b) in enumerate(zip(from_bus.tolist(), to_bus.tolist(), strict=True)):
        neighbours[a].append((b, edge))
        neighbours[b].append((a, edge))
    is_bridge = np.zeros(len(from_bus), dtype=bool)
    depth, low = [-1] * n_buses, [0] * n_buses
    for root in range(n_buses):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, entered_by, onward = path[-1]
            for other, edge in onward:
                if depth[other] < 0:
                    depth[other] = low[other] = len(path)
                    path.append((other, edge, iter(neighbours[other])))
                    break
                if edge != entered_by:
                    low[bus] = min(low[bus], depth[other])
            else:
                path.pop()
                if path:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[bus])
                    is_bridge[entered_by] = low[bus] > depth[parent]
    return is_bridge


def splitting_branches(grid: Grid) -> Flags:
    """Flag the outages that need a redispatch: AC bridges, and links between islands."""
    ac = ~grid.is_link
    splits: Flags = grid.island[grid.from_bus] != grid.island[grid.to_bus]
    splits[ac] = bridges(grid.n_buses, grid.from_bus[ac], grid.to_bus[ac])
    return splits


def parts_without(grid: Grid, lost: int, *, links_join: bool) -> Ints:
    """Return each bus's part once branch `lost` is gone (-1: none is)."""
    kept = ~grid.is_link | links_join
    if lost >= 0:
        kept[lost] = False
    return components(grid.n_buses, grid.from_bus[kept], grid.to_bus[kept])


def depth_first_numbering(grid: Grid) -> Ints:
    """Return a number for each bus, such that neighbours mostly have close numbers."""
    root = np.full(len(grid.reference), grid.n_buses)
    ends = np.r_[grid.from_bus, root], np.r_[grid.to_bus, grid.reference]
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(grid.n_buses + 1,) * 2)
    return np.argsort(depth_first_order(graph, grid.n_buses, directed=False)[0][1:])
