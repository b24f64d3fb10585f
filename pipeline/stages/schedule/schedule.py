"""The study's schedule: which units are on, and what the stores do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....kernels.arrays import Flags
from ....scenarios.model import Model, Profile
from ....scenarios.system import System
from ...graph.blocks import cut
from ...graph.stage import Stage
from ...store.arrays import ArrayLayout
from .commitment import Joins, Windows
from .inputs import ScheduleInputs
from .pricing import Pricing
from .stores import StoreSeries

_VALUES_PER_CHUNK = 1_000_000


@dataclass(frozen=True)
class Scheduled:
    stores: StoreSeries
    on: Flags  # (hour, committed unit)
    start_stop_cost: float  # a year's


@dataclass(frozen=True, eq=False)
class Schedule(Stage[None, Scheduled]):
    name = "schedule"

    pricing: Pricing  # with storage alone, it is the schedule
    windows: Windows | None
    joins: Joins | None

    @classmethod
    def of(cls, model: Model, system: System) -> "Schedule | None":
        if (inputs := ScheduleInputs.of(model, system)) is None:
            return None
        windows = Windows(inputs, model.settings.schedule.gap) if inputs.commits else None
        return cls(Pricing(inputs), windows, Joins.of(windows))

    @property
    def inputs(self) -> ScheduleInputs:
        return self.pricing.inputs

    def blocks(self) -> Sequence[None]:
        return [None]

    def arrays(self) -> Mapping[str, ArrayLayout]:
        system = self.inputs.system
        shape = n_periods, n_units = len(system.periods), len(system.units.capacity)
        chunks = min(n_periods, -(-_VALUES_PER_CHUNK // n_units)), n_units
        layout = ArrayLayout(("period", "generator"), shape, chunks, "MWh", compressed=True)
        return {"stored_mwh": layout, "on": replace(layout, units="1", dtype="bool")}

    def compute(self, block: None) -> Scheduled:
        inputs, fleet = self.inputs, self.inputs.fleet
        if self.windows is None:
            stores = self.pricing.total.stores
            counts = np.zeros((len(inputs.timeline.time) - 1, 0), np.int64)
        elif self.joins is None:
            stores, counts = self.windows.total.stores, self.windows.total.counts
        else:
            stores = self.windows.total.stores.patched(self.joins.total.stores)
            counts, joined = self.joins.repair.total.counts.copy(), self.joins.total.statuses
            counts[joined.hour] = joined.counts
        on = fleet.statuses(counts)

        layout = self.arrays()["on"]
        for periods in cut(layout.shape[0], layout.chunks[0]):
            stored = np.zeros((periods.stop - periods.start, layout.shape[1]))
            is_on = np.ones(stored.shape, dtype=bool)
            stored[:, inputs.storage.unit] = stores.stored_mwh[periods]
            is_on[:, inputs.commitment.unit] = on[inputs.timeline.period_hour[periods]]
            self.write("stored_mwh", (periods,), stored)
            self.write("on", (periods,), is_on)
        return Scheduled(stores, on, inputs.year_scale * float(fleet.switching_cost(counts).sum()))

    @cached_property
    def system(self) -> System:
        """The study's system with every store as a unit of fixed output, and no commitment."""
        system, store = self.inputs.system, self.inputs.storage.unit
        if not len(store):
            return system
        is_fixed, given = system.units.is_fixed.copy(), system.periods.scheduled
        shape, scale = given.shape.copy(), given.scale.copy()
        is_fixed[store], scale[store] = True, 1.0
        shape[store] = given.shapes.shape[1] + np.arange(len(store))
        scheduled = Profile(np.c_[given.shapes, self.total.stores.net_mw], shape, scale)
        return replace(
            system,
            units=replace(system.units, is_fixed=is_fixed),
            periods=replace(system.periods, scheduled=scheduled),
        )
