"""What the stages that visit every branch and unit outage on a sample of periods share."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.flows.outages import BATCH_PERIODS
from ....kernels.flows.tracing import Tracer, add_traced_mw
from ....kernels.redispatch.contingencies import Contingencies, State
from ....scenarios.sampling import conditions_in, sample_periods
from ...graph.blocks import cut
from ...graph.stage import Stage

_WORK_PER_BLOCK = 8_000_000  # outages x periods x (branches + a constant): a few seconds


class SampledOutages(Stage[tuple[slice, slice]]):
    """A block is some of the sample's periods, and some outages."""

    @abstractmethod
    def sample_size(self) -> int | Literal["all"]: ...

    @cached_property
    def sample(self) -> tuple[Ints, Floats]:
        return sample_periods(self.model, self.sample_size())

    @property
    def n_outages(self) -> int:
        return self.model.grid.n_branches + len(self.model.grid.unit_bus)

    def inputs(self) -> Sequence[Any]:
        model, dispatch = self.model, self.settings.dispatch
        system = (
            model.grid,
            model.units,
            model.periods,
            dispatch.value_of_lost_load,
            dispatch.minimum_output,
        )
        return system, self.sample_size(), self.settings.critical.islands

    def blocks(self) -> Sequence[tuple[slice, slice]]:
        periods = cut(len(self.sample[0]), self.job.blocks.periods)
        work = periods[0].stop * (self.model.grid.n_branches + 400)
        size = self.settings.store.block_outages or max(_WORK_PER_BLOCK // work, 8)
        return [(some, outages) for some in periods for outages in cut(self.n_outages, size)]

    def contingencies(self, some: slice) -> tuple[Contingencies, Floats]:
        """Return those of some of the sample's periods, and the periods' weights."""
        system = Contingencies(
            self.job.physics.factors,
            self.model.units,
            conditions_in(self.model, self.sample[0][some]),
            self.settings.dispatch.value_of_lost_load,
            drop=self.settings.critical.islands == "drop",
        )
        return system, self.sample[1][some]


def tracer_for(system: Contingencies) -> Tracer:
    """Return a tracer for whatever any outage can make the users do."""
    lower, upper, demand, _ = system.conditions
    return Tracer.for_injections(
        system.grid, np.stack([np.c_[lower, -demand], np.c_[upper, -demand]])
    )


def add_state(tracer: Tracer, state: State, weight: Floats, total: Floats) -> None:
    """Add a state's traced MW, weighted and summed over its periods."""
    for day in cut(len(weight), BATCH_PERIODS):
        add_traced_mw(tracer.trace(state.flow[day], state.injection[day]), weight[day], total)
