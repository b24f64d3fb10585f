"""The whole post-outage and uncertain flow tensors, for `[store]`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ....kernels.arrays import Floats
from ....kernels.flows.states import States
from ....scenarios.model import Model
from ....scenarios.sampling import error_states
from ....scenarios.system import outage_names
from ...graph.blocks import cut
from ...graph.workload import Size, Workload
from ...physics import Analysis
from ...physics.interface import Snapshots
from ...physics.tensors import state_flows, tensor_chunks
from ...store.arrays import ArrayLayout
from ...store.dataset import Variable
from ..dispatch.dispatch import Dispatch
from .analysed import FlowStage


@dataclass(frozen=True, eq=False)
class FlowTensor(FlowStage[slice, int]):
    """Writes flows by period and by outage or state. The result counts the periods written."""

    dim: ClassVar[str]

    @abstractmethod
    def n_cases(self) -> int: ...

    @abstractmethod
    def flows(self, snapshots: Snapshots, cases: slice) -> Floats: ...

    def blocks(self) -> Sequence[slice]:
        return self.dispatch.cuts

    def arrays(self) -> Mapping[str, ArrayLayout]:
        shape = (len(self.system.periods), self.n_cases(), self.grid.n_branches)
        chunks = tensor_chunks(*shape, self.dispatch.block_periods)
        return {self.name: ArrayLayout(("period", self.dim, "branch"), shape, chunks, "MW")}

    def workload(self, size: Size) -> Workload:
        return Workload(5e-9 * size.periods * self.n_cases() * size.branches)

    def compute(self, block: slice) -> int:
        snapshots = self.dispatch.snapshots(np.arange(block.start, block.stop))
        periods, cases, _ = self.arrays()[self.name].chunks
        for some in cut(self.n_cases(), cases) if self.n_cases() else []:
            for rows in cut(len(snapshots.period), periods):
                in_year = slice(block.start + rows.start, block.start + rows.stop)
                self.write(self.name, (in_year, some), self.flows(snapshots[rows], some))
        return len(snapshots.period)


@dataclass(frozen=True, eq=False)
class OutageFlows(FlowTensor):
    name, dim = "outage_flows", "outage"

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "OutageFlows | None":
        if not model.settings.store.outage_flows:
            return None
        return cls(dispatch, Analysis.without_sensitivities(model))

    def n_cases(self) -> int:
        return len(self.system.outages)

    def coordinates(self, model: Model) -> Mapping[str, Any]:
        return {"outage": outage_names(model, self.system.outages)}

    def flows(self, snapshots: Snapshots, cases: slice) -> Floats:
        return self.physics.flows_after(snapshots, self.system.outages[cases])


@dataclass(frozen=True, eq=False)
class StateFlows(FlowTensor):
    name, dim = "state_flows", "state"

    states: States

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "StateFlows | None":
        if not model.settings.store.state_flows:
            return None
        return cls(dispatch, Analysis.of(model), error_states(model))

    def n_cases(self) -> int:
        return len(self.states.probability)

    def coordinates(self, model: Model) -> Mapping[str, Any]:
        return {"state": np.arange(self.n_cases())}

    def variables(self) -> Mapping[str, Variable]:
        return {"state_probability": Variable(("state",), self.states.probability, "1")}

    def flows(self, snapshots: Snapshots, cases: slice) -> Floats:
        return state_flows(self.physics, self.states, snapshots, cases)
