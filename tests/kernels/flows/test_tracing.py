"""The sparse sweep against Bialek's linear system."""

import numpy as np
import pytest

from gridtoll.kernels.flows import plain_sums
from gridtoll.kernels.flows.tracing import Tracer, add_traced_mw
from gridtoll.kernels.network.factors import Factors
from support.made_up import random_case


def traced_mw(grid, flow, injection):
    tracer = Tracer.for_injections(grid, injection)
    total = tracer.zeros()
    add_traced_mw(tracer.trace(flow[None], injection[None]), np.ones(1), total)
    return tracer.expand(total).toarray().reshape(grid.n_branches, 2, -1).transpose(1, 0, 2)


@pytest.mark.parametrize("circulation", [0, 1, 300], ids=["acyclic", "few cycles", "many cycles"])
@pytest.mark.parametrize("seed", range(6))
def test_tracing_solves_the_linear_system_and_sums_to_the_flow(tmp_path, seed, circulation):
    case, rng = random_case(seed, 25), np.random.default_rng(seed)
    case.branch[:, 9] = rng.normal(size=len(case.branch)) * circulation**0.5 * 3
    grid = case.study(tmp_path).model().grid
    injection = rng.uniform(-50, 50, len(grid.user_bus)) * (rng.random(len(grid.user_bus)) < 0.8)
    injection[0] -= injection.sum()
    flow = Factors(grid).flows(injection[None], grid.is_link * float(circulation))[0]
    found = traced_mw(grid, flow, injection)
    expected = plain_sums.traced_mw(grid, flow, injection).swapaxes(0, 1)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    np.testing.assert_allclose(found.sum(axis=2), np.abs([flow, flow]), atol=1e-7)


def test_a_loop_that_touches_no_user_is_traced_to_nobody(tmp_path):
    grid = random_case(0).study(tmp_path).model().grid
    nothing = np.zeros(len(grid.user_bus))
    flow = Factors(grid).flows(nothing[None], np.zeros(grid.n_branches))[0]
    assert np.abs(flow).max() > 1
    assert not traced_mw(grid, flow, nothing).any()
