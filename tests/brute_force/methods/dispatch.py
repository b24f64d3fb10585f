"""The DC optimal power flow of one period, with every limit written out."""

from dataclasses import dataclass, replace

import numpy as np

from .network import ZERO_MW, divided, significant
from .periods import Period
from .program import InfeasibleError, Program

BINDING_PRICE = 0.01


@dataclass(frozen=True)
class Limits:
    """``row @ (bus injections, link flows) + offset <= mw``, for each direction of each limit."""

    branch: np.ndarray
    row: np.ndarray
    offset: np.ndarray
    mw: np.ndarray

    @classmethod
    def of(cls, period, factor):
        """`factor` multiplies each branch's limits."""
        cases = [(period.network, period.min_flow, period.max_flow)]
        if period.is_secure:
            rating = np.where(period.network.model.grid.is_link, np.inf, period.emergency_rating)
            cases += [(left, -rating, rating) for left in period.network.after_outage.values()]
        parts = []
        for network, low, high in cases:
            row = np.hstack([network.ptdf, network.by_link])
            for sign, mw in ((1, high), (-1, -low)):
                is_limited = np.isfinite(mw) & np.isfinite(factor) & np.isnan(period.held_flow)
                at = np.flatnonzero(is_limited & network.is_present)
                scaled = mw[at] * np.broadcast_to(factor, mw.shape)[at]
                parts.append((at, sign * row[at], sign * network.shift_flow[at], scaled))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def flow(self, state):
        return self.row @ state + self.offset


@dataclass(frozen=True)
class Dispatch:
    period: Period
    output: np.ndarray
    shed: np.ndarray  # negative where a negative load is cut
    link_flow: np.ndarray
    price: np.ndarray
    limits: Limits
    multiplier: np.ndarray  # by limit; zero unless it binds
    binding: list  # the branches of each binding constraint

    @property
    def user_mw(self):
        """What each user injects: units, then loads."""
        return significant(np.r_[self.output, self.shed - self.period.demand])

    @property
    def state(self):
        return np.r_[self.period.network.user_at_bus @ self.user_mw, self.link_flow]

    @property
    def flow(self):
        return self.period.network.flow(self.user_mw, self.link_flow)

    @property
    def user_cost(self):
        shedding = np.abs(self.shed) * self.period.value_of_lost_load
        return np.r_[self.period.unit_cost(self.output), shedding]

    @property
    def cost(self):
        return self.user_cost.sum()


class PowerFlow:
    """A period's shed load, links, balances and limits, around the caller's output variables."""

    def __init__(self, program, period, output, factor, weight=1.0, may_exceed=False):
        network, demand = period.network, period.demand
        links, price = network.links, weight * period.value_of_lost_load
        self.period, self.output, self.weight = period, output, weight
        self.shed = program.variables(
            len(demand),
            low=np.minimum(demand, 0),
            high=np.maximum(demand, 0),
            cost=price * np.sign(demand),
            tie=divided(1, np.abs(demand)),
        )
        held = np.where(network.is_present, period.held_flow, 0.0)[links]
        self.link_flow = program.variables(
            len(links),
            low=np.where(np.isnan(held), -np.inf, held),
            high=np.where(np.isnan(held), np.inf, held),
            tie=1 / np.maximum(period.max_flow, -period.min_flow)[links],
        )
        injection = program.variables(len(network.island), low=-np.inf)
        self.state = np.r_[injection, self.link_flow]

        at_bus = network.user_at_bus[:, len(output) :] @ demand
        users = network.user_at_bus, np.r_[output, self.shed]
        self.bus_rows = program.rows(users, (-1, injection), low=at_bus, high=at_bus)
        exports = network.in_island @ network.incidence[links].T
        program.rows((np.hstack([network.in_island, -exports]), self.state), low=0, high=0)
        self.limits = limits = Limits.of(period, factor)
        terms = [(limits.row, self.state)]
        if may_exceed:
            terms.append((-1, program.variables(len(limits.mw), cost=2 * price)))
        self.limit_rows = program.rows(*terms, high=limits.mw - limits.offset)

    def read(self, x, dual):
        """Return the dispatch. Limits that coincide are one constraint, and share its price."""
        limits, network = self.limits, self.period.network
        solved = -dual[self.limit_rows] / self.weight
        shared, binding = np.zeros(len(solved)), []
        can_move = np.r_[network.user_at_bus.any(axis=1), np.ones(len(self.link_flow), bool)]
        margin, row = limits.mw - limits.flow(x[self.state]), limits.row[:, can_move]
        for i in np.flatnonzero(solved > 0):
            same = (np.abs(row - row[i]).max(axis=1) < 1e-7) & (abs(margin - margin[i]) < ZERO_MW)
            if solved[same].sum() > BINDING_PRICE:
                shared[same] = solved[same].mean()
                binding.append(frozenset(limits.branch[same]))
        moved = np.where(shared > 0, shared - solved, 0) @ limits.row[:, : len(self.bus_rows)]
        price = dual[self.bus_rows] / self.weight - moved
        mw = x[self.output], significant(x[self.shed]), x[self.link_flow]
        return Dispatch(self.period, *mw, price, limits, shared, binding)


def output_range(period):
    minimum = period.minimum if period.honours_minimums else np.minimum(period.minimum, 0)
    low, is_free = np.minimum(minimum, period.available), np.isnan(period.fixed)
    return np.where(is_free, low, period.fixed), np.where(is_free, period.available, period.fixed)


def _solved(period, factor, may_exceed, settles_ties):
    program, unit = Program(), period.network.model.units.segment_unit
    low, high = output_range(period)
    tie = 1 / np.where(period.available > 0, period.available, 1.0)
    output = program.variables(len(low), low, high, square=period.quadratic_cost, tie=tie)
    cost = program.variables(len(low), low=-np.inf, cost=1.0)
    program.rows((1, cost[unit]), (-period.slope, output[unit]), low=period.intercept)
    power_flow = PowerFlow(program, period, output, factor, may_exceed=may_exceed)
    solution = program.solve()
    x = program.least_tie(solution) if settles_ties else solution.x
    return power_flow.read(x, solution.dual)


def dispatch(period, factor=1.0, settles_ties=True):
    """Solve with each branch's limits times `factor`; give up minimums, then limits, if need be."""
    relaxed = replace(period, honours_minimums=False)
    for attempt in (period, relaxed):
        try:
            return _solved(attempt, factor, False, settles_ties)
        except InfeasibleError:
            continue
    return _solved(relaxed, factor, True, settles_ties)


def both_ways(period, settles_ties=True):
    """Return the constrained and the unconstrained dispatch, under the same minimums."""
    constrained = dispatch(period, 1.0, settles_ties)
    return constrained, dispatch(constrained.period, np.inf, settles_ties)
