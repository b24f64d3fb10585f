import numpy as np
import pytest

from gridtoll.kernels.lric import contributions, thermal


@pytest.mark.parametrize("exponent", [0.0, 0.3, 3.43, 55.0])
def test_the_series_for_small_increments_is_the_power(exponent):
    random = np.random.default_rng(1)
    loading, cost = np.r_[1.0, random.uniform(0.01, 1, 8)], random.uniform(1e3, 1e6, 9)
    change = random.normal(size=(3, 200, 9)) * 10 ** random.uniform(-7, 0, (200, 1))
    plain = thermal.plain_increment_signal(loading.astype(np.longdouble), cost, change, exponent)
    found = thermal.increment_signal(loading, cost, change, exponent)
    np.testing.assert_allclose(found, plain.astype(float), rtol=1e-7)


def test_the_cap_meets_the_larger_of_what_is_raised_and_refunded():
    by_user, basis = np.array([[3.0, 1, 1, 0], [-1, -4, -1, 0]]), np.array([10.0, 20])
    scale = thermal.highest_value(by_user, basis, np.array([15.0, 20, 20, 0]))
    assert scale.tolist() == [0.5, 0.25, 1, np.inf]


def test_merged_blocks_keep_each_users_largest_contributions(monkeypatch):
    monkeypatch.setattr(contributions, "kept_branches", lambda n_users: 4)
    parts, branch = np.random.default_rng(0).normal(size=(6, 13)), np.arange(13)
    first, second, third = (
        contributions.Contributions.of(parts[:, some], branch[some])
        for some in (slice(2), slice(2, 9), slice(9, 13))
    )
    kept = first + second + third
    assert (np.sort(kept.branch) == np.sort(np.argsort(-np.abs(parts))[:, :4])).all()
    assert (kept.lric == np.take_along_axis(parts, kept.branch, axis=1)).all()
