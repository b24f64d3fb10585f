"""The periods and cases that decide each branch's thermal LRIC: its peak, or all near its peak."""

import operator
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from .....kernels.arrays import Floats, Texts
from .....kernels.flows.peaks import Peaks
from .....kernels.lric.loading import INTACT, WorstCases, capped_loading, peak_loading
from .....kernels.lric.near_peak import WeightedFlows, near_peak_floor, near_peak_sums
from ....graph.merging import merge, merged_by
from ....graph.workload import Size, Workload
from ...flows.analysed import FlowStage
from ...flows.outages import Outages
from ..technologies import Technologies
from .cases import AcCases, DcCases, cases_of


@dataclass(frozen=True)
class LoadingTerms:
    """The weighted flows that make up each branch's loading.

    ``dU_l`` per MW of increment is the derivative of a branch's `flows`, over its `weight`.
    """

    weight: Floats  # (branch,) 0 for one that is never reinforced
    flows: WeightedFlows = merged_by(operator.add)


@dataclass(frozen=True, eq=False)
class PeakPeriods(FlowStage[slice, LoadingTerms]):
    outages: Outages | None  # None without `lric.security`
    technology: Texts  # (unit,)

    @property
    @abstractmethod
    def loading(self) -> Floats:
        """Each branch's `U`: at most 1, and 0 if it is never reinforced."""

    @cached_property
    def technologies(self) -> Technologies:
        return Technologies.of(self.system, self.technology)

    @cached_property
    def cases(self) -> DcCases | AcCases:
        return cases_of(self.physics, self.dispatch)

    def blocks(self) -> Sequence[slice]:
        return self.dispatch.cuts

    def workload(self, size: Size) -> Workload:
        return Workload(size.periods * (3e-8 * size.width + 2e-12 * size.pairs))


@dataclass(frozen=True, eq=False)
class FirstPeak(PeakPeriods):
    """The paper form: the first period and outage in which a flow reaches its peak."""

    name = "first-peak"

    @property
    def _peaks(self) -> Peaks:
        return self.outages.total.peaks if self.outages else self.dispatch.total.peaks

    @cached_property
    def loading(self) -> Floats:
        return capped_loading(self._peaks.highest(), self.grid.rating)

    def compute(self, block: slice) -> LoadingTerms:
        first = self._peaks.first_period()
        is_here = (self.loading > 0) & (block.start <= first) & (first < block.stop)
        branch = np.flatnonzero(is_here)
        case = np.full(len(branch), INTACT)
        if self.outages:
            case = self.outages.total.worst_outage()[branch]

        period, row = np.unique(first[branch], return_inverse=True)
        snapshots = self.dispatch.snapshots(period)
        injection = self.technologies.injections(period, snapshots.series["output"])[row]
        terms = WeightedFlows(branch, self.cases.network_period(period)[row], case, injection)
        per_mw = np.sign(self.cases.flows(snapshots, row, terms)) / self.grid.rating[branch]
        return LoadingTerms(1.0 * is_here, replace(terms, weight=injection * per_mw[:, None]))


@dataclass(frozen=True, eq=False)
class NearPeak(PeakPeriods):
    """The stable form: every period within `peak_band` of the peak loading, in its worst case."""

    name = "near-peak"

    peak_band: float
    block_outages: int

    @cached_property
    def loading(self) -> Floats:
        intact, grid = self.dispatch.total.peaks.highest(), self.grid
        after = self.outages.total.peak_after_outage if self.outages else 0 * intact
        return peak_loading(intact, after, grid.rating, grid.emergency_rating)

    def workload(self, size: Size) -> Workload:
        factors = 5e-9 * size.pairs * len(self.cuts) * bool(self.outages)
        return Workload(5e-8 * size.periods * size.branches + factors)

    def compute(self, block: slice) -> LoadingTerms:
        grid, floor = self.grid, near_peak_floor(self.loading, self.peak_band)
        emergency = grid.emergency_rating if self.outages else np.full(grid.n_branches, np.inf)
        in_block, hours, _ = self.dispatch.distinct_snapshots(block)
        network, found = self.cases.network_period(in_block.period), []
        for first in np.unique(network).tolist():
            rows = np.flatnonzero(network == first)
            snapshots = in_block[rows]
            worst = WorstCases(snapshots.flow, grid.rating, emergency, floor)
            if self.outages:
                self.cases.add_outages(worst, snapshots, self.block_outages)
            injection = self.technologies.injections(snapshots.period, snapshots.series["output"])
            flows, weight = near_peak_sums(worst, floor, hours[rows], injection, first)
            found.append(LoadingTerms(weight, flows))
        return reduce(merge, found)
