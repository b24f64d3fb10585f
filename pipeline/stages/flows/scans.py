"""A task's outages, applied to one batch of periods after another in either electrical model."""

from dataclasses import dataclass, field

import numpy as np

from ....kernels.ac import outage_sums as ac
from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ....kernels.flows.outage_sums import Cases, OutageSums
from ....kernels.flows.outages import OutageScan
from ....kernels.flows.reserve import reserve_terms
from ....kernels.flows.tracing import Traced, Tracer, add_traced_mw
from ....kernels.network.outage_set import OutageSet
from ....kernels.network.topologies import Topology
from ...physics import Physics
from ...physics.interface import Snapshots


@dataclass
class Scan:
    physics: Physics
    tracer: Tracer
    branches: slice
    outages: OutageSet
    rates: Floats  # (weighting, outage)
    intact_peak: Floats  # the year's, on `branches`
    reserve_threshold: float
    fallbacks: list[tuple[int, int]] = field(default_factory=list)  # period and outage
    _dc: tuple[Ints, OutageScan] | None = None  # for the last set of absent branches

    def __post_init__(self) -> None:
        sizes = len(self.intact_peak), len(self.outages), len(self.rates), len(self.tracer.columns)
        self.sums = OutageSums.zeros(*sizes)

    def add_dc(
        self, topology: Topology, snapshots: Snapshots, traced: Traced, weight: Floats
    ) -> tuple[Flags, Cases]:
        """Add a batch; return which periods are insecure, and the cases that may be a peak."""
        if self._dc is None or not np.array_equal(self._dc[0], topology.grid.absent):
            self._dc = None  # free the last factors before the next are formed
            scan = OutageScan(topology.factors, self.outages, self.branches, self.intact_peak)
            self._dc = topology.grid.absent, scan
        self._dc[1].add_reserve(traced, weight, self.rates, self.reserve_threshold, self.sums)
        return self._dc[1].add_peaks(traced, self._emergency_rating(snapshots), self.sums)

    def add_ac(self, snapshot: Snapshots, traced: Traced, weight: Floats) -> tuple[Flags, Cases]:
        """Likewise, for a single period."""
        from ...physics.ac import AcPhysics

        assert isinstance(self.physics, AcPhysics)
        grid, own = self.physics.system.grid, self.branches
        flows, fell_back = self.physics.after_outages(snapshot, self.outages)
        self.fallbacks += [(int(snapshot.period[0]), k) for k in fell_back.tolist()]
        after, mw = np.abs(flows[:, own].T), self.tracer.zeros()
        add_traced_mw(traced, weight, mw)
        terms = reserve_terms(snapshot.flow[0, own], grid.rating[own], self.reserve_threshold)
        lost_mw = self.outages.incidence(grid.n_branches) @ mw
        ac.add_reserve(after, *terms, lost_mw, self.rates, self.sums.reserve)
        insecure = (after > self._emergency_rating(snapshot).T + ZERO_MW).any()
        return np.array([insecure]), ac.add_peaks(after, self.intact_peak, self.sums)

    def _emergency_rating(self, snapshots: Snapshots) -> Floats:
        system = self.physics.system
        if len(system.periods.rating.element):
            return system.ratings(snapshots.period)[1][:, self.branches]
        return system.grid.emergency_rating[None, self.branches]
