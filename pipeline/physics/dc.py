"""The DC model."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.grid import Grid
from ...kernels.network.balancing import (
    distributed_balancing,
    reference_balancing,
)
from ...kernels.network.factors import Factors
from ...kernels.network.outage_set import OutageSet
from ...scenarios.system import System
from .interface import Analysis, Snapshots


class DcPhysics:
    extra_series: Mapping[str, tuple[str, str]] = {}
    is_linear = True

    def __init__(self, system: System, analysis: Analysis) -> None:
        self.system, self.analysis, self.grid = system, analysis, system.grid
        self.outages = system.outages
        self._last_sensitivity: tuple[Ints, Floats] | None = None

    @property
    def factors(self) -> Factors:
        return self.system.factors

    def balancing_in(self, grid: Grid) -> Floats:
        """Return the weight by bus that takes up an extra injection in a topology's grid."""
        if self.analysis.balancing == "reference":
            return reference_balancing(grid)
        return distributed_balancing(grid, self.system.units, self.analysis.uncertain)

    @cached_property
    def balancing(self) -> Floats:
        """The balancing weights of the whole network."""
        return self.balancing_in(self.grid)

    def traceable(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        return snapshots.flow, snapshots.injection

    def flows_after(self, snapshots: Snapshots, outages: OutageSet) -> Floats:
        after = np.empty((len(snapshots.period), len(outages), self.grid.n_branches))
        for rows, topology in self.system.by_topology(snapshots.period):
            lodf = topology.factors.generalised_lodf(outages)
            after[rows] = outages.flows_after(snapshots.flow[rows], lodf)
        return after

    def sharing_sensitivity(self, snapshots: Snapshots) -> list[Ints]:
        return [rows for rows, _ in self.system.by_topology(snapshots.period)]

    def error_sensitivity(self, snapshot: Snapshots) -> Floats:
        absent = np.flatnonzero(self.system.absent_branches(snapshot.period[:1]))
        kept = self._last_sensitivity
        if kept is None or not np.array_equal(kept[0], absent):
            factors = self.system.topologies.without(absent).factors
            buses = self.grid.unit_bus[self.analysis.uncertain]
            columns = factors.ptdf_columns(buses, self.balancing_in(factors.grid))
            self._last_sensitivity = kept = absent, columns
        return kept[1]

    def case_flows(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        flows = np.empty(len(branch))
        for rows, topology in self.system.by_topology(snapshots.period):
            for row, terms in zip(rows, topology.terms(branch[rows], outage[rows]), strict=True):
                flows[row] = snapshots.flow[row, terms.branches] @ terms.weight
        return flows

    def case_sensitivity(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        sensitivity = np.empty((len(branch), self.grid.n_buses))
        for rows, topology in self.system.by_topology(snapshots.period):
            balancing = self.balancing_in(topology.grid)
            for row, terms in zip(rows, topology.terms(branch[rows], outage[rows]), strict=True):
                sensitivity[row] = topology.factors.weighted_ptdf(*terms, balancing)
        return sensitivity
