"""What the stages that analyse the dispatch's flows share."""

from dataclasses import dataclass
from functools import cached_property

from ....kernels.grid import Grid
from ....scenarios.system import System
from ...graph.stage import Block, Result, Stage
from ...physics import Analysis, Physics, physics_of
from ..dispatch.dispatch import Dispatch


@dataclass(frozen=True, eq=False)
class FlowStage(Stage[Block, Result]):
    dispatch: Dispatch
    analysis: Analysis

    @property
    def system(self) -> System:
        return self.dispatch.system

    @property
    def grid(self) -> Grid:
        return self.system.grid

    @cached_property
    def physics(self) -> Physics:
        return physics_of(self.system, self.analysis)
