"""The AC model. Whatever does not converge is answered by the DC one."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...kernels.ac.circuit import Circuit
from ...kernels.ac.losses import lossless_flows
from ...kernels.ac.solved_point import SolvedPoint
from ...kernels.arrays import Floats, Ints
from ...kernels.grid import AcData
from ...kernels.network.outage_set import OutageSet
from ...scenarios.system import System
from .dc import DcPhysics
from .interface import Analysis, Snapshots

AC_SERIES = {
    "voltage": ("bus", "pu"),
    "angle": ("bus", "degree"),
    "from_end_flow": ("branch", "MW"),
}
"""Voltages and angles are NaN in a period that fell back to DC."""


class AcPhysics:
    """The `Physics` of the AC model, which solves a power flow for each period and outage.

    Every outage is a single branch, so outage `k` removes ``outages.branch[k]``.
    """

    extra_series: Mapping[str, tuple[str, str]] = AC_SERIES
    is_linear = False

    def __init__(self, system: System, analysis: Analysis, ac: AcData) -> None:
        self.system, self.analysis, self.grid = system, analysis, system.grid
        self._dc, self._circuit = DcPhysics(system, analysis), Circuit.of(system.grid, ac)
        self.factors, self.outages = self._dc.factors, system.outages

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

    def flows_after(self, snapshots: Snapshots, outages: OutageSet) -> Floats:
        flows = np.empty((len(snapshots.period), len(outages), self.grid.n_branches))
        for t in range(len(flows)):
            flows[t] = self.after_outages(snapshots[t : t + 1], outages)[0]
        return flows

    def after_outages(self, snapshot: Snapshots, outages: OutageSet) -> tuple[Floats, Ints]:
        """Return one period's (outage, branch) flows, and the positions that alone fell back."""
        point = self._point(snapshot)
        if point is None:
            return self._dc.flows_after(snapshot, outages)[0], outages.branch[:0]
        flows, converged = point.outage_flows(outages.branch)
        unsolved = OutageSet.singles(outages.branch[~converged])
        flows[~converged] = self._dc.flows_after(snapshot, unsolved)[0]
        return flows, np.flatnonzero(~converged)

    def case_flows(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        flows = snapshots.flow[np.arange(len(branch)), branch]
        for rows in _alike(snapshots.period):
            if len(rows := rows[outage[rows] >= 0]):
                lost, which = np.unique(self.outages.branch[outage[rows]], return_inverse=True)
                after, _ = self.after_outages(snapshots[rows[:1]], OutageSet.singles(lost))
                flows[rows] = after[which, branch[rows]]
        return flows

    def case_sensitivity(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        sensitivity = np.empty((len(branch), self.grid.n_buses))
        for in_period in _alike(snapshots.period):
            intact = self._point(snapshots[in_period[:1]])
            for same in _alike(outage[in_period]):
                rows, point = in_period[same], intact
                if intact and outage[rows[0]] >= 0:
                    point = intact.after(self.outages.branch[outage[rows[0]]])
                found = point.sensitivity_of(branch[rows]) if point else None
                if found is None:
                    found = self._dc.case_sensitivity(snapshots[rows], branch[rows], outage[rows])
                sensitivity[rows] = found
        return sensitivity

    def sharing_sensitivity(self, snapshots: Snapshots) -> list[Ints]:
        return list(_alike(snapshots.period))

    def error_sensitivity(self, snapshot: Snapshots) -> Floats:
        point = self._point(snapshot)
        found = point.sensitivity(self.grid.unit_bus[self.analysis.uncertain]) if point else None
        return (
            self._dc.error_sensitivity(snapshot) if found is None else np.ascontiguousarray(found)
        )

    def _point(self, snapshot: Snapshots) -> SolvedPoint | None:
        """Return one period's solved point, or None if it fell back to DC."""
        magnitude, angle = snapshot.series["voltage"][0], snapshot.series["angle"][0]
        if np.isnan(magnitude).any():
            return None
        voltage = magnitude * np.exp(1j * np.radians(angle))
        link_mw = snapshot.flow[0] * self.grid.is_link
        return SolvedPoint(self._circuit, voltage, link_mw, self._dc.balancing)


def _alike(values: Ints) -> Iterator[Ints]:
    """Yield the positions of each distinct value."""
    for value in np.unique(values):
        yield np.flatnonzero(values == value)
