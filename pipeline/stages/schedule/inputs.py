"""What the schedule's stages depend on, and the problem of any stretch of the study."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Ints
from ....kernels.grid import Commitment, Storage
from ....kernels.schedule.fleet import Fleet
from ....kernels.schedule.formulation.problem import WindowProblem, solved_relaxation
from ....kernels.schedule.formulation.statuses import Statuses
from ....kernels.schedule.schedule_calendar import ScheduleCalendar
from ....kernels.schedule.window import SecuredNetwork, Window
from ....scenarios.model import Model
from ....scenarios.sampling import conditions_in, distinct_periods
from ....scenarios.schedule_steps import calendar_of, order_by_id
from ....scenarios.system import System
from ...graph.stage import Stage
from ...graph.workload import Size


class Steps(NamedTuple):
    """The steps of some consecutive periods. A step is a run of periods that is solved as one."""

    first: Ints  # (step,) its first period
    of_period: Ints  # (period,) from 0
    hours: Floats  # (period,)


@dataclass(frozen=True)
class Levels:
    mwh: Floats  # (window + 1, store) before each window, and after the last; NaN where it is free


@dataclass(frozen=True, eq=False)
class ScheduleInputs:
    system: System
    storage: Storage
    commitment: Commitment
    window_hours: int
    status_minutes: int | None  # None in a study without commitment
    reserve: float
    rank: Ints  # as in `Window`
    plan: Stage[None, Levels] | None = None
    load_growth: float = 1.0  # of a year ahead
    copies: float = 1.0  # of every unit and store in that year

    @classmethod
    def of(cls, model: Model, system: System) -> "ScheduleInputs | None":
        storage, commitment, settings = model.storage, model.commitment, model.settings.schedule
        if not len(storage.unit) + len(commitment.unit):
            return None
        minutes, reserve = settings.status_minutes, settings.reserve
        labels, commits = model.labels, len(commitment.unit) > 0
        kinds = labels.unit, labels.load, labels.branch[model.grid.is_link]
        rank = np.zeros(0, np.int64)
        for ids in kinds:
            rank = np.r_[rank, len(rank) + np.argsort(order_by_id(ids))]
        hours = settings.window_hours
        return cls(
            system,
            storage,
            commitment,
            hours,
            minutes if commits else None,
            reserve * commits,
            rank,
        )

    def without_commitment(self, system: System) -> "ScheduleInputs":
        """Return the inputs of the same windows and stores in a system whose units are all on."""
        return replace(self, system=system, commitment=Commitment(), reserve=0.0)

    @property
    def commits(self) -> bool:
        return len(self.commitment.unit) > 0

    @property
    def year_scale(self) -> float:
        """What turns the study's money and energy into a year's."""
        periods = self.system.periods
        return float(periods.weight.sum() / periods.hours.sum())

    @cached_property
    def calendar(self) -> ScheduleCalendar:
        return calendar_of(self.system.periods, self.window_hours, self.status_minutes)

    def relaxation_seconds(self, size: Size) -> float:
        """Return the time to solve every window once with its statuses as fractions."""
        return 0.02 * len(self.calendar.windows) + 4e-6 * size.periods * size.width

    @cached_property
    def levels(self) -> Floats:
        """`Levels.mwh` of the study's own year: the plan's, or else the initial charge."""
        if self.plan:
            return self.plan.total.mwh
        storage, n_windows = self.storage, len(self.calendar.windows)
        mwh = np.tile(storage.initial_charge * storage.energy_mwh, (n_windows + 1, 1))
        mwh[:, storage.is_cyclic & (n_windows == 1)] = mwh[-1, storage.has_free_end] = np.nan
        return mwh

    def traits(self, unit: int) -> list[Floats | Ints]:
        """Return the curve, series and outages in which two units must agree to be equal."""
        units, periods = self.system.units, self.system.periods
        on_outage = periods.planned.element[periods.planned.is_unit]
        figures = units.minimum, units.constant_cost, units.quadratic_cost
        available, series = periods.available, (periods.marginal_cost, periods.cost_factor)
        return [
            np.array([each[unit] for each in (*figures, available.shape, available.scale)]),
            units.segment_end[units.segment_unit == unit],
            units.segment_slope[units.segment_unit == unit],
            on_outage[on_outage == unit],
            *(each.values[:, each.element == unit] for each in (*series, periods.minimum)),
        ]

    @cached_property
    def fleet(self) -> Fleet:
        """The committed units, in groups of equal units on one bus."""
        bus, committed = self.system.grid.unit_bus, self.commitment.unit.tolist()
        return Fleet.of(self.commitment, [[bus[[u]], *self.traits(u)] for u in committed])

    @cached_property
    def status_bounds(self) -> tuple[Ints, Ints]:
        """The (slot, group) least and most modules on.

        A unit is off in a slot if it has a planned outage in any part of it, or if less than its
        minimum is available.
        """
        periods, leader = self.system.periods, self.fleet.commitment.unit[self.fleet.first]
        available, planned = periods.available, periods.planned
        can_run = np.ones((len(periods), len(leader)), dtype=bool)
        minimums = dict(
            zip(periods.minimum.element.tolist(), periods.minimum.values.T, strict=True)
        )
        for own, unit in zip(can_run.T, leader.tolist(), strict=True):
            mw = available.shapes[:, available.shape[unit]] * available.scale[unit]
            own[:] = mw + ZERO_MW >= minimums.get(unit, self.system.units.minimum[unit])
            for outage in np.flatnonzero(planned.is_unit & (planned.element == unit)):
                own[planned.start[outage] : planned.stop[outage]] = False
        by_slot = np.logical_and.reduceat(can_run, self.calendar.first_period[:-1])
        return self.fleet.bounds(by_slot, self.calendar.time[:-1])

    def steps(self, periods: slice) -> Steps:
        series = self.system.periods
        return Steps(*distinct_periods(series, periods), series.hours[periods])

    def statuses(self, span: slice, steps: Steps) -> Statuses:
        """Return the statuses of a span, all free. It may reach beyond the steps."""
        least, most = (bound[span] for bound in self.status_bounds)
        step_slot = self.calendar.period_slot[steps.first] - span.start
        before, time = self.fleet.before if span.start == 0 else None, self.calendar.time[span]
        return Statuses(self.fleet, time, step_slot, least, most, self.reserve, before)

    def solved(self, span: slice) -> tuple[WindowProblem, Steps]:
        """Return a span's problem, solved with its statuses as fractions, and its steps."""
        steps = self.steps(self.calendar.periods(span))
        return solved_relaxation(self.window(steps), self.statuses(span, steps)), steps

    def inflow(self, periods: Ints) -> Floats:
        """Return the (period, store) MW that flow into the stores."""
        series = self.system.periods.inflow
        mw = np.zeros((len(periods), len(self.system.units.capacity)))
        if len(series.element):
            mw[:, series.element] = series.values[periods] * self.copies
        return mw[:, self.storage.unit]

    def window(self, steps: Steps, stored_ends: Floats | None = None) -> Window:
        """Return the inputs of some steps, whose stores start and end at (2, store) MWh.

        The stores have their `levels` at every join among the steps. By default each end has the
        level of the nearest such join.
        """
        system, period, edges = self.system, steps.first, self.calendar.edges
        conditions = conditions_in(system, period, self.load_growth, self.copies)

        is_committed = np.isin(np.arange(len(system.units.capacity)), self.commitment.unit)
        honours = is_committed | conditions.honours_minimums
        minimum = np.where(honours, conditions.unit_minimum, conditions.lower)

        stop, levels = (
            np.append(period[1:], period[0] + len(steps.hours)),
            self.levels * self.copies,
        )
        join = np.asarray(np.searchsorted(edges, stop, "right")) - 1
        held_stored = np.where((edges[join] == stop)[:, None], levels[join], np.nan)
        if stored_ends is None:
            stored_ends = levels[[np.searchsorted(edges, period[0]), join[-1]]]
        first_stored, held_stored[-1] = stored_ends

        networks: list[SecuredNetwork] = []
        network = np.zeros(len(period), np.int64)
        secured = slice(None if system.dispatch.security == "n-1" else 0)
        for rows, topology in system.by_topology(period):
            network[rows] = len(networks)
            outages, lodf = topology.outages[secured], topology.lodf(secured)
            networks.append(SecuredNetwork(topology.factors, outages, lodf))
        return Window(
            units=conditions.units,
            storage=replace(self.storage, energy_mwh=self.storage.energy_mwh * self.copies),
            networks=tuple(networks),
            value_of_lost_load=system.dispatch.value_of_lost_load,
            hours=np.asarray(np.bincount(steps.of_period, steps.hours), float),
            network=network,
            limit_mw=conditions.element_limits(),
            demand=conditions.demand,
            lower=conditions.lower,
            minimum=minimum,
            upper=conditions.upper,
            segment_slope=conditions.segment_slope,
            quadratic_cost=conditions.quadratic_cost,
            constant_cost=conditions.constant_cost,
            inflow=self.inflow(period),
            first_stored=first_stored,
            held_stored=held_stored,
            rank=self.rank,
        )
