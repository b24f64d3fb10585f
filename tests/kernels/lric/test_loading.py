from dataclasses import replace

import numpy as np
import pytest
from brute_force import plain
from scipy.sparse import csr_array

from gridtoll.kernels.lric.loading import INTACT, WorstCases, peak_loading
from gridtoll.kernels.lric.near_peak import WeightedFlows
from gridtoll.kernels.lric.ptdf_sums import intact_terms, ptdf_sums
from gridtoll.kernels.network.balancing import distributed_balancing
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from support.made_up import random_case


def network(tmp_path, seed):
    """Return a model's factors with a branch absent, and single and double outages."""
    random = np.random.default_rng(seed)
    model = random_case(seed, 20, islands=1 + seed % 2).study(tmp_path).model()
    grid = model.grid
    pairs = np.concatenate([random.choice(grid.n_branches, 2, replace=False) for _ in range(8)])
    outages = OutageSet.of(grid, np.arange(16) // 2, pairs, singles=True)
    emergency = grid.rating * random.choice([0.8, 1.0, 1.0, 1.3, np.inf], grid.n_branches)
    factors = Factors(replace(grid, emergency_rating=emergency))
    return model, factors.without(np.array([3 + seed]), model.units.capacity), outages


@pytest.mark.parametrize("by_flows", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_loadings_and_first_cases_are_those_of_every_outage_written_out(tmp_path, seed, by_flows):
    _, factors, outages = network(tmp_path, seed)
    grid, random = factors.grid, np.random.default_rng(seed)
    injection = random.normal(0, 12, (30, len(grid.user_bus))) + random.normal(0, 20)
    flow, skipped = (
        factors.flows(injection, np.full(grid.n_branches, 9.0)),
        factors.skipped(outages),
    )
    after = outages.flows_after(flow, factors.generalised_lodf(outages)) * ~skipped[:, None]
    signed = np.concatenate([flow[:, None] / grid.rating, after / grid.emergency_rating], axis=1)
    loading = np.abs(signed).max(axis=1)
    first = (np.abs(signed) >= loading[:, None] - 1e-6).argmax(axis=1)
    floor = np.where(loading.max(axis=0) > 1e-6, 0.6 * loading.max(axis=0), np.inf)

    cases, number = (
        WorstCases(flow, grid.rating, grid.emergency_rating, floor),
        np.arange(len(outages)),
    )
    if by_flows:
        for some in (slice(11, None), slice(11)):
            for t in range(len(flow)):
                applies = number[some][~skipped[some]]
                cases.add_flows(t, applies, after[t, applies])
    else:
        cases.add_outages(factors, outages)
    branch, period, found, case, per_mw = cases.above(floor)

    np.testing.assert_array_equal([branch, period], np.nonzero(floor[:, None] < loading.T))
    np.testing.assert_allclose(found, loading[period, branch], rtol=1e-12)
    np.testing.assert_array_equal(case, first[period, branch] - 1)
    limit = np.where(case == INTACT, grid.rating[branch], grid.emergency_rating[branch])
    np.testing.assert_array_equal(per_mw, np.sign(signed[period, case + 1, branch]) / limit)
    assert len(set(case)) > 8


def test_the_first_outage_within_a_tie_of_the_highest_wins():
    one = np.ones(1)
    cases = WorstCases(np.array([[50.0]]), 100 * one, 100 * one, 0 * one)
    after = np.array([[80 - 1.5e-4], [-(80 - 0.7e-4)], [80.0], [60.0]])
    for outage in (3, 2, 1, 0):
        cases.add_flows(0, np.array([outage]), after[[outage]])
    assert [float(x[0]) for x in cases.above(0 * one)[2:]] == [0.8, 1, -0.01]


def test_the_peak_loading_stops_at_one_and_ignores_what_has_no_limit():
    intact, after = np.array([50, 100 - 1e-9, 50, 1e-7, 50.0]), np.array([90, 100, 500, 0, 90.0])
    rating, emergency = np.array([100, 100, 100, 100, np.inf]), np.r_[120, 120, [np.inf] * 3]
    assert peak_loading(intact, after, rating, emergency).tolist() == [0.75, 1, 0.5, 0, 0]
    assert peak_loading(intact, 9 * after, rating, emergency)[0] == 1


@pytest.mark.parametrize("seed", range(4))
def test_sums_of_sensitivities_are_those_of_the_networks_that_are_left(tmp_path, seed):
    model, factors, outages = network(tmp_path, seed)
    grid, random = factors.grid, np.random.default_rng(seed)
    balancing = distributed_balancing(grid, model.units, model.errors.unit)
    has_links = outages.incidence(grid.n_branches) @ grid.is_link > 0
    case = random.choice(np.r_[INTACT, np.flatnonzero(~factors.skipped(outages) & ~has_links)], 40)
    branch = np.sort(random.integers(grid.n_branches, size=40))
    terms = WeightedFlows(branch, 0 * branch, case, np.ones((40, 1)))
    rows = np.array(
        [
            plain.ptdf(grid, -1 if k == INTACT else outages.branches(k))[0][b]
            for b, k in zip(branch, case, strict=True)
        ]
    )
    rows -= (rows * balancing) @ (grid.island[:, None] == grid.island)
    weights = random.normal(size=(5, 40))
    found = ptdf_sums(
        factors, csr_array(weights) @ intact_terms(factors, outages, terms), balancing
    )
    np.testing.assert_allclose(found.T, weights @ rows, atol=1e-9)
