"""Outages of several branches, and absent branches, against fresh solves of what is left."""

import numpy as np
import pytest
from brute_force import plain

from gridtoll.kernels.network.equations import is_closed_switch
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.network.update import updated_equations
from support.made_up import random_case


def random_list(grid, rng, count=40):
    sets = [rng.choice(grid.n_branches, rng.integers(1, 5), replace=False) for _ in range(count)]
    switches = np.flatnonzero(is_closed_switch(grid))
    sets += [rng.choice(switches, 2, replace=False) for _ in range(count * (len(switches) > 1))]
    return np.repeat(np.arange(len(sets)), list(map(len, sets))), np.concatenate(sets)


def splits(grid, lost):
    between = grid.island[grid.from_bus[lost]] != grid.island[grid.to_bus[lost]]
    more_islands = len(plain.without_branch(grid, lost).reference) > len(grid.reference)
    return more_islands or (between & grid.is_present[lost]).any()


def test_a_set_is_sliced_and_joined_with_its_members():
    listed = OutageSet.from_list(np.array([0, 0, 2, 2, 2]), np.array([1, 2, 5, 4, 3]))
    outages = OutageSet.singles(np.array([7, 8])) + listed
    assert outages.listed.tolist() == [-1, -1, 0, 2]
    assert outages[1:3].first.tolist() == [0, 1, 3]
    assert outages[np.array([3, 0])].branch.tolist() == [5, 4, 3, 7]
    assert (outages.incidence(9) @ np.arange(9)).tolist() == [7, 8, 3, 12]
    assert outages[:0].first.tolist() == [0]


@pytest.mark.parametrize(("islands", "switches"), [(1, 0), (2, 0), (1, 9)])
@pytest.mark.parametrize("n_absent", [0, 2, 7])
@pytest.mark.parametrize("seed", range(2))
def test_flows_equal_a_fresh_solve_without_the_branches(
    tmp_path, seed, n_absent, islands, switches
):
    rng, case = (
        np.random.default_rng(seed),
        random_case(seed, 16, islands=islands, switches=switches),
    )
    case.branch[:, 9] *= switches == 0  # a shifter that switches short out has no limit
    case.branch[:, 3] = np.abs(case.branch[:, 3]) if seed else case.branch[:, 3]
    whole = Factors(case.study(tmp_path).model().grid)
    contingency, branch = random_list(whole.grid, rng)
    outages = OutageSet.of(whole.grid, contingency, branch, singles=True)
    kept = [k for k in np.unique(contingency) if not splits(whole.grid, branch[contingency == k])]
    assert outages.listed.tolist() == [-1] * len(whole.outages) + kept

    factors = whole.without(rng.choice(whole.grid.n_branches, n_absent, replace=False))
    grid, tolerance = factors.grid, 1e-3 if switches else 1e-8
    assert len(grid.reference) == len(plain.without_branch(grid, -1).reference)
    assert grid.island[grid.reference].tolist() == list(range(len(grid.reference)))
    if seed and not switches:
        assert updated_equations(whole.equations, whole.grid, grid) is not None

    link_flow = rng.uniform(-20, 20, grid.n_branches)
    by_user = rng.uniform(-50, 50, len(grid.user_bus))
    by_bus = np.bincount(grid.user_bus, by_user, 16) + plain.link_injection(grid) @ link_flow
    by_bus[grid.reference] -= np.bincount(grid.island, by_bus)

    def fresh(lost):
        ptdf, shifted = plain.ptdf(grid, lost)
        undone = (plain.link_injection(grid, lost) - plain.link_injection(grid)) @ link_flow
        holds = grid.is_link & ~plain.is_lost(grid, lost)
        return np.where(holds, link_flow, ptdf @ (by_bus + undone) + shifted)

    flow = factors.flows(by_user[None], link_flow)
    np.testing.assert_allclose(flow[0], fresh(-1), atol=tolerance)
    after = outages.flows_after(flow, factors.generalised_lodf(outages))[0]
    for k, skipped in enumerate(factors.skipped(outages)):
        lost = outages.branches(k)
        assert skipped == (splits(grid, lost) or not grid.is_present[lost].any())
        np.testing.assert_allclose(after[k], fresh(-1 if skipped else lost), atol=tolerance)
