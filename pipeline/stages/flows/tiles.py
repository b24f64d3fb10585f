"""Stages that are cut both by monitored branch and by period, and the rows that they keep."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar

from scipy.sparse import csr_array, vstack

from ....kernels.arrays import Floats, Ints
from ...graph.blocks import Combinations, TileSize, cut
from ...graph.merging import merge, merged_by
from ...graph.workload import BLOCKS_AWAITING_MERGE, Size
from ...physics.solved_periods import SolvedPeriods
from .analysed import FlowStage


class Tile(NamedTuple):
    branches: slice  # monitored
    outages: slice
    blocks: slice  # of the dispatch's


@dataclass(frozen=True)
class BranchRows:
    """The rows for a block of branches, of matrices that are too large for a stage's total."""

    first_branch: int = merged_by(min)
    sums: dict[str, csr_array] = field(default_factory=dict)
    maxima: dict[str, csr_array] = field(
        default_factory=dict,
        metadata=merged_by(lambda a, b: {name: a[name].maximum(b[name]) for name in a}).metadata,
    )


def _if_same_branches(first: BranchRows | None, second: BranchRows | None) -> BranchRows | None:
    if first and second and first.first_branch == second.first_branch:
        return merge(first, second)
    return None


@dataclass(frozen=True)
class TileSums:
    rows: BranchRows | None = merged_by(_if_same_branches)


Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class TiledStage(FlowStage[Tile, Result]):
    """A stage with a task for each block of monitored branches and each part of the year."""

    charging_weight: Floats  # (period,)
    size: TileSize

    @cached_property
    def branch_blocks(self) -> list[slice]:
        return cut(self.grid.n_branches, self.size.branches)

    @cached_property
    def parts(self) -> list[slice]:
        """The parts of the year, as runs of the dispatch's blocks."""
        return cut(len(self.dispatch.cuts), self.size.period_blocks)

    @property
    def outage_blocks(self) -> list[slice]:
        return [slice(0, len(self.system.outages))]

    def blocks(self) -> Sequence[Tile]:
        return Combinations(Tile, self.branch_blocks, self.outage_blocks, self.parts)

    def periods_of(self, tile: Tile) -> slice:
        blocks = self.dispatch.cuts[tile.blocks]
        return slice(blocks[0].start, blocks[-1].stop)

    def solved(self, tile: Tile, *, with_users: bool) -> SolvedPeriods:
        """Read a tile's periods: the flows on every branch and, if asked, the injections."""
        dispatch = self.dispatch

        def read(periods: Ints) -> tuple[Floats, Floats]:
            if with_users:
                return self.physics.traceable(dispatch.snapshots(periods))
            position = int(periods[0]) // dispatch.block_periods
            block = dispatch.cuts[position]
            flow = dispatch.read(position, ["flow"], (block,))["flow"]
            flow = flow if len(periods) == len(flow) else flow[periods - block.start]
            return flow, flow[:, :0]

        return SolvedPeriods.read(
            self.system, dispatch.cuts[tile.blocks], self.charging_weight, read
        )

    def screening_seconds(self, size: Size) -> float:
        """Return the time in which all tiles read their flows and form their rows of the LODF."""
        planned = self.system.periods.planned
        topologies = min(len(self.parts) + 2 * int((~planned.is_unit).sum()), size.periods)
        reading = 1e-8 * size.periods * size.branches * len(self.cuts) / len(self.parts)
        return float(reading + 7e-9 * size.pairs * topologies)

    def held_bytes(self, size: Size) -> float:
        """Return the memory of a tile's periods."""
        periods = min(self.size.period_blocks * size.block_periods, size.periods)
        return (
            8.0 * periods * (2 * size.branches + size.users) + 30 * size.block_periods * size.width
        )


Sums = TypeVar("Sums", bound=TileSums)


@dataclass(frozen=True, eq=False)
class RowStage(TiledStage[Sums]):
    """A tiled stage whose blocks of branches each keep their own rows of some matrices."""

    fan_in = 4

    @property
    def n_groups(self) -> int:
        return len(self.branch_blocks)

    def rows(self, name: str, branches: slice) -> csr_array:
        """Return some branches' rows of one of the matrices."""
        size, start, stop = self.size.branches, branches.start, branches.stop
        parts = [
            self._rows_of(group)[name][max(start - group * size, 0) : stop - group * size]
            for group in range(start // size, max(-(-stop // size), 1))
        ]
        return csr_array(vstack(parts, "csr"))

    def disk_bytes(self, merged: float) -> float:
        """Return the most that is stored at once, if the merged rows take so many bytes."""
        unmerged = min(len(self.cuts) - self.n_groups, BLOCKS_AWAITING_MERGE)
        return merged * (1 + unmerged / self.n_groups)

    @cached_property
    def _rows_of(self) -> Callable[[int], dict[str, csr_array]]:
        @lru_cache(maxsize=2)
        def read(group: int) -> dict[str, csr_array]:
            rows = self.of_group(group).rows
            assert rows is not None
            return rows.sums | rows.maxima

        return read
