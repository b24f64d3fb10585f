"""The least-cost operation of one window, with statuses as fractions unless they are held.

Load can be shed at the value of lost load. As in the dispatch, a limit is exceeded, or a fixed
output turned down, only in a step in which nothing else will do.
"""

from dataclasses import replace

import numpy as np

from ...arrays import ZERO_MW, Flags, Floats, Ints
from ...dispatch.dispatcher import HARD_PRICE
from ...dispatch.offers import SPILL_PRICE
from ...dispatch.solution import OVERLOAD_PRICE
from ..window import Window
from .curves import Curves, Ties
from .injections import Injections
from .limits import LimitRows
from .linear_programme import LinearProgramme
from .statuses import Statuses, add_statuses
from .stores import StoreStates, add_differences, add_stores

RESERVE_PRICE = 0.1
"""In values of lost load: what a shortfall of reserve costs."""

_SHARING_PRICE = 1e-5
"""Per MWh by which like stores' loadings differ: too little to choose a dearer schedule."""


class WindowProblem:
    """A window's linear programme, and its last solution.

    Parameters
    ----------
    window : the steps' loads, bounds, costs and limits.
    statuses : the committed groups, and bounds on how many of each are on.
    is_strict : (step,) where overloads and spill cost too much to be chosen.
    """

    def __init__(self, window: Window, statuses: Statuses, is_strict: Flags) -> None:
        self.window, self.statuses = window, statuses
        self.program = program = LinearProgramme()
        fleet, grid = statuses.fleet, window.networks[0].factors.grid
        self.leaders = fleet.commitment.unit[fleet.first]
        is_committed = window.is_among(fleet.commitment.unit)
        idle = np.clip(0.0, window.lower, window.upper)  # not 0 for a store that has a set point
        lower = np.where(window.is_among(window.storage.unit), idle, window.minimum)
        always = lower * ~is_committed
        self._link_mw = link_mw = window.limit_mw[:, np.flatnonzero(grid.is_link), :2]
        fixed = np.c_[always, -window.demand, np.zeros(link_mw.shape[:2])]
        self.injections = injections = Injections(program, grid, fixed, window.rank)

        cost = window.running_cost(always) + window.constant_cost * ~is_committed
        program.constant = float(window.hours @ cost.sum(axis=1))

        lost_load = window.value_of_lost_load
        penalty = window.hours * lost_load * np.where(is_strict, HARD_PRICE / OVERLOAD_PRICE, 1.0)
        self.limit_rows = LimitRows(injections, window, OVERLOAD_PRICE * penalty)
        self._add_balances()
        self.on = add_statuses(program, statuses)
        self.stores = add_stores(injections, window, HARD_PRICE * lost_load)
        ties = self._add_ties()
        self._curves = Curves(injections, window, lower, ties)
        self._shed_step, self._shed = self._add_shedding()
        self.link = self._add_links()
        forced = np.c_[
            np.clip(0.0, lower, window.upper) * ties.size,
            np.zeros(window.demand.shape),
            np.clip(0.0, link_mw[:, :, 0], link_mw[:, :, 1]),
        ]
        self._spill_step, injector = np.nonzero(forced)
        at = self._spill_step, injector
        cost = SPILL_PRICE * penalty[self._spill_step]
        self.spill = injections.add_columns(at, -np.sign(forced[at]), cost, np.abs(forced[at]))
        self._spill_only_while_on(injector, forced, is_strict)
        self._differences: Ints | None = None
        self._has_limits = True

    def _spill_only_while_on(self, injector: Ints, forced: Floats, is_strict: Flags) -> None:
        """Keep a group that is off from acting as a load, in the steps that may spill."""
        group = np.full(forced.shape[1], -1)
        group[self.leaders] = np.arange(len(self.leaders))
        kept = (group[injector] >= 0) & ~is_strict[self._spill_step]
        step, unit, new = self._spill_step[kept], injector[kept], np.arange(kept.sum())
        each_mw = np.abs(forced[step, unit]) / self.statuses.fleet.size[group[unit]]
        on = self.on[self.statuses.step_slot[step], group[unit]]
        entries = (new, self.spill[kept], 1.0), (new, on, -each_mw)
        self.program.add_rows(-np.inf, np.zeros(len(new)), *entries)

    def _add_balances(self) -> None:
        for number, network in enumerate(self.window.networks):
            grid = network.factors.grid
            is_inside = grid.island == np.arange(len(grid.reference))[:, None]
            kinds = self.injections.add_kinds(is_inside.astype(float))
            step, kind = np.meshgrid(np.flatnonzero(self.window.network == number), kinds)
            self.injections.add_rows(step.ravel(), kind.ravel(), 0.0, 0.0)

    def _add_ties(self) -> Ties:
        window, program, statuses = self.window, self.program, self.statuses
        storage, shape = window.storage, window.upper.shape
        ties = Ties(np.ones(shape[1]), np.full(shape, -1), np.full(shape, -1), np.zeros(shape))
        ties.row[:, storage.unit] = self.stores.balance_row
        ties.per_mw[:, storage.unit] = window.hours[:, None] / storage.discharge_efficiency

        ties.size[statuses.fleet.commitment.unit] = 0.0
        ties.size[self.leaders] = statuses.fleet.n_units
        on = self.on[statuses.step_slot]
        mixes = np.arange(on.size).reshape(on.shape), on, -1 / statuses.fleet.modules
        ties.mix_row[:, self.leaders] = program.add_rows(np.zeros(on.shape), 0.0, mixes)

        self._reserve_short = np.zeros(0, np.int64)
        if statuses.reserve > 0 and len(self.leaders):
            reserve = program.add_rows(statuses.reserve * window.demand.sum(axis=1), np.inf)
            cost = RESERVE_PRICE * window.value_of_lost_load * window.hours
            short = np.arange(len(window)), reserve, 1.0
            self._reserve_short = program.add_columns(cost, 0.0, np.inf, short)
            ties.row[:, self.leaders], ties.per_mw[:, self.leaders] = reserve[:, None], -1.0
        return ties

    def _add_shedding(self) -> tuple[Ints, Ints]:
        window = self.window
        step, load = np.nonzero(window.demand)
        mw, cost = window.demand[step, load], window.hours[step] * window.value_of_lost_load
        at = step, window.upper.shape[1] + load
        return step, self.injections.add_columns(at, np.sign(mw), cost, np.abs(mw))

    def _add_links(self) -> Ints:
        least, most = self._link_mw.transpose(2, 0, 1)
        step, link = np.indices(least.shape).reshape(2, -1)
        at = step, len(self.injections.grid.user_bus) + link
        column = self.injections.add_columns(at, 1.0, 0.0, 0.0).reshape(least.shape)
        self.program.bound_columns(column, least, most)
        return column

    def solve(self) -> bool:
        """Solve, adding limits and splitting curves until none calls for it."""
        while self.program.solve():
            if not self.refine() | (self._has_limits and self.limit_rows.add_broken()):
                return True
        return False

    def refine(self) -> bool:
        """Split quadratic curves at the last solution's prices; say whether any was."""
        is_curved = self.window.quadratic_cost.any()
        return bool(is_curved) and self._curves.refine(self.program.row_duals())

    def share_between_like_stores(self) -> None:
        """Move to the equally cheap solution in which like stores are loaded most equally.

        The prices are then a little off, so read them first.
        """
        if len(self.window.storage.unit) < 2:
            return
        if self._differences is None:
            self._differences = add_differences(self.injections, self.window)
        if self._differences.size:
            hours = self.window.hours[:, None]
            self.program.price_columns(self._differences, _SHARING_PRICE * hours)
            self.solve()

    def solve_without_limits(self) -> None:
        """Lift every limit for good, but for links that are held at one flow, and solve."""
        program = self.program
        is_free = self._link_mw[:, :, 0] < self._link_mw[:, :, 1]
        program.bound_columns(self.link[is_free], -np.inf, np.inf)
        program.price_columns(self.limit_rows.overload, 0.0)
        if self._differences is not None:
            program.price_columns(self._differences, 0.0)
        self._has_limits = False
        self.solve()

    def unmet_steps(self) -> Flags:
        """Flag the steps in which the solution exceeds a limit or spills a forced output."""
        rows, value = self.limit_rows, self.program.value
        step = np.r_[rows.limits.step, self._spill_step]
        mw = np.bincount(step, value[np.r_[rows.overload, self.spill]], len(self.window))
        return mw > ZERO_MW

    def penalty_by_slot(self) -> Floats:
        """Return what the solution pays for shed load, overloads, spill and missing reserve."""
        step = np.r_[self._shed_step, self._spill_step]
        return self._by_slot(step, np.r_[self._shed, self.spill])

    def cost_by_slot(self) -> Floats:
        """Return the solution's cost, but for start and stop costs and what nothing changes."""
        return self._by_slot(self.injections.step, self.injections.column)

    def _by_slot(self, step: Ints, column: Ints) -> Floats:
        rows, short, program = self.limit_rows, self._reserve_short, self.program
        slot = self.statuses.step_slot[np.r_[step, rows.limits.step, np.arange(len(short))]]
        column = np.r_[column, rows.overload, short]
        cost = program.cost[column] * program.value[column]
        return np.asarray(np.bincount(slot, cost, len(self.on)), float)

    def reserve_short_mw(self) -> Floats:
        """Return the (step,) MW of reserve that the solution lacks."""
        short = self._reserve_short
        return self.program.value[short] if len(short) else np.zeros(len(self.window))

    def energy_value(self) -> Floats:
        """Return the (step, store) cost that one more stored MWh would save."""
        return -self.program.row_duals()[self.stores.balance_row]

    def store_states(self) -> StoreStates:
        """Return the solution's (step, store) outputs in MW, and its levels in MWh."""
        value, stores = self.program.value, self.stores
        storage, net = self.window.storage, self.injections.mw()[:, self.window.storage.unit]
        stored = np.clip(value[stores.stored], 0.0, storage.energy_mwh)
        net[np.abs(net) < ZERO_MW] = 0.0
        discharge = np.maximum(net + value[stores.charge], 0.0)
        first = np.where(np.isnan(self.window.first_stored), stored[-1], self.window.first_stored)
        missing = value[stores.missing] * (stores.missing >= 0)
        return StoreStates(net, discharge, stored, first, missing)


def solved_relaxation(window: Window, statuses: Statuses) -> WindowProblem:
    """Return a window's problem, solved with the statuses as fractions.

    The cost is the sum over steps of their hours times the units' costs and the value of shed
    load, plus start and stop costs. A step that cannot be met first loses the minimums of the
    units that are not committed, and then pays to exceed its limits.

    Parameters
    ----------
    window : (step, ...) loads, bounds and limits in MW, and costs per MWh.
    statuses : (slot, group) bounds on the number on.
    """
    is_strict = np.ones(len(window), dtype=bool)
    is_committed = window.is_among(statuses.fleet.commitment.unit)
    while True:
        problem = WindowProblem(window, statuses, is_strict)
        if not problem.solve():
            raise RuntimeError("the held statuses of a window break a minimum up or down time")
        unmet = problem.unmet_steps() & is_strict
        if not unmet.any():
            return problem
        dropped = unmet[:, None] & ~is_committed & (window.minimum > window.lower)
        is_strict = is_strict & ~(unmet & ~dropped.any(axis=1))
        window = replace(window, minimum=np.where(dropped, window.lower, window.minimum))
