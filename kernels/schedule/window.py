"""A stretch of consecutive periods, as the schedule sees it.

A *step* is a period, or several equal ones in a row. An *hour* is a stretch in which no status
changes: a clock hour, or a period if that is longer.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..grid import Storage, Units
from ..network.factors import Factors
from ..network.outage_set import OutageSet


@dataclass(frozen=True)
class SecuredNetwork:
    """One topology, and the outages that the dispatch must be secure against."""

    factors: Factors
    outages: OutageSet
    lodf: Floats  # (member, branch)


@dataclass(frozen=True)
class Window:
    """Arrays are (step, ...) unless they say otherwise."""

    units: Units
    storage: Storage
    networks: tuple[SecuredNetwork, ...]
    value_of_lost_load: float
    hours: Floats  # each step's length
    network: Ints  # position in `networks`
    limit_mw: Floats  # (step, branch, 3) least, most, and the emergency rating
    demand: Floats
    lower: Floats  # by unit, with positive minimums at zero
    minimum: Floats  # `lower`, raised to the minimums that are to be honoured
    upper: Floats
    segment_slope: Floats
    quadratic_cost: Floats
    constant_cost: Floats
    inflow: Floats  # by store
    first_stored: Floats  # (store,) MWh before the first step
    held_stored: Floats  # MWh that a store must hold after the step; NaN where it is free

    def __len__(self) -> int:
        return len(self.hours)

    def cost_at(self, step: Ints, unit: Ints, mw: Floats) -> Floats:
        """Return the cost per hour of some units at some outputs, constant terms aside."""
        units = self.units
        first = np.searchsorted(units.segment_unit, unit)
        count = np.bincount(units.segment_unit)[unit]
        cost: Floats = self.quadratic_cost[step, unit] * mw**2
        for k in range(int(count.max(initial=0))):
            segment = first + np.minimum(k, count - 1)
            start, end = units.segment_start[segment], units.segment_end[segment]
            used = np.clip(mw, start, end) - np.clip(0.0, start, end)
            cost += (k < count) * used * self.segment_slope[step, segment]
        return cost

    def running_cost(self, output: Floats) -> Floats:
        """Return `cost_at` for (step, unit) outputs."""
        step, unit = np.indices(output.shape).reshape(2, -1)
        return self.cost_at(step, unit, output.ravel()).reshape(output.shape)

    def is_among(self, unit: Ints) -> Flags:
        return np.isin(np.arange(self.upper.shape[1]), unit)
