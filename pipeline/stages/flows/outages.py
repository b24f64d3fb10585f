"""Take every outage in every period: peak flows, insecure periods and each branch's claims."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ....kernels.flows import plain_sums
from ....kernels.flows.outages import ReserveTerms
from ....kernels.flows.peaks import Peaks
from ....kernels.flows.plain_sums import Cases
from ....kernels.flows.screening import MOST_PAIRS
from ....kernels.flows.tracing import Tracer, add_traced_mw
from ....kernels.pricing.sums.annual_sum import Claim
from ....kernels.sparse import compress
from ....scenarios.model import Model
from ....scenarios.sampling import distinct_periods
from ....scenarios.system import outage_rates
from ...graph.blocks import Blocks, TileSize, cut
from ...graph.merging import joined, merged_by
from ...graph.workload import Size, Workload
from ...physics.ac import AcPhysics
from .tiles import BranchRows, RowStage, Tile, TileSums
from .tracing import Tracing

RISE, USAGE = "rise", "usage"  # names of rows; those of the reserve claims are their `Claim`s'


@dataclass(frozen=True)
class PostOutageSums(TileSums):
    claims: Floats = merged_by(np.add)  # (weighting, branch, side) ``N_l``, of all users together
    # In place of the period, ``period * n_cases + case``: the intact network, then each outage.
    cases: Peaks = merged_by(Peaks.merge)
    n_cases: int = merged_by(max)
    peak_after_outage: Floats = merged_by(np.maximum)  # (branch,) exact if it can be the worst
    insecure: Flags = merged_by(np.maximum)  # (period,)
    fallbacks: Ints = joined()  # (period, outage) pairs that AC left to DC

    @property
    def peaks(self) -> Peaks:
        """The peaks over the intact network and all outages."""
        return self.cases._replace(period=self.cases.period // self.n_cases)

    def worst_outage(self) -> Ints:
        """Return the first outage that ties with each branch's peak; -1 if none is needed."""
        return self.cases.first_period() % self.n_cases - 1


@dataclass(frozen=True, eq=False)
class Outages(RowStage[PostOutageSums]):
    """The first pass over the outages, in the DC model. It forms nothing by user.

    The rises ``m_lk - m_l`` are dense in the periods around a branch's peak, and sparse in all
    others. So only the others are stored, and `rises` scans those around the peak when asked.
    """

    name = "outages"

    tracing: Tracing
    outage_rate: Floats  # by position in `System.outages`
    reserve_threshold: float
    weightings: tuple[str, ...]  # names of `Claim`s
    block_outages: int

    @classmethod
    def of(cls, model: Model, tracing: Tracing) -> "Outages":
        settings, outages = model.settings, tracing.system.outages
        claims = [Claim.OUTAGE, Claim.UNWEIGHTED_OUTAGE]
        is_dc = tracing.physics.is_linear
        at_once = max(len(outages), 1) if is_dc else Blocks.of(model).outages
        return (Outages if is_dc else AcOutages)(
            tracing.dispatch,
            tracing.analysis,
            tracing.charging_weight,
            TileSize.for_outages(model),
            tracing,
            outage_rates(model, outages),
            settings.allocation.reserve_threshold,
            tuple(
                c.name for c in claims[: 1 + ("reserve-unweighted" in settings.allocation.methods)]
            ),
            settings.store.block_outages or at_once,
        )

    @property
    def outage_blocks(self) -> list[slice]:
        return cut(len(self.system.outages), self.block_outages)

    @cached_property
    def rates(self) -> Floats:
        """The (weighting, outage) ``q_k``."""
        return np.stack([self.outage_rate, np.ones(len(self.outage_rate))])[: len(self.weightings)]

    @cached_property
    def intact_peak(self) -> Floats:
        return self.dispatch.total.peaks.highest()

    def workload(self, size: Size) -> Workload:
        listed = min(self.size.branches * size.outages, MOST_PAIRS)
        return Workload(
            self.screening_seconds(size) + size.periods * size.reserve_scan_seconds,
            self.disk_bytes(0.3 * size.pairs * (len(self.parts) > 1)) + 200 * size.width,
            {"periods": self.held_bytes(size), "outages": 24 * listed},
        )

    def compute(self, block: Tile) -> PostOutageSums:
        system, branches = self.system, np.arange(self.grid.n_branches)[block.branches]
        is_partial = self.tracing.total.is_partly_traced[self.periods_of(block)].any()
        sums, intact_peak = _TileTotal(self, block), self.intact_peak[branches]
        rise = csr_array((len(branches), len(self.outage_rate[block.outages])))
        if rise.shape[1]:
            solved = self.solved(block, with_users=bool(is_partial))
            tracer = Tracer.for_injections(self.grid, solved.injection) if is_partial else None
            for alike, scan in solved.scans(system, system.outages[block.outages]):
                fraction = alike.fractions(tracer) if tracer else None
                rates = self.rates[:, block.outages]
                found = scan.survey(
                    branches,
                    intact_peak,
                    ~np.isin(self._peak_period[branches], alike.period),
                    self._emergency_rating(alike.period, block),
                    ReserveTerms(alike.weight, rates, self.reserve_threshold, fraction),
                )
                sums.add(alike.period, found.worst, found.cases, found.insecure)
                sums.claims[:, block.branches] += found.claims
                rise = rise.maximum(found.rise)
        placed = rise.data, rise.indices + block.outages.start, rise.indptr
        rise = csr_array(placed, (len(branches), len(system.outages)))
        return sums.result(BranchRows(block.branches.start, maxima={RISE: rise}))

    def rises(self, tile: Tile) -> Iterator[tuple[Ints, csr_array]]:
        """Yield the tile's branches that peak in its periods, and their whole year's rises.

        Those are (branch, outage) ``max(0, m_lk - m_l)`` in MW, for a few branches at a time.
        """
        system, first, branches = self.system, tile.branches.start, self._peaking_in(tile)
        if not (len(branches) and len(system.outages)):
            return
        stored, solved = self.rows(RISE, tile.branches), self.solved(tile, with_users=False)
        for alike, scan in solved.scans(system, system.outages):
            own = branches[np.isin(self._peak_period[branches], alike.period)]
            for rows, rise in scan.rises(own, self.intact_peak[own]) if len(own) else ():
                elsewhere = stored[own[rows] - first]
                yield own[rows], rise.maximum(elsewhere) if elsewhere.nnz else rise

    def rises_seconds(self, size: Size) -> float:
        """Return the time that `rises` takes over all tiles."""
        return 1e-8 * size.periods * size.branches * len(self.branch_blocks) + 2e-8 * size.pairs

    @cached_property
    def _peak_period(self) -> Ints:
        return self.dispatch.total.peaks.first_period()

    def _peaking_in(self, tile: Tile) -> Ints:
        periods, peak = self.periods_of(tile), self._peak_period[tile.branches]
        is_here = (periods.start <= peak) & (peak < periods.stop)
        return int(tile.branches.start) + np.flatnonzero(is_here)

    def _emergency_rating(self, periods: Ints, tile: Tile) -> Floats:
        if len(self.system.periods.rating.element):
            return self.system.ratings(periods)[1][:, tile.branches]
        return self.grid.emergency_rating[None, tile.branches]


@dataclass(frozen=True, eq=False)
class AcOutages(Outages):
    """`Outages` in the AC model, whose flows are too dear to find twice, so every row is kept."""

    def workload(self, size: Size) -> Workload:
        each = 2e-6 * size.buses * size.outages + 4e-10 * (size.pairs + size.sums)
        return Workload(
            size.periods * each,
            self.disk_bytes(8 * size.sums + 3 * size.pairs),
            {
                "outages": 24 * size.branches * min(self.block_outages, size.outages),
                "sums": 31 * size.sums,
            },
        )

    def compute(self, block: Tile) -> PostOutageSums:
        assert isinstance(self.physics, AcPhysics)
        grid, outages, sums = self.grid, self.system.outages[block.outages], _TileTotal(self, block)
        periods = self.periods_of(block)
        snapshots, _, repeat = self.dispatch.distinct_snapshots(periods)
        weight = np.bincount(repeat, self.charging_weight[periods]).astype(float)
        flow, injection = self.physics.traceable(snapshots)
        tracer, peak = (
            Tracer.for_injections(grid, injection),
            np.zeros((grid.n_branches, len(outages))),
        )
        usage, reserve = tracer.zeros(), tracer.zeros(len(self.rates), grid.n_branches)
        for row in cut(len(weight), 1):
            snapshot, mwh = snapshots[row], tracer.zeros()
            add_traced_mw(tracer.trace(flow[row], injection[row]), weight[row], mwh)
            usage += mwh * (block.outages.start == 0)
            if not len(outages):
                continue
            flows, fell_back = self.physics.after_outages(snapshot, outages)
            sums.fallbacks += [(snapshot.period[0], block.outages.start + k) for k in fell_back]
            after, threshold = np.abs(flows.T), self.reserve_threshold
            indices = plain_sums.reserve_indices(snapshot.flow[0], after, grid.rating, threshold)
            lost_mwh = outages.incidence(grid.n_branches) @ mwh
            reserve += plain_sums.reserve_claims(indices, self.rates[:, block.outages], lost_mwh)
            worst = np.maximum(peak, after, out=peak).max(axis=1)
            cases = plain_sums.peak_cases(after, np.maximum(worst, self.intact_peak))
            limit = self._emergency_rating(snapshot.period, block).T + ZERO_MW
            sums.add(snapshot.period, worst, cases, np.array([(after > limit).any()]))

        rise, columns = peak - self.intact_peak[:, None], np.arange(len(self.outage_rate))
        rises = compress(rise * (rise >= ZERO_MW), columns[block.outages], len(columns))
        by_user = dict(
            zip((USAGE, *self.weightings), map(tracer.expand, (usage, *reserve)), strict=True)
        )
        return sums.result(BranchRows(0, by_user, {RISE: rises}))

    def rises(self, tile: Tile) -> Iterator[tuple[Ints, csr_array]]:
        if len(branches := self._peaking_in(tile)):
            yield branches, self.rows(RISE, tile.branches)[branches]


class _TileTotal:
    """Gathers what a tile finds into a result that covers the whole network and year."""

    def __init__(self, stage: Outages, tile: Tile) -> None:
        self._stage, self._tile, n_branches = stage, tile, stage.grid.n_branches
        self._n_cases = len(stage.system.outages) + 1
        self.claims = np.zeros((len(stage.weightings), n_branches, 2))
        self.fallbacks: list[tuple[int, int]] = []
        self._worst, self._insecure = (
            np.zeros(n_branches),
            np.zeros(len(stage.system.periods), bool),
        )
        branch, period, mw = stage.dispatch.total.peaks
        own = (tile.branches.start <= branch) & (branch < tile.branches.stop)
        self._cases = [Peaks(branch[own], period[own] * self._n_cases, mw[own])]

    def add(self, periods: Ints, worst: Floats, cases: Cases, insecure: Flags) -> None:
        branches, outages, _ = self._tile
        self._worst[branches] = np.maximum(self._worst[branches], worst)
        self._insecure[periods] = insecure
        case = periods[cases.row] * self._n_cases + outages.start + cases.outage + 1
        self._cases.append(Peaks(branches.start + cases.branch, case, cases.mw))

    def result(self, rows: BranchRows) -> PostOutageSums:
        for block in self._stage.dispatch.cuts[self._tile.blocks]:
            period, repeat = distinct_periods(self._stage.system.periods, block)
            self._insecure[block] = self._insecure[period][repeat]
        return PostOutageSums(
            rows,
            self.claims,
            self._cases[0].merge(*self._cases[1:]),
            self._n_cases,
            self._worst,
            self._insecure,
            np.array(self.fallbacks, np.int64).reshape(-1, 2),
        )
