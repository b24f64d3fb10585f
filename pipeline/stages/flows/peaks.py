"""Each branch's flow distribution under forecast errors, in the period in which its flow peaks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.flows.distribution import TABLE_POINTS, convolve, is_overload, tabulate
from ....kernels.flows.states import LEVEL_PROBABILITY, LEVELS
from ....scenarios.model import ForecastErrors, Model
from ...graph.blocks import cut
from ...graph.merging import joined
from ...graph.workload import Size, Workload
from ...physics import Analysis
from ...physics.forecast_errors import move_limits
from ...physics.interface import Snapshots
from ..dispatch.dispatch import Dispatch
from .analysed import FlowStage

_BRANCHES_PER_BLOCK = 2048


@dataclass(frozen=True)
class AtPeak:
    overload_probability: Floats  # (branch,)
    distribution: Floats = joined()  # (point, 4) branch, period, MW and probability


@dataclass(frozen=True, eq=False)
class BranchPeaks(FlowStage[slice, AtPeak]):
    """Finds each branch's flow distribution in the period of its peak.

    A block is a slice of the branches in the order of their peaks, and so reads few periods.
    """

    name = "peaks"

    errors: ForecastErrors

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "BranchPeaks":
        return cls(dispatch, Analysis.of(model), model.errors)

    def blocks(self) -> Sequence[slice]:
        return cut(self.grid.n_branches, _BRANCHES_PER_BLOCK)

    def workload(self, size: Size) -> Workload:
        n_units = len(self.errors.unit)
        each = (2.5e-4 + 5e-7 * n_units if n_units else 4e-5) + 3e-8 * len(self.errors.joint_mw)
        # The peaks fall in most blocks of periods, and each of those is read at least once.
        seconds = size.branches * each + 6e-9 * size.periods * size.width
        points = size.branches * (TABLE_POINTS if n_units else 1)
        return Workload(seconds, 2 * 32 * points)

    def compute(self, block: slice) -> AtPeak:
        first, rating = self.dispatch.total.peaks.first_period(), self.grid.rating
        branch = np.argsort(first, kind="stable")[block]
        overload, tables = np.zeros(len(rating)), [np.zeros((0, 4))]
        for snapshot in self._one_by_one(np.unique(first[branch])):
            period = snapshot.period[0]
            for b, mw, mass in self._distributions(snapshot, branch[first[branch] == period]):
                overload[b] = mass @ np.abs(is_overload(mw, rating[b]))
                mw, mass = tabulate(mw, mass, rating[b])
                table = np.empty((len(mw), 4))
                table[:, :2], table[:, 2], table[:, 3] = (b, period), mw, mass
                tables.append(table)
        return AtPeak(overload, np.concatenate(tables))

    def _one_by_one(self, periods: Ints) -> Iterator[Snapshots]:
        """Yield each period's snapshot, holding one of the dispatch's blocks at a time."""
        position = periods // self.dispatch.block_periods
        for block in np.unique(position):
            snapshots = self.dispatch.snapshots(periods[position == block])
            for row in range(len(snapshots.period)):
                yield snapshots[row : row + 1]

    def _distributions(
        self, snapshot: Snapshots, branches: Ints
    ) -> Iterator[tuple[int, Floats, Floats]]:
        errors, flow, rating = self.errors, snapshot.flow[0], self.grid.rating
        if not len(errors.unit):
            yield from ((b, flow[[b]], np.ones(1)) for b in branches.tolist())
            return
        is_joint = len(errors.joint_probability) > 0
        unclipped = errors.joint_mw.T if is_joint else LEVELS * errors.deviation_mw[:, None]
        moves = move_limits(self.physics, snapshot).clipped(unclipped)[0]
        a = self.physics.error_sensitivity(snapshot)
        for b in branches.tolist():
            if is_joint:
                yield b, flow[b] + a[b] @ moves, errors.joint_probability
            else:
                yield b, *convolve(flow[b], a[b, :, None] * moves, LEVEL_PROBABILITY, rating[b])
