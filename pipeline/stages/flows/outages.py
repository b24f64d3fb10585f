"""Every branch outage in every period, reduced to peaks and reserve sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ....kernels.flows.outages import BATCH_PERIODS, OutageSums
from ....kernels.flows.peaks import Peaks
from ....kernels.flows.tracing import Tracer
from ....scenarios.model import Model
from ...graph.blocks import Blocks, cut
from ...graph.merging import joined, merged_by
from ...physics import Analysis
from ..dispatch.dispatch import Dispatch
from .analysed import FlowStage
from .tracing import Tracing


@dataclass(frozen=True)
class BranchSums:
    """Some branches' rows. Users' columns are ``side * users + user``."""

    usage: csr_array
    contribution: dict[str, csr_array]
    peak: csr_array  # (branch, outage) ``m_lk``, at least wherever it passes ``m_l``


@dataclass(frozen=True)
class PostOutageSums:
    # (branch, side * users + user) reserve sums: "weighted" by the outage rates, or "unweighted".
    contribution: dict[str, csr_array]
    # (branch, outage) ``m_lk``, wherever it ties with or passes the intact peak.
    peak: csr_array = merged_by(lambda first, second: first.maximum(second))
    peaks: Peaks = merged_by(Peaks.merge)  # over the intact network and all outages
    insecure: Flags = merged_by(np.maximum)  # (period,)
    fallbacks: Ints = joined()  # (period, lost branch) pairs that AC left to DC


@dataclass(frozen=True, eq=False)
class Outages(FlowStage[tuple[slice, slice], PostOutageSums]):
    name = "outages"

    outage_rate: Floats  # (branch,)
    reserve_threshold: float
    weightings: tuple[str, ...]
    block_outages: int
    tracing: Tracing

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "Outages":
        settings = model.settings.allocation
        return cls(
            dispatch,
            Analysis.without_sensitivities(model),
            model.assets.outage_rate,
            settings.reserve_threshold,
            ("weighted", "unweighted")[: 1 + ("reserve-unweighted" in settings.methods)],
            Blocks.of(model).outages,
            Tracing.of(model, dispatch),
        )

    @property
    def usage(self) -> csr_array:
        return self.tracing.total.usage

    def of_branches(self, block: slice) -> BranchSums:
        contribution = {name: rows[block] for name, rows in self.total.contribution.items()}
        return BranchSums(self.usage[block], contribution, self.total.peak[block])

    def blocks(self) -> Sequence[tuple[slice, slice]]:
        outages = cut(len(self.system.factors.outages), self.block_outages)
        return [(periods, some) for some in outages for periods in self.dispatch.cuts]

    def compute(self, block: tuple[slice, slice]) -> PostOutageSums:
        periods, outages = block
        grid, physics = self.grid, self.physics
        snapshots, weight, repeat = self.dispatch.distinct_snapshots(periods)
        lost, intact_peak = physics.factors.outages[outages], self.dispatch.total.peaks.highest()
        rates = np.stack([self.outage_rate[lost], np.ones(len(lost))])[: len(self.weightings)]
        flow, injection = physics.traceable(snapshots)
        tracer = Tracer.for_injections(grid, injection)
        sums = OutageSums(
            np.zeros((len(lost), grid.n_branches)), tracer.zeros(len(rates), grid.n_branches)
        )
        worst, fallbacks = np.empty_like(snapshots.flow), []
        for day in cut(len(weight), BATCH_PERIODS):
            traced = tracer.trace(flow[day], injection[day])
            worst[day], fell_back = physics.scan_outages(
                snapshots[day],
                weight[day],
                outages,
                rates,
                intact_peak,
                self.reserve_threshold,
                traced,
                sums,
            )
            fallbacks.append(fell_back)

        insecure = np.zeros(len(self.system.periods), dtype=bool)
        overloads = np.asarray((worst > grid.emergency_rating + ZERO_MW).any(axis=1))
        insecure[periods] = overloads[repeat]
        peak = csr_array(sums.peak).T.tocsr()
        shape = (grid.n_branches, len(physics.factors.outages))
        return PostOutageSums(
            dict(zip(self.weightings, map(tracer.expand, sums.contribution), strict=True)),
            csr_array((peak.data, peak.indices + outages.start, peak.indptr), shape=shape),
            Peaks.of(np.maximum(worst, np.abs(snapshots.flow)), snapshots.period),
            insecure,
            np.concatenate(fallbacks),
        )
