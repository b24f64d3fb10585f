"""The schedule's headline figures, and what their reader must be told."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Ints, Texts
from ....kernels.schedule.fleet import Fleet
from ....scenarios.impact import Impact
from ....scenarios.model import Model
from ....scenarios.phrases import a_few, counted
from ...graph.table_stage import Tables, TableStage
from .schedule import Schedule


@dataclass(frozen=True, eq=False)
class ScheduleTables(TableStage):
    name = "schedule-summary"

    schedule: Schedule
    unit_id: Texts

    @classmethod
    def of(cls, model: Model, schedule: Schedule | None) -> "ScheduleTables | None":
        return cls(schedule, model.labels.unit) if schedule else None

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
        series = self.schedule.total.series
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
        store_id, at_ends = self.unit_id[inputs.storage.unit], inputs.calendar.edges[1:] - 1
        is_short = series.stored_mwh[at_ends] < inputs.levels[1:] - 1e-4
        if len(unfilled := store_id[is_short.any(axis=0)]):
            yield Impact.SOME_CHARGES.of(
                "Some stores cannot make up their standing loss or outflow within a window "
                f"({a_few(unfilled)}). They end it below their level at the join, and start the "
                "next at that level."
            )
        if len(empty := store_id[(series.missing_mw > ZERO_MW).any(axis=0)]):
            mwh = inputs.system.periods.weight @ series.missing_mw.sum(axis=1)
            yield (
                f"Some stores run empty ({a_few(empty)}), so {mwh:,.1f} MWh a year of their "
                "negative inflow are not taken out."
            )
        if len(unequal := self.unit_id[self._unequally_committed()]):
            yield Impact.SOME_CHARGES.of(
                f"Equal units at different buses are not on at the same times ({a_few(unequal)}). "
                "Where the network does not decide which of them runs, their ids do, and the "
                "charges follow. Give them their own costs to decide it."
            )

    def _unequally_committed(self) -> Ints:
        """Return the units whose equals at another bus have other statuses."""
        inputs, on = self.schedule.inputs, self.schedule.total.on
        unit = inputs.commitment.unit
        equals = Fleet.of(inputs.commitment, [inputs.traits(u) for u in unit.tolist()])
        kind = equals.group[np.cumsum(inputs.commitment.modules) - 1]
        bus, is_unequal = inputs.system.grid.unit_bus[unit], np.zeros(len(unit), dtype=bool)
        for own in (kind == number for number in np.unique(kind)):
            by_bus = [on[:, own & (bus == at)].mean(axis=1) for at in np.unique(bus[own])]
            is_unequal[own] = np.ptp(by_bus, axis=0).max() > 1e-9
        return unit[is_unequal]
