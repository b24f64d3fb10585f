"""What the stages that visit every branch and unit outage on a sample of periods share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.flows.tracing import BATCH_PERIODS, Tracer, add_traced_mw
from ....kernels.network.outage_set import OutageSet
from ....kernels.redispatch.by_topology import SampledContingencies
from ....kernels.redispatch.contingencies import State
from ....scenarios.model import Model
from ....scenarios.sampling import sample_periods
from ....scenarios.system import System, outage_names
from ...graph.blocks import Blocks, Combinations, cut
from ...graph.stage import Result, Stage
from ...graph.workload import BLOCKS_AWAITING_MERGE, Size, Workload
from ..schedule.held import HeldStorage

_WORK_PER_BLOCK = 8_000_000  # outages x periods x (branches + a constant): a few seconds


@dataclass(frozen=True, eq=False)
class OutageSample:
    """The periods in which each outage is visited, and how that work is cut."""

    held: HeldStorage
    size: int | Literal["all"]
    drops_islands: bool
    block_periods: int
    block_outages: int | None

    @classmethod
    def of(cls, model: Model, held: HeldStorage, size: int | Literal["all"]) -> "OutageSample":
        settings = model.settings
        drop, periods = settings.critical.islands == "drop", Blocks.of(model).periods
        return cls(held, size, drop, periods, settings.store.block_outages)

    @property
    def system(self) -> System:
        return self.held.system

    @cached_property
    def periods(self) -> tuple[Ints, Floats]:
        return sample_periods(self.system, self.size)

    @property
    def period_blocks(self) -> list[slice]:
        return cut(len(self.periods[0]), self.block_periods)

    @cached_property
    def branch_outages(self) -> OutageSet:
        """Each branch alone, bridges too, then the listed contingencies. The units follow."""
        system = self.system
        singles = OutageSet.singles(np.arange(system.grid.n_branches * system.singles))
        return singles + system.outages[system.outages.listed >= 0]

    @property
    def n_outages(self) -> int:
        return len(self.branch_outages) + len(self.system.grid.unit_bus)

    def names(self, model: Model) -> Texts:
        return np.concatenate([outage_names(model, self.branch_outages), model.labels.unit])

    def contingencies(self, some: slice) -> tuple[SampledContingencies, Floats]:
        """Return the contingencies of some of the sample's periods, and the periods' weights."""
        system, periods = self.system, self.periods[0][some]
        contingencies = SampledContingencies(
            system.topologies,
            self.branch_outages,
            self.held.conditions_for_outages(periods),
            system.absent_units(periods),
            system.dispatch.value_of_lost_load,
            drop=self.drops_islands,
            emergency_mw=self.held.emergency_mw(periods),
        )
        return contingencies, self.periods[1][some]


@dataclass(frozen=True, eq=False)
class SampledOutages(Stage[tuple[slice, slice], Result]):
    """A stage that takes outages in the sample of periods.

    A block is some of the sample's periods, and some outages.
    """

    sample: OutageSample

    def blocks(self) -> Sequence[tuple[slice, slice]]:
        sample = self.sample
        periods = sample.period_blocks
        work = periods[0].stop * (sample.system.grid.n_branches + 400)
        size = sample.block_outages or max(_WORK_PER_BLOCK // work, 8)
        return Combinations.as_tuples(periods, cut(sample.n_outages, size))

    def workload(self, size: Size) -> Workload:
        return Workload(len(self.sample.periods[0]) * self.sample.n_outages * size.solve_seconds)

    def _workload_of_claims(self, size: Size, solves: float, bytes_per_sum: float) -> Workload:
        """Return the workload of a stage that sums by branch and user, with `solves` an outage."""
        on_disk = min(len(self.cuts), 1 + BLOCKS_AWAITING_MERGE)
        seconds = solves * SampledOutages.workload(self, size).seconds
        return Workload(seconds, bytes_per_sum * size.sums * on_disk, {"sums": 31 * size.sums})


def tracer_for(system: SampledContingencies) -> Tracer:
    """Return a tracer for whatever any outage can make the users do."""
    lower, upper, demand = (
        system.conditions.lower,
        system.most_mw,
        system.conditions.demand,
    )
    return Tracer.for_injections(
        system.grid, np.stack([np.c_[lower, -demand], np.c_[upper, -demand]])
    )


def add_state(tracer: Tracer, state: State, weight: Floats, total: Floats) -> None:
    """Add a state's traced MW, weighted and summed over its periods."""
    for day in cut(len(weight), BATCH_PERIODS):
        add_traced_mw(tracer.trace(state.flow[day], state.injection[day]), weight[day], total)
