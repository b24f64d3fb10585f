import numpy as np
import pytest

from gridtoll.kernels.ac.circuit import Circuit, mean_flow
from gridtoll.kernels.ac.losses import lossless_flows
from gridtoll.kernels.ac.opf import OptimalPowerFlow
from gridtoll.scenarios.study import Study
from support.places import EXAMPLES


def solved(model):
    load, units = model.periods.load.at(slice(1))[0], model.units
    solver = OptimalPowerFlow(Circuit.of(model.grid, model.ac), units, model.ac, 1e4)
    dispatch = solver.solve(load, units.minimum, units.capacity)
    return dispatch.end_power.real, np.concatenate([dispatch.output, dispatch.shed - load])


def test_a_chain_by_hand(sketch):
    # 100 MW enter, 96 arrive and 24 are taken; of the 72 that go on, against the branch, 70 arrive.
    grid = sketch([0, 24, 70], [(1, 200, 20)], [(1, 2, 0.1, 0.1, 0), (3, 2, 0.1, 0.1, 0)]).grid
    end_mw, injection = np.array([[100.0, -96], [-70, 72]]), np.array([100.0, -24, -70])
    average = lossless_flows(grid, end_mw, injection, "average")
    np.testing.assert_allclose(average, [[98, -71], [98, -71]])
    gross, net = lossless_flows(grid, end_mw, injection, "gross-net")
    np.testing.assert_allclose(gross, [100, -75])
    np.testing.assert_allclose(net, [94, -70])


def test_gross_flows_carry_the_losses_to_the_loads_and_net_flows_take_them_from_the_units():
    model = Study.load(EXAMPLES / "bhavsar-30bus").model()
    grid, (end_mw, injection) = model.grid, solved(model)
    pictures = lossless_flows(grid, end_mw, injection, "gross-net")
    for sign, flow in zip((1, -1), pictures, strict=True):
        own, other = (
            np.bincount(grid.user_bus, np.maximum(s * injection, 0), grid.n_buses)
            for s in (sign, -sign)
        )
        inflow = np.bincount(grid.to_bus, flow, 30) - np.bincount(grid.from_bus, flow, 30)
        implied = own + sign * inflow
        np.testing.assert_allclose(implied[other == 0], 0, atol=1e-9)
        assert (sign * (implied - other) > -1e-9).all()
        assert sign * (implied - other).sum() == pytest.approx(end_mw.sum(), abs=1e-5)


@pytest.mark.parametrize("losses", ["average", "gross-net"])
def test_without_resistance_both_pictures_are_the_flow(sketch, losses):
    lines = [(1, 2, 0, 0.1, 0), (3, 2, 0, 0.2, 0), (1, 3, 0, 0.1, 40)]
    model = sketch([5, 30, 70], [(1, 200, 20), (2, 200, 30)], lines)
    end_mw, injection = solved(model)
    for flow in lossless_flows(model.grid, end_mw, injection, losses):
        np.testing.assert_allclose(flow, mean_flow(end_mw), atol=1e-6)


@pytest.mark.parametrize("losses", ["average", "gross-net"])
def test_a_flow_that_only_feeds_losses_is_nobodys(sketch, losses):
    lines = [(1, 2, 0.01, 0.1, 0), (2, 3, 0.05, 0.1, 0), (3, 4, 0.05, 0.1, 0)]
    model = sketch([0, 50, 0, 0], [(1, 200, 20)], lines, charging=0.1)
    end_mw, injection = solved(model)
    flows = lossless_flows(model.grid, end_mw, injection, losses)
    assert (mean_flow(end_mw) > 1e-3).all()
    assert (flows[:, 0] > 49.999).all()
    assert not flows[:, 1:].any()
