"""A topology after it loses some branches or a unit: redispatched, or merely rebalanced.

The outages of branches are numbered first, and then one outage for each unit. A boundary keeps its
limit in the redispatch, on the members that are left.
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
from ..dispatch.limits import ELEMENT, LEAST, MOST
from ..dispatch.solution import Solution, stack
from ..network.factors import Factors
from ..network.outage_set import OutageSet
from ..network.topology import parts_without, splitting_branches

INDICES = ("rent", "congestion", "price-spread", "price-norm", "cost")
_RENT, _CONGESTION, _PRICE_SPREAD, _PRICE_NORM, _COST = range(len(INDICES))
_EQUAL_PRICES = 1e-3
_ROUNDING = 1e-8  # of all the money that changes hands


@dataclass(frozen=True)
class State:
    """The flows and injections of some periods, before or after an outage."""

    flow: Floats  # (period, branch) MW
    injection: Floats  # (period, user) MW


@dataclass(frozen=True)
class RedispatchedState(State):
    """A state that was dispatched at least cost, with the indices that rank its outage."""

    indices: Floats  # (period, index) in the order of `INDICES`
    shed_mw: Floats  # (period,)


class LostEquipment(NamedTuple):
    """What an outage takes out of a topology; nothing, if it is skipped there."""

    branches: Ints
    unit: int = -1
    splits: bool = False  # only a single branch can


def _shed_mw(solution: Solution) -> float:
    mw = float(np.abs(solution.shed).sum())
    return mw * (mw > ZERO_MW)


def _relieved(
    dispatcher: Dispatcher, conditions: Conditions, t: int, solution: Solution, most_mw: Floats
) -> Solution:
    """Raise the units' upper bounds towards `most_mw`, by little more than the shed load needs."""
    room = _shed_mw(solution)
    while _shed_mw(solution) and (conditions.upper[t] < most_mw[t]).any():
        conditions = replace(conditions, upper=np.minimum(conditions.upper + room, most_mw))
        solution, room = dispatcher.solve(conditions, t), 4 * room
    return solution


class Contingencies:
    """The state after every outage, in a few periods that share a topology.

    The arguments are those of `SampledContingencies`, with one topology's `factors`.
    """

    def __init__(
        self,
        factors: Factors,
        outages: OutageSet,
        conditions: Conditions,
        value_of_lost_load: float,
        *,
        drop: bool,
        emergency_mw: Floats | None = None,
    ) -> None:
        self._emergency_mw = emergency_mw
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
    def base(self) -> RedispatchedState:
        nothing = LostEquipment(self.grid.absent[:0])
        return self._summarise(self.solutions, self.conditions, *self.survivors(nothing)[1:])

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """The (period, element) least and most flows of the branches and boundaries, MW."""
        mw = self.conditions.element_limits()
        return mw[..., LEAST].copy(), mw[..., MOST].copy()

    def binding_branches(self) -> Flags:
        """Flag the branches that bind, alone or in a boundary, in any period's base state."""
        n_branches = self.grid.n_branches
        binding = [solution.limit[solution.binding(), ELEMENT] for solution in self.solutions]
        _, branch, _ = self.grid.boundaries.terms(np.concatenate(binding), n_branches)
        return np.isin(np.arange(n_branches), branch)

    def loss(self, outage: int) -> LostEquipment:
        """Return the branches or the unit that an outage takes out of this topology."""
        if outage >= len(self.outages):
            return LostEquipment(self.grid.absent[:0], outage - len(self.outages))
        lost = self.outages.branches(outage)
        lost = lost[self.grid.is_present[lost] & ~self.skipped[outage]]
        return LostEquipment(lost, splits=len(lost) == 1 and bool(self._splits[lost[0]]))

    def redispatched(self, outage: int) -> RedispatchedState:
        """Return the least-cost state after an outage, solving only the periods that it moves."""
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
                    if self._emergency_mw is not None and not _shed_mw(self.solutions[t]):
                        most = self._emergency_mw * in_service
                        solutions[t] = _relieved(dispatcher, conditions, t, solutions[t], most)
        if loss.splits:
            solutions = self._priced_at_lost_load(solutions, conditions, loss)
        return self._summarise(solutions, conditions, kept, priced)

    def _priced_at_lost_load(
        self, solutions: list[Solution], conditions: Conditions, loss: LostEquipment
    ) -> list[Solution]:
        """Cap prices at the value of lost load in the parts that have nothing available.

        Such a part would shed one more MW, whereas its multiplier is only the solver's penalty.
        """
        part = parts_without(self.grid, loss.branches, links_join=True)
        supply = np.maximum(np.c_[conditions.upper, -conditions.demand], 0.0)
        is_fed = supply @ np.eye(part.max() + 1)[part[self.grid.user_bus]] > 0
        lost_load = self._dispatcher.value_of_lost_load
        return [
            one._replace(price=np.where(fed[part], one.price, np.minimum(one.price, lost_load)))
            for one, fed in zip(solutions, is_fed, strict=True)
        ]

    @contextmanager
    def _dispatcher_after(self, loss: LostEquipment) -> Iterator[Dispatcher]:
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
        """Return the state with no redispatch: links hold, and islands scale their outputs."""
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

    def _if_nothing_moved(self, loss: LostEquipment) -> tuple[Floats, Flags]:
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
        was, now, factor = map(grid.boundaries.element_flows, (flow, after, lodf))
        at_limit = np.maximum(was, now) > most - ZERO_MW
        at_limit |= np.minimum(was, now) < least + ZERO_MW
        return after, is_final & ~(at_limit & factor.any(axis=0)).any(axis=1)

    def survivors(self, loss: LostEquipment) -> tuple[Flags, Flags, Flags]:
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
    ) -> RedispatchedState:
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
            indices[:, [_RENT, _CONGESTION]] = differ[:, None] * is_real * rents
            indices[:, _PRICE_SPREAD] = differ * price[:, priced].std(axis=1)
            indices[:, _PRICE_NORM] = np.linalg.norm(price, axis=1)
        indices[:, _COST] = solved.cost + solved.constant_cost
        return RedispatchedState(solved.flow, injection, indices, np.abs(solved.shed).sum(axis=1))
