"""The thermal LRIC, summed over blocks of branches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Floats, Texts
from ....kernels.pricing.thermal import thermal_lric, years_to_reinforcement
from ....scenarios.model import Model
from ...graph.merging import joined
from ...physics import Analysis
from ..allocation.costs import Costs
from ..dispatch.dispatch import Dispatch
from ..flows.analysed import FlowStage
from ..flows.outages import Outages
from ..flows.peaks import BranchPeaks
from .technologies import Technologies


@dataclass(frozen=True)
class ThermalLric:
    lric: Floats  # (bus, technology)
    years: Floats = joined()  # (branch,) to investment


@dataclass(frozen=True, eq=False)
class Thermal(FlowStage[slice, ThermalLric]):
    name = "thermal"

    outages: Outages
    peaks: BranchPeaks
    costs: Costs
    technology: Texts  # (unit,)
    discount_rate: float
    growth: float
    security: bool
    increment_mw: float

    @classmethod
    def of(
        cls, model: Model, dispatch: Dispatch, outages: Outages, peaks: BranchPeaks, costs: Costs
    ) -> "Thermal | None":
        lric = model.settings.lric
        if "thermal" not in lric.triggers:
            return None
        return cls(
            dispatch,
            Analysis.of(model),
            outages,
            peaks,
            costs,
            model.labels.technology,
            model.settings.finance.discount_rate,
            lric.growth,
            lric.security,
            lric.increment_mw or 1.0,
        )

    def blocks(self) -> Sequence[slice]:
        return self.peaks.cuts

    def compute(self, block: slice) -> ThermalLric:
        rating = self.grid.rating
        peaks = self.outages.total.peaks if self.security else self.dispatch.total.peaks
        years = years_to_reinforcement(peaks.highest()[block], rating[block], self.growth)
        branch = block.start + np.flatnonzero(np.isfinite(years))
        lost = self.peaks.total.worst_outage[branch]
        lost = lost if self.security else np.full_like(lost, -1)

        snapshots = self.dispatch.snapshots(peaks.first_period()[branch])
        technologies = Technologies.of(self.system, self.technology)
        injection = technologies.shapes(snapshots.period, snapshots.series["output"])
        injection[:, 0] *= -1
        lric = thermal_lric(
            self.physics.peak_flows(snapshots, branch, lost),
            rating[branch],
            self.costs.total.annual_cost[branch],
            self.physics.peak_sensitivity(snapshots, branch, lost),
            injection,
            self.increment_mw,
            self.growth,
            self.discount_rate,
        )
        return ThermalLric(lric, years)
