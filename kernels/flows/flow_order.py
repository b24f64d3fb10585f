"""The order in which proportional sharing visits the buses: each after those that feed it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Ints
from ..compiled import subroutine
from ..grid import Grid


class Junctions(NamedTuple):
    """What meets at each bus."""

    first_end: Ints  # (bus + 1,) into the branch ends
    branch: Ints  # (end,)
    other_bus: Ints  # at the branch's far end
    arrives: Ints  # 1 if a positive flow arrives here, else -1
    first_user: Ints  # (bus + 1,) into `user`
    user: Ints

    @classmethod
    def of(cls, grid: Grid) -> "Junctions":
        here, buses = np.r_[grid.to_bus, grid.from_bus], np.arange(grid.n_buses + 1)
        end, user = np.argsort(here, kind="stable"), np.argsort(grid.user_bus, kind="stable")
        return cls(
            np.searchsorted(here[end], buses),
            np.tile(np.arange(grid.n_branches), 2)[end],
            np.r_[grid.from_bus, grid.to_bus][end],
            np.repeat([1, -1], grid.n_branches)[end],
            np.searchsorted(grid.user_bus[user], buses),
            user,
        )


@subroutine
def flow_order(junctions: Junctions, ever_feeds: Flags, mostly_feeds: Flags) -> tuple[Ints, Ints]:
    """Return the buses in order, and where each loop starts among them.

    The flags are by branch end. A loop is a strongly connected component: a single bus, or those
    that feed one another in some period or other. It comes after its feeders, and follows the
    usual direction of flow inside.
    """
    found, first = _feeders_first(junctions, ever_feeds)
    loop, filled = np.empty(len(junctions.first_end), np.int64), first.copy()
    for number in range(len(first) - 1):
        for i in range(first[number], first[number + 1]):
            loop[found[i]] = number
    order = np.empty_like(found)
    for bus in _feeders_first(junctions, mostly_feeds)[0]:
        order[filled[loop[bus]]] = bus
        filled[loop[bus]] += 1
    return order, first


@subroutine
def _feeders_first(junctions: Junctions, feeds: Flags) -> tuple[Ints, Ints]:
    """Tarjan's search for strongly connected components, against the flow."""
    first_end, other_bus = junctions.first_end, junctions.other_bus
    n = len(first_end) - 1
    number, low, cursor = np.full(n, -1), np.empty(n, np.int64), first_end.copy()
    path, waiting = np.empty(n, np.int64), np.empty(n, np.int64)
    order, first = np.empty(n, np.int64), np.zeros(n + 1, np.int64)
    seen = n_waiting = placed = n_loops = 0
    for root in range(n):
        depth, path[0] = (0 if number[root] < 0 else -1), root
        while depth >= 0:
            bus = path[depth]
            if number[bus] < 0:
                number[bus] = low[bus] = seen
                waiting[n_waiting] = bus
                seen, n_waiting = seen + 1, n_waiting + 1
            e = cursor[bus]
            while e < first_end[bus + 1] and not (feeds[e] and number[other_bus[e]] < 0):
                if feeds[e]:
                    low[bus] = min(low[bus], low[other_bus[e]])
                e += 1
            cursor[bus] = e
            if e < first_end[bus + 1]:
                depth += 1
                path[depth] = other_bus[e]
                continue
            depth -= 1
            if low[bus] == number[bus]:
                while low[bus] < n:
                    n_waiting -= 1
                    order[placed], low[waiting[n_waiting]] = waiting[n_waiting], n
                    placed += 1
                n_loops += 1
                first[n_loops] = placed
    return order, first[: n_loops + 1]
