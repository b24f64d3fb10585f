"""Newton's power flow, with each island's imbalance taken up by weights on its buses.

The equations are the active, then the reactive balance of every bus, and the unknowns its angle,
then its magnitude. Where one of those is held, another unknown has its place: the island's
imbalance in place of the reference angle, and the reactive output in place of a held magnitude.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..arrays import Flags, Floats, Ints
from .circuit import Circuit, Phasors, power_into

_TOLERANCE = 1e-11  # per unit; far enough under ZERO_MW that an unmoved flow counts as unmoved
_ROUNDING = 2e-15  # of a bus's admittance: the least mismatch that can be told from zero
_MAX_ITERATIONS = 20


@dataclass(frozen=True)
class PowerFlow:
    """The AC power flow equations of one period. A bus whose voltage is 0 is dead, and stays so."""

    circuit: Circuit
    voltage: Phasors  # (bus,) the start, which also gives the magnitudes that are held
    injection: Phasors  # (bus,) per unit, links included and shunts not
    weights: Floats  # (bus,) who takes up the imbalance; they sum to 1 on each island

    @classmethod
    def solved_at(cls, circuit: Circuit, voltage: Phasors, weights: Floats) -> "PowerFlow":
        """Return the equations that these voltages solve exactly."""
        return cls(circuit, voltage, circuit.bus_power(voltage), weights)

    def without(self, branch: int, link_mw: Floats) -> "PowerFlow":
        """Return the equations once `branch` is lost."""
        circuit = self.circuit
        ends = circuit.ends[branch]
        lost = sparse.csr_array(
            (circuit.admittance[branch].ravel(), (ends[[0, 0, 1, 1]], ends[[0, 1, 0, 1]])),
            shape=circuit.bus_admittance.shape,
        )
        admittance, injection = circuit.admittance.copy(), self.injection.copy()
        admittance[branch] = 0
        np.add.at(injection, ends, np.array([1, -1]) * link_mw[branch] / circuit.grid.base_mva)
        rest = replace(circuit, admittance=admittance, bus_admittance=circuit.bus_admittance - lost)
        return replace(self, circuit=rest, injection=injection)

    def solve(self) -> tuple[Phasors, Floats] | None:
        """Return the voltages and the MW that each island's weights add, or None."""
        voltage, taken_up = self.voltage, np.zeros(len(self.circuit.grid.reference))
        tolerance = self.tolerance()
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                mismatch = self.mismatch(self.circuit.bus_power(voltage), taken_up)
                if (np.abs(mismatch) <= tolerance).all():
                    return voltage, taken_up * self.circuit.grid.base_mva
                factors = self.factorise(voltage) if np.isfinite(mismatch).all() else None
                if factors is None:
                    break
                voltage, taken_up = self.moved(voltage, taken_up, -factors.solve(mismatch))
        return None

    def tolerance(self) -> Floats:
        """Return the mismatch that each equation may keep."""
        size = np.abs(self.circuit.admittance).sum(axis=2).ravel()
        at_bus = np.bincount(self.circuit.ends.ravel(), size, len(self.voltage))
        return np.tile(_TOLERANCE + _ROUNDING * at_bus, 2)

    def mismatch(self, sent: Phasors, taken_up: Floats) -> Floats:
        """Return (..., equation) power sent from each bus beyond its injection."""
        excess = sent - self.injection - self.weights * taken_up[..., self.circuit.grid.island]
        excess = excess * (self.voltage != 0)
        return np.concatenate([excess.real, excess.imag * ~self.circuit.holds_voltage], axis=-1)

    def free(self) -> Flags:
        """Return which of the angles, then magnitudes, are unknown."""
        live = self.voltage != 0
        angle = live.copy()
        angle[self.circuit.grid.reference] = False
        return np.concatenate([angle, live & ~self.circuit.holds_voltage])

    def moved(self, voltage: Phasors, taken_up: Floats, step: Floats) -> tuple[Phasors, Floats]:
        """Apply a (..., unknown) step, in which magnitudes change by a fraction of themselves."""
        angle, magnitude = np.split(step * self.free(), 2, axis=-1)
        return (
            voltage * (1 + magnitude) * np.exp(1j * angle),
            taken_up + step[..., self.circuit.grid.reference],
        )

    def factorise(self, voltage: Phasors) -> SuperLU | None:
        """Return the LU factors of the Jacobian, or None if it is singular."""
        circuit, n = self.circuit, len(voltage)
        bus, slot, free = np.arange(n), slots(circuit), self.free()
        by_branch = end_derivatives(circuit, voltage) * free[slot][:, None, :]
        by_shunt = 2 * np.abs(voltage) ** 2 * circuit.shunt.conj() * free[n:]
        live = voltage != 0
        entries = [
            (by_branch.ravel(), np.repeat(slot, 4), np.tile(slot, 4).ravel()),
            (by_shunt.real, bus, n + bus),
            (by_shunt.imag + ~free[n:], n + bus, n + bus),
            (-self.weights * live, bus, circuit.grid.reference[circuit.grid.island]),
            (1.0 * ~live, bus, bus),
        ]
        value, row, column = (np.concatenate(part) for part in zip(*entries, strict=True))
        jacobian = sparse.csc_array((value, (row, column)), shape=(2 * n, 2 * n))
        jacobian.eliminate_zeros()
        try:
            return splu(jacobian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError:
            return None


def slots(circuit: Circuit) -> Ints:
    """Return the four equations, and likewise unknowns, that each branch touches."""
    return np.hstack([circuit.ends, circuit.ends + circuit.grid.n_buses])


def end_derivatives(circuit: Circuit, voltage: Phasors) -> Floats:
    """Return (branch, 4, 4): P, then Q at both ends, by angle, then relative magnitude at both."""
    at_ends = voltage[circuit.ends]
    terms = at_ends[:, :, None] * (circuit.admittance * at_ends[:, None, :]).conj()
    own = power_into(circuit.admittance, at_ends)[:, :, None] * np.eye(2)
    derivative = np.concatenate([1j * (own - terms), own + terms], axis=2)
    return np.concatenate([derivative.real, derivative.imag], axis=1)
