"""The whole post-outage and uncertain flow tensors, for `[store]`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ....kernels.arrays import Floats
from ...graph.blocks import cut
from ...graph.stage import Stage
from ...physics.interface import Snapshots
from ...physics.tensors import state_flows, tensor_chunks
from ...store.chunks import ArrayLayout, chunk_name
from ...store.parts import Part
from .dispatch import Dispatch
from .outages import Outages
from .uncertainty import Uncertainty


class FlowTensor(Stage[slice]):
    keeps_blocks = True
    dim: ClassVar[str]

    @abstractmethod
    def n_cases(self) -> int: ...

    @abstractmethod
    def flows(self, snapshots: Snapshots, cases: slice) -> Floats: ...

    def needs(self) -> Sequence[Stage[Any]]:
        return (self.job.stage(Dispatch),)

    def blocks(self) -> Sequence[slice]:
        return self.job.stage(Dispatch).cuts

    def arrays(self) -> Mapping[str, ArrayLayout]:
        shape = (len(self.model.periods), self.n_cases(), self.model.grid.n_branches)
        chunks = tensor_chunks(*shape, self.job.blocks.periods)
        return {self.name: ArrayLayout(("period", self.dim, "branch"), shape, chunks, "MW")}

    def compute(self, block: slice) -> Part:
        snapshots = self.job.stage(Dispatch).snapshots(np.arange(block.start, block.stop))
        periods, cases, _ = self.arrays()[self.name].chunks
        part: Part = {}
        for c, some in enumerate(cut(self.n_cases(), cases) if self.n_cases() else []):
            for rows in cut(len(snapshots.period), periods):
                name = chunk_name(self.name, (block.start + rows.start) // periods, c, 0)
                part |= self.chunk(name, self.flows(snapshots[rows], some))
        return part


class OutageFlows(FlowTensor):
    name, dim = "outage_flows", "outage"

    def inputs(self) -> Sequence[Any]:
        return self.job.stage(Outages).inputs()[-1:]

    def n_cases(self) -> int:
        return len(self.job.physics.factors.outages)

    def flows(self, snapshots: Snapshots, cases: slice) -> Floats:
        return self.job.physics.outage_flows(snapshots, self.job.physics.factors.outages[cases])


class StateFlows(FlowTensor):
    name, dim = "state_flows", "state"

    def inputs(self) -> Sequence[Any]:
        return self.job.stage(Uncertainty).inputs()

    def n_cases(self) -> int:
        return len(self.job.stage(Uncertainty).states.probability)

    def flows(self, snapshots: Snapshots, cases: slice) -> Floats:
        states = self.job.stage(Uncertainty).states
        return state_flows(self.model, self.job.physics, states, snapshots, cases)
