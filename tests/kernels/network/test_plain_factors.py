"""The sparse solves against the plain versions that define them."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from gridtoll.kernels.lric.ptdf_sums import ptdf_sums
from gridtoll.kernels.network.balancing import distributed_balancing
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.network.plain_factors import plain_flows, plain_lodf, plain_ptdf
from support.made_up import random_case


@pytest.mark.parametrize(
    ("seed", "islands", "switches", "absent"),
    [(0, 1, 0, []), (1, 2, 0, []), (2, 2, 0, [0, 4]), (3, 1, 3, [])],
)
def test_every_sparse_solve_gives_its_formula(tmp_path, seed, islands, switches, absent):
    case = random_case(seed, 16, islands=islands, switches=switches)
    case.branch[:, 9] *= switches == 0  # a shifter that switches short out has no limit
    model, rng = case.study(tmp_path).model(), np.random.default_rng(seed)
    factors = Factors(model.grid).without(np.array(absent, int), model.units.capacity)
    grid, every = factors.grid, np.arange(model.grid.n_branches)

    def assert_same(fast, plain):  # the plain version's switches have a small reactance
        np.testing.assert_allclose(fast, plain, atol=1e-4 if switches else 1e-9)

    injection, schedule = rng.normal(0, 30, len(grid.user_bus)), rng.normal(0, 20, len(every))
    assert_same(factors.flows(injection[None], schedule)[0], plain_flows(grid, injection, schedule))

    balancing = distributed_balancing(grid, model.units, model.errors.unit)
    ptdf, weights = plain_ptdf(grid, balancing), rng.normal(size=(3, len(every)))
    assert_same(factors.ptdf(every, balancing), ptdf)
    assert_same(factors.ptdf_columns(np.arange(grid.n_buses), balancing), ptdf)
    assert_same(factors.weighted_ptdf(every, weights[0], balancing), weights[0] @ ptdf)
    assert_same(ptdf_sums(factors, csr_array(weights), balancing).T, weights @ ptdf)

    lines = factors.outages[grid.reactance[factors.outages] != 0]  # 1 - H_kk of a switch is noise
    assert_same(factors.lodf(lines), [plain_lodf(grid, lost[None])[0] for lost in lines])
    pairs = np.sort(rng.permutation(lines)[:10].reshape(5, 2))
    outages = OutageSet.of(grid, np.repeat(np.arange(5), 2), pairs.ravel(), singles=False)
    assert len(outages)
    expected = np.vstack([plain_lodf(grid, outages.branches(k)) for k in range(len(outages))])
    assert_same(factors.generalised_lodf(outages), expected)
