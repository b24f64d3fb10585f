"""Plan the stores' levels at the joins between windows, by a coarse pass over the whole study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Ints
from ....kernels.schedule.formulation.problem import WindowProblem, solved_relaxation
from ....kernels.schedule.levels import aim_at_levels, coarse_starts
from ....kernels.schedule.schedule_calendar import MARGIN_HOURS
from ....scenarios.model import Model
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from .inputs import Levels, ScheduleInputs, Steps

_MOST_STEPS, _MOST_COLUMNS, _LEAST_STEPS_PER_WINDOW = 2200, 150_000, 4
_AVERAGED = (
    *("limit_mw", "demand", "lower", "minimum", "upper"),
    *("segment_slope", "quadratic_cost", "inflow"),
)


@dataclass(frozen=True, eq=False)
class LevelPlan(Stage[None, Levels]):
    """A study that is short enough is solved whole, and its levels are then the cheapest."""

    name = "level-plan"

    inputs: ScheduleInputs  # without commitment

    @classmethod
    def of(cls, model: Model, inputs: ScheduleInputs) -> "LevelPlan | None":
        is_planned = model.settings.schedule.levels == "planned" and len(inputs.storage.unit)
        if not is_planned or len(inputs.calendar.windows) == 1:
            return None
        system = inputs.system
        if inputs.commits:  # a unit that can stop has no minimum in the long run
            dispatch = system.dispatch.model_copy(update={"minimum_output": "ignore"})
            system = replace(system, dispatch=dispatch)
        return cls(inputs.without_commitment(system))

    def blocks(self) -> Sequence[None]:
        return [None]

    def workload(self, size: Size) -> Workload:
        return Workload(3 + self.inputs.relaxation_seconds(size))

    def compute(self, block: None) -> Levels:
        problem, steps, is_exact = self._coarse_pass()
        calendar, states, value = (
            self.inputs.calendar,
            problem.store_states(),
            problem.energy_value(),
        )
        ends = np.append(0.0, np.cumsum(problem.window.hours))
        mwh = np.r_[[states.first_mwh], states.stored_mwh]
        # By slot, as it starts.
        planned = np.column_stack([np.interp(calendar.time, ends, own) for own in mwh.T])
        levels = planned[calendar.first_slot]
        levels[-1, self.inputs.storage.has_free_end] = np.nan
        if not is_exact:
            step = steps.of_period[calendar.first_period - 1]
            self._refine(levels, planned, value[step])
        return Levels(levels)

    def _coarse_pass(self) -> tuple[WindowProblem, Steps, bool]:
        """Solve the study in steps of similar periods; say too whether no period was merged."""
        inputs, system, storage = self.inputs, self.inputs.system, self.inputs.storage
        periods, edges = system.periods, inputs.calendar.edges.tolist()
        variable = periods.available.total(system.units.is_variable.astype(float))
        residual = periods.total_demand() - variable
        width = len(system.units.segment_unit) + len(system.grid.load_bus) + 3 * len(storage.unit)
        fine = [inputs.steps(slice(*span)) for span in pairwise(edges)]
        kept = min(_MOST_STEPS, _MOST_COLUMNS / width) / sum(len(each.first) for each in fine)

        firsts, means = [], []
        for steps in fine:
            window = inputs.window(steps)
            count = max(int(kept * len(window)), _LEAST_STEPS_PER_WINDOW)
            start = coarse_starts(residual[steps.first], window.hours, count)
            firsts.append(steps.first[start])
            means.append([_mean(getattr(window, name), window.hours, start) for name in _AVERAGED])
        first = np.concatenate(firsts)
        of_period = np.searchsorted(first, np.arange(len(periods)), "right") - 1
        steps = Steps(first, of_period, periods.hours)
        ends = np.where(storage.is_cyclic, np.nan, inputs.levels[[0, -1]])
        columns = map(np.concatenate, zip(*means, strict=True))
        averaged: dict[str, Any] = dict(zip(_AVERAGED, columns, strict=True))
        problem = self._solved(slice(0, len(inputs.calendar.time) - 1), steps, ends, **averaged)
        problem.share_between_like_stores()
        return problem, steps, kept >= 1

    def _solved(
        self, span: slice, steps: Steps, stored_ends: Floats, **inputs: Any
    ) -> WindowProblem:
        """Solve some steps with the stores free at the joins, and some `Window` inputs replaced."""
        window = replace(self.inputs.window(steps, stored_ends), **inputs)
        window.held_stored[:-1] = np.nan
        return solved_relaxation(window, self.inputs.statuses(span, steps))

    def _refine(self, levels: Floats, planned: Floats, value: Floats) -> None:
        """Move each join's level to where every period is seen, with a day's look ahead.

        `planned` and `value` are the coarse pass's, as each slot starts. A store that fills and
        empties within a day forgets where it began, so the day before a join is enough for it.
        Otherwise each window is solved from the level that the last one reached.
        """
        inputs, storage, calendar = self.inputs, self.inputs.storage, self.inputs.calendar
        mw = np.minimum(inputs.system.units.capacity[storage.unit], storage.charge_mw)
        is_slow = (storage.energy_mwh > MARGIN_HOURS / 2 * mw + ZERO_MW).any()
        for join, (before, own) in enumerate(pairwise(calendar.windows), 1):
            span = calendar.widened(slice(own.start, own.start), MARGIN_HOURS)
            first, last = planned[span.start], np.full(len(mw), np.nan)
            if is_slow or span.start <= before.start:
                span, first = slice(before.start, span.stop), levels[join - 1]
            is_last = span.stop == len(planned) - 1
            steps = inputs.steps(calendar.periods(span))
            problem = self._solved(span, steps, np.stack([first, levels[-1] if is_last else last]))
            if not is_last:
                aim_at_levels(problem, planned[span.stop], value[span.stop])
            problem.share_between_like_stores()
            step = np.searchsorted(steps.first, calendar.edges[join]) - 1
            levels[join] = problem.store_states().stored_mwh[step]


def _mean(values: Floats, hours: Floats, start: Ints) -> Floats:
    """Return the means over time of (step, ...) values, in the runs of steps from each `start`."""
    mean: Floats = np.add.reduceat(values.T * hours, start, axis=-1) / np.add.reduceat(hours, start)
    return mean.T
