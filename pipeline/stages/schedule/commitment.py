"""Unit commitment: each window by itself, then the joins between them with both sides held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....kernels.arrays import Flags, Floats, Ints
from ....kernels.schedule.formulation.problem import solved_relaxation
from ....kernels.schedule.schedule_calendar import MARGIN_HOURS
from ....kernels.schedule.search import find_schedule, relative_gap
from ...graph.merging import joined
from ...graph.stage import SmallStage, Stage
from ...graph.workload import Size, Workload
from .inputs import ScheduleInputs
from .series import ScheduleSeries


@dataclass(frozen=True)
class WindowSchedules:
    series: ScheduleSeries
    counts: Ints = joined()  # (slot, group) units on
    gap: Floats = joined()  # (window,) what was reached
    ran_out: Flags = joined()


@dataclass(frozen=True, eq=False)
class Windows(Stage[slice, WindowSchedules]):
    name = "windows"

    inputs: ScheduleInputs
    gap: float

    def blocks(self) -> Sequence[slice]:
        return self.inputs.calendar.windows

    def workload(self, size: Size) -> Workload:
        return Workload(15 * self.inputs.relaxation_seconds(size))

    def compute(self, block: slice) -> WindowSchedules:
        inputs, calendar = self.inputs, self.inputs.calendar
        span = calendar.widened(block, MARGIN_HOURS)
        problem, steps = inputs.solved(span)
        found = find_schedule(problem, self.gap, to_the_end=self.gap == 0 and len(self.cuts) == 1)
        return WindowSchedules(
            ScheduleSeries.of(problem, steps).within(calendar.periods(block)),
            found.counts[block.start - span.start : block.stop - span.start],
            np.array([relative_gap(found.cost, found.bound)]),
            np.array([found.ran_out]),
        )


@dataclass(frozen=True)
class Counts:
    slot: Ints = joined()
    counts: Ints = joined()  # (slot, group)


@dataclass(frozen=True, eq=False)
class Repair(SmallStage[Counts]):
    """The windows end to end, made to obey the minimum times: where the joins start from."""

    name = "repair"

    windows: Windows

    def compute(self, block: None) -> Counts:
        inputs, counts = self.windows.inputs, self.windows.total.counts
        fleet, can_run = inputs.fleet, inputs.status_bounds[1] > 0
        repaired = fleet.repaired(counts, can_run, inputs.calendar.time[:-1], fleet.before)
        return Counts(np.arange(len(counts)), repaired)


@dataclass(frozen=True)
class JoinSchedules:
    series: ScheduleSeries
    statuses: Counts


@dataclass(frozen=True, eq=False)
class Joins(Stage[int, JoinSchedules]):
    name = "joins"

    repair: Repair

    @classmethod
    def of(cls, windows: Windows | None) -> "Joins | None":
        return cls(Repair(windows)) if windows and len(windows.cuts) > 1 else None

    def blocks(self) -> Sequence[int]:
        return range(1, len(self.repair.windows.cuts))

    def workload(self, size: Size) -> Workload:
        return Workload(3 * self.repair.windows.inputs.relaxation_seconds(size))

    def compute(self, block: int) -> JoinSchedules:
        windows, year = self.repair.windows, self.repair.total.counts
        inputs, series = windows.inputs, windows.total.series
        calendar, longest = inputs.calendar, inputs.fleet.longest_hours
        span, is_free = calendar.join(block, longest)
        periods, slots = calendar.periods(span), np.arange(span.start, span.stop)
        if not len(slots):
            return JoinSchedules(series.within(periods), Counts(slots, year[span]))

        held = calendar.widened(span, longest.max() + 2 * np.diff(calendar.time).max())
        inside = slice(span.start - held.start, span.stop - held.start)
        is_free = np.pad(is_free, ((inside.start, held.stop - span.stop), (0, 0)))
        steps = inputs.steps(periods)
        statuses = inputs.statuses(held, steps)
        least, most = (np.where(is_free, b, year[held]) for b in (statuses.least, statuses.most))
        stored_ends = np.r_[inputs.levels[:1], series.stored_mwh][[periods.start, periods.stop]]
        problem = solved_relaxation(
            inputs.window(steps, stored_ends), replace(statuses, least=least, most=most)
        )
        found = find_schedule(problem, windows.gap, start=year[held])
        return JoinSchedules(ScheduleSeries.of(problem, steps), Counts(slots, found.counts[inside]))
