from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case30, case118, case300, ppoption, runpf

from gridtoll.kernels.ac.circuit import Circuit, mean_flow
from gridtoll.kernels.ac.given import given_power_flow
from gridtoll.kernels.ac.power_flow import PowerFlow
from gridtoll.kernels.ac.solved_point import SolvedPoint
from gridtoll.kernels.network.balancing import distributed_balancing, reference_balancing
from gridtoll.kernels.network.topology import splitting_branches

NOBODY = np.zeros(0, dtype=np.int64)


def pypower_end_power(case):
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    assert converged
    return solved["branch"][:, [13, 15]] + 1j * solved["branch"][:, [14, 16]]


def solve(model):
    circuit = Circuit.of(model.grid, model.ac)
    output, load = model.periods.scheduled.at(slice(1))[0], model.periods.load.at(slice(1))[0]
    voltage, _ = given_power_flow(circuit, model.ac, output, load, model.grid.scheduled_flow)
    return circuit, voltage


def point_of(model, weights=None):
    if weights is None:
        weights = distributed_balancing(model.grid, model.units, NOBODY)
    return SolvedPoint(*solve(model), model.grid.scheduled_flow, weights)


def shifted_case30():
    case = case30()
    case["branch"][10, 8:10] = 0.97, 4.0
    case["bus"][6, 4] = 3.0
    return case


@pytest.fixture
def awkward(sketch):
    """A mesh with a switch and a link, tied by a second link to another island."""
    mesh = [(1, 2, 0.02, 0.1, 0), (2, 3, 0.02, 0.2, 0), (1, 4, 0.03, 0.1, 0), (3, 4, 0, 0, 0)]
    pair = [(5, 6, 0.02, 0.1, 0), (6, 5, 0.04, 0.3, 0)]
    units = [(1, 200, 20), (2, 100, 30), (5, 100, 30)]
    return sketch([0, 10, 60, 30, 0, 50], units, mesh + pair, [(1, 3, 40), (4, 6, 20)], 0.03)


@pytest.mark.parametrize("case", [shifted_case30, case118, case300])
def test_flows_are_pypowers(model_of, case):
    model = model_of(case())
    circuit, voltage = solve(model)
    ours = circuit.end_power(voltage, model.grid.scheduled_flow)
    np.testing.assert_allclose(ours, pypower_end_power(case()), atol=1e-6)


def test_a_large_phase_shift_in_a_radial_transformer_changes_no_flow(sketch):
    model = sketch([0, 20, 30], [(1, 100, 20)], [(1, 2, 0.01, 0.1, 0), (2, 3, 0.05, 0.1, 0)])
    shifted = replace(model, grid=replace(model.grid, shift_rad=np.radians([150.0, 0.0])))
    np.testing.assert_allclose(point_of(shifted).flow(), point_of(model).flow(), atol=1e-7)


def test_outage_flows_are_pypowers(model_of):
    model = model_of(shifted_case30())
    lost = np.flatnonzero(~splitting_branches(model.grid))
    flows, converged = point_of(model, reference_balancing(model.grid)).outage_flows(lost)
    assert converged.all()
    for k, ours in zip(lost, flows, strict=True):
        case = shifted_case30()
        case["branch"][k, 10] = 0
        np.testing.assert_allclose(ours, mean_flow(pypower_end_power(case)), atol=1e-6)


def test_batched_outages_are_newtons_with_links_switches_and_islands(awkward, monkeypatch):
    point, lost = point_of(awkward), np.flatnonzero(~splitting_branches(awkward.grid))
    expected = [point.after(k).flow() for k in lost]
    monkeypatch.setattr(SolvedPoint, "after", None)  # so that the batch cannot lean on Newton
    flows, converged = point.outage_flows(lost)
    assert converged.all()
    np.testing.assert_allclose(flows, expected, atol=2e-6)
    assert flows[:, 6].tolist() == [20] * 6 + [0]


def test_losing_a_link_is_a_power_flow_without_it(awkward):
    flows, _ = point_of(awkward, reference_balancing(awkward.grid)).outage_flows(np.array([6]))
    schedule = awkward.grid.scheduled_flow * (np.arange(8) != 6)
    without = replace(awkward, grid=replace(awkward.grid, scheduled_flow=schedule))
    np.testing.assert_allclose(flows[0], point_of(without).flow(), atol=2e-6)


def test_an_outage_without_a_solution_is_flagged(sketch):
    model = sketch([0, 200], [(1, 300, 20)], [(1, 2, 0.01, 0.1, 0), (1, 2, 0.05, 0.5, 0)])
    flows, converged = point_of(model).outage_flows(np.arange(2))
    assert converged.tolist() == [False, True]
    assert np.isnan(flows[0]).all()
    assert flows[1, 0] > 200


def test_sensitivities_are_finite_differences(model_of):
    model = model_of(shifted_case30())
    grid, (circuit, voltage) = model.grid, solve(model)
    weights = distributed_balancing(grid, model.units, NOBODY)
    equations, step = PowerFlow.solved_at(circuit, voltage, weights), 1e-4

    def flow(bus, extra):
        injection = equations.injection + extra * (np.arange(grid.n_buses) == bus)
        moved, _ = replace(equations, injection=injection).solve()
        return mean_flow(circuit.end_power(moved, grid.scheduled_flow)) / grid.base_mva

    buses = np.arange(0, grid.n_buses, 3)
    expected = np.array([(flow(b, step) - flow(b, -step)) / (2 * step) for b in buses]).T
    point = point_of(model)
    np.testing.assert_allclose(point.sensitivity(buses), expected, atol=1e-6)
    rows = point.sensitivity_of(np.arange(grid.n_branches))
    np.testing.assert_allclose(rows[:, buses], expected, atol=1e-6)


@pytest.mark.parametrize("reference", [1, 17])
def test_distributed_balancing_ignores_the_reference(model_of, reference):
    model = model_of(shifted_case30())
    weights = distributed_balancing(model.grid, model.units, NOBODY)
    grid = replace(model.grid, reference=np.array([reference]))
    moved = SolvedPoint(Circuit.of(grid, model.ac), solve(model)[1], grid.scheduled_flow, weights)
    point, lost, buses = point_of(model), np.flatnonzero(~splitting_branches(grid)), np.arange(30)
    np.testing.assert_allclose(moved.outage_flows(lost)[0], point.outage_flows(lost)[0], atol=1e-7)
    np.testing.assert_allclose(moved.sensitivity(buses), point.sensitivity(buses), atol=1e-10)


def test_a_dead_island_stays_dead(awkward):
    circuit, voltage = solve(awkward)
    weights, no_links = reference_balancing(awkward.grid), np.zeros(8)
    dead = SolvedPoint(circuit, voltage * (awkward.grid.island == 0), no_links, weights)
    flows, converged = dead.outage_flows(np.arange(6))
    expected, _ = SolvedPoint(circuit, voltage, no_links, weights).outage_flows(np.arange(6))
    assert converged.all()
    assert not flows[:, 4:].any()
    np.testing.assert_allclose(flows[:, :4], expected[:, :4], atol=2e-6)
