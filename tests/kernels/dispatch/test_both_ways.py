"""What varies by period, against a programme written out for each period's own network."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import plain

from gridtoll.kernels.dispatch.conditions import VaryingLimits
from gridtoll.kernels.network.outage_set import OutageSet
from gridtoll.kernels.redispatch.dual_simplex import DualSimplex, relax_by_newton
from gridtoll.scenarios.sampling import conditions_in, distinct_periods
from support.varying import PERIODS, alone_in, varying_system


@pytest.mark.parametrize("secure", [False, True], ids=["intact", "secure"])
@pytest.mark.parametrize("seed", range(5))
def test_each_period_is_the_optimum_of_its_own_network(tmp_path, seed, secure):
    system = varying_system(tmp_path, seed, secure=secure, quadratic=seed == 4)
    solved, compared = system.opf.solve(conditions_in(system, PERIODS)), 0
    for t in PERIODS:
        grid, units, lower, upper, demand = alone_in(system, t)
        kept = system.outages[~system.outages.skipped(grid) & secure]
        lost = [kept.branches(k) for k in range(len(kept))]
        is_held = np.isin(np.arange(grid.n_branches), [*system.periods.link_flow.element])
        is_held |= ~grid.is_present
        unlimited = replace(
            grid,
            min_flow=np.where(is_held, grid.min_flow, -np.inf),
            max_flow=np.where(is_held, grid.max_flow, np.inf),
        )
        for found, network, outages in (
            (solved.constrained, grid, lost),
            (solved.unconstrained, unlimited, ()),
        ):
            programme = plain.Programme(network, units, lower, upper, demand, outages)
            x = np.r_[found.output[t], found.shed[t], found.flow[t, programme.links]]
            if (least := programme.minimise(x)) is None:
                assert solved.events["overload"][t] + solved.events["spill"][t] > 0
                continue
            compared += 1
            assert programme.violation(x) < 1e-6
            assert found.cost[t] == pytest.approx(least, rel=1e-7, abs=1e-3)
            assert found.constant_cost[t] == pytest.approx(units.constant_cost.sum())
            injection = np.r_[found.output[t], found.shed[t] - demand]
            fresh = plain.flows(grid, injection, found.flow[t])
            np.testing.assert_allclose(found.flow[t], fresh, atol=1e-6)
        assert not solved.congestion_share[:, t, is_held].any()
    assert compared > len(PERIODS)


@pytest.mark.parametrize("secure", [False, True], ids=["intact", "secure"])
def test_the_dual_simplex_follows_what_varies(tmp_path, secure):
    compared = 0
    for seed in range(4):
        system = varying_system(tmp_path / str(seed), seed, secure=secure)
        for _, part, limited, _ in system.opf.dispatchers(conditions_in(system, PERIODS)):
            simplex = DualSimplex(limited)
            for t in range(len(part)):
                if found := simplex.solve(part, t):
                    expected = relax_by_newton(limited, part, t)
                    np.testing.assert_allclose(sorted(found.cost), sorted(expected.cost), atol=0.01)
                    compared += len(found.groups)
    assert compared > 20


def test_a_bus_that_is_cut_off_is_an_island(tmp_path):
    system = varying_system(tmp_path, 0)
    grid, conditions = system.grid, conditions_in(system, PERIODS)
    load = np.flatnonzero(~np.isin(grid.load_bus, grid.unit_bus) & (conditions.demand[0] > 0))[0]
    at_bus = (grid.from_bus == grid.load_bus[load]) | (grid.to_bus == grid.load_bus[load])
    solved = system.opf.solve(replace(conditions, is_absent=conditions.is_absent | at_bus))
    for found in solved.constrained, solved.unconstrained:
        np.testing.assert_allclose(found.shed[:, load], conditions.demand[:, load])
        assert not found.flow[:, at_bus].any()
        np.testing.assert_allclose(found.price[:, grid.load_bus[load]], 1e4, atol=0.02)


def test_a_rating_series_scales_a_link_and_lifts_no_angle_limit(tmp_path):
    grid = varying_system(tmp_path, 0).grid
    line, link = np.flatnonzero(np.isfinite(grid.rating))[[0, -1]]
    grid.min_flow[line], grid.max_flow[line], grid.rating[line] = -40.0, 100.0, 100.0
    grid.angle_limit_mw[line, 0] = -40.0
    grid.emergency_rating[line], nothing = 130.0, np.zeros(0, int)
    rating = np.array([[200.0, 15.0], [30.0, 60.0]])
    mw = VaryingLimits.of(grid, np.array([line, link]), rating, nothing, np.zeros((2, 0))).mw
    np.testing.assert_allclose(mw[:, 0], [[-40, 200, 260], [-30, 30, 39]])
    np.testing.assert_allclose(mw[:, 1, :2], [[-10, 15], [-40, 60]])


def test_a_unit_that_is_off_makes_and_costs_nothing(tmp_path):
    system = replace(varying_system(tmp_path, 1), listed=OutageSet.singles(np.zeros(0, int)))
    conditions, on = conditions_in(system, PERIODS), PERIODS[:, None] % 2 == 0
    solved = system.opf.solve(conditions.with_statuses(np.array([0]), on)).constrained
    assert not solved.output[~on[:, 0], 0].any()
    assert (solved.output[:, 0] >= conditions.unit_minimum[:, 0] * on[:, 0] - 1e-9).all()
    saved = conditions.constant_cost.sum(axis=1) - solved.constant_cost
    np.testing.assert_allclose(saved, conditions.constant_cost[:, 0] * ~on[:, 0], atol=1e-9)


def test_a_period_repeats_the_last_only_if_nothing_at_all_changes(tmp_path):
    periods = varying_system(tmp_path, 0).periods
    still = {
        name: replace(series, values=0 * series.values + 1)
        if hasattr(series, "values")
        else replace(series, shapes=0 * series.shapes + 1)
        for name, series in vars(periods).items()
        if hasattr(series, "values") or hasattr(series, "shapes")
    }
    still["cost_factor"].values[7:] = 2.0
    planned = replace(periods.planned, start=np.array([0, 3]), stop=np.array([5, 8]))
    distinct, _ = distinct_periods(replace(periods, planned=planned, **still), slice(1, 8))
    assert distinct.tolist() == [1, 3, 5, 7]
