"""What the schedule's stages depend on, and the problem of any stretch of the study."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....kernels.arrays import Flags, Floats, Ints
from ....kernels.grid import Commitment, Storage
from ....kernels.schedule.fleet import Fleet
from ....kernels.schedule.formulation.statuses import Statuses
from ....kernels.schedule.schedule_calendar import ScheduleCalendar
from ....kernels.schedule.window import SecuredNetwork, Window
from ....scenarios.model import Model
from ....scenarios.sampling import conditions_in, distinct_periods
from ....scenarios.schedule_steps import calendar_of
from ....scenarios.system import System


class Steps(NamedTuple):
    """Some consecutive periods, in runs that are solved as one."""

    first: Ints  # (step,) its first period
    of_period: Ints  # (period,) from 0
    hours: Floats  # (period,)


@dataclass(frozen=True, eq=False)
class ScheduleInputs:
    system: System
    storage: Storage
    commitment: Commitment
    window_hours: int
    reserve: float

    @classmethod
    def of(cls, model: Model, system: System) -> "ScheduleInputs | None":
        storage, commitment, settings = model.storage, model.commitment, model.settings.schedule
        if not len(storage.unit) + len(commitment.unit):
            return None
        reserve = settings.reserve if len(commitment.unit) else 0.0
        return cls(system, storage, commitment, settings.window_hours, reserve)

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
        return calendar_of(self.system.periods, self.window_hours, commits=self.commits)

    @cached_property
    def fleet(self) -> Fleet:
        """Units are alike if their buses, curves and series are, and neither has an outage."""
        units, periods, unit = self.system.units, self.system.periods, self.commitment.unit
        on_outage = periods.planned.element[periods.planned.is_unit]
        series = periods.marginal_cost, periods.cost_factor, periods.minimum
        traits = np.c_[
            self.system.grid.unit_bus,
            units.minimum,
            units.constant_cost,
            units.quadratic_cost,
            periods.available.shape,
            periods.available.scale,
        ]
        return Fleet.of(
            self.commitment,
            [
                [
                    traits[u],
                    units.segment_end[units.segment_unit == u],
                    units.segment_slope[units.segment_unit == u],
                    on_outage[on_outage == u],
                    *(each.values[:, each.element == u] for each in series),
                ]
                for u in unit.tolist()
            ],
        )

    def can_run(self, span: slice) -> Flags:
        """Flag the (slot, group) pairs without a planned outage in any part of the slot."""
        periods, first = self.calendar.periods(span), self.calendar.first_period[span]
        is_out = self.system.absent_units(np.arange(periods.start, periods.stop))
        is_out = is_out[:, self.commitment.unit[self.fleet.first]]
        return ~np.logical_or.reduceat(is_out, first - periods.start)

    def steps(self, periods: slice) -> Steps:
        series = self.system.periods
        return Steps(*distinct_periods(series, periods), series.hours[periods])

    def statuses(self, span: slice, steps: Steps) -> Statuses:
        """Return the statuses of a span, all free. It may reach beyond the steps."""
        most = self.can_run(span) * self.fleet.size
        step_slot = self.calendar.period_slot[steps.first] - span.start
        start_hours = self.calendar.time[span]
        return Statuses(self.fleet, start_hours, step_slot, 0 * most, most, self.reserve)

    def window(self, steps: Steps, stored_ends: Floats | None = None) -> Window:
        """Stores start and end at (2, store) `stored_ends`, by default at their initial charge."""
        system, storage, period = self.system, self.storage, steps.first
        periods, conditions = system.periods, conditions_in(system, period)
        hours = np.bincount(steps.of_period, steps.hours)

        is_committed = np.isin(np.arange(len(system.units.capacity)), self.commitment.unit)
        honours = is_committed | conditions.honours_minimums
        minimum = np.where(honours, conditions.unit_minimum, conditions.lower)

        inflow = np.zeros(minimum.shape)
        if len(periods.inflow.element):
            inflow[:, periods.inflow.element] = periods.inflow.values[period]
        initial = storage.initial_charge * storage.energy_mwh
        first_stored, last_stored = (initial, initial) if stored_ends is None else stored_ends
        held_stored = np.full((len(period), len(initial)), np.nan)
        window_starts = self.calendar.first_period[self.calendar.first_slot]
        held_stored[:-1][np.isin(period[1:], window_starts)] = initial
        held_stored[-1] = last_stored

        networks: list[SecuredNetwork] = []
        network = np.zeros(len(period), np.int64)
        secured = slice(None if system.dispatch.security == "n-1" else 0)
        for rows, topology in system.by_topology(period):
            network[rows] = len(networks)
            outages, lodf = topology.outages[secured], topology.lodf(secured)
            networks.append(SecuredNetwork(topology.factors, outages, lodf))
        return Window(
            units=system.units,
            storage=storage,
            networks=tuple(networks),
            value_of_lost_load=system.dispatch.value_of_lost_load,
            hours=np.asarray(hours, float),
            network=network,
            limit_mw=conditions.branch_limits(),
            demand=conditions.demand,
            lower=conditions.lower,
            minimum=minimum,
            upper=conditions.upper,
            segment_slope=conditions.segment_slope,
            quadratic_cost=conditions.quadratic_cost,
            constant_cost=conditions.constant_cost,
            inflow=inflow[:, storage.unit],
            first_stored=first_stored,
            held_stored=held_stored,
        )
