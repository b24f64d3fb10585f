"""Post-outage and uncertain flows, formed from their factors for the periods that are asked for."""

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.flows.states import States
from .forecast_errors import move_limits
from .interface import Physics, Snapshots


def state_flows(
    physics: Physics, states: States, snapshots: Snapshots, some: slice | Ints
) -> Floats:
    """Return (period, state, branch) flows for some of the states."""
    moves, flows = states.moves(snapshots.period, move_limits(physics, snapshots), some), []
    for row, own in enumerate(moves):
        sensitivity = physics.error_sensitivity(snapshots[row : row + 1])
        flows.append(snapshots.flow[row] + (sensitivity @ own).T)
    return np.array(flows)


def tensor_chunks(
    n_periods: int, n_cases: int, n_branches: int, most_periods: int
) -> tuple[int, int, int]:
    """Return chunks of about 16 MB, whose periods divide `most_periods`."""
    cases = max(min(n_cases, 2_000_000 // max(n_branches, 1)), 1)
    room = max(2_000_000 // (cases * max(n_branches, 1)), 1)
    periods = max(
        size for size in range(1, min(room, most_periods) + 1) if most_periods % size == 0
    )
    return min(periods, n_periods), cases, max(n_branches, 1)
