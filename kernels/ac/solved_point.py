"""What follows from one solved period: flows after outages, and sensitivities."""

import numpy as np

from ..arrays import Flags, Floats, Ints
from .circuit import Circuit, Phasors, mean_flow, power_into
from .power_flow import PowerFlow, end_derivatives, slots

_BATCH_VALUES = 40_000  # outages x buses solved together, so that a batch stays in the cache
_CHORD_ITERATIONS = 40


class SolvedPoint:
    """A period's voltages, with the Jacobian there factorised once.

    Whatever changes, the PV buses keep their magnitudes, links their flows and all users their
    power, except that `weights` (by bus, 1 in all on each island) restore the balance.
    """

    def __init__(self, circuit: Circuit, voltage: Phasors, link_mw: Floats, weights: Floats):
        self._circuit = circuit
        self._link_mw = link_mw
        self._equations = PowerFlow.solved_at(circuit, voltage, weights)
        self._factors = self._equations.factorise(voltage)
        self._derivatives = (
            end_derivatives(circuit, voltage) * self._equations.free()[slots(circuit)][:, None, :]
        )

    def sensitivity(self, buses: Ints) -> Floats | None:
        """Return how every flow moves with an injection at some buses, ``(df/dx) J^-1 e_bus``.

        Parameters
        ----------
        buses : (chosen bus,) positions among the buses.

        Returns
        -------
        (branch, chosen bus) MW per MW; None if the Jacobian `J` is singular.
        """
        if self._factors is None:
            return None
        injected = np.zeros((self._factors.shape[0], len(buses)))
        injected[buses, np.arange(len(buses))] = 1.0
        moves = self._factors.solve(injected)[slots(self._circuit)]
        result: Floats = np.einsum("ls,lsb->lb", self._flow_gradient(), moves)
        return result

    def sensitivity_of(self, branches: Ints) -> Floats | None:
        """Return the rows of `sensitivity` for some branches, by one transposed solve each.

        Parameters
        ----------
        branches : (chosen branch,) positions among the branches.

        Returns
        -------
        (chosen branch, bus) MW per MW; None if the Jacobian is singular.
        """
        if self._factors is None:
            return None
        gradient = np.zeros((self._factors.shape[0], len(branches)))
        where = slots(self._circuit)[branches], np.arange(len(branches))[:, None]
        np.add.at(gradient, where, self._flow_gradient()[branches])
        rows: Floats = self._factors.solve(gradient, trans="T")[: self._circuit.grid.n_buses].T
        return rows

    def after(self, lost: int) -> "SolvedPoint | None":
        """Return the point that follows the loss of a branch, or None if Newton finds none.

        Parameters
        ----------
        lost : the branch's position. Its loss must split no island.
        """
        equations = self._equations.without(lost, self._link_mw)
        solution = equations.solve()
        if solution is None:
            return None
        link_mw = self._link_mw.copy()
        link_mw[lost] = 0.0
        return SolvedPoint(equations.circuit, solution[0], link_mw, equations.weights)

    def flow(self) -> Floats:
        return mean_flow(self._circuit.end_power(self._equations.voltage, self._link_mw))

    def outage_flows(self, lost: Ints) -> tuple[Floats, Flags]:
        """Return the AC flows after the loss of each of some branches, without redispatch.

        Parameters
        ----------
        lost : (outage,) branches, none of which may split an island.

        Returns
        -------
        flows : (outage, branch) MW; NaN after an outage that did not converge.
        converged : (outage,) flags.
        """
        grid = self._circuit.grid
        flows = np.full((len(lost), grid.n_branches), np.nan)
        size = max(8, _BATCH_VALUES // grid.n_buses)
        for start in range(0, len(lost) if self._factors is not None else 0, size):
            with np.errstate(all="ignore"):
                voltage = self._chord(lost[start : start + size])
            flows[start : start + size] = mean_flow(self._circuit.end_power(voltage, self._link_mw))
        for k in np.flatnonzero(np.isnan(flows).any(axis=1)):
            point = self.after(lost[k])
            flows[k] = np.nan if point is None else point.flow()
        converged = ~np.isnan(flows).any(axis=1)
        flows[converged, lost[converged]] = 0.0
        return flows, converged

    def _flow_gradient(self) -> Floats:
        return (self._derivatives[:, 0] - self._derivatives[:, 1]) / 2

    def _chord(self, lost: Ints) -> Phasors:
        """Return (outage, bus) voltages, NaN where iterating with a fixed Jacobian is too slow.

        An outage takes a 4 x 4 block ``D`` from the Jacobian ``J``. With ``E`` its four unit
        columns and ``W = J^-1 E``, Woodbury's identity gives the step from the intact factors:
        ``(J - E D E')^-1 r = y + W (I - D E'W)^-1 D E'y``, where ``y = J^-1 r``.
        """
        circuit, equations, factors = self._circuit, self._equations, self._factors
        assert factors is not None
        grid, outage = circuit.grid, np.arange(len(lost))
        slot, ends, block = slots(circuit)[lost], circuit.ends[lost], self._derivatives[lost]
        touched, position = np.unique(slot, return_inverse=True)
        unit = np.zeros((len(touched), factors.shape[0]))
        unit[np.arange(len(touched)), touched] = 1.0
        response = factors.solve(unit.T).T[position.reshape(slot.shape)]  # W' by outage
        local = np.take_along_axis(response, slot[:, None, :], axis=2).transpose(0, 2, 1)
        core = np.eye(4) - block @ local
        core[~(np.abs(np.linalg.det(core)) > 0)] = np.eye(4)  # any step will do: it is checked
        gain = np.linalg.solve(core, block)

        released = self._link_mw[lost, None] * np.array([1.0, -1.0]) / grid.base_mva
        tolerance = equations.tolerance()
        solved = np.full((len(lost), grid.n_buses), np.nan, dtype=complex)
        voltage = np.tile(equations.voltage, (len(lost), 1))
        taken_up = np.zeros((len(lost), len(grid.reference)))
        last_step = last_move = np.zeros((len(lost), factors.shape[0]))
        for _ in range(_CHORD_ITERATIONS):
            row = np.arange(len(outage))[:, None]
            sent = circuit.bus_power(voltage)
            gone = power_into(circuit.admittance[lost[outage]], voltage[row, ends[outage]])
            np.subtract.at(sent, (row, ends[outage]), gone + released[outage])
            mismatch = equations.mismatch(sent, taken_up)
            error = (np.abs(mismatch) / tolerance).max(axis=1)
            solved[outage[error <= 1]] = voltage[error <= 1]
            going = (error > 1) & np.isfinite(error)
            if not going.any():
                break
            outage, row = outage[going], row[: going.sum()]
            step = factors.solve(-mismatch[going].T).T
            correction = gain[outage] @ step[row, slot[outage]][:, :, None]
            step += (correction.transpose(0, 2, 1) @ response[outage])[:, 0]
            last_move = _accelerated(step, last_step[going], last_move[going])
            last_step = step
            voltage, taken_up = equations.moved(voltage[going], taken_up[going], last_move)
        return solved


def _accelerated(step: Floats, last_step: Floats, last_move: Floats) -> Floats:
    """Correct (outage, unknown) steps by the secant through the last ones (Anderson, depth 1)."""
    if not last_step.any():
        return step
    change = step - last_step
    mix = np.einsum("ku,ku->k", change, step) / np.einsum("ku,ku->k", change, change)
    move: Floats = step - mix[:, None] * (last_move + change)
    return move
