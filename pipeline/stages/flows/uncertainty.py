"""Every state of the forecast errors in every period, reduced to reserve sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.flows.reserve import reserve_terms
from ....kernels.flows.states import States
from ....kernels.flows.uncertainty import add_uncertainty
from ....kernels.lanes import LANES
from ....scenarios.model import ForecastErrors, Model
from ....scenarios.sampling import charging_weight, error_states
from ...graph.blocks import Blocks, Combinations, cut
from ...graph.workload import BLOCKS_AWAITING_MERGE, Size, Workload
from ...physics import Analysis
from ...physics.forecast_errors import move_limits
from ...physics.interface import Snapshots
from ..dispatch.dispatch import Dispatch
from .analysed import FlowStage

_MOVES_PER_BATCH = 400_000  # of a period, a unit and a state
_FLOWS_PER_BATCH = 500_000  # of a period and a branch
_DIFFERENCES, _FEWEST_DIFFERENCES = 8, 4
_LARGE_SUMS = 8_000_000  # of a branch and an uncertain unit, past which the fewest must do


@dataclass(frozen=True)
class UncertaintySums:
    contribution: Floats  # (branch, uncertain unit)
    # Of a sample: the contribution of half of the states of a span of periods, less that of the
    # other half. Each is an independent draw of that span's sampling error.
    differences: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Uncertainty(FlowStage[tuple[slice, slice], UncertaintySums]):
    name = "uncertainty"

    charging_weight: Floats  # (period,)
    errors: ForecastErrors
    states: States
    as_share: bool
    reserve_threshold: float
    block_states: int

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "Uncertainty":
        return cls(
            dispatch,
            Analysis.of(model),
            charging_weight(model.periods, model.settings.allocation.peak_periods),
            model.errors,
            error_states(model),
            model.settings.uncertainty.contribution == "share",
            model.settings.allocation.reserve_threshold,
            Blocks.of(model).states,
        )

    def blocks(self) -> Sequence[tuple[slice, slice]]:
        if not len(self.errors.unit):
            return [(slice(0, 0), slice(0, 0))]
        states = cut(len(self.states.probability), self.block_states)
        return Combinations.as_tuples(self.dispatch.cuts, states)

    def workload(self, size: Size) -> Workload:
        n_units, n_tasks = len(self.errors.unit), len(self.cuts)
        if not n_units:
            return Workload(0.0)
        n_states, sums = max(len(self.states.probability), LANES), size.branches * n_units
        each = 4e-5 + 1e-8 * size.width + n_states * (6e-9 * n_units + 9e-10 * size.branches)
        each += 6e-11 * n_states * sums
        in_total = 1 + (int(self._span[-1]) + 1) * self._pairs
        in_task = max(1 + self._pairs, in_total / n_tasks)
        seconds = (
            int(np.count_nonzero(self.charging_weight)) * each + 2e-8 * sums * in_task * n_tasks
        )
        waiting = in_task * min(n_tasks - 1, BLOCKS_AWAITING_MERGE)
        return Workload(seconds, 8 * sums * (in_total + waiting), {"errors": 24 * sums * in_total})

    def compute(self, block: tuple[slice, slice]) -> UncertaintySums:
        periods, some = block
        shape = self.grid.n_branches, len(self.errors.unit)
        contribution, differences = np.zeros(shape), {}
        weight = self.charging_weight[periods]
        if not (len(self.errors.unit) and weight.any()):
            return UncertaintySums(contribution, {})
        snapshots, _, row = self.dispatch.distinct_snapshots(periods)
        period = np.arange(periods.start, periods.stop)
        if not self.states.is_sampled:  # only in a sample has a repeated period states of its own
            period, weight = snapshots.period, np.bincount(row, weight).astype(float)
            row = np.arange(len(period))
        for span in np.unique(self._span[period[weight > 0]]).tolist():
            own = (self._span[period] == span) & (weight > 0)
            parts = self._by_part(snapshots, period[own], row[own], weight[own], some)
            contribution += parts.sum(axis=0)
            for pair in range(self._pairs):
                differences[f"{span}-{pair}"] = parts[2 * pair] - parts[2 * pair + 1]
        return UncertaintySums(contribution, differences)

    def _by_part(
        self, snapshots: Snapshots, period: Ints, row: Ints, weight: Floats, some: slice
    ) -> Floats:
        """Return the (part of the states, branch, unit) sums of periods, each a snapshot's row."""
        states, limits = self.states, move_limits(self.physics, snapshots)
        probability = states.probability[some]
        edges = np.clip(self._part_edges, some.start, some.stop) - some.start
        sums = np.zeros((len(edges) - 1, self.grid.n_branches, len(self.errors.unit)))
        for batch, sensitivity in self._batches(snapshots, row, len(probability)):
            flow = snapshots.flow[row[batch]]
            threshold, scale = reserve_terms(flow, self.grid.rating, self.reserve_threshold)
            terms = flow, threshold, scale * weight[batch, None], sensitivity
            moves = states.moves(period[batch], limits.of(row[batch]), some)
            for part, (start, stop) in zip(sums, pairwise(edges), strict=True):
                if stop > start:
                    own = moves[:, :, start:stop].copy(), probability[start:stop].copy()
                    add_uncertainty(*terms, *own, self.as_share, part)
        return sums

    def _batches(
        self, snapshots: Snapshots, row: Ints, n_states: int
    ) -> Iterator[tuple[Ints, Floats]]:
        """Yield a few positions in `row` at a time, with the sensitivity that they share."""
        n_moves = max(n_states, LANES) * len(self.errors.unit)
        size = min(
            _MOVES_PER_BATCH // n_moves, max(_FLOWS_PER_BATCH // self.grid.n_branches, LANES)
        )
        for alike in self.physics.sharing_sensitivity(snapshots):
            if len(positions := np.flatnonzero(np.isin(row, alike))):
                sensitivity = self.physics.error_sensitivity(snapshots[alike[:1]])
                for some in cut(len(positions), max(size, 1)):
                    yield positions[some], sensitivity

    @cached_property
    def _span(self) -> Ints:
        """Each period's span. The spans of a sample have equally many charged periods."""
        is_large = self.grid.n_branches * len(self.errors.unit) > _LARGE_SUMS
        count = (_FEWEST_DIFFERENCES if is_large else _DIFFERENCES) if self.states.is_sampled else 1
        rank = np.maximum(np.cumsum(self.charging_weight > 0) - 1, 0)
        return np.asarray(rank * min(count, rank[-1] + 1) // (rank[-1] + 1))

    @cached_property
    def _pairs(self) -> int:
        """The pairs of parts that a period's states are cut into: several if periods are few."""
        wanted = -(-_FEWEST_DIFFERENCES // (int(self._span[-1]) + 1))
        return min(wanted, self.states.max_states // 2) if self.states.is_sampled else 0

    @cached_property
    def _part_edges(self) -> Ints:
        """The state at which each part starts, and the end. A last part takes any left over."""
        n_states, n_parts = len(self.states.probability), 2 * self._pairs
        starts = np.arange(n_parts + 1) * (n_states // max(n_parts, 1))
        return np.unique(np.r_[starts, n_states])
