"""The dispatch against programmes with every limit written out, solved by SciPy's HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import plain

from gridtoll.kernels.dispatch.dispatcher import Dispatcher
from gridtoll.kernels.network.factors import Factors
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.system import System
from support.made_up import prepared, random_case

KINDS = {
    "linear": {},
    "quadratic": {"quadratic": True},
    "islands": {"islands": 2, "n_buses": 16},
    "shedding": {"tightness": 2.5},
    "larger": {"n_buses": 40, "quadratic": True},
}


def programme(model, conditions, t, lost=()):
    lower, upper, demand = conditions.lower, conditions.upper, conditions.demand
    return plain.Programme(model.grid, model.units, lower[t], upper[t], demand[t], lost)


def check_against_programme(model, dispatcher, conditions):
    lost, is_linear = dispatcher.limits.lost, not model.units.quadratic_cost.any()
    for t in range(len(conditions.demand)):
        solution = dispatcher.solve(conditions, t)
        assert not solution.used_fallback
        written_out = programme(model, conditions.as_solved(solution.honours_minimums), t, lost)
        x = written_out.variables(solution)
        least = written_out.minimise(x)
        if conditions.minimum is not None and not solution.honours_minimums:
            strict = conditions.as_solved(True)
            assert programme(model, strict, t, lost).minimise(x) is None
        if least is None:
            assert solution.overload_mw > 0
            continue
        assert written_out.violation(x) < 1e-6
        assert written_out.cost(x) == pytest.approx(least, rel=1e-7, abs=1e-4)
        injection = np.r_[solution.output, solution.shed - conditions.demand[t]]
        np.testing.assert_allclose(
            solution.flow, plain.flows(model.grid, injection, solution.flow), atol=1e-6
        )
        if is_linear:  # no equally cheap solution has a smaller tie term
            tie = written_out.minimise(x, ceiling=max(least, written_out.cost(x)) + 1e-6)
            assert written_out.tie_gradient(x) @ x == pytest.approx(tie, abs=1e-2)


@pytest.mark.parametrize("secure", [False, True], ids=["intact", "n-1"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_dispatch_is_feasible_optimal_and_breaks_ties(tmp_path, seed, kind, secure):
    check_against_programme(*prepared(tmp_path, seed, secure, **KINDS[kind]))


@pytest.mark.parametrize("seed", range(6))
def test_price_is_the_cost_of_one_more_mw(tmp_path, seed):
    model, dispatcher, conditions = prepared(tmp_path, seed, secure=seed % 2, tightness=1.3)
    conditions, step = replace(conditions, honours_minimums=False), 1e-3
    solution = dispatcher.solve(conditions, 0)
    written_out = programme(model, conditions, 0, dispatcher.limits.lost)
    x = written_out.variables(solution)
    for load in np.flatnonzero(conditions.demand[0] > 0):
        more = replace(
            conditions, demand=conditions.demand + step * (np.arange(len(solution.shed)) == load)
        )
        slope = (
            programme(model, more, 0, dispatcher.limits.lost).minimise(x) - written_out.minimise(x)
        ) / step
        assert min(solution.price[model.grid.load_bus[load]], 1e4) == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_the_warm_start_changes_nothing(tmp_path, kind):
    model, warm, conditions = prepared(tmp_path, 11, n_periods=20, **KINDS[kind])
    for t in range(20):
        cold = Dispatcher(warm.factors, model.units, 1e4).solve(conditions, t)
        solution = warm.solve(conditions, t)
        # Ties are told apart to a price's last digits, which at the value of lost load are coarser.
        resolution = 1e-6 + 5e-9 * np.abs(cold.price).max()
        for found, expected in zip(solution[:3], cold[:3], strict=True):
            np.testing.assert_allclose(found, expected, atol=resolution, rtol=0)
        np.testing.assert_allclose(solution.price, cold.price, atol=1e-6, rtol=0)


@pytest.mark.parametrize("kind", ["linear", "quadratic", "shedding"])
def test_highs_takes_over_when_the_search_stalls(tmp_path, kind):
    model, dispatcher, conditions = prepared(tmp_path, 3, **KINDS[kind])
    stalled = Dispatcher(dispatcher.factors, model.units, 1e4)
    stalled.max_steps = 0
    for t in range(3):
        own, other = dispatcher.solve(conditions, t), stalled.solve(conditions, t)
        written_out = programme(model, conditions.as_solved(own.honours_minimums), t)
        assert other.used_fallback
        costs = [written_out.cost(written_out.variables(s)) for s in (own, other)]
        assert costs[1] == pytest.approx(costs[0], rel=1e-7)
        np.testing.assert_allclose(other.price, own.price, atol=1e-3)


def test_a_loop_flow_that_nothing_can_stop_is_exceeded_and_reported(tmp_path):
    model = random_case(0).study(tmp_path).model()
    shifter = np.flatnonzero(model.grid.shift_rad)[0]
    grid = replace(model.grid, shift_rad=model.grid.shift_rad * 100)
    solution = Dispatcher(Factors(grid), model.units, 1e4).solve(
        conditions_in(System.of(model), np.arange(1)), 0
    )
    assert shifter in Factors(grid).outages
    assert solution.overload_mw == pytest.approx(
        np.maximum(np.abs(solution.flow) - grid.rating, 0).sum()
    )
    assert solution.overload_mw > 1
    assert solution.multiplier.max() == pytest.approx(2e4)


def test_a_fixed_output_with_nowhere_to_go_is_spilled(tmp_path):
    _, dispatcher, conditions = prepared(tmp_path, 0, tightness=0.01)
    fixed = replace(
        conditions,
        lower=conditions.upper,
        demand=np.abs(conditions.demand) / 10,
        honours_minimums=False,
    )
    solution = dispatcher.solve(fixed, 0)
    assert solution.output.sum() == pytest.approx(fixed.demand[0].sum())
    assert solution.spilled_mw == pytest.approx(fixed.upper[0].sum() - fixed.demand[0].sum())
