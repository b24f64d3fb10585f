"""How far forecast errors can move the uncertain units in a period."""

import numpy as np

from ...kernels.arrays import ZERO_MW
from ...kernels.flows.states import MoveLimits
from .interface import Physics, Snapshots


def move_limits(physics: Physics, snapshots: Snapshots) -> MoveLimits:
    """Return the range of each unit's output under errors, which is from zero to its capacity.

    A unit that can withdraw, such as a store, can go down to its own lower limit. A unit with
    nothing available has no forecast error. That is so in a planned outage, and at zero output
    for a unit that the schedule switches or that has only an output series.
    """
    system, unit = physics.system, physics.analysis.uncertain
    units, output = system.units, snapshots.injection[:, unit]
    is_told = (units.is_fixed & ~units.is_variable)[unit]
    is_told |= np.isin(unit, physics.analysis.committed)
    is_idle = is_told & (np.abs(output) < ZERO_MW)
    has_errors = ~is_idle & (system.available(snapshots.period)[:, unit] >= ZERO_MW)
    least = np.minimum(np.minimum(units.minimum[unit], 0.0), output)
    most = np.maximum(units.capacity[unit], output)
    return MoveLimits(output, *(np.where(has_errors, mw, output) for mw in (least, most)))
