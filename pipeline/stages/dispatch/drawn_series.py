"""The few series that the report draws, picked by the workers out of a dispatch's wide arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Ints, Texts
from ....kernels.pricing.congestion import RULES
from ....scenarios.model import Model
from ....scenarios.system import System
from ...graph.blocks import cut
from ...graph.merging import joined, merge, merged_by
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from .dispatch import Dispatch

SERIES = ("output", "flow", "congestion_cost")
_MOST_TECHNOLOGIES, _MOST_BRANCHES = 10, 6
_VALUES_PER_TASK = 20_000_000


@dataclass(frozen=True)
class DrawnSeries:
    technologies: Texts = merged_by(lambda first, second: first)
    branches: Ints = merged_by(lambda first, second: first)  # the most congested, or loaded
    made: Floats = joined()  # (period, technology) MW
    drawn: Floats = joined()  # likewise, below zero
    curtailed: Floats = joined()  # (period,) MW
    flow: Floats = joined()  # (period, those branches) MW
    congestion_cost: Floats = joined()  # (period,) an hour


class SeriesPicker:
    """Chooses the technologies and branches from the year's totals, by unit and by branch."""

    def __init__(
        self,
        system: System,
        technology: Texts,
        stores: Ints,
        energy_mwh: Floats,
        congestion_cost: Floats,
        peak_flow_mw: Floats,
    ) -> None:
        self._system = system
        names, kind = np.unique(technology, return_inverse=True)
        if len(names) > _MOST_TECHNOLOGIES + 1:
            energy = np.abs(energy_mwh[: len(kind)])
            energy[stores] = np.inf
            kept = np.argsort(-np.bincount(kind, energy), kind="stable")[:_MOST_TECHNOLOGIES]
            named = np.where(np.isin(kind, kept), technology, "all others")
            names, kind = np.unique(named, return_inverse=True)
        self._names, self._is_of = names, (kind[:, None] == np.arange(len(names))).astype(float)
        self._can_curtail = system.units.is_variable & ~system.units.is_fixed
        self._can_curtail[stores] = False
        loading = peak_flow_mw * (peak_flow_mw >= ZERO_MW) / system.grid.rating
        order = np.lexsort((-loading, -np.nan_to_num(congestion_cost)))
        self._branches = order[loading[order] > 0][:_MOST_BRANCHES]

    def pick(self, periods: slice, series: Mapping[str, Floats]) -> DrawnSeries:
        """Return the drawn series of some periods, from their part of each of the `SERIES`."""
        output = series["output"]
        making, curtailed = np.maximum(output, 0.0), np.zeros(len(output))
        if self._can_curtail.any():
            available = self._system.available(np.arange(periods.start, periods.stop))
            curtailed = np.maximum(available - making, 0.0) @ self._can_curtail
        return DrawnSeries(
            self._names,
            self._branches,
            making @ self._is_of,
            (output - making) @ self._is_of,
            curtailed,
            series["flow"][:, self._branches],
            series["congestion_cost"],
        )


@dataclass(frozen=True, eq=False)
class ReportSeries(Stage[slice, DrawnSeries]):
    """Picks the series that the report draws.

    A block is some of the dispatch's blocks.
    """

    name = "report-series"

    dispatch: Dispatch
    technology: Texts
    stores: Ints
    congestion_rule: str

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "ReportSeries":
        rule = model.settings.congestion.rule
        return cls(dispatch, model.labels.technology, model.storage.unit, rule)

    def blocks(self) -> Sequence[slice]:
        grid = self.dispatch.system.grid
        values = self.dispatch.block_periods * (grid.n_branches + len(grid.unit_bus) + 1)
        return cut(len(self.dispatch.cuts), min(max(_VALUES_PER_TASK // values, 1), 8))

    def workload(self, size: Size) -> Workload:
        return Workload(1e-8 * size.periods * size.users + 0.01 * len(self.dispatch.cuts))

    @cached_property
    def _picker(self) -> SeriesPicker:
        total = self.dispatch.total
        cost = total.branch_congestion_cost[RULES.index(self.congestion_rule)]
        totals = total.energy.sum(axis=0), cost * self.dispatch.priced, total.peaks.highest()
        return SeriesPicker(self.dispatch.system, self.technology, self.stores, *totals)

    def compute(self, block: slice) -> DrawnSeries:
        cuts = ((n, self.dispatch.cuts[n]) for n in range(block.start, block.stop))
        picked = (self._picker.pick(at, self.dispatch.read(n, SERIES, (at,))) for n, at in cuts)
        return reduce(merge, picked)
