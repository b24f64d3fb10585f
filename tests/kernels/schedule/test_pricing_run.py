from dataclasses import replace

import numpy as np
import pytest
from brute_force.plain_schedule import least_cost

from gridtoll.kernels.schedule.formulation.limits import branch_flows
from gridtoll.kernels.schedule.formulation.problem import solved_relaxation
from gridtoll.kernels.schedule.pricing_run import congestion_by_element, window_dispatch
from gridtoll.kernels.schedule.shadow_prices import shadow_prices
from support.made_up_windows import made_up_window, with_quadratic_costs


def cost_of(problem):
    window = problem.window
    always_on = ~window.is_among(problem.statuses.fleet.commitment.unit)
    constant = window.constant_cost @ always_on
    return window.hours @ (window_dispatch(problem).cost(window.value_of_lost_load) + constant)


@pytest.mark.parametrize(("secure", "commits"), [(False, False), (True, False), (False, True)])
def test_both_runs_cost_what_the_plain_problem_does_and_branches_get_the_difference(
    secure, commits
):
    window, statuses = made_up_window(7, secure=secure, commits=commits)
    plain = window, statuses.fleet.commitment, statuses.step_slot
    problem = solved_relaxation(window, statuses)
    prices, limited = shadow_prices(problem), cost_of(problem)
    problem.solve_without_limits()
    assert limited == pytest.approx(least_cost(*plain, whole=False), 1e-8)
    assert cost_of(problem) == pytest.approx(least_cost(*plain, whole=False, limits=False), 1e-8)

    congestion, flow = limited - cost_of(problem), branch_flows(window, problem.injections.mw())
    by_branch, mu = congestion_by_element(window, prices, flow, flow, congestion)
    assert congestion > 1 and (by_branch >= 0).all() and not by_branch[:, mu == 0].any()
    np.testing.assert_allclose(by_branch.sum(axis=2) @ window.hours, congestion)


@pytest.mark.parametrize("commits", [False, True])
def test_prices_and_multipliers_lie_between_the_slopes_of_the_cost(commits):
    window, statuses = made_up_window(8, secure=True, commits=commits)
    problem = solved_relaxation(window, statuses)
    prices, base, load_bus = (
        shadow_prices(problem),
        cost_of(problem),
        problem.injections.grid.load_bus,
    )

    def assert_slope(name, direction, expected):
        changed = (
            replace(window, **{name: getattr(window, name) + d * direction}) for d in (-0.01, 0.01)
        )
        less, more = (cost_of(solved_relaxation(each, statuses)) for each in changed)
        assert (base - less) / 0.01 - 1e-3 <= expected <= (more - base) / 0.01 + 1e-3

    more_load = np.random.default_rng(0).uniform(0, 1, window.demand.shape)
    worth = window.hours @ (prices.price[:, load_bus] * more_load).sum(axis=1)
    assert_slope("demand", more_load, worth)
    is_free = (window.limit_mw[:, :, 0] < window.limit_mw[:, :, 1])[:, :, None]
    saved = prices.multiplier @ window.hours[prices.limits.step]
    assert saved > 1
    assert_slope("limit_mw", is_free * np.array([-1, 1, 1]), -saved)


def test_parallel_circuits_share_their_multiplier():
    window, statuses = made_up_window(7, commits=False)
    window.limit_mw[:, [0, 6]] *= 0.3
    prices = shadow_prices(solved_relaxation(window, statuses))
    by_branch = np.bincount(prices.limits.element, prices.multiplier, 10)
    assert by_branch[0] > 1 and by_branch[0] == pytest.approx(by_branch[6])


@pytest.mark.parametrize("commits", [False, True])
def test_a_quadratic_unit_runs_where_its_marginal_cost_meets_its_price(commits):
    window, statuses = made_up_window(9, commits=commits)
    window = with_quadratic_costs(replace(window, demand=1.2 * window.demand), 0.6)
    problem = solved_relaxation(window, statuses)
    unit = 0
    output, price = window_dispatch(problem).output[:, unit], shadow_prices(problem).price
    if commits:  # of those that are on
        output = (
            3 * output / np.maximum(problem.program.value[problem.on][statuses.step_slot, 0], 1e-9)
        )
    bend = window.units.segment_end[2 * unit]
    inside = (output > window.minimum[:, unit] + 0.1) & (output < window.upper[:, unit] - 0.1)
    inside &= np.abs(output - bend) > 0.1
    slope = window.segment_slope[np.arange(len(window)), 2 * unit + (output > bend)]
    own_price = price[:, problem.injections.grid.unit_bus[unit]]
    assert inside.any()
    np.testing.assert_allclose((slope + 1.2 * output)[inside], own_price[inside], atol=2e-3)


def test_minimums_that_cannot_be_met_are_dropped_in_those_steps_alone():
    window, statuses = made_up_window(7, commits=False)
    window.minimum[:, 0] = 10.0
    window.minimum[6, :3], window.demand[6] = window.upper[6, :3], 0.0
    problem = solved_relaxation(window, statuses)
    assert not problem.unmet_steps().any()
    assert (problem.window.minimum[:, 0] == np.where(np.arange(len(window)) == 6, 0, 10)).all()


def test_a_limit_that_cannot_be_met_is_exceeded_at_twice_the_value_of_lost_load():
    window, statuses = made_up_window(7, commits=False)
    window.limit_mw[4, :7] *= 1e-3  # less than the phase shifter's loop flow
    problem = solved_relaxation(window, statuses)
    assert np.flatnonzero(problem.unmet_steps()).tolist() == [4]
    assert shadow_prices(problem).multiplier.max() == pytest.approx(2 * window.value_of_lost_load)
