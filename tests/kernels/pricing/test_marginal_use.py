from dataclasses import replace

import numpy as np
import pytest
from brute_force.methods.marginal_use import RULES
from brute_force.plain import marginal_use

from gridtoll.kernels.network.balancing import reference_balancing
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.pricing.sums.annual_sum import Batch
from gridtoll.kernels.pricing.sums.marginal_use import MARGINAL_USE
from gridtoll.kernels.pricing.sums.ptdf import PtdfRows, PtdfSolves
from support.made_up import random_case


def batch_of(factors, flow, injection, counterflow):
    grid = factors.grid
    branches, payers = np.arange(grid.n_branches), np.arange(2 * len(grid.user_bus))
    ptdf = PtdfRows(lambda: factors.ptdf(branches, reference_balancing(grid)))
    return Batch(grid, branches, payers, flow, injection, ptdf, counterflow)


@pytest.mark.parametrize("counterflow", RULES)
@pytest.mark.parametrize(("seed", "islands", "absent"), [(0, 1, []), (1, 3, []), (2, 2, [0, 4])])
def test_every_path_gives_the_plain_transfers(tmp_path, seed, islands, absent, counterflow):
    grid = random_case(seed, n_buses=40, islands=islands).study(tmp_path).model().grid
    factors, rng = Factors(grid).without(np.array(absent, int)), np.random.default_rng(seed)
    # Users change sides and fall idle, and in one period an island has no sink at all.
    injection = rng.normal(0, 50, (7, len(grid.user_bus)))
    injection *= rng.random(injection.shape) < 0.8
    injection[0] = np.abs(injection[0])
    flow = factors.flows(injection, rng.normal(0, 20, (7, grid.n_branches)))
    weight = rng.uniform(1, 9, 7)
    periods = zip(flow, injection, strict=True)
    expected = np.array([marginal_use(factors.grid, *period, counterflow) for period in periods])
    expected = expected.swapaxes(1, 2).reshape(7, grid.n_branches, -1)
    assert np.abs(expected).max() > 10

    batch = batch_of(factors, flow, injection, counterflow)
    by_solves = replace(batch, ptdf=PtdfSolves(factors, batch.branches))
    for own in (batch, by_solves):
        np.testing.assert_allclose(MARGINAL_USE.per_hour(own), expected, atol=1e-7)
    for annual in (MARGINAL_USE, replace(MARGINAL_USE, fused=None)):
        total = annual.total(batch, weight)
        np.testing.assert_allclose(total, np.tensordot(weight, expected, 1), atol=1e-6)


def test_credited_uses_add_up_to_the_flow_on_each_side(tmp_path):
    grid = random_case(3, n_buses=30).study(tmp_path).model().grid
    factors = Factors(replace(grid, shift_rad=0 * grid.shift_rad))
    injection = np.random.default_rng(3).normal(0, 50, (5, len(grid.user_bus)))
    injection -= injection.mean(axis=1, keepdims=True)
    flow = factors.flows(injection, np.zeros(grid.n_branches))
    total = MARGINAL_USE.total(batch_of(factors, flow, injection, "credit"), np.ones(5))
    for side in total.reshape(grid.n_branches, 2, -1).sum(axis=2).T:
        np.testing.assert_allclose(side, np.abs(flow).sum(axis=0), atol=1e-7)


@pytest.mark.parametrize("counterflow", ["zero", "absolute"])
def test_a_flow_that_no_user_causes_leaves_no_rounding_to_share_its_cost_by(tmp_path, counterflow):
    grid = random_case(4, n_buses=30).study(tmp_path).model().grid
    factors = Factors(replace(grid, unit_bus=0 * grid.unit_bus + 7, load_bus=0 * grid.load_bus + 7))
    injection = np.random.default_rng(4).normal(0, 50, (5, len(grid.user_bus)))
    flow = factors.flows(0 * injection, np.zeros(grid.n_branches))  # the phase shifter's loop
    assert np.abs(flow).max() > 1
    assert not MARGINAL_USE.total(batch_of(factors, flow, injection, counterflow), np.ones(5)).any()
