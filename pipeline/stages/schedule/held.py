"""How later stages hold the schedule."""

from dataclasses import dataclass, replace

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.dispatch.both_ways import Solved
from ....kernels.dispatch.conditions import Conditions
from ....scenarios.model import Model
from ....scenarios.sampling import conditions_in
from ....scenarios.system import System
from .schedule import Schedule


@dataclass(frozen=True, eq=False)
class HeldSchedule:
    """For the study's own dispatch."""

    schedule: Schedule
    congestion_rule: str

    @classmethod
    def of(cls, model: Model, schedule: Schedule | None) -> "HeldSchedule | None":
        return cls(schedule, model.settings.congestion.rule) if schedule else None

    def dispatch(self, periods: Ints) -> Solved:
        """Its cost includes starts and stops, each spread over the hour that it begins."""
        inputs, total = self.schedule.inputs, self.schedule.total
        hour = inputs.timeline.period_hour[periods]
        conditions = (
            conditions_in(inputs.system, periods)
            .with_outputs(inputs.storage.unit, total.series.net_mw[periods])
            .with_statuses(inputs.commitment.unit, total.on[hour])
        )
        held = inputs.system.opf.solve(conditions)
        switching = total.start_stop_cost[hour] / np.diff(inputs.timeline.time)[hour]
        cost = held.constrained.cost + switching + total.series.cycling_cost[periods]
        held = replace(held, constrained=replace(held.constrained, cost=cost))
        return self.schedule.pricing.at(periods).applied_to(held, self.congestion_rule)


@dataclass(frozen=True, eq=False)
class HeldStorage:
    """For the years ahead and `critical`: no commitment, and every store at its output."""

    system: System
    store: Ints  # positions in `Units`
    outputs: Schedule | Floats  # (period, store) MW, or the stage that finds them

    @classmethod
    def of(cls, model: Model, system: System, outputs: Schedule | Floats | None) -> "HeldStorage":
        if model.minimums_need_commitment:
            system = replace(system, dispatch=model.without_commitment().settings.dispatch)
        if outputs is None or not len(model.storage.unit):  # then nothing waits for the schedule
            outputs = np.zeros((0, 0))
        return cls(system, model.storage.unit, outputs)

    def conditions(
        self, periods: Ints, load_growth: float = 1.0, copies: float = 1.0
    ) -> Conditions:
        """Return `conditions_in`, with the stores' outputs scaled like their capacity."""
        conditions, mw = conditions_in(self.system, periods, load_growth, copies), self.outputs
        if not len(self.store):
            return conditions
        mw = mw.total.series.net_mw if isinstance(mw, Schedule) else mw
        return conditions.with_outputs(self.store, mw[periods] * copies)
