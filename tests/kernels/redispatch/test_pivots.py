"""The simplex path of the economic LRIC, against a whole dispatch for each doubled limit."""

import numpy as np
import pytest

from gridtoll.kernels.dispatch.dispatcher import Dispatcher
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.redispatch.doublings import by_search
from gridtoll.kernels.redispatch.pivots import ByPivots
from gridtoll.scenarios.sampling import conditions_in
from support.made_up import random_case

KINDS = {
    "plain": {"tightness": 1.3},
    "islands": {"islands": 2, "n_buses": 16},
    "shedding": {"tightness": 2.5, "switches": 1},
    "more rows than there is room for": {"n_buses": 150, "tightness": 2.0},
}


def prepared(folder, seed, secure=False, **kind):
    model = random_case(seed, n_periods=8, **kind).study(folder).model()
    factors = Factors(model.grid)
    lodf = factors.lodf(factors.outages) if secure else None
    dispatcher = Dispatcher(factors, model.units, 1e4, lodf=lodf)
    return dispatcher, conditions_in(model, np.arange(8))


@pytest.mark.parametrize("secure", [False, True], ids=["intact", "n-1"])
@pytest.mark.parametrize("kind", KINDS)
def test_pivots_give_the_costs_and_prices_of_the_search(tmp_path, kind, secure):
    compared = 0
    for seed in range(1 if "rows" in kind else 8):
        dispatcher, conditions = prepared(tmp_path / str(seed), seed, secure, **KINDS[kind])
        pivots, limits = ByPivots(dispatcher), dispatcher.limits.mw.copy()
        for t in range(8 if dispatcher.factors.grid.n_buses < 100 else 3):
            found, expected = pivots.solve(conditions, t), by_search(dispatcher, conditions, t)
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
    dispatcher, conditions = prepared(tmp_path / "quadratic", 0, quadratic=True)
    assert ByPivots(dispatcher).solve(conditions, 0) is None

    dispatcher, conditions = prepared(tmp_path / "linear", 0)
    pivots = ByPivots(dispatcher)
    pivots.max_pivots = 1
    assert pivots.solve(conditions, 0) is None
    pivots.max_pivots = ByPivots.max_pivots
    assert pivots.solve(conditions, 0).cost[0] == pytest.approx(
        by_search(dispatcher, conditions, 0).cost[0]
    )
