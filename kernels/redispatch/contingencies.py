"""One topology after losing some branches or a unit: redispatched, or merely rebalanced.

Outages are numbered those of branches first, then the units.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..dispatch.conditions import Conditions
from ..dispatch.dispatcher import Dispatcher
from ..dispatch.solution import Solution, stack
from ..network.factors import Factors
from ..network.outage_set import OutageSet
from ..network.topology import parts_without, splitting_branches

INDICES = ("rent", "congestion", "price-spread", "price-norm", "cost")
_EQUAL_PRICES = 1e-3
_ROUNDING = 1e-8  # of all the money that changes hands


@dataclass(frozen=True)
class State:
    """(period, ...) arrays."""

    flow: Floats
    injection: Floats  # by user


@dataclass(frozen=True)
class Redispatch(State):
    indices: Floats  # (period, index)
    shed_mw: Floats  # (period,)


class Loss(NamedTuple):
    """What an outage takes out of a topology; nothing, if it is skipped there."""

    branches: Ints
    unit: int = -1
    splits: bool = False  # only a single branch can


class Contingencies:
    """Every outage of a few periods. `drop` keeps only the parts with a reference bus."""

    def __init__(
        self,
        factors: Factors,
        outages: OutageSet,
        conditions: Conditions,
        value_of_lost_load: float,
        *,
        drop: bool,
    ) -> None:
        self.factors, self.grid, self.units = factors, factors.grid, conditions.units
        self.outages, self.conditions, self.drop = outages, conditions, drop
        self._dispatcher = Dispatcher(factors, self.units, value_of_lost_load)
        self._splits = splitting_branches(self.grid)
        self._parts = parts_without(self.grid, self.grid.absent, links_join=True)
        solved = self._dispatcher.solve_all(conditions)
        self.solutions = [solved.at(t) for t in range(len(conditions))]
        # A bridge alone is redispatched like any branch; a listed contingency may split nothing.
        is_absent = ~self.grid.is_present[outages.branch[outages.first[:-1]]]
        self.skipped: Flags = np.where(outages.listed < 0, is_absent, factors.skipped(outages))

    @cached_property
    def base(self) -> Redispatch:
        nothing = Loss(self.grid.absent[:0])
        return self._summarise(self.solutions, self.conditions, *self.survivors(nothing)[1:])

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """The (period, branch) least and most flows."""
        mw = self.conditions.branch_limits()
        return mw[..., 0].copy(), mw[..., 1].copy()

    def binding_branches(self) -> Flags:
        """Flag the branches that bind in the base state of any period."""
        binds = np.zeros(self.grid.n_branches, dtype=bool)
        for solution in self.solutions:
            binds[solution.limit[solution.binding(), 0]] = True
        return binds

    def loss(self, outage: int) -> Loss:
        if outage >= len(self.outages):
            return Loss(self.grid.absent[:0], outage - len(self.outages))
        lost = self.outages.branches(outage)
        lost = lost[self.grid.is_present[lost] & ~self.skipped[outage]]
        return Loss(lost, splits=len(lost) == 1 and bool(self._splits[lost[0]]))

    def redispatched(self, outage: int) -> Redispatch:
        loss, conditions = self.loss(outage), self.conditions
        in_service, kept, priced = self.survivors(loss)
        if not (in_service.all() and kept.all()):
            out = np.flatnonzero(~in_service)
            conditions = conditions.with_statuses(out, np.zeros((len(conditions), len(out)), bool))
            conditions = replace(conditions, demand=conditions.demand * kept[self.grid.load_bus])
        flow, still_optimal = self._if_nothing_moved(loss)
        solutions = [
            base._replace(flow=after) for base, after in zip(self.solutions, flow, strict=True)
        ]
        if not still_optimal.all():
            with self._dispatcher_after(loss) as dispatcher:
                for t in np.flatnonzero(~still_optimal).tolist():
                    dispatcher.start_from(self.solutions[t])
                    solutions[t] = dispatcher.solve(conditions, t)
        if loss.splits:
            solutions = self._priced_at_lost_load(solutions, conditions, loss)
        return self._summarise(solutions, conditions, kept, priced)

    def _priced_at_lost_load(
        self, solutions: list[Solution], conditions: Conditions, loss: Loss
    ) -> list[Solution]:
        """A part with nothing available would shed one more MW. Its multiplier is a penalty."""
        part = parts_without(self.grid, loss.branches, links_join=True)
        supply = np.maximum(np.c_[conditions.upper, -conditions.demand], 0.0)
        is_fed = supply @ np.eye(part.max() + 1)[part[self.grid.user_bus]] > 0
        lost_load = self._dispatcher.value_of_lost_load
        return [
            one._replace(price=np.where(fed[part], one.price, np.minimum(one.price, lost_load)))
            for one, fed in zip(solutions, is_fed, strict=True)
        ]

    @contextmanager
    def _dispatcher_after(self, loss: Loss) -> Iterator[Dispatcher]:
        own = self._dispatcher
        if len(loss.branches) > 1:
            yield Dispatcher(
                self.factors.without(loss.branches), self.units, own.value_of_lost_load
            )
        elif len(loss.branches):
            with own.without(int(loss.branches[0]), splits=loss.splits):
                yield own
        else:
            yield own

    def rebalanced(self, outage: int) -> State:
        """Without redispatch: links hold, and each island scales its outputs to meet its load."""
        grid, base, n_units = self.grid, self.base, len(self.grid.unit_bus)
        loss = self.loss(outage)
        if loss.unit < 0 and not loss.splits:
            return State(self._displaced(loss.branches)[0], base.injection)
        in_service, kept, _ = self.survivors(loss)
        part = parts_without(grid, loss.branches, links_join=False) if loss.splits else grid.island
        holds = grid.is_link & kept[grid.from_bus]
        holds[loss.branches] = False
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
        flow[:, loss.branches] = 0.0
        return State(flow, injection)

    def lodf(self, lost: Ints) -> Floats:
        """Return the (member, branch) factors of branches that are lost together."""
        if len(lost) > 1:
            return self.factors.generalised_lodf(OutageSet.from_list(0 * lost, lost))
        return self.factors.lodf(lost)

    def _displaced(self, lost: Ints) -> tuple[Floats, Floats]:
        flow, lodf = self.base.flow, self.lodf(lost)
        return flow + flow[:, lost] @ lodf, lodf

    def _if_nothing_moved(self, loss: Loss) -> tuple[Floats, Flags]:
        """Return the base outputs' flows, and the periods in which those stay the optimum."""
        grid, flow, conditions, unit = self.grid, self.base.flow, self.conditions, loss.unit
        if unit < 0 and not len(loss.branches):
            return flow, np.ones(len(flow), dtype=bool)
        # A period that had to drop its minimums might meet them now.
        is_final = np.array([s.honours_minimums for s in self.solutions])
        is_final |= not conditions.honours_minimums
        if unit >= 0:
            price = np.array([solution.price[grid.unit_bus[unit]] for solution in self.solutions])
            first_mw = conditions.segment_slope[:, self.units.segment_unit == unit].min(axis=1)
            out_of_merit = (price < first_mw - _EQUAL_PRICES) | (conditions.upper[:, unit] == 0)
            return flow, is_final & out_of_merit & (self.base.injection[:, unit] == 0)
        if loss.splits or grid.is_link[loss.branches].any():
            return flow, np.zeros(len(flow), dtype=bool)
        (after, lodf), (least, most) = self._displaced(loss.branches), self.limits
        at_limit = np.maximum(flow, after) > most - ZERO_MW
        at_limit |= np.minimum(flow, after) < least + ZERO_MW
        return after, is_final & ~(at_limit & lodf.any(axis=0)).any(axis=1)

    def survivors(self, loss: Loss) -> tuple[Flags, Flags, Flags]:
        """Return the units in service, the buses kept, and the buses that have a price."""
        grid, part = self.grid, self._parts
        in_service = np.arange(len(grid.unit_bus)) != loss.unit
        kept = np.ones(grid.n_buses, dtype=bool)
        if loss.splits:
            part = parts_without(grid, loss.branches, links_join=True)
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
        kept: Flags,
        priced: Flags,
    ) -> Redispatch:
        grid = self.grid
        solved = stack(solutions, conditions, self._dispatcher.value_of_lost_load)
        if not kept.all():
            solved = replace(solved, flow=solved.flow * kept[grid.from_bus])
        injection = np.hstack([solved.output, solved.shed - conditions.demand])
        price, indices = solved.price * priced, np.zeros((len(solutions), len(INDICES)))
        if priced.any():
            differ = np.ptp(price[:, priced], axis=1) >= _EQUAL_PRICES
            rise = price[:, grid.to_bus] - price[:, grid.from_bus]
            paid = price[:, grid.user_bus] * injection
            rents = np.c_[-paid.sum(axis=1), (solved.flow * rise).sum(axis=1)]
            # Islands have different prices and no rent, and rounding must not become a divisor.
            is_real = np.abs(rents) > _ROUNDING * np.abs(paid).sum(axis=1, keepdims=True)
            indices[:, :2] = differ[:, None] * is_real * rents
            indices[:, 2] = differ * price[:, priced].std(axis=1)
            indices[:, 3] = np.linalg.norm(price, axis=1)
        indices[:, 4] = solved.cost + solved.constant_cost
        return Redispatch(solved.flow, injection, indices, np.abs(solved.shed).sum(axis=1))
