import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

from gridtoll.kernels.lric.expected_cost import ExpectedCost, smoothed

RATE = 0.056
# In annual costs: a hundredfold year, starts from nothing, level years, and falls.
CURVES = np.array(
    [
        [0.0, 0.0, 0.05, 5.0, 700.0, 800.0],
        [0.8, 0.8, 0.8 + 1e-13, 1.0, 1.0, 1.1],
        [3.0, 0.2, 0.0, 1e4, 0.0, 1.2],
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [1e-9, 1e-3, 0.3, 0.6, 0.9, 1.5],
    ]
).T
COST = np.array([2e5, 1e6, 30.0, 5e4, 7e5])


def plain_present_value(congestion, cost, spread):
    def integrand(y):
        level = np.interp(y, np.arange(len(congestion)), congestion) / cost
        return (1 + RATE) ** -y * ndtr(np.log(level) / spread) if level > 0 else 0.0

    near_ends = np.r_[10.0 ** np.arange(-9, 0), 1 - 10.0 ** np.arange(-9, 0)]
    years = range(len(congestion) - 1)
    parts = (quad(integrand, y, y + 1, points=y + near_ends, limit=200)[0] for y in years)
    return cost * np.log1p(RATE) * sum(parts)


@pytest.mark.parametrize("spread", [0.05, 0.5, 3.0, 10.0])
def test_the_present_value_is_the_integral(spread):
    found = ExpectedCost(COST, RATE, spread).present_value(CURVES * COST)
    plain = [
        plain_present_value(c * cost, cost, spread) for c, cost in zip(CURVES.T, COST, strict=True)
    ]
    np.testing.assert_allclose(found / COST, plain / COST, atol=1e-8)


@pytest.mark.parametrize("spread", [0.05, 0.5, 3.0])
def test_the_weights_are_its_derivative(spread):
    expected, congestion = ExpectedCost(COST, RATE, spread), CURVES * COST
    weight = expected.value_per_congestion(congestion)
    for year, level in enumerate(congestion):
        step = np.outer(np.arange(len(congestion)) == year, 1e-5 * level)
        up, down = (expected.present_value(congestion + sign * step) for sign in (1, -1))
        np.testing.assert_allclose(
            weight[year] * level / COST, (up - down) / 2e-5 / COST, rtol=1e-5, atol=1e-8
        )


@pytest.mark.parametrize("spread", [1e-4, 1e-300])
def test_a_certain_cost_is_paid_from_the_crossing_to_the_horizon(spread):
    expected = ExpectedCost(np.ones(1), RATE, spread)
    congestion = np.array([[0.0], [0.5], [2.5], [3.0]])
    value = (1 + RATE) ** -1.25
    assert expected.present_value(congestion) == pytest.approx(value - (1 + RATE) ** -3, rel=1e-6)
    weight = value * np.log1p(RATE) / 2 * np.array([0, 0.75, 0.25, 0])
    assert expected.value_per_congestion(congestion)[:, 0] == pytest.approx(weight, rel=1e-6)


def test_a_free_branch_adds_nothing():
    expected = ExpectedCost(0 * COST, RATE, 0.5)
    assert not expected.present_value(CURVES).any()
    assert not expected.value_per_congestion(CURVES).any()


def test_smoothing_keeps_the_ends():
    assert smoothed(np.array([[1.0], [9.0], [1.0], [5.0]]))[:, 0].tolist() == [1, 5, 4, 5]
    assert smoothed(np.array([[1.0], [9.0]]))[:, 0].tolist() == [1, 9]
