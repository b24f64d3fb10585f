"""The system after losing any one branch or unit: redispatched, or merely rebalanced.

Outages are numbered branches first, then units; -1 is none.
"""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..dispatch.dispatcher import Dispatcher
from ..dispatch.solution import Conditions, Solution, stack
from ..grid import Units
from ..network.factors import Factors
from ..network.topology import parts_without, splitting_branches

INDICES = ("rent", "congestion", "price-spread", "price-norm", "cost")
_EQUAL_PRICES = 1e-3


@dataclass(frozen=True)
class State:
    """(period, ...) arrays."""

    flow: Floats
    injection: Floats  # by user


@dataclass(frozen=True)
class Redispatch(State):
    indices: Floats  # (period, index)
    shed_mw: Floats  # (period,)


class Contingencies:
    """Every single outage of a few periods. `drop` keeps only the part with the reference bus."""

    def __init__(
        self,
        factors: Factors,
        units: Units,
        conditions: Conditions,
        value_of_lost_load: float,
        *,
        drop: bool,
    ) -> None:
        self.factors, self.grid, self.units = factors, factors.grid, units
        self.conditions, self.drop = conditions, drop
        self._dispatcher = Dispatcher(factors, units, value_of_lost_load)
        self._splits = splitting_branches(self.grid)
        self._parts = parts_without(self.grid, self.grid.absent, links_join=True)
        self._base = [self._dispatcher.solve(conditions, t) for t in range(len(conditions.demand))]

    @cached_property
    def base(self) -> Redispatch:
        return self._summarise(self._base, self.conditions, *self._survivors(-1))

    def binding_branches(self) -> Flags:
        """Flag the branches that bind in the base state of any period."""
        binds = np.zeros(self.grid.n_branches, dtype=bool)
        for solution in self._base:
            binds[solution.limit[solution.binding(), 0]] = True
        return binds

    def redispatched(self, outage: int) -> Redispatch:
        in_service, kept, priced = self._survivors(outage)
        lower, upper, demand, minimum = self.conditions
        conditions = Conditions(
            lower * in_service,
            upper * in_service,
            demand * kept[self.grid.load_bus],
            None if minimum is None else minimum * in_service,
        )
        flow, still_optimal = self._if_nothing_moved(outage)
        solutions = [
            base._replace(flow=after) for base, after in zip(self._base, flow, strict=True)
        ]
        if not still_optimal.all():
            dispatcher, is_branch = self._dispatcher, outage < self.grid.n_branches
            with (
                dispatcher.without(outage, splits=self._splits[outage])
                if is_branch
                else nullcontext()
            ):
                for t in np.flatnonzero(~still_optimal).tolist():
                    dispatcher.start_from(self._base[t])
                    solutions[t] = dispatcher.solve(conditions, t)
        return self._summarise(solutions, conditions, in_service, kept, priced)

    def rebalanced(self, outage: int) -> State:
        """Without redispatch: links hold, and each island scales its outputs to meet its load."""
        grid, base, n_units = self.grid, self.base, len(self.grid.unit_bus)
        is_branch = outage < grid.n_branches
        if is_branch and not self._splits[outage]:
            return State(self._displaced(outage), base.injection)
        in_service, kept, _ = self._survivors(outage)
        lost = np.array([outage])
        part = parts_without(grid, lost, links_join=False) if is_branch else grid.island
        holds = grid.is_link & kept[grid.from_bus] & (np.arange(grid.n_branches) != outage)
        member = np.eye(part.max() + 1)[part]
        link_flow = base.flow * holds
        imported = link_flow[:, holds] @ (member[grid.to_bus[holds]] - member[grid.from_bus[holds]])
        output = base.injection[:, :n_units] * in_service
        served = -base.injection[:, n_units:] * kept[grid.load_bus]
        supply, load = output @ member[grid.unit_bus], served @ member[grid.load_bus]

        can_meet = (np.abs(supply) >= ZERO_MW) & (supply * (load - imported) >= 0)
        output_scale = np.divide(load - imported, supply, out=np.zeros_like(load), where=can_meet)
        fed_by_links = np.divide(
            imported, load, out=np.zeros_like(load), where=np.abs(load) >= ZERO_MW
        )
        load_scale = np.where(can_meet, 1.0, np.maximum(fed_by_links, 0.0))
        injection = np.hstack(
            [
                output * output_scale[:, part[grid.unit_bus]],
                -served * load_scale[:, part[grid.load_bus]],
            ]
        )
        flow = self.factors.flows(injection, link_flow)
        if is_branch:
            flow[:, outage] = 0.0
        return State(flow, injection)

    def _displaced(self, branch: int) -> Floats:
        flow = self.base.flow
        return flow + flow[:, [branch]] * self.factors.lodf(np.array([branch]))

    def _if_nothing_moved(self, outage: int) -> tuple[Floats, Flags]:
        """Return the base outputs' flows, and the periods in which those stay the optimum."""
        grid, flow = self.grid, self.base.flow
        # A period that had to drop its minimums might meet them now.
        settled = np.array(
            [self.conditions.minimum is None or s.honours_minimums for s in self._base]
        )
        if outage >= grid.n_branches:
            unit = outage - grid.n_branches
            price = np.array([solution.price[grid.unit_bus[unit]] for solution in self._base])
            first_mw = self.units.segment_slope[self.units.segment_unit == unit].min()
            out_of_merit = (price < first_mw - _EQUAL_PRICES) | (
                self.conditions.upper[:, unit] == 0
            )
            return flow, settled & out_of_merit & (self.base.injection[:, unit] == 0)
        if self._splits[outage] or grid.is_link[outage]:
            return flow, np.zeros(len(flow), dtype=bool)
        lodf = self.factors.lodf(np.array([outage]))
        after = flow + flow[:, [outage]] * lodf
        touched = (np.maximum(np.abs(flow), np.abs(after)) > grid.rating - ZERO_MW) & (lodf != 0)
        return after, settled & ~touched.any(axis=1)

    def _survivors(self, outage: int) -> tuple[Flags, Flags, Flags]:
        """Return the units in service, the buses kept, and the buses that have a price."""
        grid = self.grid
        in_service, kept = (
            np.ones(len(grid.unit_bus), dtype=bool),
            np.ones(grid.n_buses, dtype=bool),
        )
        part: Ints = self._parts
        if outage >= grid.n_branches:
            in_service[outage - grid.n_branches] = False
        elif outage >= 0 and self._splits[outage]:
            part = parts_without(grid, np.array([outage]), links_join=True)
            if self.drop:
                kept = np.isin(part, part[grid.reference])
        in_service &= kept[grid.unit_bus]
        return (
            in_service,
            kept,
            np.isin(part, part[grid.unit_bus[in_service & (self.units.capacity > 0)]]),
        )

    def _summarise(
        self,
        solutions: list[Solution],
        conditions: Conditions,
        in_service: Flags,
        kept: Flags,
        priced: Flags,
    ) -> Redispatch:
        grid = self.grid
        solved = stack(solutions, self.units, self._dispatcher.value_of_lost_load)
        if not kept.all():
            solved = replace(solved, flow=solved.flow * kept[grid.from_bus])
        injection = np.hstack([solved.output, solved.shed - conditions.demand])
        price, indices = solved.price * priced, np.zeros((len(solutions), len(INDICES)))
        if priced.any():
            differ = np.ptp(price[:, priced], axis=1) >= _EQUAL_PRICES
            rise = price[:, grid.to_bus] - price[:, grid.from_bus]
            indices[:, 0] = differ * -(price[:, grid.user_bus] * injection).sum(axis=1)
            indices[:, 1] = differ * (solved.flow * rise).sum(axis=1)
            indices[:, 2] = differ * price[:, priced].std(axis=1)
            indices[:, 3] = np.linalg.norm(price, axis=1)
        indices[:, 4] = solved.cost + self.units.constant_cost @ in_service
        return Redispatch(solved.flow, injection, indices, np.abs(solved.shed).sum(axis=1))
