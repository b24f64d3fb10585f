"""The schedule's headline figures, and what their reader must be told."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Texts
from ....scenarios.model import Model
from ....scenarios.phrases import a_few, counted
from ...graph.tables import Tables, TableStage
from .schedule import Schedule


@dataclass(frozen=True, eq=False)
class ScheduleTables(TableStage):
    name = "schedule-summary"

    schedule: Schedule
    store_id: Texts

    @classmethod
    def of(cls, model: Model, schedule: Schedule | None) -> "ScheduleTables | None":
        return cls(schedule, model.labels.unit[model.storage.unit]) if schedule else None

    def compute(self, block: None) -> Tables:
        schedule, windows = self.schedule, self.schedule.windows
        switching = schedule.inputs.year_scale * float(schedule.total.start_stop_cost.sum())
        figures = {
            "start_stop_cost": switching,
            "relaxed_cost": schedule.pricing.total.cost,
            "schedule_gap": float(windows.total.gap.max()) if windows else 0.0,
        }
        return Tables(figures=figures, warnings=tuple(self._warnings()))

    def _warnings(self) -> Iterator[str]:
        inputs, windows = self.schedule.inputs, self.schedule.windows
        series, calendar = self.schedule.total.series, inputs.calendar
        if windows and (ran_out := int(windows.total.ran_out.sum())):
            gap = windows.total.gap
            yield (
                f"The search for a commitment reached its limit of work in {ran_out} of "
                f"{counted(len(gap), 'window')}, and keeps the best schedule that it found. That "
                f"costs at most {gap.max():.2%} more than the cheapest in the worst window, and "
                f"{gap.mean():.2%} on average; schedule.gap asks for {windows.gap:.2%}."
            )
        if short := int((series.reserve_short_mw > ZERO_MW).sum()):
            yield (
                f"In {counted(short, 'period')} the committed units keep less than the reserve, by "
                f"up to {series.reserve_short_mw.max():,.1f} MW. The price of that shortfall "
                "steers the schedule, but is no part of the dispatch cost."
            )
        initial = inputs.storage.initial_charge * inputs.storage.energy_mwh
        at_ends = series.stored_mwh[calendar.first_period[calendar.first_slot[1:]] - 1]
        if len(unfilled := self.store_id[np.any(at_ends < initial - 1e-4, axis=0)]):
            yield (
                "Some stores cannot make up their standing loss within a window "
                f"({a_few(unfilled)}). They end it below their initial charge, and start the next "
                "at it."
            )
