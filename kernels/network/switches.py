"""The equations of closed switches: the limit of branches whose equal reactance goes to zero."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints


class SwitchEquations(NamedTuple):
    """Sparse entries; switch `s` has row and column ``n_buses + s``."""

    row: Ints
    column: Ints
    value: Floats
    right_side: Floats


def switch_equations(
    n_buses: int, from_bus: Ints, to_bus: Ints, tap: Floats, shift: Floats
) -> SwitchEquations:
    """Return one equation a switch.

    Those of a spanning forest hold their two angles together. Each other one closes a loop of
    switches, around which ``tap * flow`` sums to zero.
    """
    neighbours: dict[int, list[tuple[int, int, float]]] = {}
    for s, (a, b) in enumerate(zip(from_bus.tolist(), to_bus.tolist(), strict=True)):
        neighbours.setdefault(a, []).append((b, s, 1.0))
        neighbours.setdefault(b, []).append((a, s, -1.0))

    came_by: dict[int, tuple[int, int, float] | None] = {}
    for root in neighbours:
        queue = [] if root in came_by else [root]
        came_by.setdefault(root, None)
        for bus in queue:
            for other, s, direction in neighbours[bus]:
                if other not in came_by:
                    came_by[other] = (bus, s, direction)
                    queue.append(other)
    forest = {step[1] for step in came_by.values() if step}

    entries: list[tuple[int, int, float]] = []
    right_side = np.zeros(len(from_bus))
    for s, (a, b) in enumerate(zip(from_bus.tolist(), to_bus.tolist(), strict=True)):
        row = n_buses + s
        if s in forest:
            entries += [(row, a, 1.0), (row, b, -1.0)]
            right_side[s] = shift[s]
            continue
        entries.append((row, row, tap[s]))
        for bus, side in ((a, 1.0), (b, -1.0)):  # the paths' shared part cancels
            while step := came_by[bus]:
                bus, passed, direction = step
                entries.append((row, n_buses + passed, side * direction * tap[passed]))
    table = np.array(entries, dtype=float).reshape(-1, 3)
    rows, columns = table[:, :2].astype(np.int64).T
    return SwitchEquations(rows, columns, table[:, 2], right_side)
