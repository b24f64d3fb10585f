"""One solver object for a topology, warm from each solve to the next."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..arrays import Floats, Ints
from ..grid import Units
from ..network.factors import Factors
from .conditions import Conditions
from .dc_opf import NO_ROOM, SOLVED, STALLED
from .limits import Security, make_limits
from .offers import TIE_PRICE, make_offers
from .periods import (
    NO_ROOM_FOR_LIMITS,
    PeriodInputs,
    Prices,
    finish_period,
    set_period,
    solve_periods,
)
from .rows import add_rows, enlarged, make_rows
from .solution import OVERLOAD_PRICE, Solution, Solutions
from .solvers.highs import solve_with_highs

HARD_PRICE = 1e3  # in values of lost load: a limit still broken at this price cannot be met


class Dispatcher:
    """Least-cost dispatch with the tie rule, under the grid's limits or under none."""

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
        self._largest_mw = max(float(np.abs(units.capacity).sum()), 1.0)
        self.limits = make_limits(grid, security, self._largest_mw, applies=constrained)
        self._offers = make_offers(grid, units, value_of_lost_load)
        self._rows = make_rows(grid, self._offers, 64 if constrained else 1)
        self._n_islands, self._out = len(grid.reference), -1
        self._times = np.ones(grid.n_branches)  # on the limits

    def solve(self, conditions: Conditions, t: int) -> Solution:
        """Dispatch period `t`, above the units' minimums if those are asked for and can be met."""
        period = slice(t, t + 1)
        if (minimum := conditions.minimum) is not None:
            solution = self._best(self.inputs(conditions, minimum, period))
            is_met = solution.overload_mw + solution.spilled_mw == 0
            if is_met or np.array_equal(minimum[t], conditions.lower[t]):
                return solution._replace(honours_minimums=True)
        return self._best(self.inputs(conditions, conditions.lower, period))

    def solve_all(self, conditions: Conditions) -> Solutions:
        """Do as `solve` does for every period, in compiled code as long as all limits are met."""
        minimum, n = conditions.minimum, len(conditions)
        inputs = self.inputs(conditions, conditions.lower if minimum is None else minimum)
        found, prices = self.empty_solutions(n), self._prices(hard=False)
        found.honours_minimums[:] = conditions.honours_minimums
        found, t, _ = self._search(inputs, 0, prices, found)
        while t < n:
            solution = self.solve(conditions, t)
            if (needed := found.first[t] + len(solution.limit)) > len(found.limit):
                found = found.with_room(2 * needed)
            found.put(t, solution)
            found, t, _ = self._search(inputs, t + 1, prices, found)
        return found.with_room(found.first[-1])

    def inputs(
        self, conditions: Conditions, lower: Floats, periods: slice = slice(None)
    ) -> PeriodInputs:
        varying, is_fixed, rating, mw = conditions.limits
        rating, mw = rating[periods], mw[periods]
        if len(varying):
            grid = self.factors.grid
            self.limits.is_fixed[varying] |= is_fixed
            mw = self.limits.in_force(varying, mw) * self._times[varying, None]
            mw[:, grid.is_link[varying] & (~grid.is_present[varying] | (varying == self._out))] = 0
            rating = np.where(np.isfinite(rating), rating, self._largest_mw)
        return PeriodInputs(
            np.ascontiguousarray(lower[periods]),
            np.ascontiguousarray(conditions.upper[periods]),
            np.ascontiguousarray(conditions.demand[periods]),
            np.ascontiguousarray(conditions.segment_slope[periods]),
            np.ascontiguousarray(conditions.quadratic_cost[periods]),
            varying,
            np.ascontiguousarray(mw),
            np.ascontiguousarray(rating),
        )

    def empty_solutions(self, n_periods: int, n_rows: int = 0) -> Solutions:
        grid, first = self.factors.grid, self._offers.first
        users = len(grid.unit_bus), len(grid.load_bus)
        room = max(n_rows, len(self._rows.dual)) + int(first[2] - first[1])
        sizes = *users, grid.n_branches, grid.n_buses, self._n_islands
        return Solutions.empty(n_periods, sizes, room)

    def start_from(self, solution: Solution) -> None:
        """Take the next solve's first guess from another solution of the same grid."""
        rows, held = self._rows, self._rows.held[0]
        rows.dual[:held] = 0.0
        rows.dual[: self._n_islands] = solution.balance_dual
        branch = solution.limit[:, 0]
        kept = (self.factors.equations.susceptance[branch] != 0) & (branch != self._out)
        self._hold(solution.limit[kept], solution.multiplier[kept])

    @contextmanager
    def doubled(self, branches: Ints) -> Iterator[None]:
        """Double some branches' limits for a while."""
        self.limits.mw[branches] *= 2
        self._times[branches] = 2.0
        try:
            yield
        finally:
            self.limits.mw[branches] /= 2
            self._times[branches] = 1.0

    @contextmanager
    def without(self, branch: int, *, splits: bool) -> Iterator[None]:
        """Take a branch out for a while, through its LODF and not by factorising again.

        A bridge keeps its place, with its flow held at zero: that balances each part by itself.
        """
        grid, limits, n = self.factors.grid, self.limits, self._n_islands
        saved, self._out = limits.mw[branch].copy(), branch
        perturbed = self._offers.at[n : n + 2, 0]
        if grid.is_link[branch]:
            limits.mw[branch] = 0.0
        elif splits:
            perturbed[:] = grid.from_bus[branch], grid.to_bus[branch]
        else:
            limits.removed[0] = branch
            limits.removed_lodf[:] = self.factors.lodf(np.array([branch]))[0]
        self._forget_limits()
        if splits and not grid.is_link[branch]:
            self._hold(np.array([[branch, -1, 0, 0]]), np.zeros(1))
        try:
            yield
        finally:
            limits.mw[branch], limits.removed[0], perturbed[:] = saved, -1, grid.n_buses
            self._out = -1
            self._forget_limits()

    def _forget_limits(self) -> None:
        rows, n = self._rows, self._n_islands
        rows.held[0] = n
        rows.by_offer[:n, n : n + 2] = rows.by_bus[:n, self._offers.at[n : n + 2, 0]]

    def _hold(self, limit: Ints, multiplier: Floats) -> None:
        equations, at = self.factors.equations, self._offers.at
        while not add_rows(self._rows, limit, multiplier, equations, self.limits, at):
            self._rows = enlarged(self._rows)

    def _prices(self, hard: bool) -> Prices:
        lost_load = float(self.value_of_lost_load)
        overload = (HARD_PRICE if hard else OVERLOAD_PRICE) * lost_load
        return Prices(lost_load, overload, TIE_PRICE, not hard)

    def _best(self, period: PeriodInputs) -> Solution:
        """Meet every limit at any price if that is possible; else pay to exceed them."""
        soft = self._optimum(period, self._prices(hard=False))
        if soft is None:
            raise RuntimeError("neither the Newton search nor HiGHS could dispatch a period")
        if soft.overload_mw + soft.spilled_mw == 0:
            return soft
        hard = self._optimum(period, self._prices(hard=True))
        if hard is not None and hard.overload_mw == 0:
            return hard
        self.start_from(soft)
        return soft

    def _optimum(self, period: PeriodInputs, prices: Prices) -> Solution | None:
        found, _, status = self._search(period, 0, prices, self.empty_solutions(1))
        if status == STALLED:  # a search that zigzags is led there by way of smoother problems
            for power in range(6, -1, -1):
                smoother = prices._replace(tie=TIE_PRICE * 10.0**power)
                found, _, status = self._search(period, 0, smoother, self.empty_solutions(1))
        return self._by_highs(period, prices) if status == STALLED else found.at(0)

    def _search(
        self, inputs: PeriodInputs, t: int, prices: Prices, found: Solutions
    ) -> tuple[Solutions, int, int]:
        """Call `solve_periods`, with as much room as it needs."""
        network = self.factors.equations, self.limits, self.factors.grid.island
        status = SOLVED
        while t < len(inputs.demand):
            t, status = solve_periods(
                self._offers, self._rows, *network, inputs, t, prices, self.max_steps, found
            )
            if status == NO_ROOM:
                self._rows = enlarged(self._rows)
            elif status == NO_ROOM_FOR_LIMITS:
                found = found.with_room(4 * len(found.limit))
            else:
                break
        return found, t, status

    def _by_highs(self, period: PeriodInputs, prices: Prices) -> Solution | None:
        offers, limits, flow = self._offers, self.limits, np.empty(len(self.limits.mw))
        set_period(offers, limits, period, 0, prices)
        problem = self.factors.equations, limits, prices.overload, flow
        while not (solved := solve_with_highs(offers, self._rows, *problem)):
            if solved is None:
                return None
            self._rows = enlarged(self._rows)
        found = self.empty_solutions(1)
        found.flow[0], found.used_fallback[0] = flow, True
        finish_period(offers, self._rows, limits, self.factors.grid.island, found, 0)
        return found.at(0)
