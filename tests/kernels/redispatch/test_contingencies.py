"""Each redispatch against a fresh solve of the network with the element really removed."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import plain

from gridtoll.kernels.dispatch.dispatcher import Dispatcher
from gridtoll.kernels.dispatch.solution import stack
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.redispatch.by_topology import SampledContingencies
from gridtoll.kernels.redispatch.contingencies import Contingencies
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.study import Study
from gridtoll.scenarios.system import System
from support.made_up import random_case
from support.networks import write_plain
from support.varying import PERIODS, varying_system

KINDS = [{}, {"quadratic": True, "tightness": 0.5}, {"islands": 2, "n_buses": 16}, {"switches": 2}]


def prepared(tmp_path, seed, kind):
    model = random_case(seed, n_periods=3, **kind).study(tmp_path).model()
    conditions = conditions_in(System.of(model), np.arange(3))
    return model, Contingencies(
        Factors(model.grid),
        OutageSet.singles(np.arange(model.grid.n_branches)),
        conditions,
        1e4,
        drop=False,
    )


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_a_redispatch_equals_a_fresh_solve(tmp_path, seed, kind):
    model, system = prepared(tmp_path, seed, kind)
    n_branches, n_units = model.grid.n_branches, len(model.grid.unit_bus)
    for outage in range(n_branches + n_units):
        runs = np.arange(n_units) != outage - n_branches
        given, demand = system.conditions, system.conditions.demand
        conditions = given.with_outputs(np.flatnonzero(~runs), 0.0)
        fresh = Dispatcher(Factors(plain.without_branch(model.grid, outage)), model.units, 1e4)
        expected = stack([fresh.solve(conditions, t) for t in range(3)], conditions, 1e4)
        found = system.redispatched(outage)
        kept = np.arange(n_branches) != outage
        np.testing.assert_allclose(found.flow[:, kept], expected.flow, atol=1e-4)
        np.testing.assert_allclose(found.flow[:, ~kept], 0, atol=1e-6)
        injection = np.c_[expected.output, expected.shed - demand]
        np.testing.assert_allclose(found.injection, injection, atol=1e-4)
        cost = expected.cost + model.units.constant_cost @ runs
        np.testing.assert_allclose(found.indices[:, 4], cost, rtol=1e-8)
        rent = -(expected.price[:, model.grid.user_bus] * injection).sum(axis=1)
        np.testing.assert_allclose(found.indices[:, :2], np.c_[rent, rent], rtol=1e-6, atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_rebalanced_state_is_a_power_flow_of_what_is_left(tmp_path, seed):
    model, system = prepared(tmp_path, seed, {"tightness": 0.3})
    grid = model.grid
    for outage in range(grid.n_branches + len(grid.unit_bus)):
        state, lost = system.rebalanced(outage), outage if outage < grid.n_branches else -1
        if lost < 0:
            assert not state.injection[:, outage - grid.n_branches].any()
        for flow, injection in zip(state.flow, state.injection, strict=True):
            np.testing.assert_allclose(flow, plain.flows(grid, injection, flow, lost), atol=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_listed_contingencies_are_redispatched_in_each_periods_own_network(tmp_path, seed):
    system = varying_system(tmp_path, seed)
    conditions, n_branches = conditions_in(system, PERIODS), system.grid.n_branches
    outages = OutageSet.singles(np.arange(n_branches)) + system.outages[system.outages.listed >= 0]
    absent_units = system.absent_units(PERIODS)
    sampled = SampledContingencies(
        system.topologies, outages, conditions, absent_units, 1e4, drop=False
    )
    assert 0 < (~sampled.applies).sum() < sampled.applies.size / 4
    for outage, applies in enumerate(sampled.applies.T):
        after = conditions
        if outage < len(outages):
            lost = np.isin(np.arange(n_branches), outages.branches(outage)) & applies[:, None]
            after = replace(after, is_absent=conditions.is_absent | lost)
        else:
            after = after.with_outputs(np.array([outage - len(outages)]), 0.0)
        expected, found = system.opf.solve(after).constrained, sampled.redispatched(outage)
        np.testing.assert_allclose(found.flow, expected.flow, atol=1e-4)
        np.testing.assert_allclose(found.shed_mw, np.abs(expected.shed).sum(axis=1), atol=1e-4)


def test_an_idle_unit_that_is_cut_off_or_already_out(tmp_path):
    write_plain(
        tmp_path / "network",
        buses="id,type,load_mw\nA,ref,10\nB,,30\n",
        branches="id,from_bus,to_bus,reactance,rating_mw\nAB,A,B,0.1,100\n",
        generators="id,bus,capacity_mw,marginal_cost\nCoal,A,200,20\nWind,B,50,0\n",
    )
    (tmp_path / "study.toml").write_text('[network]\nfile = "network"\n')
    system, singles = System.of(Study(tmp_path).model()), OutageSet.singles(np.arange(1))
    conditions = conditions_in(system, np.arange(1)).with_outputs(np.array([1]), 0.0)
    conditions = replace(conditions, constant_cost=np.array([[0.0, 7.0]]))
    is_out = np.array([[False, True]])
    sampled = SampledContingencies(system.topologies, singles, conditions, is_out, 1e4, drop=False)
    assert sampled.redispatched(0).indices[0, 3] == pytest.approx(np.hypot(20, 1e4))
    assert sampled.redispatched(2).indices[0, 4] == pytest.approx(40 * 20 + 7)


def test_islands_with_different_prices_have_no_rent_at_all(tmp_path):
    case = random_case(0, 16, 3, islands=2, tightness=0.01)
    system = System.of(replace(case, link=case.link[:0]).study(tmp_path).model())
    problem = system.outages, conditions_in(system, np.arange(3)), 1e4
    base = Contingencies(Factors(system.grid), *problem, drop=False).base
    assert not base.indices[:, :2].any()
    assert (base.indices[:, 2] > 0.1).all()
