"""What each planned outage adds to the costs: its periods, with it and with that one undone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.schedule.pricing_run import with_limits_and_without
from ....scenarios.model import Model, Periods, PlannedOutages
from ....scenarios.phrases import counted
from ...graph.merging import merge
from ...graph.stage import Stage
from ...graph.table_stage import Tables, TableStage
from ...graph.workload import Size, Workload
from ..schedule.held import HeldStorage
from ..schedule.inputs import ScheduleInputs
from ..schedule.schedule import Schedule
from .operation import Case

_EXACT_UP_TO = 20_000  # periods, summed over the planned outages
_RESCHEDULED_UP_TO = 40_000  # periods, summed over the windows that each outage touches
_STRIDE = 11  # shares no factor with the periods of a day or a week
_LEAST_SAMPLE = 24
_WORK_PER_BLOCK = 4_000_000  # dispatches x (branches + a constant): a few seconds


@dataclass(frozen=True)
class AddedCosts:
    """The costs that each planned outage adds to a year."""

    congestion_cost: Floats
    dispatch_cost: Floats
    unserved_mwh: Floats


@dataclass(frozen=True, eq=False)
class RescheduledOutages(Stage[slice, AddedCosts]):
    """Costs the planned outages of a study with stores.

    A block is a window, which is scheduled again without each of its outages.
    """

    name = "planned-outage-schedules"

    inputs: ScheduleInputs  # without commitment
    outages: Ints

    @classmethod
    def of(cls, held: HeldStorage) -> "RescheduledOutages | None":
        """Take every outage if that is affordable, and otherwise those of the stores."""
        if not isinstance(held.schedule, Schedule):
            return None
        inputs, planned = held.schedule.inputs, held.system.periods.planned
        edges = inputs.calendar.edges
        start = edges[np.searchsorted(edges, planned.start, "right") - 1]
        is_taken = planned.is_unit & np.isin(planned.element, held.storage.unit)
        is_taken |= (
            edges[np.searchsorted(edges, planned.stop)] - start
        ).sum() <= _RESCHEDULED_UP_TO
        outages = np.flatnonzero(is_taken)
        return cls(inputs.without_commitment(held.system), outages) if len(outages) else None

    def _touching(self, window: slice) -> list[int]:
        planned, periods = self.inputs.system.periods.planned, self.inputs.calendar.periods(window)
        touches = (planned.start < periods.stop) & (periods.start < planned.stop)
        return list(self.outages[touches[self.outages]].tolist())

    def blocks(self) -> Sequence[slice]:
        return [window for window in self.inputs.calendar.windows if self._touching(window)]

    def workload(self, size: Size) -> Workload:
        windows = sum(1 + len(self._touching(window)) for window in self.cuts)
        passes = windows / len(self.inputs.calendar.windows)
        return Workload(1.5 * passes * self.inputs.relaxation_seconds(size))

    def compute(self, block: slice) -> AddedCosts:
        system = self.inputs.system
        with_all = self._costs(self.inputs, block)
        added = np.zeros((len(system.periods.planned.start), 3))
        for outage in self._touching(block):
            undone = replace(system, periods=_undone(system.periods, outage))
            added[outage] = with_all - self._costs(replace(self.inputs, system=undone), block)
        return AddedCosts(*added.T)

    def _costs(self, inputs: ScheduleInputs, window: slice) -> Floats:
        """Return the fields of `AddedCosts` for one window."""
        problem, _ = inputs.solved(window)
        (limited, unlimited), _ = with_limits_and_without(problem)
        cost, ideal = (run.cost(problem.window.value_of_lost_load) for run in (limited, unlimited))
        hourly = np.c_[cost - ideal, cost, np.abs(limited.shed).sum(axis=1)]
        return np.asarray(inputs.year_scale * problem.window.hours @ hourly)


@dataclass(frozen=True, eq=False)
class PlannedOutageCosts(Stage[slice, AddedCosts]):
    name = "planned-outages"

    held: HeldStorage
    rescheduled: RescheduledOutages | None  # the outages that this stage leaves out

    @classmethod
    def of(cls, case: Case, held: HeldStorage) -> "PlannedOutageCosts | None":
        applies = len(case.system.periods.planned.element) and case.operation.has_prices
        return cls(held, RescheduledOutages.of(held)) if applies else None

    @cached_property
    def samples(self) -> list[tuple[Ints, Floats]]:
        """Each outage's periods and their weights; one in `_STRIDE` of a long one, if need be."""
        planned, weight = self.held.system.periods.planned, self.held.system.periods.weight
        length = planned.stop - planned.start
        is_thinned = (length.sum() > _EXACT_UP_TO) & (length >= _STRIDE * _LEAST_SAMPLE)
        samples = []
        for start, stop, thinned in zip(planned.start, planned.stop, is_thinned, strict=True):
            stride = _STRIDE if thinned else 1
            periods = np.arange(start + -start % stride, stop, stride)
            hours = weight[periods] * (weight[start:stop].sum() / weight[periods].sum())
            samples.append((periods, hours))
        for outage in self.rescheduled.outages.tolist() if self.rescheduled else ():
            samples[outage] = np.zeros(0, np.int64), np.zeros(0)
        return samples

    def blocks(self) -> Sequence[slice]:
        solved = np.sort(np.concatenate([periods for periods, _ in self.samples]))
        if not len(solved):
            return [slice(0, 0)]
        size = max(_WORK_PER_BLOCK // (self.held.system.grid.n_branches + 400), 1)
        edges = [*np.unique(solved[::size]).tolist(), int(solved[-1]) + 1]
        return list(map(slice, edges[:-1], edges[1:]))

    def workload(self, size: Size) -> Workload:
        return Workload(4 * size.solve_seconds * sum(len(periods) for periods, _ in self.samples))

    def compute(self, block: slice) -> AddedCosts:
        held, added = self.held, np.zeros((len(self.samples), 3))
        here = [(block.start <= periods) & (periods < block.stop) for periods, _ in self.samples]
        samples = [(p[kept], w[kept]) for (p, w), kept in zip(self.samples, here, strict=True)]
        every = np.unique(np.concatenate([periods for periods, _ in samples]))
        with_all = self._hourly(held, every)
        for outage, (periods, hours) in enumerate(samples):
            if len(periods):
                undone = replace(held.system, periods=_undone(held.system.periods, outage))
                without = self._hourly(replace(held, system=undone), periods)
                added[outage] = hours @ (with_all[np.searchsorted(every, periods)] - without)
        return AddedCosts(*added.T)

    def _hourly(self, held: HeldStorage, periods: Ints) -> Floats:
        """Return the fields of `AddedCosts` for one hour, as (period, field)."""
        opf, size, hourly = self.held.system.opf, 128, [np.zeros((0, 3))]
        for start in range(0, len(periods), size):  # so that memory stays flat
            solved = opf.solve(held.conditions_for_outages(periods[start : start + size]))
            real = solved.constrained
            hourly.append(np.c_[solved.congestion_cost, real.cost, np.abs(real.shed).sum(axis=1)])
        return np.concatenate(hourly)


def _undone(periods: Periods, outage: int) -> Periods:
    planned = periods.planned
    others = PlannedOutages(*(np.delete(column, outage) for column in vars(planned).values()))
    if not planned.is_unit[outage]:
        return replace(periods, planned=others)
    available, scheduled = periods.usual_shapes
    return replace(
        periods,
        planned=others,
        available=replace(periods.available, shape=available),
        scheduled=replace(periods.scheduled, shape=scheduled),
    )


@dataclass(frozen=True, eq=False)
class PlannedOutageTable(TableStage):
    name = "planned-outage-table"

    costs: PlannedOutageCosts
    element: Texts  # (planned outage,)
    commits: bool

    @classmethod
    def of(cls, model: Model, costs: PlannedOutageCosts | None) -> "PlannedOutageTable | None":
        planned, labels = model.periods.planned, model.labels
        names = np.r_[labels.branch, labels.unit]
        element = names[planned.element + len(labels.branch) * planned.is_unit]
        return cls(costs, element, len(model.commitment.unit) > 0) if costs else None

    def compute(self, block: None) -> Tables:
        periods, added = self.costs.held.system.periods, self.costs.total
        planned, elapsed = periods.planned, np.append(0.0, np.cumsum(periods.hours))
        last = planned.stop - 1
        back = periods.time[last] + np.rint(3600 * periods.hours[last]).astype("timedelta64[s]")
        n_solved = np.array([len(sample) for sample, _ in self.costs.samples])
        n_held = int(np.count_nonzero(n_solved)) * (self.costs.held.schedule is not None)
        if rescheduled := self.costs.rescheduled:
            added = merge(added, rescheduled.total)
            n_solved[rescheduled.outages] = (planned.stop - planned.start)[rescheduled.outages]
        table = {
            "id": self.element,
            "kind": np.where(planned.is_unit, "unit", "branch"),
            "start": periods.time[planned.start].astype(str),
            "end": back.astype(str),
            "hours": elapsed[planned.stop] - elapsed[planned.start],
            "periods_solved": n_solved,
            "added_congestion_cost": added.congestion_cost,
            "added_dispatch_cost": added.dispatch_cost,
            "added_unserved_mwh": added.unserved_mwh,
        }
        assumptions = []
        if thinned := int((n_solved < planned.stop - planned.start).sum()):
            assumptions.append(
                f"The planned_outages table estimates {counted(thinned, 'long outage')} from one "
                f"period in {_STRIDE}. Every other result has all periods."
            )
        if n_held:
            assumptions.append(
                f"The planned_outages table does not schedule the stores again for "
                f"{counted(n_held, 'outage')}: they keep their outputs, or turn down."
            )
        if self.commits:
            assumptions.append("The planned_outages table does without commitment.")
        return Tables({"planned_outages": table}, assumptions=tuple(assumptions))
