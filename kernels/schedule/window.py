"""A stretch of consecutive periods, as the schedule sees it.

A *step* is a period, or several equal ones in a row. A *slot* is a run of steps in which no unit
starts or stops.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints, empty_by_default
from ..grid import Storage, Units
from ..network.factors import Factors
from ..network.outage_set import OutageSet


@dataclass(frozen=True)
class SecuredNetwork:
    """A topology, and the outages that the dispatch must be secure against."""

    factors: Factors
    outages: OutageSet
    lodf: Floats  # (member, branch)


@dataclass(frozen=True)
class Window:
    """The inputs of one linear programme. Arrays are (step, ...) unless they say otherwise."""

    units: Units
    storage: Storage
    networks: tuple[SecuredNetwork, ...]
    value_of_lost_load: float
    hours: Floats  # each step's length
    network: Ints  # position in `networks`
    limit_mw: Floats  # (step, branch or boundary, 3) least, most, and the emergency rating
    demand: Floats
    lower: Floats  # by unit, with positive minimums at zero
    minimum: Floats  # `lower`, raised to the minimums that are to be honoured
    upper: Floats
    segment_slope: Floats
    quadratic_cost: Floats
    constant_cost: Floats
    inflow: Floats  # MW by store; negative where energy is taken out
    first_stored: Floats  # (store,) MWh before the first step; NaN for the level after the last
    held_stored: Floats  # MWh that a store must hold after the step; NaN where it is free
    # (unit, then load, then link) the order of their columns, which decides between equally
    # cheap solutions. Without it they keep the order of the arrays.
    rank: Ints = empty_by_default(np.int64)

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
        """Return what the units cost to run in each step, without their constant terms.

        Parameters
        ----------
        output : (step, unit) MW.

        Returns
        -------
        (step, unit) money an hour.
        """
        step, unit = np.indices(output.shape).reshape(2, -1)
        return self.cost_at(step, unit, output.ravel()).reshape(output.shape)

    def is_among(self, unit: Ints) -> Flags:
        """Flag, among all units, the given ones."""
        return np.isin(np.arange(self.upper.shape[1]), unit)
