"""Which uncertain units can be in error in a period."""

import numpy as np

from ...kernels.arrays import ZERO_MW, Floats
from .interface import Physics, Snapshots


def available_for_errors(physics: Physics, snapshots: Snapshots) -> Floats:
    """Return the (period, uncertain unit) MW available. A unit with none has no forecast error.

    That is so in a planned outage, and at zero output for a unit that the schedule switches or
    that has only an output series.
    """
    system, unit = physics.system, physics.analysis.uncertain
    is_told = (system.units.is_fixed & ~system.units.is_variable)[unit]
    is_told |= np.isin(unit, physics.analysis.committed)
    is_idle = is_told & (np.abs(snapshots.injection[:, unit]) < ZERO_MW)
    return np.where(is_idle, 0.0, system.available(snapshots.period)[:, unit])
