"""Add up, over the year, whatever sums the study's methods declare.

A task takes some branches and a part of the year. Sums by payer are large, so they are never
merged: each task stores its own rows, and the allocation adds up the parts that it reads.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....kernels.arrays import Floats
from ....kernels.pricing.methods import ANNUAL_SUMS
from ....kernels.pricing.sums.annual_sum import AnnualSum, Counterflow
from ....scenarios.model import Model
from ....scenarios.own_methods import OwnMethod
from ....scenarios.sampling import charging_weight, distinct_periods
from ...graph.blocks import Blocks, cut
from ...graph.workload import Size, Workload
from ...physics import Analysis
from ...store.arrays import ArrayLayout
from ..dispatch.dispatch import Dispatch
from ..flows.analysed import FlowStage
from .batches import Batches

_VALUES_PER_TASK = 16_000_000  # (branch, bus) or (branch, user), of which a task holds a few
_TERMS_PER_TASK = 10_000_000_000  # (period, branch, user); about two seconds
_ENOUGH_TASKS = 16  # past that, more parts of the year would only fill the disk


class SumBlock(NamedTuple):
    branches: slice
    part: int  # of the year


@dataclass(frozen=True, eq=False)
class AnnualSums(FlowStage[SumBlock, dict[str, Floats]]):
    """The result holds the sums that are by branch alone; `by_payer` reads the others."""

    name = "annual-sums"

    names: tuple[str, ...]
    own_methods: tuple[OwnMethod, ...]  # those of the user's that declare a sum
    counterflow: Counterflow
    weight: Floats  # (period,)
    block_branches: int  # the allocation's, which are the chunks here

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "AnnualSums | None":
        settings = model.settings.allocation
        methods = settings.declared().values()
        names = tuple(sorted({each.name for method in methods for each in method.annual_sums}))
        if not names:
            return None
        weight = charging_weight(model.periods, settings.peak_periods)
        analysis, size = Analysis.without_sensitivities(model), Blocks.of(model).branches
        own = tuple(method for method in settings.own_methods if method.sums)
        return cls(dispatch, analysis, names, own, settings.counterflow, weight, size)

    @cached_property
    def _sums(self) -> Mapping[str, AnnualSum]:
        own = (each for method in self.own_methods for each in method.runnable().annual_sums)
        return {each.name: each for each in own} | ANNUAL_SUMS

    @property
    def _task_branches(self) -> int:
        width = max(self.grid.n_buses, len(self.grid.user_bus)) * self.block_branches
        if not any(self._sums[name].by_payer for name in self.names):
            return max(self.grid.n_branches, 1)
        return self.block_branches * max(_VALUES_PER_TASK // max(width, 1), 1)

    @property
    def _parts(self) -> list[Sequence[slice]]:
        """The dispatch's blocks that have any weight, in groups."""
        grid, n_tasks = self.grid, len(cut(self.grid.n_branches, self._task_branches))
        weighted = [periods for periods in self.dispatch.cuts if self.weight[periods].any()]
        terms = int(np.count_nonzero(self.weight)) * grid.n_branches * len(grid.user_bus)
        wanted = min(-(-terms // _TERMS_PER_TASK), _ENOUGH_TASKS)
        if not self.physics.is_linear:  # every period has its own factors
            wanted = _ENOUGH_TASKS
        size = -(-len(weighted) // max(wanted // n_tasks, 1))
        return [weighted[some] for some in cut(len(weighted), size)]

    def blocks(self) -> Sequence[SumBlock]:
        rows = cut(self.grid.n_branches, self._task_branches)
        return [SumBlock(branches, part) for branches in rows for part in range(len(self._parts))]

    def arrays(self) -> Mapping[str, ArrayLayout]:
        n_users = len(self.grid.user_bus)
        layout = ArrayLayout(
            ("part", "branch", "side", "user"),
            (len(self._parts), self.grid.n_branches, 2, n_users),
            (1, self.block_branches, 2, n_users),
            "",
            compressed=True,
            is_result=False,
        )
        return {name: layout for name in self.names if self._sums[name].by_payer}

    def workload(self, size: Size) -> Workload:
        by_payer = self.arrays().values()  # a user is seldom on both sides
        terms = int(np.count_nonzero(self.weight)) * (len(by_payer) * size.sums + size.width)
        return Workload(2e-10 * terms, sum(4.0 * math.prod(layout.shape) for layout in by_payer))

    def compute(self, block: SumBlock) -> dict[str, Floats]:
        branches = np.arange(self.grid.n_branches)[block.branches]
        energy = self.dispatch.total.energy
        payers = np.flatnonzero(energy)
        batches = Batches(self.physics, branches, payers, self.counterflow)
        totals = {
            name: np.zeros((len(branches), len(payers))[: 1 + self._sums[name].by_payer])
            for name in self.names
        }
        for periods in self._parts[block.part]:
            period, repeat = distinct_periods(self.system.periods, periods)
            weight = np.bincount(repeat, self.weight[periods]).astype(float)
            period, weight = period[weight > 0], weight[weight > 0]
            for rows, batch in batches.of(self.dispatch.snapshots(period)):
                for name, total in totals.items():
                    total += self._sums[name].total(batch, weight[rows])

        for name in self.arrays():
            total = totals.pop(name)
            for some in cut(len(branches), self.block_branches):
                values = np.zeros((len(total[some]), energy.size))
                values[:, payers] = total[some]
                stored = slice(branches[0] + some.start, branches[0] + some.stop)
                self.write(name, (block.part, stored), values.reshape(-1, *energy.shape))
        everywhere = block.branches.start, self.grid.n_branches - block.branches.stop
        return {name: np.pad(total, everywhere) for name, total in totals.items()}

    def by_payer(self, name: str, branches: slice) -> Floats:
        """Return (branch, side * users + user) for one of the allocation's blocks."""
        n_parts = len(self._parts)
        first = branches.start // self._task_branches * n_parts
        total = sum(self.read(first + p, [name], (p, branches))[name] for p in range(n_parts))
        return np.reshape(total, (-1, 2 * len(self.grid.user_bus)))
