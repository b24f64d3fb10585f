"""Forecast errors: the kernel, the sample and the convolution against every state written out."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm

from gridtoll.kernels.flows.distribution import TABLE_POINTS, convolve, is_overload, tabulate
from gridtoll.kernels.flows.reserve import reserve_terms
from gridtoll.kernels.flows.states import LEVEL_PROBABILITY, LEVELS, States
from gridtoll.kernels.flows.uncertainty import add_uncertainty
from support import plain


def independent(deviation, max_states, seed=0):
    return States(deviation, np.zeros((0, len(deviation))), np.zeros(0), max_states, seed)


def test_levels_take_their_unit_wide_intervals_and_the_tails():
    inner = norm.cdf(LEVELS[1:-1] + 0.5) - norm.cdf(LEVELS[1:-1] - 0.5)
    np.testing.assert_allclose(LEVEL_PROBABILITY, [norm.sf(2.5), *inner, norm.sf(2.5)])


@pytest.mark.parametrize("as_share", [False, True])
@pytest.mark.parametrize(("n_units", "n_states"), [(1, 1), (2, 49), (5, 128), (11, 301)])
def test_the_kernel_is_the_formula(n_units, n_states, as_share):
    rng = np.random.default_rng(n_states)
    flow, rating = (
        rng.normal(size=37) * rng.choice([0, 5, 900], 37),
        rng.choice([30, 400, np.inf], 37),
    )
    a = rng.uniform(-1, 1, (37, n_units)) * (rng.random((37, n_units)) < 0.8)
    moves = rng.normal(0, 9, (n_units, n_states)) * (rng.random((n_units, n_states)) < 0.7)
    probability, found = rng.dirichlet(np.ones(n_states)), np.zeros_like(a)
    add_uncertainty(
        flow, *reserve_terms(flow, rating, 1.05), a, moves, probability, as_share, found
    )

    expected = np.zeros_like(a)
    for chance, move in zip(probability, moves.T, strict=True):
        after = flow + a @ move
        push = np.maximum(0, np.sign(after)[:, None] * a * move)
        push = push / np.maximum(push.sum(axis=1, keepdims=True), 1e-300) if as_share else push
        expected += chance * plain.reserve_index(after, flow, rating)[:, None] * push
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)


def test_a_unit_stays_within_its_capacity_and_rests_when_nothing_is_available():
    states = independent(np.array([10.0, 10.0]), 49)
    moves = states.moves(0, np.array([95.0, 0.0]), np.array([100.0, 100.0]), np.array([95.0, 0.0]))
    assert sorted(set(moves[0])) == [-30, -20, -10, 0, 5]
    assert not moves[1].any()


def test_a_sample_depends_on_the_seed_and_the_period_alone():
    deviation, mw = np.arange(1.0, 6.0), (np.full(5, 50.0), np.full(5, 100.0), np.ones(5))
    first = independent(deviation, 512).moves(7, *mw)
    assert np.array_equal(first, independent(deviation, 512).moves(7, *mw))
    assert not np.array_equal(first, independent(deviation, 512).moves(8, *mw))
    assert not np.array_equal(first, independent(deviation, 512, seed=1).moves(7, *mw))
    for unit, moves in enumerate(first):
        frequency = [np.mean(moves == level * deviation[unit]) for level in LEVELS]
        np.testing.assert_allclose(frequency, LEVEL_PROBABILITY, atol=2 / 512)


@pytest.mark.parametrize(("n_units", "error"), [(0, 0), (2, 1e-12), (6, 1e-12), (8, 2e-4)])
def test_the_convolution_gives_the_chance_of_overload(n_units, error):
    rng = np.random.default_rng(n_units)
    pushes = np.minimum(LEVELS * rng.uniform(-4, 4, (n_units, 1)), 5.0)
    every, chance = np.array([100.0]), np.ones(1)
    for row in pushes:
        every, chance = (
            np.add.outer(every, row).ravel(),
            np.outer(chance, LEVEL_PROBABILITY).ravel(),
        )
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
