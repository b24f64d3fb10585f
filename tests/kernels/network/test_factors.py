"""The sparse factors against dense, fresh solves."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import plain

from gridtoll.kernels.network.balancing import distributed_balancing
from gridtoll.kernels.network.factorisation import SingularNetworkError
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.topology import components, splitting_branches
from support.made_up import random_case


def balanced(grid, rng):
    """Return random injections and link flows that balance in each island."""
    link_flow = rng.uniform(-20, 20, grid.n_branches) * grid.is_link
    injection = rng.uniform(-50, 50, len(grid.user_bus))
    by_bus = (
        np.bincount(grid.user_bus, injection, grid.n_buses) + plain.link_injection(grid) @ link_flow
    )
    injection[: len(grid.reference)] -= np.bincount(grid.island, by_bus)
    return injection, link_flow


@pytest.mark.parametrize(("islands", "switches"), [(1, 0), (2, 0), (1, 3), (1, 9)])
@pytest.mark.parametrize("seed", range(4))
def test_lodf_flows_equal_a_fresh_solve_without_the_branch(tmp_path, seed, islands, switches):
    case = random_case(seed, 16, islands=islands, switches=switches)
    case.branch[:, 9] *= switches == 0  # a shifter that switches short out has no limit
    grid = case.study(tmp_path).model().grid
    factors = Factors(grid)
    injection, link_flow = balanced(grid, np.random.default_rng(seed))
    flow = factors.flows(injection[None], link_flow)[0]
    tolerance = 1e-3 if switches else 1e-8  # the twin's switches have a small reactance
    np.testing.assert_allclose(flow, plain.flows(grid, injection, link_flow), atol=tolerance)
    assert len(factors.outages) > 5
    for lost, lodf in zip(factors.outages, factors.lodf(factors.outages), strict=True):
        fresh = plain.flows(grid, injection, link_flow, lost)
        np.testing.assert_allclose(flow + lodf * flow[lost], fresh, atol=tolerance)


@pytest.mark.parametrize("seed", range(5))
def test_bridges_are_the_branches_whose_loss_adds_a_part(tmp_path, seed):
    grid = random_case(seed, 30, islands=2).study(tmp_path).model().grid
    for branch, splits in enumerate(splitting_branches(grid)):
        if grid.is_link[branch]:
            assert splits  # it joins the two islands
        else:
            kept = ~grid.is_link & (np.arange(grid.n_branches) != branch)
            assert splits == (components(30, grid.from_bus[kept], grid.to_bus[kept]).max() == 2)


@pytest.mark.parametrize("seed", range(3))
def test_ptdf_rows_and_columns_are_the_dense_matrix(tmp_path, seed):
    model = random_case(seed, 14, islands=2).study(tmp_path).model()
    grid, factors = model.grid, Factors(model.grid)
    weights = distributed_balancing(grid, model.units, model.errors.unit)
    same_island = grid.island[:, None] == grid.island
    expected = plain.ptdf(grid)[0] @ (np.eye(14) - weights[:, None] * same_island)
    np.testing.assert_allclose(
        factors.ptdf(np.arange(grid.n_branches), weights), expected, atol=1e-10
    )
    np.testing.assert_allclose(factors.ptdf_columns(np.arange(14), weights), expected, atol=1e-10)


def test_reactances_that_cancel_are_refused(tmp_path):
    grid = random_case(0).study(tmp_path).model().grid
    pair = np.arange(2)
    by_branch = {k: v[pair] for k, v in vars(grid).items() if np.shape(v) == (grid.n_branches,)}
    by_branch |= {"from_bus": 0 * pair, "to_bus": 0 * pair + 1, "reactance": np.array([0.1, -0.1])}
    with pytest.raises(SingularNetworkError):
        Factors(replace(grid, island=0 * pair, reference=pair[:1], **by_branch))
