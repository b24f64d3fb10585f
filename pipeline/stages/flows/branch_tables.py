"""The tables about branches."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Texts
from ....kernels.network.topology import splitting_branches
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.ledger import ratio
from ....scenarios.model import Labels, Model
from ....scenarios.phrases import counted, some
from ....scenarios.system import System, outage_names
from ...graph.table_stage import Columns, Tables, TableStage
from ...graph.workload import Size, Workload
from ..allocation.costs import Costs
from ..dispatch.dispatch import Dispatch
from .impacts import OutageImpacts
from .outages import Outages
from .peaks import BranchPeaks
from .uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class BranchTables(TableStage):
    name = "tables"

    dispatch: Dispatch
    impacts: OutageImpacts
    uncertainty: Uncertainty
    peaks: BranchPeaks
    costs: Costs
    labels: Labels
    outage_names: Texts
    branch_outage_rate: Floats
    congestion_rule: str

    @classmethod
    def of(
        cls,
        model: Model,
        dispatch: Dispatch,
        impacts: OutageImpacts,
        uncertainty: Uncertainty,
        peaks: BranchPeaks,
        costs: Costs,
    ) -> "BranchTables":
        outage_set, stages = dispatch.system.outages, (dispatch, impacts, uncertainty, peaks, costs)
        names = model.labels, outage_names(model, outage_set)
        return cls(*stages, *names, model.assets.outage_rate, model.settings.congestion.rule)

    @property
    def system(self) -> System:
        return self.dispatch.system

    @property
    def outages(self) -> Outages:
        return self.impacts.outages

    def workload(self, size: Size) -> Workload:
        return Workload(1e-5 * size.branches)

    def compute(self, block: None) -> Tables:
        tables = {
            "branches": self._branches(),
            "distributions": self._distributions(),
            "outage_impacts": self._outage_impacts(),
            "fallbacks": self._fallbacks(),
        }
        insecure_hours = float(self.system.periods.weight @ self.outages.total.insecure)
        figures = {
            "network_cost": float(self.costs.total.annual_cost.sum()),
            "insecure_hours": insecure_hours if self.system.grid.has_impedances else np.nan,
        }
        return Tables(tables, figures, tuple(self._warnings()), tuple(self._assumptions()))

    def _warnings(self) -> Iterator[str]:
        if fell_back := len(self.outages.total.fallbacks):
            yield (
                f"DC stands in for {counted(fell_back, 'post-outage AC flow')} that did not "
                "converge. The fallbacks table lists them."
            )

    def _assumptions(self) -> Iterator[str]:
        splitting = self.labels.branch[splitting_branches(self.system.grid)]
        if len(splitting) and self.system.singles and self.system.grid.has_impedances:
            yield (
                f"The post-outage flows leave out the loss of {some(splitting, 'branch')}, "
                "which would split an island (branches table, splits_island)."
            )
        if self.uncertainty.states.is_sampled:
            count = self.uncertainty.states.max_states
            yield f"Forecast errors are sampled, with {count:,} seeded states a period."

    def _branches(self) -> Columns:
        grid, labels = self.system.grid, self.labels
        dispatch, at_peak = self.dispatch.total, self.peaks.total
        peak, outage_peak = (
            mw * (mw >= ZERO_MW)
            for mw in (dispatch.peaks.highest(), self.outages.total.peaks.highest())
        )
        congestion = dispatch.branch_congestion_cost[RULES.index(self.congestion_rule)]
        priced = self.dispatch.priced
        return {
            "branch": labels.branch,
            "from_bus": labels.bus[grid.from_bus],
            "to_bus": labels.bus[grid.to_bus],
            "rating_mw": np.where(np.isfinite(grid.rating), grid.rating, np.nan),
            "annual_cost": self.costs.total.annual_cost,
            "peak_flow_mw": peak,
            "peak_outage_flow_mw": outage_peak,
            "worst_outage": np.append(self.outage_names, "")[self.outages.total.worst_outage()],
            "congested_hours": dispatch.congested_hours * priced,
            "congestion_cost": congestion * priced,
            "overload_probability": at_peak.overload_probability,
            "emergency_rating_mw": np.where(
                np.isfinite(grid.emergency_rating), grid.emergency_rating, np.nan
            ),
            "security_factor": ratio(outage_peak, peak, np.nan),
            "forced_outage_rate": self.branch_outage_rate,
            "splits_island": splitting_branches(grid),
            "owner": labels.branch_owner,
        }

    def _distributions(self) -> Columns:
        points = self.peaks.total.distribution
        branch, period, flow, probability = points[np.argsort(points[:, 0], kind="stable")].T
        return {
            "branch": self.labels.branch[branch.astype(int)],
            "period": period.astype(int),
            "flow_mw": flow,
            "probability": probability,
        }

    def _outage_impacts(self) -> Columns:
        """The outages that raise each branch's peak the most, and their weights in `margin`."""
        found = self.impacts.total
        order = np.argsort(found.branch, kind="stable")
        branch, rise = found.branch[order], found.rise_mw[order]
        return {
            "branch": self.labels.branch[branch],
            "outage": self.outage_names[found.outage[order]],
            "peak_flow_mw": self.outages.intact_peak[branch] + rise,
            "rise_mw": rise,
            "margin_share": found.margin_share[order],
        }

    def _fallbacks(self) -> Columns:
        """The periods and outages of an AC study that were solved in DC."""
        if self.dispatch.physics.is_linear:
            return {}
        periods, pairs = (
            self.dispatch.total.fallback_periods,
            self.outages.total.fallbacks,
        )
        return {
            "period": np.r_[periods, pairs[:, 0]],
            "outage": np.r_[np.full(len(periods), ""), self.outage_names[pairs[:, 1]]],
        }
