"""Periods dispatched with branch limits and without, whatever their topologies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..network.factors import Factors
from ..network.topologies import Topologies
from ..pricing.congestion import branch_shares
from .conditions import Conditions
from .dispatcher import Dispatcher
from .limits import Security
from .solution import Dispatches, Solutions, costed


@dataclass(frozen=True)
class Solved:
    """Some periods, dispatched both ways. In `given` mode the two are one, without prices."""

    constrained: Dispatches
    unconstrained: Dispatches
    binds: Flags  # (period, branch)
    congestion_share: Floats  # (rule, period, branch); sums to one in a period that has a cost
    events: dict[str, Floats]  # (period,) what the user must be told, by name
    extra: dict[str, Floats] = field(default_factory=dict)  # (period, ...) series of the AC model

    @property
    def congestion_cost(self) -> Floats:
        """By period, per hour. Where no limit has a price, the costs differ by rounding alone."""
        is_congested = self.congestion_share[0].any(axis=1)
        cost: Floats = (self.constrained.cost - self.unconstrained.cost) * is_congested
        return cost

    @classmethod
    def joined(cls, parts: Sequence[tuple[Ints, "Solved"]]) -> "Solved":
        """Put together parts that each hold some rows. An event that a part lacks is zero."""
        if len(parts) == 1:
            return parts[0][1]
        order = np.argsort(np.concatenate([rows for rows, _ in parts]))

        def join(values: list[Any], axis: int = 0) -> Any:
            if is_dataclass(values[0]):
                columns = ([getattr(one, f.name) for one in values] for f in fields(Dispatches))
                return Dispatches(*map(join, columns))
            return np.concatenate(values, axis).take(order, axis)

        solved = [part for _, part in parts]
        events = dict.fromkeys(name for part in solved for name in part.events)
        return cls(
            join([part.constrained for part in solved]),
            join([part.unconstrained for part in solved]),
            join([part.binds for part in solved]),
            join([part.congestion_share for part in solved], axis=1),
            {n: join([p.events.get(n, np.zeros(len(p.binds))) for p in solved]) for n in events},
            {name: join([part.extra[name] for part in solved]) for name in solved[0].extra},
        )


@dataclass(frozen=True)
class DcOpf:
    """What all of a study's DC dispatches share. Their equations are in `dc_opf`."""

    topologies: Topologies
    value_of_lost_load: float
    is_secure: bool

    def dispatchers(
        self, conditions: Conditions
    ) -> Iterator[tuple[Ints, Conditions, Dispatcher, Dispatcher]]:
        """Yield each topology's rows, their conditions, and its solvers with limits and without."""
        users, problem = conditions.grid, (conditions.units, self.value_of_lost_load)
        for rows, topology in self.topologies.grouped(conditions.is_absent):
            grid = replace(topology.grid, unit_bus=users.unit_bus, load_bus=users.load_bus)
            factors = Factors(grid, topology.factors.equations)
            security = Security.of(topology) if self.is_secure else None
            yield (
                rows,
                conditions if len(rows) == len(conditions) else conditions[rows],
                Dispatcher(factors, *problem, security=security),
                Dispatcher(factors, *problem, constrained=False),
            )

    def solve(self, conditions: Conditions) -> Solved:
        return Solved.joined(
            [(p[0], self._both_ways(*p[1:])) for p in self.dispatchers(conditions)]
        )

    def _both_ways(
        self, conditions: Conditions, limited: Dispatcher, unlimited: Dispatcher
    ) -> Solved:
        real = limited.solve_all(conditions)
        ideal = unlimited.solve_all(conditions.as_solved(real.honours_minimums))
        binds, share = branch_shares(real, ideal.flow, limited.limits)
        dropped = conditions.honours_minimums & ~real.honours_minimums
        events = {
            "dropped_minimums": dropped.astype(float),
            "overload": real.overload_mw,
            "spill": real.spilled_mw,
            "highs": (real.used_fallback | ideal.used_fallback).astype(float),
        }

        def with_costs(found: Solutions) -> Dispatches:
            return costed(conditions, self.value_of_lost_load, *found[:4], found.overload_mw)

        return Solved(with_costs(real), with_costs(ideal), binds, share, events)
