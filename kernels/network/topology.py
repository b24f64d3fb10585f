"""What the graph alone says: bridges, and the parts that an outage leaves."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from ..arrays import Flags, Floats, Ints
from ..compiled import kernel
from ..grid import Grid


@kernel
def components(n_buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Return each bus's connected part, numbered from 0 in the order of their first buses.

    This is union-find. SciPy's takes over ten times as long, and it runs for every topology.
    """
    root = np.arange(n_buses)
    for edge in range(len(from_bus)):
        a, b = from_bus[edge], to_bus[edge]
        while root[a] != a:
            root[a] = root[root[a]]
            a = root[a]
        while root[b] != b:
            root[b] = root[root[b]]
            b = root[b]
        root[max(a, b)] = min(a, b)
    part, count = np.empty(n_buses, np.int64), 0
    for bus in range(n_buses):
        part[bus] = count if root[bus] == bus else part[root[bus]]
        count += root[bus] == bus
    return part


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
    """Find the branches whose loss needs a redispatch: AC bridges, and links between islands.

    Returns
    -------
    (branch,) flags.
    """
    ac = ~grid.is_link & grid.is_present
    splits: Flags = (grid.island[grid.from_bus] != grid.island[grid.to_bus]) & grid.is_present
    splits[ac] = bridges(grid.n_buses, grid.from_bus[ac], grid.to_bus[ac])
    return splits


def parts_without(grid: Grid, lost: Ints, *, links_join: bool) -> Ints:
    """Find the connected parts that are left once some branches are gone.

    Parameters
    ----------
    lost : the positions of those branches.
    links_join : whether an HVDC link holds two parts together.

    Returns
    -------
    (bus,) each bus's part, numbered from 0.
    """
    kept = (~grid.is_link | links_join) & grid.is_present
    kept[lost] = False
    return components(grid.n_buses, grid.from_bus[kept], grid.to_bus[kept])


def grid_without(grid: Grid, absent: Ints, unit_capacity: Floats | None = None) -> Grid:
    """Return the grid with some branches absent, and the islands that this leaves.

    A part that holds a reference bus keeps its island's number. The others follow, each with its
    reference at the bus with the most `unit_capacity` (by default, the most units).
    """
    part = parts_without(grid, absent, links_join=False)
    reference = grid.reference
    if part.max() >= len(reference):
        order = np.lexsort((-np.bincount(grid.unit_bus, unit_capacity, grid.n_buses), part))
        largest = order[np.unique(part[order], return_index=True)[1]]
        reference = np.r_[reference, np.delete(largest, part[reference])]
    is_idle_link = np.zeros(grid.n_branches, dtype=bool)
    is_idle_link[absent] = grid.is_link[absent]
    return replace(
        grid,
        island=np.argsort(part[reference])[part],
        reference=reference,
        min_flow=np.where(is_idle_link, 0.0, grid.min_flow),
        max_flow=np.where(is_idle_link, 0.0, grid.max_flow),
        scheduled_flow=np.where(is_idle_link, 0.0, grid.scheduled_flow),
        absent=np.union1d(grid.absent, absent).astype(np.int64),
    )


def depth_first_numbering(grid: Grid) -> Ints:
    """Number the buses so that neighbours mostly have close numbers.

    Returns
    -------
    (bus,) each bus's place in a depth-first walk from the reference buses.
    """
    root = np.full(len(grid.reference), grid.n_buses)
    ends = np.r_[grid.from_bus, root], np.r_[grid.to_bus, grid.reference]
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(grid.n_buses + 1,) * 2)
    return np.argsort(depth_first_order(graph, grid.n_buses, directed=False)[0][1:])
