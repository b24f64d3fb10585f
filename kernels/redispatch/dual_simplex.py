"""The cost and prices of a period, as it is and with each binding limit doubled in turn.

The dual simplex method finds each in a few pivots from the period's vertex.

Costs and prices do not depend on how ties are split, so any optimal vertex will do.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel, subroutine
from ..dispatch.conditions import Conditions
from ..dispatch.dc_opf import NO_ROOM, SOLVED, STALLED
from ..dispatch.dispatcher import HARD_PRICE, Dispatcher
from ..dispatch.limits import ELEMENT, GROUP, LEAST, MOST, PeriodLimits
from ..dispatch.multipliers import share_multipliers
from ..dispatch.offers import (
    END,
    LINKS,
    OWNER,
    PERTURBATION_MW,
    SEGMENTS,
    SHED,
    SPILL,
    START,
    TIE_PRICE,
    Offers,
    make_offers,
)
from ..dispatch.periods import Penalties, set_period, write_solution
from ..dispatch.rows import ConstraintRows, add_rows, dispatch_flows, enlarged, limit_of, make_rows
from ..dispatch.screening import missing_limits
from ..dispatch.solution import Solution, stack
from ..dispatch.solvers.newton import add_multiple, dot
from ..dispatch.solvers.simplex import (
    KNOWN,
    TIGHT,
    LinearProblem,
    Vertex,
    copy_vertex,
    empty_vertex,
    move,
    optimise,
    restart,
)
from ..network.equations import Equations

_NO_ELEMENTS = np.zeros(0, np.int64)


class LimitRelaxation(NamedTuple):
    """The dispatch of one period, and its cost and prices with each group's limits doubled."""

    base: Solution
    groups: list[Ints]  # the branches and boundaries that are doubled together
    cost: Floats  # (1 + group,) per hour: of the base, then with each group doubled
    price: Floats  # (1 + group, bus) per MWh


def binding_groups(solution: Solution) -> list[Ints]:
    """Return the elements that bind, with those that share a constraint together."""
    first_element: dict[int, int] = {}
    group_of: dict[int, frozenset[int]] = {}
    for element, constraint in solution.limit[solution.binding()][:, [ELEMENT, GROUP]].tolist():
        pair = (element, first_element.setdefault(constraint, element))
        joined = frozenset(pair).union(*(group_of.get(one, ()) for one in pair))
        group_of |= dict.fromkeys(joined, joined)
    return [np.array(sorted(group)) for group in dict.fromkeys(group_of.values())]


def relax_by_newton(dispatcher: Dispatcher, conditions: Conditions, t: int) -> LimitRelaxation:
    """Dispatch period `t`, and again for each group: the plain version of `DualSimplex.solve`."""
    base = dispatcher.solve(conditions, t)
    kept, solutions, groups = (
        conditions[t : t + 1].as_solved(base.honours_minimums),
        [base],
        binding_groups(base),
    )
    for elements in groups:
        with dispatcher.doubled(elements):
            solutions.append(dispatcher.solve(kept, 0))
        dispatcher.start_from(base)
    solved = stack(solutions, kept, dispatcher.value_of_lost_load)
    return LimitRelaxation(base, groups, solved.cost, solved.price)


class DualSimplex:
    """Solves a dispatcher's problem where costs are linear and every limit can be met."""

    max_pivots = 2000

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, grid = dispatcher, dispatcher.factors.grid
        self._offers = make_offers(grid, dispatcher.units, dispatcher.value_of_lost_load)
        self._hold(make_rows(grid, self._offers, 64))

    def _hold(self, rows: ConstraintRows) -> None:
        offers, self._rows = self._offers, rows
        n, n_islands = offers.first[SPILL], len(self._dispatcher.factors.grid.reference)
        by_variable = np.ascontiguousarray(rows.by_offer[:, :n].T)
        bounds = offers.lower[:n], offers.upper[:n]
        self._program = LinearProblem(rows.by_offer, by_variable, *bounds, n_islands)
        self._base, self._trial = (empty_vertex(len(rows.dual), n) for _ in range(2))

    def solve(self, conditions: Conditions, t: int) -> LimitRelaxation | None:
        """Dispatch period `t`, and again with each group of binding limits doubled.

        Returns
        -------
        Costs an hour and (bus,) prices per MWh. None means that `relax_by_newton` has to find
        them, as with quadratic costs, an unlimited link, or a limit that cannot be met.
        """
        dispatcher, offers, honour = self._dispatcher, self._offers, conditions.honours_minimums
        if conditions.quadratic_cost[t].any():
            return None
        lower = conditions.unit_minimum if honour else conditions.lower
        period = dispatcher.inputs(conditions, lower, slice(t, t + 1))
        penalties = Penalties(float(dispatcher.value_of_lost_load), np.inf, TIE_PRICE, False)
        set_period(offers, dispatcher.limits, period, 0, penalties)
        links = slice(offers.first[LINKS], offers.first[SHED])
        if not np.isfinite(offers.upper[links] - offers.lower[links]).all():
            return None
        while (found := self._attempt(honour)) == NO_ROOM:
            self._hold(enlarged(self._rows))
        if isinstance(found, LimitRelaxation):
            return found
        self._base.counts[TIGHT] = 0
        return None

    def _attempt(self, honour: bool) -> LimitRelaxation | int:
        dispatcher, offers, rows = self._dispatcher, self._offers, self._rows
        grid, limits, program = dispatcher.factors.grid, dispatcher.limits, self._program
        problem = _PeriodProblem(
            offers,
            rows,
            dispatcher.factors.equations,
            limits,
            grid.island,
            HARD_PRICE * dispatcher.value_of_lost_load,
            self.max_pivots,
        )
        flow = np.empty(grid.n_branches)
        restart(self._base, program, offers.price[: len(program.lower)])

        def double_each(trial: Vertex, groups: list[Ints]) -> tuple[int, Floats, Floats]:
            cost, price = np.empty(len(groups)), np.zeros((len(groups), grid.n_buses))
            members = np.concatenate([_NO_ELEMENTS, *groups]), np.cumsum([0, *map(len, groups)])
            status = _double_each(self._base, trial, program, problem, *members, flow, cost, price)
            return status, cost, price

        status, base_cost, base_price = double_each(self._base, [_NO_ELEMENTS])
        if status != SOLVED:
            return status
        written = dispatcher.empty_solutions(1, len(rows.dual))
        written.flow[0], written.honours_minimums[0] = flow, honour
        write_solution(offers, rows, limits, written, 0)
        base = written.at(0)
        groups = binding_groups(base)
        status, cost, price = double_each(self._trial, groups)
        if status != SOLVED:
            return status
        return LimitRelaxation(
            base, groups, np.append(base_cost, cost), np.vstack([base_price, price])
        )


class _PeriodProblem(NamedTuple):
    offers: Offers
    rows: ConstraintRows
    equations: Equations
    limits: PeriodLimits
    island: Ints
    highest_multiplier: float
    max_pivots: int


@subroutine
def _catch_up(vertex: Vertex, offers: Offers, rows: ConstraintRows, limit_mw: Floats) -> None:
    """Work out the excess of the rows that the vertex does not know yet."""
    fixed = offers.fixed_injection
    for i in range(vertex.counts[KNOWN], rows.held[0]):
        flow = rows.constant[i] + dot(rows.by_bus[i], fixed, len(fixed))
        flow += dot(rows.by_offer[i], vertex.x, len(vertex.x))
        vertex.excess[i] = flow - limit_of(rows.key, i, limit_mw, PERTURBATION_MW)
    vertex.counts[KNOWN] = rows.held[0]


@subroutine
def _solve(
    vertex: Vertex, program: LinearProblem, problem: _PeriodProblem, flow: Floats
) -> tuple[int, float]:
    """Leave the optimum in `offers.mw` and `rows.dual`; return the status and the cost."""
    offers, rows, equations, limits, island, highest_multiplier, max_pivots = problem
    n = len(vertex.x)
    while True:
        _catch_up(vertex, offers, rows, limits.mw)
        if not optimise(vertex, program, max_pivots):
            return STALLED, 0.0
        for j in range(n):
            offers.mw[j] = vertex.x[j]
        dispatch_flows(offers, equations, limits, flow)
        wanted = missing_limits(rows.key, rows.held[0], limits, equations.susceptance, flow)
        if len(wanted) == 0:
            break
        if not add_rows(rows, wanted, np.zeros(len(wanted)), equations, limits, offers.at):
            return NO_ROOM, 0.0
        for i in range(vertex.counts[KNOWN], rows.held[0]):
            for j in range(n):
                program.by_variable[j, i] = rows.by_offer[i, j]

    # The perturbations picked the prices. At those prices, take them out of the cost again.
    cost = dot(offers.price, vertex.x, n)
    for j in range(offers.first[SEGMENTS]):
        cost -= vertex.reduced_cost[j] * vertex.x[j]
    for s in range(len(offers.segment)):
        at_zero = min(max(0.0, offers.segment[s, START]), offers.segment[s, END])
        cost -= offers.price[offers.first[SEGMENTS] + s] * at_zero
    for i in range(rows.held[0]):
        rows.dual[i] = 0.0
    for r in range(vertex.counts[TIGHT]):
        i, dual = vertex.row[r], vertex.dual[r]
        if abs(dual) > highest_multiplier:
            return STALLED, 0.0
        if i >= program.n_equalities:
            dual = max(dual, 0.0)
            cost += PERTURBATION_MW * dual
        rows.dual[i] = dual
    share_multipliers(offers, rows, vertex.excess, island, program.n_equalities)
    return SOLVED, cost


@kernel
def _double_each(
    base: Vertex,
    trial: Vertex,
    program: LinearProblem,
    problem: _PeriodProblem,
    elements: Ints,
    ends: Ints,
    flow: Floats,
    cost: Floats,
    price: Floats,
) -> int:
    """Solve `trial` from `base` with each group of `elements` doubled; both may be one vertex.

    Group `g` is ``elements[ends[g] : ends[g + 1]]``, and its results go to `cost` and `price`.
    """
    offers, rows, limit_mw = problem.offers, problem.rows, problem.limits.mw
    for g in range(len(cost)):
        group = elements[ends[g] : ends[g + 1]]
        _catch_up(base, offers, rows, limit_mw)
        copy_vertex(base, trial)
        _scale(trial, program, offers, rows.key, limit_mw, group, 2.0)
        status, cost[g] = _solve(trial, program, problem, flow)
        _scale(trial, program, offers, rows.key, limit_mw, group, 0.5)
        if status != SOLVED:
            return status
        for i in range(rows.held[0]):
            if rows.dual[i] != 0:
                add_multiple(price[g], -rows.dual[i], rows.by_bus[i], price.shape[1])
    return SOLVED


@subroutine
def _scale(
    vertex: Vertex,
    program: LinearProblem,
    offers: Offers,
    key: Ints,
    limit_mw: Floats,
    elements: Ints,
    times: float,
) -> None:
    """Multiply some elements' limits: in their rows or, for a link, in its variable's bounds."""
    known = vertex.counts[KNOWN]
    for element in elements:
        for i in range(known):
            if key[i, ELEMENT] == element:
                vertex.excess[i] -= (times - 1) * limit_of(key, i, limit_mw, 0.0)
        for column in range(3):
            limit_mw[element, column] *= times
        for j in range(offers.first[LINKS], offers.first[SHED]):
            if offers.at[j, OWNER] == element:
                program.lower[j], program.upper[j] = (
                    limit_mw[element, LEAST],
                    limit_mw[element, MOST],
                )
                to = times * vertex.x[j]
                move(vertex.x, vertex.excess, program.by_variable, known, j, to)
