"""Each branch at its peak: the outage that causes it, and the flow distribution."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Ints
from ....kernels.flows.distribution import convolve, is_overload, tabulate
from ....kernels.flows.states import LEVEL_PROBABILITY, LEVELS, clipped_moves
from ...graph.blocks import cut
from ...graph.stage import Merge, Stage, join
from ...physics.interface import Snapshots
from ...store.parts import Part
from .dispatch import Dispatch
from .outages import Outages


class BranchPeaks(Stage[slice]):
    name = "peaks"
    merges: ClassVar[Mapping[str, Merge]] = dict.fromkeys(
        ("worst_outage", "overload_probability", "distribution"), join
    )

    def inputs(self) -> Sequence[Any]:
        return self.model.errors, self.settings.network.balancing

    def needs(self) -> Sequence[Stage[Any]]:
        return self.job.stage(Dispatch), self.job.stage(Outages)

    def blocks(self) -> Sequence[slice]:
        return cut(self.model.grid.n_branches, self.job.blocks.branches)

    def compute(self, block: slice) -> Part:
        dispatch, branch = self.job.stage(Dispatch), np.arange(block.start, block.stop)
        normal, worst = (
            stage.peaks.first_period()[block] for stage in (dispatch, self.job.stage(Outages))
        )
        period, row = np.unique(np.r_[normal, worst], return_inverse=True)
        snapshots = dispatch.snapshots(period)
        by_row = defaultdict(list)
        for b, at in zip(branch.tolist(), row.tolist(), strict=False):
            by_row[at].append(b)

        rating, overload, tables = self.model.grid.rating, np.zeros(len(branch)), {}
        for at, branches in by_row.items():
            for b, mw, mass in self._distributions(snapshots[at : at + 1], branches):
                overload[b - block.start] = mass @ np.abs(is_overload(mw, rating[b]))
                mw, mass = tabulate(mw, mass, rating[b])
                tables[b] = np.c_[np.full(len(mw), b), np.full(len(mw), period[at]), mw, mass]
        return {
            "worst_outage": self._worst_outages(branch, snapshots[row[len(branch) :]]),
            "overload_probability": overload,
            "distribution": np.concatenate(
                [np.zeros((0, 4)), *(tables[b] for b in sorted(tables))]
            ),
        }

    def _distributions(
        self, snapshot: Snapshots, branches: list[int]
    ) -> list[tuple[int, Floats, Floats]]:
        model, errors, flow = self.model, self.model.errors, snapshot.flow[0]
        if not len(errors.unit):
            return [(b, flow[[b]], np.ones(1)) for b in branches]
        is_joint = len(errors.joint_probability) > 0
        moves = clipped_moves(
            errors.joint_mw.T if is_joint else LEVELS * errors.deviation_mw[:, None],
            snapshot.injection[0, errors.unit],
            model.units.capacity[errors.unit],
            model.periods.available.at(snapshot.period)[0, errors.unit],
        )
        a = self.job.physics.error_sensitivity(snapshot)
        if is_joint:
            return [(b, flow[b] + a[b] @ moves, errors.joint_probability) for b in branches]
        rating = model.grid.rating
        return [
            (b, *convolve(flow[b], a[b, :, None] * moves, LEVEL_PROBABILITY, rating[b]))
            for b in branches
        ]

    def _worst_outages(self, branch: Ints, snapshots: Snapshots) -> Ints:
        """Return the first outage that ties with each peak in its period; -1 if none is needed."""
        physics, outages = self.job.physics, self.job.stage(Outages)
        level = outages.peaks.highest()[branch] - ZERO_MW
        is_raised = np.abs(snapshots.flow[np.arange(len(branch)), branch]) < level
        pairs = outages.total["peak"][branch].tocoo()
        ties = is_raised[pairs.row] & (pairs.data >= level[pairs.row])
        row, lost = pairs.row[ties], physics.factors.outages[pairs.col[ties]]
        # Several may reach the peak, but in different periods.
        reached = np.ones(len(row), dtype=bool)
        for some in cut(len(row), self.job.blocks.branches):
            unsure = some.start + np.flatnonzero(np.bincount(row, minlength=1)[row[some]] > 1)
            after = physics.peak_flows(snapshots[row[unsure]], branch[row[unsure]], lost[unsure])
            reached[unsure] = np.abs(after) >= level[row[unsure]] - 1e-9
        worst = np.full(len(branch), self.model.grid.n_branches)
        np.minimum.at(worst, row[reached], lost[reached])
        return np.where(worst < self.model.grid.n_branches, worst, -1)
