"""The study's schedule: which units are on, and what the stores do."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ....kernels.arrays import Floats
from ....scenarios.model import Model
from ....scenarios.system import System
from ...graph.blocks import cut
from ...graph.stage import SmallStage
from ...store.arrays import ArrayLayout
from .commitment import Joins, Windows
from .inputs import ScheduleInputs
from .level_plan import LevelPlan
from .pricing import Pricing
from .series import ScheduleSeries

_VALUES_PER_CHUNK = 1_000_000


@dataclass(frozen=True)
class ScheduleTotals:
    series: ScheduleSeries
    on: Floats  # (slot, committed unit) the fraction of its modules
    start_stop_cost: Floats  # (slot,) not scaled to a year


@dataclass(frozen=True, eq=False)
class Schedule(SmallStage[ScheduleTotals]):
    name = "schedule"

    pricing: Pricing  # with storage alone, it is the schedule
    windows: Windows | None
    joins: Joins | None

    @classmethod
    def of(cls, model: Model, system: System) -> "Schedule | None":
        if (inputs := ScheduleInputs.of(model, system)) is None:
            return None
        inputs = replace(inputs, plan=LevelPlan.of(model, inputs))
        windows = Windows(inputs, model.settings.schedule.gap) if inputs.commits else None
        return cls(Pricing(inputs), windows, Joins.of(windows))

    @property
    def inputs(self) -> ScheduleInputs:
        return self.pricing.inputs

    def arrays(self) -> Mapping[str, ArrayLayout]:
        system = self.inputs.system
        shape = n_periods, n_units = len(system.periods), len(system.units.capacity)
        chunks = min(n_periods, -(-_VALUES_PER_CHUNK // n_units)), n_units
        layout = ArrayLayout(("period", "generator"), shape, chunks, "MWh", compressed=True)
        return {
            "stored_mwh": layout,
            "energy_value": replace(layout, units="{currency}/MWh"),
            "on": replace(layout, units="1", dtype="bool"),
        }

    def compute(self, block: None) -> ScheduleTotals:
        inputs, fleet = self.inputs, self.inputs.fleet
        if self.windows is None:
            series = self.pricing.total.series
            counts = np.zeros((len(inputs.calendar.time) - 1, 0), np.int64)
        elif self.joins is None:
            series, counts = self.windows.total.series, self.windows.total.counts
        else:
            series = self.windows.total.series.patched(self.joins.total.series)
            counts, joined = self.joins.repair.total.counts.copy(), self.joins.total.statuses
            counts[joined.slot] = joined.counts
        on = fleet.share_on(counts)

        layout = self.arrays()["on"]
        for periods in cut(layout.shape[0], layout.chunks[0]):
            stored, value = np.zeros((2, periods.stop - periods.start, layout.shape[1]))
            is_on = np.ones(stored.shape, dtype=bool)
            stored[:, inputs.storage.unit] = series.stored_mwh[periods]
            value[:, inputs.storage.unit] = self.pricing.total.energy_value[periods]
            is_on[:, inputs.commitment.unit] = on[inputs.calendar.period_slot[periods]] > 0
            self.write("stored_mwh", (periods,), stored)
            self.write("energy_value", (periods,), value)
            self.write("on", (periods,), is_on)
        return ScheduleTotals(series, on, fleet.switching_cost(counts, fleet.before).sum(axis=1))
