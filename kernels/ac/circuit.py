"""The network as admittances, and the power that given voltages drive through it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..arrays import Flags, Floats, Ints
from ..grid import AcData, Grid

Phasors = NDArray[np.complex128]

SWITCH_REACTANCE = 1e-7
"""Per unit; stands in for a zero impedance. Any less, and rounding shows in a switch's flow."""


@dataclass(frozen=True)
class Circuit:
    """Pi models in per unit. A link has no admittance: its flow is given, not driven."""

    grid: Grid
    impedance: Phasors  # (branch,) in series
    admittance: Phasors  # (branch, 2, 2) current into (from, to) end per voltage at (from, to) end
    shunt: Phasors  # (bus,)
    bus_admittance: sparse.csr_array
    holds_voltage: Flags  # (bus,) in a power flow

    @classmethod
    def of(cls, grid: Grid, ac: AcData) -> "Circuit":
        """Form each branch's pi model and the bus admittance matrix, in per unit.

        With ``y = 1 / (r + jx)`` and ``t = tap e^(j shift)``, a branch's admittances are
        ``[[(y + jb/2) / |t|^2, -y / conj(t)], [-y / t, y + jb/2]]``.

        Parameters
        ----------
        grid : the network, with its reactances, taps and shifts.
        ac : its resistances and line charging in per unit, and its shunts in MW and Mvar.
        """
        impedance = np.where(grid.is_link, 1.0, ac.resistance + 1j * grid.reactance)
        impedance[impedance == 0] = 1j * SWITCH_REACTANCE
        series = 1 / impedance
        own = series + 0.5j * ac.charging
        ratio = grid.tap * np.exp(1j * grid.shift_rad)
        admittance = np.stack(
            [own / grid.tap**2, -series / ratio.conj(), -series / ratio, own], axis=1
        ).reshape(-1, 2, 2)
        admittance[grid.is_link] = 0
        shunt = (ac.shunt_mw + 1j * ac.shunt_mvar).astype(complex) / grid.base_mva
        ends = np.column_stack([grid.from_bus, grid.to_bus])
        matrix = sparse.csr_array(
            (admittance.ravel(), (ends[:, [0, 0, 1, 1]].ravel(), ends[:, [0, 1, 0, 1]].ravel())),
            shape=(grid.n_buses, grid.n_buses),
        )
        matrix = sparse.csr_array(matrix + sparse.diags_array(shunt))
        return cls(grid, impedance, admittance, shunt, matrix, _regulated_buses(grid, ac))

    @property
    def ends(self) -> Ints:
        """Return (branch, 2) from and to buses."""
        return np.column_stack([self.grid.from_bus, self.grid.to_bus])

    def rough_angles(self, injection: Floats) -> Floats:
        """Return angles to start from, by a linear model that follows the phase shifts."""
        grid, branch = self.grid, np.arange(self.grid.n_branches)
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], len(branch)), (self.ends.ravel(), np.repeat(branch, 2))),
            shape=(grid.n_buses, len(branch)),
        )
        weighted = incidence @ sparse.diags_array(~grid.is_link / np.abs(self.impedance))
        anchors = sparse.diags_array(1.0 * np.isin(np.arange(grid.n_buses), grid.reference))
        matrix = sparse.csc_array(weighted @ incidence.T + anchors)
        angle = np.atleast_1d(spsolve(matrix, injection + weighted @ grid.shift_rad))
        from_reference: Floats = angle - angle[grid.reference[grid.island]]
        return from_reference

    def bus_power(self, voltage: Phasors) -> Phasors:
        """Return what each bus sends into its AC branches and shunt, for (..., bus) voltages."""
        power: Phasors = voltage * (self.bus_admittance @ voltage.T).T.conj()
        return power

    def end_power(self, voltage: Phasors, link_mw: Floats) -> Phasors:
        """Return the complex power into each end of each branch, ``S = V conj(Y V)``.

        Parameters
        ----------
        voltage : (..., bus) per unit.
        link_mw : (..., branch) MW on each link, and 0 on every other branch.

        Returns
        -------
        (..., branch, 2) MVA into the from end and the to end.
        """
        driven = power_into(self.admittance, voltage[..., self.ends]) * self.grid.base_mva
        power: Phasors = driven + link_mw[..., None] * np.array([1.0, -1.0])
        return power


def power_into(admittance: Phasors, voltage: Phasors) -> Phasors:
    """Return (..., 2) per-unit power into the ends of branches with these end voltages."""
    current = admittance[..., 0] * voltage[..., :1] + admittance[..., 1] * voltage[..., 1:]
    power: Phasors = voltage * current.conj()
    return power


def mean_flow(end_power: Phasors) -> Floats:
    """Return each branch's one signed flow, ``(P_from - P_to) / 2``.

    Parameters
    ----------
    end_power : (..., branch, 2) MVA into the from end and the to end.

    Returns
    -------
    (..., branch) MW: the mean of what enters the branch and what leaves it.
    """
    return (end_power[..., 0].real - end_power[..., 1].real) / 2


def _regulated_buses(grid: Grid, ac: AcData) -> Flags:
    """Return the PV buses that have a unit; every island gets at least one."""
    has_unit = np.bincount(grid.unit_bus, minlength=grid.n_buses) > 0
    held = ac.holds_voltage & has_unit
    for stand_ins in (has_unit, np.isin(np.arange(grid.n_buses), grid.reference)):
        held |= stand_ins & ~np.isin(grid.island, grid.island[held])
    return held
