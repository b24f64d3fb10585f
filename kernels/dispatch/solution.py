"""What a dispatch gives: for one period, and stacked over several."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..grid import Units

BINDING_PRICE = 0.01
OVERLOAD_PRICE = 2.0
"""In values of lost load: what it costs to exceed a limit that cannot be met."""


class Solution(NamedTuple):
    output: Floats  # (unit,)
    shed: Floats  # (load,) with the load's sign
    flow: Floats  # (branch,)
    price: Floats  # (bus,)
    limit: Ints  # (limit, 4) branch, position of the outage or -1, direction, group
    multiplier: Floats  # (limit,) positive
    balance_dual: Floats  # with `limit` and `multiplier`, where a similar solve can start
    overload_mw: float  # summed over the limits that cannot be met
    spilled_mw: float
    honours_minimums: bool
    used_fallback: bool

    def binding(self) -> Flags:
        """Flag the limits that bind. Those that are one constraint do so together."""
        group = self.limit[:, 3]
        binds: Flags = np.bincount(group, self.multiplier)[group] > BINDING_PRICE
        return binds


@dataclass(frozen=True)
class Dispatches:
    """Solutions as (period, ...) arrays."""

    output: Floats
    shed: Floats
    flow: Floats
    price: Floats
    unit_cost: Floats  # per hour, constant terms aside
    shed_cost: Floats
    cost: Floats  # (period,) both of those, and the price of overloads


def stack(solutions: Sequence[Solution], units: Units, value_of_lost_load: float) -> Dispatches:
    output, shed, flow, price = (np.array([s[field] for s in solutions]) for field in range(4))
    unit_cost, shed_cost = units.running_cost(output), np.abs(shed) * value_of_lost_load
    overload = np.array([s.overload_mw for s in solutions]) * OVERLOAD_PRICE * value_of_lost_load
    cost = unit_cost.sum(axis=1) + shed_cost.sum(axis=1) + overload
    return Dispatches(output, shed, flow, price, unit_cost, shed_cost, cost)


class Conditions(NamedTuple):
    """What some periods ask of the dispatch, as (period, ...) arrays."""

    lower: Floats  # by unit, with positive minimums at zero
    upper: Floats
    demand: Floats  # by load
    minimum: Floats | None  # the units' own minimums, if they are to be honoured

    @classmethod
    def of(
        cls, units: Units, available: Floats, scheduled: Floats, demand: Floats, *, honour: bool
    ) -> "Conditions":
        upper = np.where(units.is_fixed, scheduled, available)
        minimum = np.where(units.is_fixed, upper, np.minimum(units.minimum, upper))
        lower = np.where(units.is_fixed, upper, np.minimum(minimum, 0.0))
        lower, upper, demand, minimum = map(np.ascontiguousarray, (lower, upper, demand, minimum))
        return cls(lower, upper, demand, minimum if honour else None)

    def as_settled(self, constrained: Solution) -> "Conditions":
        """Return these with the minimums kept or dropped as in a period's constrained dispatch."""
        if self.minimum is not None and constrained.honours_minimums:
            return Conditions(self.minimum, self.upper, self.demand, None)
        return self._replace(minimum=None)
