"""The stores in the stages that dispatch single periods, and do without commitment."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.dispatch.conditions import Conditions
from ....kernels.grid import Storage
from ....kernels.schedule.store_offers import free_to_turn_down, turn_down_value
from ....scenarios.model import Model
from ....scenarios.sampling import conditions_in
from ....scenarios.schedule_steps import calendar_of
from ....scenarios.system import System
from .schedule import Schedule


@dataclass(frozen=True)
class StoreOutputs:
    """A finished schedule's (period, store) arrays."""

    mw: Floats
    energy_value: Floats | None  # None in the results of a release that held the outputs fixed


@dataclass(frozen=True, eq=False)
class HeldStorage:
    """A system in which no unit switches off, and its stores' schedule."""

    system: System
    storage: Storage
    schedule: Schedule | StoreOutputs | None  # None without stores, so that nothing waits for it
    window_hours: int

    @classmethod
    def of(
        cls, model: Model, system: System, schedule: Schedule | StoreOutputs | None
    ) -> "HeldStorage":
        if model.minimums_need_commitment:
            system = replace(system, dispatch=model.without_commitment().settings.dispatch)
        if not len(model.storage.unit):
            return cls(system, model.storage, None, 0)
        return cls(system, model.storage, schedule, model.settings.schedule.window_hours)

    @cached_property
    def _outputs(self) -> StoreOutputs | None:
        if isinstance(schedule := self.schedule, Schedule):
            return StoreOutputs(schedule.total.series.net_mw, schedule.pricing.total.energy_value)
        return schedule

    @cached_property
    def _turn_down_value(self) -> Floats | None:
        if self._outputs is None or self._outputs.energy_value is None:
            return None
        periods, outputs = self.system.periods, self._outputs
        edges = calendar_of(periods, self.window_hours, None).edges
        return turn_down_value(outputs.mw, self._outputs.energy_value, periods.hours, edges)

    def conditions(self, periods: Ints) -> Conditions:
        """Return what some periods ask of the dispatch, with each store at its scheduled output."""
        conditions = conditions_in(self.system, periods)
        if self._outputs is None:
            return conditions
        return conditions.with_outputs(self.storage.unit, self._outputs.mw[periods])

    def conditions_for_outages(self, periods: Ints) -> Conditions:
        """Return `conditions` in which each store may turn down, at the value of its energy."""
        held, value = self.conditions(periods), self._turn_down_value
        return held if value is None else free_to_turn_down(held, self.storage, value[periods])

    def emergency_mw(self, periods: Ints) -> Floats | None:
        """Return the (period, unit) upper bounds with which the stores keep load from being shed.

        A store can then give what its power allows and, at most, what it holds when full.
        """
        if self._turn_down_value is None:
            return None
        storage, upper = self.storage, conditions_in(self.system, periods).upper
        mw = (
            storage.energy_mwh
            * storage.discharge_efficiency
            / self.system.periods.hours[periods, None]
        )
        held = self.conditions(periods).upper[:, storage.unit]
        upper[:, storage.unit] = np.maximum(held, np.minimum(upper[:, storage.unit], mw))
        return upper
