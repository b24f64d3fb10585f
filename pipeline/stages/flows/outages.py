"""Trace every period and take every outage in it: usage, peaks and reserve sums, in one pass."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ....kernels.arrays import Floats, Ints
from ....kernels.flows.peaks import Peaks
from ....kernels.flows.tracing import BATCH_PERIODS, Tracer, add_traced_mw
from ....kernels.network.topologies import Topology
from ....kernels.sparse import compress
from ....scenarios.charging import charging_weight
from ....scenarios.model import Model
from ....scenarios.system import outage_rates
from ...graph.blocks import Combinations, OutageBlocks, cut
from ...graph.workload import BLOCKS_AWAITING_MERGE, Size, Workload
from ...physics import Analysis
from ...physics.interface import Snapshots
from ..dispatch.dispatch import Dispatch
from .analysed import FlowStage
from .scans import Scan
from .sums import BranchBlock, BranchSums, PostOutageSums
from .users import UserShares


class Block(NamedTuple):
    branches: slice  # monitored
    outages: slice
    periods: slice  # of the dispatch's blocks


class _Periods(NamedTuple):
    """One of the dispatch's blocks, without its repeats."""

    position: int
    snapshots: Snapshots
    weight: Floats
    repeat: Ints  # each period's row
    flow: Floats  # lossless
    injection: Floats


@dataclass(frozen=True, eq=False)
class Outages(FlowStage[Block, PostOutageSums]):
    """Each block of monitored branches owns its rows of the sums: read them by `of_branches`."""

    name, fan_in = "outages", 4

    charging_weight: Floats  # (period,)
    outage_rate: Floats  # by position in `System.outages`
    resistance: Floats
    reserve_threshold: float
    weightings: tuple[str, ...]
    sizes: OutageBlocks

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "Outages":
        settings = model.settings.allocation
        return cls(
            dispatch,
            Analysis.without_sensitivities(model),
            charging_weight(model.periods, settings.peak_periods),
            outage_rates(model, dispatch.system.outages),
            model.ac.resistance,
            settings.reserve_threshold,
            ("weighted", "unweighted")[: 1 + ("reserve-unweighted" in settings.methods)],
            OutageBlocks.of(model, len(dispatch.system.outages)),
        )

    @cached_property
    def branch_blocks(self) -> list[slice]:
        return cut(self.grid.n_branches, self.sizes.branches)

    @property
    def n_groups(self) -> int:
        return len(self.branch_blocks)

    def blocks(self) -> Sequence[Block]:
        outages = cut(len(self.system.outages), self.sizes.outages)
        periods = cut(len(self.dispatch.cuts), self.sizes.period_blocks)
        return Combinations(Block, self.branch_blocks, outages, periods)

    def workload(self, size: Size) -> Workload:
        by_branch, sizes = self.n_groups, self.sizes
        by_outage = len(cut(size.outages, sizes.outages))
        by_period = len(self.cuts) // (by_branch * by_outage)
        each = 1.2e-7 * size.branches * by_branch * by_outage + 1e-10 * size.sums
        each += 2.7e-10 * size.pairs
        each += 2e-6 * size.buses * size.outages * (not self.physics.is_linear)
        set_up = 2e-8 * (size.pairs + size.sums * by_outage)  # factors and sums: formed and merged
        unmerged = min(len(self.cuts) - by_branch, BLOCKS_AWAITING_MERGE)
        return Workload(
            size.periods * each + by_period * set_up,
            (8 * size.sums + 3 * size.pairs) * (1 + unmerged / by_branch),
            {
                "outages": 24 * sizes.branches * min(sizes.outages, size.outages),
                "sums": 7 * size.sums + 24 * sizes.branches * size.users,
            },
        )

    def compute(self, block: Block) -> PostOutageSums:
        branches, outages, _ = block
        system, n_cases = self.system, len(self.system.outages) + 1
        read = [self._read(position) for position in range(len(self.dispatch.cuts))[block.periods]]
        scan = self._scan(block, read)
        tracer, usage = scan.tracer, scan.tracer.zeros(branches.stop - branches.start)
        users = UserShares(system, self.resistance, tracer)
        adds_users = outages.start == branches.start == 0
        insecure, cases = np.zeros(len(system.periods), bool), [self._intact_cases(branches)]
        for position, snapshots, weight, repeat, flow, injection in read:
            periods = self.dispatch.cuts[position]
            charged = np.bincount(repeat, self.charging_weight[periods]).astype(float)
            congestion = self.dispatch.of_block(position).hourly_congestion if adds_users else None
            is_insecure = np.zeros(len(weight), bool)
            for rows, topology in self._batches(snapshots.period):
                batch, traced = snapshots[rows], tracer.trace(flow[rows], injection[rows])
                # What does not depend on the outages is added by the first block of them.
                if outages.start == 0:
                    add_traced_mw(traced, charged[rows], usage, branches.start)
                if adds_users:
                    by_rule = {rule: cost[rows] for rule, cost in (congestion or {}).items()}
                    users.add(batch, traced, weight[rows], charged[rows], by_rule)
                if topology:
                    is_insecure[rows], found = (
                        scan.add_ac(batch, traced, charged[rows])
                        if system.ac
                        else scan.add_dc(topology, batch, traced, charged[rows])
                    )
                    case = batch.period[found.row] * n_cases + outages.start + found.outage + 1
                    cases.append(Peaks(branches.start + found.branch, case, found.mw))
            insecure[periods] = is_insecure[repeat]

        worst = np.zeros(self.grid.n_branches)
        worst[branches] = scan.sums.worst
        sums = BranchSums(
            tracer.expand(usage),
            dict(zip(self.weightings, map(tracer.expand, scan.sums.reserve), strict=True)),
            compress(scan.sums.peak, np.arange(outages.start, outages.stop), n_cases - 1),
        )
        return PostOutageSums(
            users.total(),
            cases[0].merge(*cases[1:]),
            n_cases,
            worst,
            insecure,
            np.array(scan.fallbacks, np.int64).reshape(-1, 2) + np.array([0, outages.start]),
            BranchBlock(branches.start, sums),
        )

    def _read(self, position: int) -> _Periods:
        snapshots, weight, repeat = self.dispatch.distinct_snapshots(self.dispatch.cuts[position])
        return _Periods(position, snapshots, weight, repeat, *self.physics.traceable(snapshots))

    def _scan(self, block: Block, read: list[_Periods]) -> Scan:
        by_user = [periods.injection.reshape(-1, len(self.grid.user_bus)) for periods in read]
        extremes = np.array([(rows.min(axis=0), rows.max(axis=0)) for rows in by_user])
        rate = self.outage_rate[block.outages]
        return Scan(
            self.physics,
            Tracer.for_injections(self.grid, extremes),
            block.branches,
            self.system.outages[block.outages],
            np.stack([rate, np.ones(len(rate))])[: len(self.weightings)],
            self.dispatch.total.peaks.highest()[block.branches],
            self.reserve_threshold,
        )

    def _batches(self, period: Ints) -> Iterator[tuple[Ints | slice, Topology | None]]:
        """Yield rising rows that share a topology, and that; None if there are no outages."""
        size = 1 if self.system.ac else BATCH_PERIODS
        if not len(self.system.outages):
            yield from ((rows, None) for rows in cut(len(period), size))
            return
        for rows, topology in self.system.by_topology(period):
            for some in cut(len(rows), size):
                yield some if len(rows) == len(period) else rows[some], topology

    def _intact_cases(self, branches: slice) -> Peaks:
        branch, period, mw = self.dispatch.total.peaks
        own = (branches.start <= branch) & (branch < branches.stop)
        return Peaks(branch[own], period[own] * (len(self.system.outages) + 1), mw[own])

    @cached_property
    def _branch_block(self) -> Callable[[int], BranchSums]:
        @lru_cache(maxsize=2)
        def read(group: int) -> BranchSums:
            block = self.of_group(group).block
            assert block is not None
            return block.sums

        return read

    @cached_property
    def usage(self) -> csr_array:
        """Every branch's row."""
        rows = [self._branch_block(group).usage for group in range(self.n_groups)]
        return csr_array(vstack(rows, "csr"))

    def of_branches(self, branches: slice) -> BranchSums:
        size, start, stop = self.sizes.branches, branches.start, branches.stop
        parts = [
            (self._branch_block(group), slice(max(start - group * size, 0), stop - group * size))
            for group in range(start // size, max(-(-stop // size), 1))
        ]

        def stacked(pick: Callable[[BranchSums], csr_array]) -> csr_array:
            return csr_array(vstack([pick(sums)[rows] for sums, rows in parts], "csr"))

        return BranchSums(
            stacked(lambda sums: sums.usage),
            {n: stacked(lambda sums, n=n: sums.contribution[n]) for n in self.weightings},  # type: ignore[misc]
            stacked(lambda sums: sums.peak),
        )
