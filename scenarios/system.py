"""The part of a model that the dispatch depends on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.arrays import Flags, Floats, Ints, Texts
from ..kernels.dispatch.both_ways import DcOpf
from ..kernels.grid import AcData, Grid, Units
from ..kernels.network.factors import Factors
from ..kernels.network.outage_set import OutageSet
from ..kernels.network.topologies import Topologies, Topology
from .model import Model, Periods
from .settings import DispatchSettings


@dataclass(frozen=True, eq=False)
class System:
    """The network, its units and their series: all that a dispatch needs, and nothing else."""

    grid: Grid
    units: Units
    periods: Periods
    dispatch: DispatchSettings
    ac: AcData | None  # None in the DC model
    listed: OutageSet  # every listed contingency, those that split an island included
    singles: bool  # whether each branch alone is an outage too

    @classmethod
    def of(cls, model: Model) -> "System":
        dispatch, singles = model.settings.dispatch, model.settings.outages.singles
        ac = model.ac if dispatch.is_ac else None
        listed = OutageSet.from_list(model.contingencies.contingency, model.contingencies.branch)
        return cls(model.grid, model.units, model.periods, dispatch, ac, listed, singles)

    @cached_property
    def factors(self) -> Factors:
        """The DC factors of the whole network, with no branch absent."""
        return Factors(self.grid)

    @cached_property
    def outages(self) -> OutageSet:
        """The singles, then the listed contingencies; none that splits an island.

        A network without impedances has none, as nothing says where the flow would go.
        """
        contingency, branch = self.listed.listed[self.listed.outage], self.listed.branch
        outages = OutageSet.of(self.grid, contingency, branch, singles=self.singles)
        return outages if self.grid.has_impedances else outages[:0]

    @cached_property
    def topologies(self) -> Topologies:
        return Topologies(self.factors, self.outages, self.units.capacity)

    @property
    def opf(self) -> DcOpf:
        is_secure = self.dispatch.security == "n-1"
        return DcOpf(self.topologies, self.dispatch.value_of_lost_load, is_secure)

    def by_topology(self, periods: Ints) -> Iterator[tuple[Ints, Topology]]:
        """Yield the positions in `periods` that share a topology, and that topology."""
        return self.topologies.grouped(self.absent_branches(periods))

    def absent_branches(self, periods: Ints) -> Flags:
        """Flag the (period, branch) pairs of planned outages."""
        return self._planned(periods, ~self.periods.planned.is_unit, self.grid.n_branches)

    def absent_units(self, periods: Ints) -> Flags:
        """Flag the (period, unit) pairs of planned outages."""
        return self._planned(periods, self.periods.planned.is_unit, len(self.units.capacity))

    def _planned(self, periods: Ints, counted: Flags, n_elements: int) -> Flags:
        planned, is_out = self.periods.planned, np.zeros((len(periods), n_elements), dtype=bool)
        during = (planned.start <= periods[:, None]) & (periods[:, None] < planned.stop)
        row, which = np.nonzero(during & counted)
        is_out[row, planned.element[which]] = True
        return is_out

    def available(self, periods: Ints) -> Floats:
        """Return the (period, unit) MW available: none in a planned outage."""
        return np.where(self.absent_units(periods), 0.0, self.periods.available.at(periods))

    def given_link_flows(self, periods: Ints) -> Floats:
        """Return the (period, branch) MW that links carry in `given` mode."""
        flow, held = np.tile(self.grid.scheduled_flow, (len(periods), 1)), self.periods.link_flow
        if len(held.element):
            flow[:, held.element] = held.values[periods]
        return flow

    def boundary_limits(self, periods: Ints) -> Floats:
        """Return the (period, boundary, 3) MW of `Boundaries.limits`, with the periods' own."""
        series = self.periods.boundary_limit
        mw = series.values[periods] if len(series.element) else np.zeros((len(periods), 0))
        return self.grid.boundaries.limits_by_period(series.element, mw)

    def ratings(self, periods: Ints) -> tuple[Floats, Floats]:
        """Return the (period, branch) normal and emergency ratings."""
        grid, series = self.grid, self.periods.rating
        normal, emergency = (
            np.tile(mw, (len(periods), 1)) for mw in (grid.rating, grid.emergency_rating)
        )
        if len(series.element):
            normal[:, series.element] = mw = series.values[periods]
            emergency[:, series.element] = grid.emergency_rating_at(series.element, mw)
        return normal, emergency


def outage_names(model: Model, outages: OutageSet) -> Texts:
    """Return each outage's id: its branch's, or its own in the list of contingencies."""
    names: Texts = np.r_[model.labels.branch, model.contingencies.id]
    return names[_among_all(model, outages)]


def outage_rates(model: Model, outages: OutageSet) -> Floats:
    rates = np.r_[model.assets.outage_rate, model.contingencies.outage_rate]
    return np.asarray(rates[_among_all(model, outages)], float)


def _among_all(model: Model, outages: OutageSet) -> Ints:
    """Number the outages among all branches, then all listed contingencies."""
    single = outages.branch[outages.first[:-1]]
    return np.where(outages.listed < 0, single, model.grid.n_branches + outages.listed)
