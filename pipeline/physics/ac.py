"""The AC model. Whatever does not converge is answered by the DC one."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...kernels.ac.circuit import Circuit
from ...kernels.ac.losses import lossless_flows
from ...kernels.ac.solved_point import SolvedPoint
from ...kernels.arrays import Floats, Ints
from ...kernels.dispatch.both_ways import Solved
from ...kernels.grid import AcData
from ...kernels.network.outage_set import OutageSet
from ...scenarios.system import System
from .ac_dispatch import EXTRA_SERIES, AcDispatcher
from .dc import DcPhysics
from .interface import Analysis, Snapshots


class AcPhysics:
    extra_series: Mapping[str, tuple[str, str]] = EXTRA_SERIES

    def __init__(self, system: System, analysis: Analysis, ac: AcData) -> None:
        self.system, self.analysis, self.grid = system, analysis, system.grid
        self._dc, self._circuit = DcPhysics(system, analysis), Circuit.of(system.grid, ac)
        self._dispatcher = AcDispatcher(self._dc, self._circuit, ac)
        self.factors, self.outages = self._dc.factors, system.outages  # all singles in AC

    def dispatch(self, periods: Ints) -> Solved:
        return self._dispatcher.dispatch(periods)

    def traceable(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        grid, sent = self.grid, snapshots.series["from_end_flow"]
        end_mw = np.stack([sent, sent - 2 * snapshots.flow], axis=2)
        # A shunt is traced at what it really draws. Dead and DC periods (0, NaN) need no change.
        voltage = snapshots.series["voltage"][:, grid.load_bus]
        beyond_nominal = np.where(voltage > 0, voltage**2 - 1, 0.0) * self.system.periods.shunt_mw
        injection = snapshots.injection.copy()
        injection[:, len(grid.unit_bus) :] -= beyond_nominal
        losses = self.analysis.losses
        flow = [lossless_flows(grid, *row, losses) for row in zip(end_mw, injection, strict=True)]
        return np.array(flow), np.stack([injection, injection], axis=1)

    def outage_flows(self, snapshots: Snapshots, lost: Ints) -> Floats:
        flows = np.empty((len(snapshots.period), len(lost), self.grid.n_branches))
        for t in range(len(flows)):
            flows[t] = self._after_outages(snapshots[t : t + 1], lost)[0]
        return flows

    def flows_after(self, snapshots: Snapshots, outages: OutageSet) -> Floats:
        return self.outage_flows(snapshots, outages.branch)

    def case_flows(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        return self.peak_flows(snapshots, branch, np.append(self.outages.branch, -1)[outage])

    def case_sensitivity(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        return self.peak_sensitivity(snapshots, branch, np.append(self.outages.branch, -1)[outage])

    def error_sensitivity(self, snapshot: Snapshots) -> Floats:
        point = self._point(snapshot)
        found = point.sensitivity(self.grid.unit_bus[self.analysis.uncertain]) if point else None
        return (
            self._dc.error_sensitivity(snapshot) if found is None else np.ascontiguousarray(found)
        )

    def peak_flows(self, snapshots: Snapshots, branch: Ints, lost: Ints) -> Floats:
        flows = snapshots.flow[np.arange(len(branch)), branch]
        for rows in _alike(snapshots.period):
            if len(rows := rows[lost[rows] >= 0]):
                outages, which = np.unique(lost[rows], return_inverse=True)
                after, _ = self._after_outages(snapshots[rows[:1]], outages)
                flows[rows] = after[which, branch[rows]]
        return flows

    def peak_sensitivity(self, snapshots: Snapshots, branch: Ints, lost: Ints) -> Floats:
        sensitivity = np.empty((len(branch), self.grid.n_buses))
        for in_period in _alike(snapshots.period):
            intact = self._point(snapshots[in_period[:1]])
            for same in _alike(lost[in_period]):
                rows = in_period[same]
                point = intact.after(lost[rows[0]]) if intact and lost[rows[0]] >= 0 else intact
                found = point.sensitivity_of(branch[rows]) if point else None
                if found is None:
                    found = self._dc.peak_sensitivity(snapshots[rows], branch[rows], lost[rows])
                sensitivity[rows] = found
        return sensitivity

    def _point(self, snapshot: Snapshots) -> SolvedPoint | None:
        """Return one period's solved point, or None if it fell back to DC."""
        magnitude, angle = snapshot.series["voltage"][0], snapshot.series["angle"][0]
        if np.isnan(magnitude).any():
            return None
        voltage = magnitude * np.exp(1j * np.radians(angle))
        link_mw = snapshot.flow[0] * self.grid.is_link
        return SolvedPoint(self._circuit, voltage, link_mw, self._dc.balancing)

    def after_outages(self, snapshot: Snapshots, outages: OutageSet) -> tuple[Floats, Ints]:
        """Return one period's (outage, branch) flows, and the positions that alone fell back."""
        flows, fell_back = self._after_outages(snapshot, outages.branch)
        return flows, np.flatnonzero(np.isin(outages.branch, fell_back))

    def _after_outages(self, snapshot: Snapshots, lost: Ints) -> tuple[Floats, Ints]:
        """Return one period's (outage, branch) flows, and the outages that alone fell back."""
        point = self._point(snapshot)
        if point is None:
            return self._dc.outage_flows(snapshot, lost)[0], lost[:0]
        flows, converged = point.outage_flows(lost)
        flows[~converged] = self._dc.outage_flows(snapshot, lost[~converged])[0]
        return flows, lost[~converged]


def _alike(values: Ints) -> Iterator[Ints]:
    """Yield the positions of each distinct value."""
    for value in np.unique(values):
        yield np.flatnonzero(values == value)
