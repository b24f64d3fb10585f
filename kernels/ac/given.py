"""The power flow of a dispatch that is given."""

import numpy as np

from ..arrays import Floats
from ..grid import AcData
from ..network.balancing import reference_balancing
from .circuit import Circuit, Phasors
from .power_flow import PowerFlow


def given_power_flow(
    circuit: Circuit, ac: AcData, output: Floats, load: Floats, link_flow: Floats
) -> tuple[Phasors, Floats] | None:
    """Solve ``V conj(Ybus V) = S`` for one period's given injections, by Newton's method.

    Reactive limits are not enforced.

    Parameters
    ----------
    output : (unit,) MW.
    load : (load,) MW, without shunts.
    link_flow : (branch,) MW on each link.

    Returns
    -------
    voltage : (bus,) per unit.
    losses : (island,) MW that each reference bus adds. The pair is None if Newton fails.
    """
    grid = circuit.grid
    injection = -1j * ac.fixed_mvar.astype(complex)
    np.add.at(injection, grid.unit_bus, output + 1j * ac.unit_mvar)
    np.add.at(injection, grid.load_bus, -load * (1 + 1j * ac.load_mvar_per_mw))
    np.add.at(injection, grid.from_bus, -link_flow)
    np.add.at(injection, grid.to_bus, link_flow)
    injection /= grid.base_mva

    units = np.bincount(grid.unit_bus, minlength=grid.n_buses)
    set_point = np.bincount(grid.unit_bus, ac.unit_voltage, grid.n_buses) / np.maximum(units, 1)
    stored = np.where(ac.voltage > 0, ac.voltage, 1.0)
    held = np.where(set_point > 0, set_point, stored)
    starts = [
        np.where(circuit.holds_voltage, held, magnitude) * np.exp(1j * angle)
        for magnitude, angle in [
            (stored, ac.angle_rad),
            (np.ones(grid.n_buses), circuit.rough_angles(injection.real)),
        ]
    ]
    # The case's own voltages are the better start only if it was saved solved.
    starts.sort(key=lambda start: np.abs(circuit.bus_power(start) - injection).sum())
    for start in starts:
        if solution := PowerFlow(circuit, start, injection, reference_balancing(grid)).solve():
            return solution
    return None
