"""The solver of one topology's DC dispatch, which starts each solve from the last."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..arrays import Floats, Ints
from ..grid import Units
from ..network.balancing import reference_balancing
from ..network.factors import Factors
from .conditions import Conditions
from .dc_opf import NO_ROOM, SOLVED, STALLED
from .limits import ELEMENT, INTACT, Security, make_limits
from .offers import INJECTED_AT, LINKS, OWNER, SHED, SPILL, TIE_PRICE, WITHDRAWN_AT, make_offers
from .periods import (
    NO_ROOM_FOR_LIMITS,
    Penalties,
    PeriodInputs,
    finish_period,
    set_period,
    solve_periods,
)
from .rows import EQUALITY, add_rows, enlarged, make_rows
from .solution import OVERLOAD_PRICE, Solution, Solutions
from .solvers.highs import solve_with_highs

HARD_PRICE = 1e3  # in values of lost load: a limit still broken at this price cannot be met
_NO_GROUP = -1


class Dispatcher:
    """Least-cost dispatch with the tie rule. The equations are in `dc_opf`.

    Parameters
    ----------
    factors : the topology's DC model, with its limits and boundaries.
    units : the generators, whose cost segments become the variables.
    value_of_lost_load : per MWh.
    constrained : whether the limits of branches, links and boundaries apply.
    security : the outages after which emergency ratings must hold; none by default.
    """

    max_steps = 500

    def __init__(
        self,
        factors: Factors,
        units: Units,
        value_of_lost_load: float,
        *,
        constrained: bool = True,
        security: Security | None = None,
    ) -> None:
        grid = factors.grid
        self.factors, self.units, self.value_of_lost_load = factors, units, value_of_lost_load
        self.security = security
        self._largest_mw = max(float(np.abs(units.capacity).sum()), 1.0)
        self.limits = make_limits(grid, security, self._largest_mw, applies=constrained)
        self._offers = make_offers(grid, units, value_of_lost_load)
        self._rows = make_rows(grid, self._offers, 64 if constrained else 1)
        self._n_islands, self._out = len(grid.reference), -1
        self._times = np.ones(len(self.limits.mw))  # (element,) 2 while its limits are doubled
        conducts = factors.equations.susceptance != 0  # a link's limits are its variable's bounds
        self._has_row = np.append(conducts, np.ones(len(grid.boundaries), bool))

    def never_cut(self, units: Ints) -> None:
        """Keep some units' fixed outputs whole, even where cutting them would ease a limit."""
        self._offers.at[self._offers.first[SPILL] + units, INJECTED_AT] = self.factors.grid.n_buses
        self._rows = make_rows(self.factors.grid, self._offers, len(self._rows.dual))

    def solve(self, conditions: Conditions, t: int) -> Solution:
        """Dispatch period `t`, above the units' minimums if those are asked for and can be met.

        `dc_opf.py` states the problem.

        Returns
        -------
        The (unit,) outputs, (load,) shed load and (branch,) flows in MW, the (bus,) prices per MWh,
        and the limits that have a shadow price.
        """
        period = slice(t, t + 1)
        if (minimum := conditions.minimum) is not None:
            solution = self._best(self.inputs(conditions, minimum, period))
            is_met = solution.overload_mw + solution.spilled_mw == 0
            if is_met or np.array_equal(minimum[t], conditions.lower[t]):
                return solution._replace(honours_minimums=True)
        return self._best(self.inputs(conditions, conditions.lower, period))

    def solve_all(self, conditions: Conditions) -> Solutions:
        """Dispatch every period as `solve` does, in compiled code as long as all limits are met.

        Parameters
        ----------
        conditions : (period, ...) bounds, costs and limits, of periods with this topology.

        Returns
        -------
        (period, ...) outputs, shed load and flows in MW, and prices and multipliers per MWh.
        """
        minimum, n = conditions.minimum, len(conditions)
        inputs = self.inputs(conditions, conditions.lower if minimum is None else minimum)
        found, penalties = self.empty_solutions(n), self._penalties(hard=False)
        found.honours_minimums[:] = conditions.honours_minimums
        found, t, _ = self._search(inputs, 0, penalties, found)
        while t < n:
            solution = self.solve(conditions, t)
            if (needed := found.first[t] + len(solution.limit)) > len(found.limit):
                found = found.with_room(2 * needed)
            found.put(t, solution)
            found, t, _ = self._search(inputs, t + 1, penalties, found)
        return found.with_room(found.first[-1])

    def inputs(
        self, conditions: Conditions, lower: Floats, periods: slice = slice(None)
    ) -> PeriodInputs:
        """Return some periods' arrays for the compiled solver, with `lower` as the least MW."""
        varying, is_fixed, rating, mw = conditions.limits
        rating, mw, grid = rating[periods], mw[periods], self.factors.grid
        if len(varying):
            self.limits.is_fixed[varying] |= is_fixed
            mw = self.limits.in_force(varying, mw) * self._times[varying, None]
            mw[:, grid.is_link[varying] & (~grid.is_present[varying] | (varying == self._out))] = 0
            rating = np.where(np.isfinite(rating), rating, self._largest_mw)
        if len(grid.boundaries) and self.limits.applies:
            boundary = np.arange(grid.n_branches, len(self.limits.mw))
            own = conditions.boundary_limits[periods] * self._times[boundary, None]
            varying, mw = np.r_[varying, boundary], np.hstack([mw, own])
            rating = np.hstack([rating, np.zeros(own.shape[:2])])
        return PeriodInputs(
            np.ascontiguousarray(lower[periods]),
            np.ascontiguousarray(conditions.upper[periods]),
            np.ascontiguousarray(conditions.demand[periods]),
            np.ascontiguousarray(conditions.segment_slope[periods]),
            np.ascontiguousarray(conditions.quadratic_cost[periods]),
            varying,
            np.ascontiguousarray(mw),
            np.ascontiguousarray(rating),
            np.zeros((len(mw), 0, 2)),
        )

    def empty_solutions(self, n_periods: int, n_rows: int = 0) -> Solutions:
        """Return room for some periods' solutions, and for the limits of at least one."""
        grid, first = self.factors.grid, self._offers.first
        users = len(grid.unit_bus), len(grid.load_bus)
        room = max(n_rows, len(self._rows.dual)) + int(first[SHED] - first[LINKS])
        sizes = *users, grid.n_branches, grid.n_buses, self._n_islands
        return Solutions.empty(n_periods, sizes, room)

    def start_from(self, solution: Solution) -> None:
        """Take the next solve's first guess from another solution of the same grid."""
        rows, held = self._rows, self._rows.held[0]
        rows.dual[:held] = 0.0
        rows.dual[: self._n_islands] = solution.balance_dual
        element = solution.limit[:, ELEMENT]
        kept = self._has_row[element] & (element != self._out)
        self._hold(solution.limit[kept], solution.multiplier[kept])

    def flow_response(self, branches: Ints) -> tuple[Floats, Floats]:
        """Return how the last solution's flows move when a MW is injected and the units respond.

        With `A` the rows that bind, `Q` the curvature of the variables between their bounds, and
        `a` the rows' factors at the bus, those variables move by ``-Q^-1 A' (A Q^-1 A')^+ a``.

        Returns
        -------
        response : (branch of `branches`, bus) MW per MW injected at the bus.
        tie_loading : (bus,) the fraction of its available MW that the tie rule gives to a small
            unit whose marginal cost equals the bus's price.
        """
        offers, rows, grid = self._offers, self._rows, self.factors.grid
        held = slice(rows.held[0])
        low, high = rows.dual_range[held].T
        binding = np.flatnonzero((low < rows.dual[held]) & (rows.dual[held] < high))
        free = np.flatnonzero((offers.lower < offers.mw) & (offers.mw < offers.upper))
        root, at_bus = offers.curvature[free] ** -0.5, rows.by_bus[binding, :-1]
        inverse = np.linalg.pinv(rows.by_offer[binding][:, free] * root, 1e-9) * root[:, None]

        ptdf = self.factors.ptdf(branches, reference_balancing(grid))
        padded, at = np.c_[ptdf, np.zeros(len(ptdf))], offers.at[free]
        is_own_link = (at[:, WITHDRAWN_AT] < grid.n_buses) & (at[:, OWNER] == branches[:, None])
        by_variable = padded[:, at[:, INJECTED_AT]] - padded[:, at[:, WITHDRAWN_AT]] + is_own_link
        tie_price = (offers.tie * offers.mw)[free] @ inverse @ at_bus
        return ptdf - by_variable @ inverse @ at_bus, np.clip(tie_price / TIE_PRICE, 0.0, 1.0)

    @contextmanager
    def doubled(self, elements: Ints) -> Iterator[None]:
        """Double the limits of some branches or boundaries for a while."""
        self.limits.mw[elements] *= 2
        self._times[elements] = 2.0
        try:
            yield
        finally:
            self.limits.mw[elements] /= 2
            self._times[elements] = 1.0

    @contextmanager
    def without(self, branch: int, *, splits: bool) -> Iterator[None]:
        """Take a branch out for a while, through its LODF and not by factorising again.

        A bridge keeps its place, with its flow held at zero: that balances each part by itself.
        """
        grid, limits, n = self.factors.grid, self.limits, self._n_islands
        saved, self._out = limits.mw[branch].copy(), branch
        perturbed = self._offers.at[n : n + 2, INJECTED_AT]
        if grid.is_link[branch]:
            limits.mw[branch] = 0.0
        elif splits:
            perturbed[:] = grid.from_bus[branch], grid.to_bus[branch]
        else:
            limits.removed[0] = branch
            limits.removed_lodf[:] = self.factors.lodf(np.array([branch]))[0]
        self._forget_limits()
        if splits and not grid.is_link[branch]:
            self._hold(np.array([[branch, INTACT, EQUALITY, _NO_GROUP]]), np.zeros(1))
        try:
            yield
        finally:
            limits.mw[branch], limits.removed[0], perturbed[:] = saved, -1, grid.n_buses
            self._out = -1
            self._forget_limits()

    def _forget_limits(self) -> None:
        rows, n = self._rows, self._n_islands
        rows.held[0] = n
        rows.by_offer[:n, n : n + 2] = rows.by_bus[:n, self._offers.at[n : n + 2, INJECTED_AT]]

    def _hold(self, limit: Ints, multiplier: Floats) -> None:
        equations, at = self.factors.equations, self._offers.at
        while not add_rows(self._rows, limit, multiplier, equations, self.limits, at):
            self._rows = enlarged(self._rows)

    def _penalties(self, hard: bool) -> Penalties:
        lost_load = float(self.value_of_lost_load)
        overload = (HARD_PRICE if hard else OVERLOAD_PRICE) * lost_load
        return Penalties(lost_load, overload, TIE_PRICE, not hard)

    def _best(self, period: PeriodInputs) -> Solution:
        """Meet every limit at any price if that is possible; else pay to exceed them."""
        soft = self._optimum(period, self._penalties(hard=False))
        if soft is None:
            raise RuntimeError("neither the Newton search nor HiGHS could dispatch a period")
        if soft.overload_mw + soft.spilled_mw == 0:
            return soft
        hard = self._optimum(period, self._penalties(hard=True))
        if hard is not None and hard.overload_mw == 0:
            return hard
        self.start_from(soft)
        return soft

    def _optimum(self, period: PeriodInputs, penalties: Penalties) -> Solution | None:
        found, _, status = self._search(period, 0, penalties, self.empty_solutions(1))
        if status == STALLED:  # a search that zigzags is led there by way of smoother problems
            for power in range(6, -1, -1):
                smoother = penalties._replace(tie=TIE_PRICE * 10.0**power)
                found, _, status = self._search(period, 0, smoother, self.empty_solutions(1))
        return self._by_highs(period, penalties) if status == STALLED else found.at(0)

    def _search(
        self, inputs: PeriodInputs, t: int, penalties: Penalties, found: Solutions
    ) -> tuple[Solutions, int, int]:
        """Call `solve_periods`, with as much room as it needs."""
        network = self.factors.equations, self.limits, self.factors.grid.island
        status = SOLVED
        while t < len(inputs.demand):
            t, status = solve_periods(
                self._offers, self._rows, *network, inputs, t, penalties, self.max_steps, found
            )
            if status == NO_ROOM:
                self._rows = enlarged(self._rows)
            elif status == NO_ROOM_FOR_LIMITS:
                found = found.with_room(4 * len(found.limit))
            else:
                break
        return found, t, status

    def _by_highs(self, period: PeriodInputs, penalties: Penalties) -> Solution | None:
        offers, limits, flow = self._offers, self.limits, np.empty(self.factors.grid.n_branches)
        set_period(offers, limits, period, 0, penalties)
        problem = self.factors.equations, limits, penalties.overload, flow
        while not (solved := solve_with_highs(offers, self._rows, *problem)):
            if solved is None:
                return None
            self._rows = enlarged(self._rows)
        found = self.empty_solutions(1)
        found.flow[0], found.used_fallback[0] = flow, True
        finish_period(offers, self._rows, limits, self.factors.grid.island, found, 0)
        return found.at(0)
