"""The thermal LRIC, summed over blocks of branches."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ....kernels.pricing.thermal import thermal_lric, years_to_reinforcement
from ...graph.stage import Merge, Stage, join
from ...store.parts import Part
from ..flows.dispatch import Dispatch
from ..flows.outages import Outages
from ..flows.peaks import BranchPeaks
from .costs import annual_cost
from .technologies import Technologies


class Thermal(Stage[slice]):
    name = "thermal"
    merges: ClassVar[Mapping[str, Merge]] = {"years": join}

    def inputs(self) -> Sequence[Any]:
        lric = self.settings.lric
        money = self.model.assets, self.settings.finance.discount_rate
        return money, lric.growth, lric.security, lric.increment_mw, self.model.labels.technology

    def needs(self) -> Sequence[Stage[Any]]:
        return [self.job.stage(kind) for kind in (Dispatch, Outages, BranchPeaks)]

    def blocks(self) -> Sequence[slice]:
        return self.job.stage(BranchPeaks).cuts

    def compute(self, block: slice) -> Part:
        job, settings, rating = self.job, self.settings.lric, self.model.grid.rating
        peaks = job.stage(Outages).peaks if settings.security else job.stage(Dispatch).peaks
        years = years_to_reinforcement(peaks.highest()[block], rating[block], settings.growth)
        branch = block.start + np.flatnonzero(np.isfinite(years))
        lost = job.stage(BranchPeaks).total["worst_outage"][branch]
        lost = lost if settings.security else np.full_like(lost, -1)
        snapshots = job.stage(Dispatch).snapshots(peaks.first_period()[branch])

        injection = Technologies.of(self.model).shapes(snapshots.period, snapshots.series["output"])
        injection[:, 0] *= -1
        lric = thermal_lric(
            job.physics.peak_flows(snapshots, branch, lost),
            rating[branch],
            annual_cost(job)[branch],
            job.physics.peak_sensitivity(snapshots, branch, lost),
            injection,
            settings.increment_mw or 1.0,
            settings.growth,
            self.settings.finance.discount_rate,
        )
        return {"years": years, "lric": lric}
