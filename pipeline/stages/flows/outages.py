"""Every branch outage in every period, reduced to peaks and reserve sums."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import ZERO_MW
from ....kernels.flows.outages import BATCH_PERIODS, OutageSums
from ....kernels.flows.peaks import Peaks
from ....kernels.flows.tracing import Tracer
from ...graph.blocks import cut
from ...graph.stage import Merge, Stage, join
from ...store.parts import Part
from .dispatch import Dispatch, merge_peaks


class Outages(Stage[tuple[slice, slice]]):
    """`peak` is (branch, outage): ``m_lk``, wherever it ties with or passes the intact peak."""

    name = "outages"
    merges: ClassVar[Mapping[str, Merge]] = {
        "peak": lambda first, second: first.maximum(second),
        "peaks": merge_peaks,
        "insecure": np.maximum,
        "fallbacks": join,
    }

    @property
    def _weightings(self) -> tuple[str, ...]:
        both = "reserve-unweighted" in self.settings.allocation.methods
        return ("contribution", "unweighted")[: 1 + both]

    def inputs(self) -> Sequence[Any]:
        model, settings = self.model, self.settings
        is_ac = settings.dispatch.model == "ac"
        return (
            model.assets.outage_rate,
            settings.allocation.reserve_threshold,
            self._weightings,
            is_ac and (settings.tracing, settings.network.balancing, model.errors.unit),
        )

    def needs(self) -> Sequence[Stage[Any]]:
        return (self.job.stage(Dispatch),)

    def blocks(self) -> Sequence[tuple[slice, slice]]:
        outages = cut(len(self.job.physics.factors.outages), self.job.blocks.outages)
        return [(periods, some) for some in outages for periods in self.job.stage(Dispatch).cuts]

    def compute(self, block: tuple[slice, slice]) -> Part:
        periods, outages = block
        grid, physics, dispatch = self.model.grid, self.job.physics, self.job.stage(Dispatch)
        snapshots, weight, repeat = dispatch.distinct_snapshots(periods)
        lost, intact_peak = physics.factors.outages[outages], dispatch.peaks.highest()
        rates = np.stack([self.model.assets.outage_rate[lost], np.ones(len(lost))])
        rates = rates[: len(self._weightings)]
        flow, injection = physics.traceable(snapshots)
        tracer = Tracer.for_injections(grid, injection)
        sums = OutageSums(
            np.zeros((len(lost), grid.n_branches)), tracer.zeros(len(rates), grid.n_branches)
        )
        worst, fallbacks = np.empty_like(snapshots.flow), []
        for day in cut(len(weight), BATCH_PERIODS):
            traced = tracer.trace(flow[day], injection[day])
            worst[day], fell_back = physics.scan_outages(
                snapshots[day], weight[day], outages, rates, intact_peak, traced, sums
            )
            fallbacks.append(fell_back)

        insecure = np.zeros(len(self.model.periods), dtype=bool)
        overloads = np.asarray((worst > grid.emergency_rating + ZERO_MW).any(axis=1))
        insecure[periods] = overloads[repeat]
        peak = csr_array(sums.peak).T.tocsr()
        shape = (grid.n_branches, len(physics.factors.outages))
        return {
            **{
                name: tracer.expand(sums.contribution[w]) for w, name in enumerate(self._weightings)
            },
            "peak": csr_array((peak.data, peak.indices + outages.start, peak.indptr), shape=shape),
            "peaks": Peaks.of(
                np.maximum(worst, np.abs(snapshots.flow)), snapshots.period
            ).to_array(),
            "insecure": insecure,
            "fallbacks": np.concatenate(fallbacks),
        }

    @property
    def peaks(self) -> Peaks:
        """Over the intact network and all outages."""
        return Peaks.from_array(self.total["peaks"])
