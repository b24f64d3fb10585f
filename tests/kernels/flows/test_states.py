"""Forecast errors: the kernel, the sample and the convolution against every state written out."""

import itertools

import numpy as np
import pytest
from brute_force.methods.allocation import reserve_index
from scipy.stats import norm

from gridtoll.kernels.flows.distribution import (
    TABLE_POINTS,
    convolve,
    is_overload,
    plain_convolve,
    tabulate,
)
from gridtoll.kernels.flows.reserve import reserve_terms
from gridtoll.kernels.flows.states import (
    LEVEL_PROBABILITY,
    LEVELS,
    MoveLimits,
    States,
    automatic_states,
)
from gridtoll.kernels.flows.uncertainty import add_uncertainty, plain_uncertainty


def independent(deviation, max_states, seed=0):
    return States(deviation, np.zeros((0, len(deviation))), np.zeros(0), max_states, seed)


def test_levels_take_their_unit_wide_intervals_and_the_tails():
    inner = norm.cdf(LEVELS[1:-1] + 0.5) - norm.cdf(LEVELS[1:-1] - 0.5)
    np.testing.assert_allclose(LEVEL_PROBABILITY, [norm.sf(2.5), *inner, norm.sf(2.5)])


@pytest.mark.parametrize("as_share", [False, True])
@pytest.mark.parametrize(
    ("n_periods", "n_units", "n_states"),
    [(1, 1, 1), (3, 2, 49), (2, 5, 128), (1, 11, 301), (9, 16, 16), (7, 37, 5)],
)
def test_the_kernel_is_the_formula(n_periods, n_units, n_states, as_share):
    rng, shape = np.random.default_rng(n_states), (n_periods, 137)
    flow = rng.normal(size=shape) * rng.choice([0, 5, 900], shape)
    rating = rng.choice([30, 400, np.inf], 137)
    a = rng.uniform(-1, 1, (137, n_units)) * (rng.random((137, n_units)) < 0.8)
    moves = rng.normal(0, 9, (n_periods, n_units, n_states))
    moves *= rng.random(moves.shape) < 0.7
    probability, found = rng.dirichlet(np.ones(n_states)), np.zeros_like(a)
    terms = flow, *reserve_terms(flow, rating, 1.05), a, moves, probability, as_share
    add_uncertainty(*terms, found)

    expected = np.zeros_like(a)
    for t, s in np.ndindex(n_periods, n_states):
        after = flow[t] + a @ moves[t, :, s]
        push = np.maximum(0, np.sign(after)[:, None] * a * moves[t, :, s])
        push = push / np.maximum(push.sum(axis=1, keepdims=True), 1e-300) if as_share else push
        expected += probability[s] * reserve_index(after, flow[t], rating)[:, None] * push
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(plain_uncertainty(*terms), expected, rtol=1e-10, atol=1e-12)
    assert np.array_equal(found == 0, expected == 0)


def test_a_unit_stays_within_its_limits():
    limits = MoveLimits(*np.array([[[95.0, 0.0]], [[0.0, 0.0]], [[100.0, 0.0]]]))
    (moves,) = independent(np.array([10.0, 10.0]), 49).moves(np.arange(1), limits)
    assert sorted(set(moves[0])) == [-30, -20, -10, 0, 5]
    assert not moves[1].any()


def test_a_sample_depends_on_the_seed_and_the_period_alone():
    deviation = np.arange(1.0, 6.0)
    limits = MoveLimits(*(np.full((2, 5), mw) for mw in (50.0, 0.0, 100.0)))

    def moves(*periods, seed=0):
        return independent(deviation, 512, seed).moves(np.array(periods), limits)

    first, second = moves(7, 8)
    assert np.array_equal(first, moves(3, 7)[1])
    assert not np.array_equal(first, second)
    assert not np.array_equal(first, moves(7, 8, seed=1)[0])
    for unit, own in enumerate(first):
        frequency = [np.mean(own == level * deviation[unit]) for level in LEVELS]
        np.testing.assert_allclose(frequency, LEVEL_PROBABILITY, atol=2 / 512)


@pytest.mark.parametrize(
    ("n_units", "n_periods", "count"),
    [(3, 17_520, 512), (4, 35_136, 32), (4, 15_625, 32), (4, 15_624, 64), (300, 976, 512)],
)
def test_automatic_states_give_half_a_million_in_all(n_units, n_periods, count):
    assert automatic_states(n_units, n_periods) == count


@pytest.mark.parametrize(("n_units", "most"), [(17, 9), (60, 9), (300, 9), (300, 1), (40, 0)])
def test_many_units_keep_their_mean_their_spread_and_their_chance_of_overload(n_units, most):
    """Whole numbers of MW can be convolved exactly. `most` clips each unit's rise."""
    steps = np.random.default_rng(n_units).integers(1, 12, (n_units, 1))
    pushes, chance = np.minimum(LEVELS, most) * steps, np.ones(1)
    for row in pushes.astype(int):
        chance = np.convolve(chance, np.bincount(row - row[0], LEVEL_PROBABILITY))
    every = 5000 + pushes[:, 0].sum() + np.arange(len(chance))
    mean = chance @ every
    deviation = np.sqrt(chance @ (every - mean) ** 2)
    for distance in (-1, 0, 1, 2, 3, 30):
        rating = np.floor(mean + distance * deviation) + 0.5
        mw, mass = tabulate(*convolve(5000.0, pushes, LEVEL_PROBABILITY, rating), rating)
        expected = chance @ (every > rating)
        assert mass @ is_overload(mw, rating) == pytest.approx(expected, abs=2e-3 * (expected > 0))
        assert (mass.sum(), mass @ mw) == pytest.approx((1, mean), rel=1e-12)
        assert np.sqrt(mass @ (mw - mean) ** 2) == pytest.approx(deviation, rel=0.02)
        assert mw.max() <= every[-1] + 1e-9


@pytest.mark.parametrize(("n_units", "error"), [(0, 0), (2, 1e-12), (6, 1e-12), (8, 2e-4)])
def test_the_convolution_gives_the_chance_of_overload(n_units, error):
    rng = np.random.default_rng(n_units)
    pushes = np.minimum(LEVELS * rng.uniform(-4, 4, (n_units, 1)), 5.0)
    every, chance = plain_convolve(100.0, pushes, LEVEL_PROBABILITY)
    for rating, tidy in itertools.product((100.0, 104.0), (False, True)):
        mw, mass = convolve(100.0, pushes, LEVEL_PROBABILITY, rating)
        if tidy:
            mw, mass = tabulate(mw, mass, rating)
            assert len(mw) <= TABLE_POINTS
            assert (np.diff(mw) > 0).all()
        assert mass @ is_overload(mw, rating) == pytest.approx(
            chance @ (every > rating + 1e-6), abs=error
        )
        assert (mass.sum(), mass @ mw) == pytest.approx((1, chance @ every))
