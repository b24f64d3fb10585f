"""Periods dispatched with branch limits and without, whatever their topologies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..network.factors import Factors
from ..network.topologies import Topologies
from ..pricing.congestion import BoundaryCongestion, branch_shares
from .conditions import Conditions
from .dispatcher import Dispatcher
from .limits import Security
from .solution import Dispatches, MarketOutcome, Solutions, costed


@dataclass(frozen=True)
class Solved:
    """The dispatches of some periods, with branch limits and without.

    In `given` mode the two are the same, and have no prices.
    """

    constrained: Dispatches
    unconstrained: Dispatches
    multiplier: Floats  # (period, branch) per MWh, summed over the branch's limits that bind
    congestion_share: Floats  # (rule, period, branch); sums to one in a period that has a cost
    events: dict[str, Floats]  # (period,) what the user must be told, by name
    extra: dict[str, Floats] = field(default_factory=dict)  # (period, ...) series of the AC model
    boundaries: BoundaryCongestion | None = None  # None if no boundary limited the dispatch
    market: MarketOutcome | None = None

    @property
    def final(self) -> Dispatches:
        """The dispatch that is really run: a market's redispatch, or else the constrained one."""
        return self.constrained if self.market is None else self.market.redispatched

    def with_added_cost(self, unit_cost: Floats) -> "Solved":
        """Add a (period, unit) cost an hour to every dispatch that holds a schedule."""
        market = self.market and replace(
            self.market,
            cleared=self.market.cleared.with_added_cost(unit_cost),
            redispatched=self.market.redispatched.with_added_cost(unit_cost),
        )
        return replace(self, constrained=self.constrained.with_added_cost(unit_cost), market=market)

    @property
    def binds(self) -> Flags:
        """The (period, branch) flags of the branches with a limit that binds."""
        return self.multiplier > 0

    @property
    def congestion_cost(self) -> Floats:
        """The (period,) cost an hour. If no limit has a price, it is rounding, and counts as 0."""
        is_congested = self.congestion_share[0].any(axis=1)
        cost: Floats = (self.constrained.cost - self.unconstrained.cost) * is_congested
        return cost

    @classmethod
    def joined(cls, parts: Sequence[tuple[Ints, "Solved"]]) -> "Solved":
        """Put together parts that each hold some rows. An event that a part lacks is zero."""
        if len(parts) == 1:
            return parts[0][1]
        rows, solved = [rows for rows, _ in parts], [part for _, part in parts]
        names = dict.fromkeys(name for part in solved for name in part.events)
        completed = [
            replace(part, events={n: part.events.get(n, np.zeros(len(part.binds))) for n in names})
            for part in solved
        ]
        return _in_period_order(rows, completed)


def _in_period_order(rows: Sequence[Ints], parts: Sequence[Solved]) -> Solved:
    """Join every (period, ...) array, where each of the `parts` holds the periods `rows`."""
    order = np.argsort(np.concatenate(rows))

    def join(values: Sequence[Any], name: str = "") -> Any:
        first = values[0]
        if is_dataclass(first):
            names = [one.name for one in fields(first)]
            joined = {n: join([getattr(value, n) for value in values], n) for n in names}
            return replace(values[0], **joined)
        if isinstance(first, dict):
            return {key: join([value[key] for value in values]) for key in first}
        axis = int(name == "congestion_share")  # which is by rule first
        return None if first is None else np.concatenate(values, axis).take(order, axis)

    whole: Solved = join(parts)
    return whole


@dataclass(frozen=True)
class DcOpf:
    """The network and the rules that all of a study's DC dispatches share. See `dc_opf`."""

    topologies: Topologies
    value_of_lost_load: float
    is_secure: bool
    uncut_units: tuple[int, ...] = ()  # whose fixed outputs are never cut to meet a limit

    def dispatchers(
        self, conditions: Conditions
    ) -> Iterator[tuple[Ints, Conditions, Dispatcher, Dispatcher]]:
        """Yield each topology's rows, their conditions, and its solvers with limits and without."""
        users, problem = conditions.grid, (conditions.units, self.value_of_lost_load)
        for rows, topology in self.topologies.grouped(conditions.is_absent):
            grid = replace(topology.grid, unit_bus=users.unit_bus, load_bus=users.load_bus)
            factors = Factors(grid, topology.factors.equations)
            security = Security.of(topology) if self.is_secure else None
            limited = Dispatcher(factors, *problem, security=security)
            if self.uncut_units:
                limited.never_cut(np.array(self.uncut_units))
            part = conditions if len(rows) == len(conditions) else conditions[rows]
            yield rows, part, limited, Dispatcher(factors, *problem, constrained=False)

    def solve(self, conditions: Conditions) -> Solved:
        """Dispatch some periods at least cost, with the network's limits and without.

        The congestion cost is the difference of the two costs. `pricing.congestion` shares it out.

        Parameters
        ----------
        conditions : (period, ...) bounds, costs, limits and planned outages.

        Returns
        -------
        Both dispatches as (period, ...) arrays, in MW, per MWh and money an hour.
        """
        parts = self.dispatchers(conditions)
        return Solved.joined([(part[0], self.both_ways(*part[1:])) for part in parts])

    def both_ways(
        self, conditions: Conditions, limited: Dispatcher, unlimited: Dispatcher
    ) -> Solved:
        """Do as `solve` does, for periods of one topology and with its two solvers."""
        real = limited.solve_all(conditions)
        ideal = unlimited.solve_all(conditions.as_solved(real.honours_minimums))
        boundaries = conditions.grid.boundaries
        mu, share, across = branch_shares(real, ideal.flow, limited.limits, boundaries)
        dropped = conditions.honours_minimums & ~real.honours_minimums
        events = {
            "dropped_minimums": dropped.astype(float),
            "overload": real.overload_mw,
            "spill": real.spilled_mw,
            "highs": (real.used_fallback | ideal.used_fallback).astype(float),
        }

        def with_costs(found: Solutions) -> Dispatches:
            return costed(conditions, self.value_of_lost_load, *found[:4], found.overload_mw)

        return Solved(with_costs(real), with_costs(ideal), mu, share, events, boundaries=across)
