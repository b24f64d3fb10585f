"""What a dispatch gives: for one period, and for several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from .conditions import Conditions
from .limits import GROUP

BINDING_PRICE = 0.01
"""A limit binds if its multiplier is above this, per MWh."""

OVERLOAD_PRICE = 2.0
"""The price of exceeding a limit that cannot be met, in values of lost load."""


class Solution(NamedTuple):
    """The dispatch of one period, in MW and per MWh, with the limits that have a multiplier."""

    output: Floats  # (unit,)
    shed: Floats  # (load,) with the load's sign
    flow: Floats  # (branch,)
    price: Floats  # (bus,) the locational marginal price (LMP)
    balance_dual: Floats  # with `limit` and `multiplier`, where a similar solve can start
    overload_mw: float  # summed over the limits that cannot be met
    spilled_mw: float
    honours_minimums: bool
    used_fallback: bool  # HiGHS solved the period
    limit: Ints  # (limit, 4) by ELEMENT, OUTAGE, DIRECTION and GROUP
    multiplier: Floats  # (limit,) its shadow price, positive
    bound: Floats  # (limit,) on ``direction * flow``

    def binding(self) -> Flags:
        """Flag the rows of `limit` that bind."""
        return binding(self.limit[:, GROUP], self.multiplier)


def binding(group: Ints, multiplier: Floats) -> Flags:
    """Flag the limits that bind. A group is one constraint, and its limits bind together."""
    binds: Flags = np.bincount(group, multiplier)[group] > BINDING_PRICE
    return binds


_DENSE = Solution._fields.index("limit")


class Solutions(NamedTuple):
    """The fields of `Solution` by period. Period `t` has limits ``first[t] : first[t + 1]``."""

    output: Floats
    shed: Floats
    flow: Floats
    price: Floats
    balance_dual: Floats
    overload_mw: Floats
    spilled_mw: Floats
    honours_minimums: Flags
    used_fallback: Flags
    limit: Ints
    multiplier: Floats
    bound: Floats
    first: Ints

    @classmethod
    def empty(cls, n: int, sizes: tuple[int, int, int, int, int], room: int) -> "Solutions":
        """Return room for `n` periods, and `room` limits in all."""
        units, loads, branches, buses, islands = sizes
        return cls(
            np.zeros((n, units)),
            np.empty((n, loads)),
            np.empty((n, branches)),
            np.zeros((n, buses)),
            np.empty((n, islands)),
            np.zeros(n),
            np.zeros(n),
            np.zeros(n, dtype=bool),
            np.zeros(n, dtype=bool),
            np.empty((room, 4), np.int64),
            np.empty(room),
            np.empty(room),
            np.zeros(n + 1, np.int64),
        )

    def with_room(self, room: int) -> "Solutions":
        """Return the same periods, with room for that many limits in all."""
        return self._replace(
            limit=np.resize(self.limit, (room, 4)),
            multiplier=np.resize(self.multiplier, room),
            bound=np.resize(self.bound, room),
        )

    def at(self, t: int) -> Solution:
        """Return the solution of period `t`."""
        own = slice(self.first[t], self.first[t + 1])
        return Solution._make(
            [values[t] for values in self[:_DENSE]] + [values[own] for values in self[_DENSE:-1]]
        )

    def put(self, t: int, solution: Solution) -> None:
        """Make `solution` that of period `t`, the last so far. There must be room."""
        self.first[t + 1] = self.first[t] + len(solution.limit)
        own = slice(self.first[t], self.first[t + 1])
        arrays: tuple[Any, ...] = self
        for field, values in enumerate(solution):
            arrays[field][t if field < _DENSE else own] = values

    @property
    def period(self) -> Ints:
        """Each limit's period."""
        return np.repeat(np.arange(len(self.output)), np.diff(self.first))

    def binding(self) -> Flags:
        """Flag the rows of `limit` that bind."""
        group = self.limit[:, GROUP]
        return binding(self.period * (group.max(initial=0) + 1) + group, self.multiplier)


@dataclass(frozen=True)
class Dispatches:
    """Solutions and what they cost per hour, as (period, ...) arrays."""

    output: Floats
    shed: Floats
    flow: Floats
    price: Floats
    unit_cost: Floats  # constant terms aside
    shed_cost: Floats
    cost: Floats  # (period,) both of those, and the price of overloads
    constant_cost: Floats  # (period,)

    def with_added_cost(self, unit_cost: Floats) -> "Dispatches":
        """Return the dispatches with more (period, unit) cost an hour, such as that of starts."""
        cost = self.cost + unit_cost.sum(axis=1)
        return replace(self, unit_cost=self.unit_cost + unit_cost, cost=cost)


@dataclass(frozen=True)
class MarketOutcome:
    """The market's dispatch of some periods, and the redispatch that follows it."""

    cleared: Dispatches  # the positions. A bus's price is its zone's, and there are no flows
    redispatched: Dispatches  # its costs leave the premiums out, and its prices are not used
    zone_price: Floats  # (period, zone) per MWh
    premium: Floats  # (period, unit) money an hour


def costed(
    conditions: Conditions,
    value_of_lost_load: float,
    output: Floats,
    shed: Floats,
    flow: Floats,
    price: Floats,
    overload_mw: Floats | float = 0.0,
) -> Dispatches:
    """Return some periods' dispatches together with what they cost an hour.

    ``cost = sum_u cost_u(p_u) + VoLL (sum_d |shed_d| + 2 overload)``, constant terms aside.

    Parameters
    ----------
    conditions : the periods' cost curves; those of one period serve for any number of rows.
    value_of_lost_load : per MWh.
    output : (period, unit) MW.
    shed : (period, load) MW, with the load's sign.
    flow : (period, branch) MW.
    price : (period, bus) per MWh.
    overload_mw : (period,) MW by which limits are exceeded.
    """
    unit_cost, shed_cost = conditions.running_cost(output), np.abs(shed) * value_of_lost_load
    overload = overload_mw * OVERLOAD_PRICE * value_of_lost_load
    cost = unit_cost.sum(axis=1) + shed_cost.sum(axis=1) + overload
    constant = conditions.constant_cost.sum(axis=1)
    return Dispatches(output, shed, flow, price, unit_cost, shed_cost, cost, constant)


def stack(
    solutions: Sequence[Solution], conditions: Conditions, value_of_lost_load: float
) -> Dispatches:
    """Cost one solution for each period of `conditions`, or several of its only period."""
    output, shed, flow, price = (np.array([s[field] for s in solutions]) for field in range(4))
    overload = np.array([s.overload_mw for s in solutions])
    return costed(conditions, value_of_lost_load, output, shed, flow, price, overload)
