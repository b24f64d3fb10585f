"""Boundaries in each solver, against a programme with every limit written out."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import plain

from gridtoll.kernels.dispatch.dispatcher import Dispatcher
from gridtoll.kernels.dispatch.limits import ELEMENT
from gridtoll.kernels.dispatch.solution import stack
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.redispatch.by_topology import SampledContingencies
from gridtoll.kernels.redispatch.dual_simplex import DualSimplex, relax_by_newton
from gridtoll.kernels.redispatch.relaxed_limits import doubling_savings
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.study import Study
from gridtoll.scenarios.system import System
from support.made_up import random_case
from support.networks import write_plain
from support.varying import PERIODS, alone_in, varying_system, with_boundaries


def steady_system(folder, seed, **kind):
    study = random_case(seed, **kind).study(folder, dispatch__minimum_output="ignore")
    return with_boundaries(System.of(study.model()), seed)


@pytest.mark.parametrize(("seed", "secure"), [(0, False), (1, False), (2, True), (4, True)])
def test_each_period_is_the_optimum_within_its_boundaries(tmp_path, seed, secure):
    system = with_boundaries(
        varying_system(tmp_path, seed, secure=secure, quadratic=seed == 4), seed
    )
    solved, compared = system.opf.solve(conditions_in(system, PERIODS)), 0
    found = solved.constrained
    for t in PERIODS:
        grid, *problem = alone_in(system, t)
        kept = system.outages[~system.outages.skipped(grid) & secure]
        programme = plain.Programme(grid, *problem, [kept.branches(k) for k in range(len(kept))])
        x = np.r_[found.output[t], found.shed[t], found.flow[t, programme.links]]
        if (least := programme.minimise(x)) is not None:
            compared += solved.boundaries.multiplier[t].any()
            assert programme.violation(x) < 1e-6
            assert found.cost[t] == pytest.approx(least, rel=1e-7, abs=1e-3)
    assert compared
    congested = solved.congestion_cost > 0
    np.testing.assert_allclose(solved.congestion_share[:, congested].sum(axis=2), 1)


def test_highs_holds_boundaries_too(tmp_path, monkeypatch):
    system = steady_system(tmp_path, 1)
    conditions = conditions_in(system, np.arange(6))
    expected = system.opf.solve(conditions)
    monkeypatch.setattr(Dispatcher, "max_steps", 0)
    found = system.opf.solve(conditions)
    assert found.events["highs"].all() and found.boundaries.multiplier.any()
    np.testing.assert_allclose(found.constrained.cost, expected.constrained.cost, rtol=1e-7)


def test_the_dual_simplex_doubles_a_boundary(tmp_path):
    doubled = 0
    for seed in range(3):
        system = with_boundaries(varying_system(tmp_path / str(seed), seed), seed)
        for _, part, limited, _ in system.opf.dispatchers(conditions_in(system, PERIODS)):
            simplex = DualSimplex(limited)
            for t in range(len(part)):
                if found := simplex.solve(part, t):
                    expected = relax_by_newton(limited, part, t)
                    np.testing.assert_allclose(sorted(found.cost), sorted(expected.cost), atol=0.01)
                    doubled += sum(g[-1] >= system.grid.n_branches for g in found.groups)
    assert doubled > 5


@pytest.mark.parametrize("seed", range(4))
def test_the_derivative_of_a_boundarys_saving_follows_its_branches_shares(tmp_path, seed):
    """A MW more changes the saving, and also the flows by which the branches share it."""
    system = steady_system(tmp_path, seed, tightness=0.3, quadratic=seed == 3)
    conditions, ones, step = conditions_in(system, np.arange(6)), np.ones(6), 0.003
    cost = np.tile([0.0, 18.0], (6, 1))  # each ties with other units

    def savings(conditions):
        return doubling_savings(system.opf, conditions, ones, np.ones((6, 3)), cost)

    base = savings(conditions)
    assert base.saving[system.grid.boundaries.branch].sum() > 0
    for bus in range(0, system.grid.n_buses, 3):
        added = [conditions.with_load(bus, step * ones)]
        added += [conditions.with_unit(bus, step * ones, price) for price in cost.T]
        for technology, more in enumerate(added):
            expected = (savings(more).saving - base.saving) / step
            found = np.zeros(len(expected))
            for branch, change in base.d_saving.items():
                found[branch] = change[technology, bus]
            np.testing.assert_allclose(found, expected, atol=0.05 + 2e-3 * np.abs(expected).max())


@pytest.mark.parametrize("seed", range(2))
def test_a_boundary_holds_in_the_redispatch_after_an_outage(tmp_path, seed):
    system = steady_system(tmp_path, seed, n_periods=3, tightness=0.5)
    grid, periods = system.grid, np.arange(3)
    conditions, outages = (
        conditions_in(system, periods),
        OutageSet.singles(np.arange(grid.n_branches)),
    )
    problem = outages, conditions, system.absent_units(periods), 1e4
    sampled = SampledContingencies(system.topologies, *problem, drop=False)
    assert sampled.binding_branches()[grid.boundaries.branch].any()
    for outage in range(grid.n_branches):
        fresh = Dispatcher(Factors(plain.without_branch(grid, outage)), system.units, 1e4)
        expected = stack([fresh.solve(conditions, t) for t in periods], conditions, 1e4)
        found = sampled.redispatched(outage).flow
        np.testing.assert_allclose(np.delete(found, outage, axis=1), expected.flow, atol=1e-4)


def two_towns(folder, branches, generators, weights, limit):
    write_plain(
        folder, buses="id,type,load_mw\nA,ref,\nB,,100\n", branches=branches, generators=generators
    )
    system, limit = System.of(Study(folder).model()), np.array([limit])
    boundaries = plain.boundaries_of(np.array([weights], float), -limit, limit)
    system = replace(system, grid=replace(system.grid, boundaries=boundaries))
    return system, conditions_in(system, np.arange(1))


def test_the_estimated_redispatch_relieves_a_boundary(tmp_path):
    system, conditions = two_towns(
        tmp_path,
        "id,from_bus,to_bus,reactance,rating_mw\nOne,A,B,0.1,500\nTwo,A,B,0.1,500\n",
        "id,bus,capacity_mw,marginal_cost\nCoal,A,200,20\nPeaker,B,200,90\n",
        [1, 0],
        70.0,
    )
    problem = OutageSet.singles(np.arange(2)), conditions, np.zeros((1, 2), bool), 1e4
    sampled = SampledContingencies(system.topologies, *problem, drop=False)
    np.testing.assert_allclose(sampled.dispatch_shift(1), [[20, 50]], atol=1e-6)


def test_limits_that_differ_in_a_link_are_two_constraints(tmp_path):
    """The line's rating and the boundary are both reached, and only the boundary costs anything."""
    system, conditions = two_towns(
        tmp_path,
        "id,from_bus,to_bus,reactance,rating_mw,link\nLine,A,B,0.1,40,no\nCable,A,B,,50,yes\n",
        "id,bus,capacity_mw,marginal_cost\nCoal,A,200,20\nPeaker,B,200,90\n",
        [1, 1],
        60.0,
    )
    solution = Dispatcher(system.factors, system.units, 1e4).solve(conditions, 0)
    np.testing.assert_allclose(solution.flow, [40, 20], atol=1e-6)
    binding = solution.binding()
    assert solution.limit[binding, ELEMENT].tolist() == [2]
    assert solution.multiplier[binding] == pytest.approx(70, abs=1e-3)
