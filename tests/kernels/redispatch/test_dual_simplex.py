"""The simplex path of the economic LRIC, against a whole dispatch for each doubled limit."""

import numpy as np
import pytest

from gridtoll.kernels.redispatch.dual_simplex import DualSimplex, relax_by_newton
from support.made_up import prepared

KINDS = {
    "plain": {"tightness": 1.3},
    "islands": {"islands": 2, "n_buses": 16},
    "shedding": {"tightness": 2.5, "switches": 1},
    "more rows than there is room for": {"n_buses": 150, "tightness": 2.0},
}


@pytest.mark.parametrize("secure", [False, True], ids=["intact", "n-1"])
@pytest.mark.parametrize("kind", KINDS)
def test_pivots_give_the_costs_and_prices_of_the_search(tmp_path, kind, secure):
    compared = 0
    for seed in range(1 if "rows" in kind else 8):
        _, dispatcher, conditions = prepared(
            tmp_path / str(seed), seed, secure, n_periods=8, **KINDS[kind]
        )
        simplex, limits = DualSimplex(dispatcher), dispatcher.limits.mw.copy()
        for t in range(8):
            found, expected = (
                simplex.solve(conditions, t),
                relax_by_newton(dispatcher, conditions, t),
            )
            np.testing.assert_array_equal(dispatcher.limits.mw, limits)
            if found is None:
                asks_minimums = conditions.minimum is not None
                assert expected.base.overload_mw or asks_minimums > expected.base.honours_minimums
                continue
            rows = {tuple(group): row for row, group in enumerate(expected.groups, 1)}
            assert {tuple(group) for group in found.groups} == set(rows)
            order = [0, *(rows[tuple(group)] for group in found.groups)]
            # The search may stop 1e-7 MW short of meeting a row, at that row's price.
            slack = 1e-6 + 1e-7 * np.abs(expected.price).max()
            np.testing.assert_allclose(found.cost, expected.cost[order], rtol=0, atol=slack)
            # Behind a branch that shedding has emptied, two post-outage limits can be one, and any
            # price from the value of lost load upwards is right.
            prices = np.minimum([found.price, expected.price[order]], 1e4 if secure else np.inf)
            np.testing.assert_allclose(*prices, rtol=1e-7, atol=1e-4)
            compared += len(rows)
    assert compared > 20


def test_quadratic_costs_and_running_out_of_pivots_are_left_to_the_search(tmp_path):
    _, dispatcher, conditions = prepared(tmp_path / "quadratic", 0, n_periods=8, quadratic=True)
    assert DualSimplex(dispatcher).solve(conditions, 0) is None

    _, dispatcher, conditions = prepared(tmp_path / "linear", 0, n_periods=8)
    simplex = DualSimplex(dispatcher)
    simplex.max_pivots = 1
    assert simplex.solve(conditions, 0) is None
    simplex.max_pivots = DualSimplex.max_pivots
    assert simplex.solve(conditions, 0).cost[0] == pytest.approx(
        relax_by_newton(dispatcher, conditions, 0).cost[0]
    )
