"""A textbook DC power flow on a `Network`, to compare readers with each format's own tool."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve


def dc_flows(network, output_mw=None, load_mw=None):
    """Return MW by branch. Reference buses keep their angles and take up the imbalance."""
    buses, branches, units, loads = (
        network.buses,
        network.branches,
        network.generators,
        network.loads,
    )
    count, start, end = len(buses.id), branches.from_bus, branches.to_bus
    live = branches.in_service & buses.in_service[start] & buses.in_service[end]
    link_mw = np.where(live & branches.is_link, branches.scheduled_flow_mw, 0)
    output = np.where(units.in_service, units.output_mw if output_mw is None else output_mw, 0)
    injection = (
        np.bincount(units.bus, output, count)
        - np.bincount(loads.bus, loads.mw if load_mw is None else load_mw, count)
        - buses.shunt_mw
        + np.bincount(end, link_mw, count)
        - np.bincount(start, link_mw, count)
    )

    ac = np.flatnonzero(live & ~branches.is_link)
    identity = sparse.eye_array(count, format="csr")
    incidence = identity[start[ac]] - identity[end[ac]]
    susceptance = network.base_mva / (branches.reactance[ac] * branches.tap[ac])
    shifted = susceptance * np.radians(branches.shift_deg[ac])
    matrix = (incidence.T @ sparse.diags_array(susceptance) @ incidence).tocsr()

    island = connected_components(abs(incidence.T) @ abs(incidence), directed=False)[1]
    fixed = buses.is_reference.copy()
    first = np.unique(island, return_index=True)[1]
    fixed[first[np.bincount(island, fixed) == 0]] = True
    angle = np.where(fixed, np.radians(buses.angle_deg), 0)
    balance = injection + incidence.T @ shifted - matrix @ angle
    angle[~fixed] = spsolve(matrix[~fixed][:, ~fixed].tocsc(), balance[~fixed])

    flow = link_mw.copy()
    flow[ac] = susceptance * (incidence @ angle) - shifted
    return flow


def assert_same_flows(ours, theirs):
    theirs = np.asarray(theirs, float)
    assert np.abs(theirs).max() > 0
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9 * np.abs(theirs).max())


def ac_mismatch_mva(network):
    """Return by bus the complex power that is out of balance at the file's own voltages."""
    buses, branches, units, loads = (
        network.buses,
        network.branches,
        network.generators,
        network.loads,
    )
    voltage = buses.voltage * np.exp(1j * np.radians(buses.angle_deg))
    left = -(buses.shunt_mw - 1j * buses.shunt_mvar) * buses.voltage**2
    np.add.at(left, units.bus, (units.output_mw + 1j * units.output_mvar) * units.in_service)
    np.add.at(left, loads.bus, -loads.mw - 1j * loads.mvar)
    for k in np.flatnonzero(branches.in_service & ~branches.is_link):
        start, end = branches.from_bus[k], branches.to_bus[k]
        near = voltage[start] / (branches.tap[k] * np.exp(1j * np.radians(branches.shift_deg[k])))
        for bus, own, other in (start, near, voltage[end]), (end, voltage[end], near):
            current = (own - other) / (branches.resistance[k] + 1j * branches.reactance[k])
            current += 0.5j * branches.charging[k] * own
            left[bus] -= own * current.conjugate() * network.base_mva
    return left
