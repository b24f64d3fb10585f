"""Each branch at its peak: the outage that causes it, and the flow distribution."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Ints
from ....kernels.flows.distribution import convolve, is_overload, tabulate
from ....kernels.flows.states import LEVEL_PROBABILITY, LEVELS, clipped_moves
from ....scenarios.model import ForecastErrors, Model
from ...graph.blocks import Blocks, cut
from ...graph.merging import joined
from ...physics import Analysis
from ...physics.interface import Snapshots
from ..dispatch.dispatch import Dispatch
from .analysed import FlowStage
from .outages import Outages


@dataclass(frozen=True)
class AtPeak:
    worst_outage: Ints = joined()  # (branch,) -1 where none raises the peak
    overload_probability: Floats = joined()
    distribution: Floats = joined()  # (point, 4) branch, period, MW and probability


@dataclass(frozen=True, eq=False)
class BranchPeaks(FlowStage[slice, AtPeak]):
    name = "peaks"

    outages: Outages
    errors: ForecastErrors
    block_branches: int

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch, outages: Outages) -> "BranchPeaks":
        return cls(dispatch, Analysis.of(model), outages, model.errors, Blocks.of(model).branches)

    def blocks(self) -> Sequence[slice]:
        return cut(self.grid.n_branches, self.block_branches)

    def compute(self, block: slice) -> AtPeak:
        dispatch, branch = self.dispatch, np.arange(block.start, block.stop)
        normal, worst = (
            peaks.first_period()[block]
            for peaks in (dispatch.total.peaks, self.outages.total.peaks)
        )
        period, row = np.unique(np.r_[normal, worst], return_inverse=True)
        snapshots = dispatch.snapshots(period)
        by_row = defaultdict(list)
        for b, at in zip(branch.tolist(), row.tolist(), strict=False):
            by_row[at].append(b)

        rating, overload, tables = self.grid.rating, np.zeros(len(branch)), {}
        for at, branches in by_row.items():
            for b, mw, mass in self._distributions(snapshots[at : at + 1], branches):
                overload[b - block.start] = mass @ np.abs(is_overload(mw, rating[b]))
                mw, mass = tabulate(mw, mass, rating[b])
                tables[b] = np.c_[np.full(len(mw), b), np.full(len(mw), period[at]), mw, mass]
        return AtPeak(
            self._worst_outages(branch, snapshots[row[len(branch) :]]),
            overload,
            np.concatenate([np.zeros((0, 4)), *(tables[b] for b in sorted(tables))]),
        )

    def _distributions(
        self, snapshot: Snapshots, branches: list[int]
    ) -> list[tuple[int, Floats, Floats]]:
        system, errors, flow = self.system, self.errors, snapshot.flow[0]
        if not len(errors.unit):
            return [(b, flow[[b]], np.ones(1)) for b in branches]
        is_joint = len(errors.joint_probability) > 0
        moves = clipped_moves(
            errors.joint_mw.T if is_joint else LEVELS * errors.deviation_mw[:, None],
            snapshot.injection[0, errors.unit],
            system.units.capacity[errors.unit],
            system.periods.available.at(snapshot.period)[0, errors.unit],
        )
        a = self.physics.error_sensitivity(snapshot)
        if is_joint:
            return [(b, flow[b] + a[b] @ moves, errors.joint_probability) for b in branches]
        rating = self.grid.rating
        return [
            (b, *convolve(flow[b], a[b, :, None] * moves, LEVEL_PROBABILITY, rating[b]))
            for b in branches
        ]

    def _worst_outages(self, branch: Ints, snapshots: Snapshots) -> Ints:
        """Return the first outage that ties with each peak in its period; -1 if none is needed."""
        physics, outages = self.physics, self.outages.total
        level = outages.peaks.highest()[branch] - ZERO_MW
        is_raised = np.abs(snapshots.flow[np.arange(len(branch)), branch]) < level
        pairs = outages.peak[branch].tocoo()
        ties = is_raised[pairs.row] & (pairs.data >= level[pairs.row])
        row, lost = pairs.row[ties], physics.factors.outages[pairs.col[ties]]
        # Several may reach the peak, but in different periods.
        reached = np.ones(len(row), dtype=bool)
        for some in cut(len(row), self.block_branches):
            unsure = some.start + np.flatnonzero(np.bincount(row, minlength=1)[row[some]] > 1)
            after = physics.peak_flows(snapshots[row[unsure]], branch[row[unsure]], lost[unsure])
            reached[unsure] = np.abs(after) >= level[row[unsure]] - 1e-9
        worst = np.full(len(branch), self.grid.n_branches)
        np.minimum.at(worst, row[reached], lost[reached])
        return np.where(worst < self.grid.n_branches, worst, -1)
