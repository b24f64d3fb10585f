import numpy as np
import pytest
from scipy.sparse import csr_array

from gridtoll.kernels.pricing.claims import DenseClaims, Groups, SparseClaims
from gridtoll.kernels.pricing.sums.margin_claims import MarginClaims, OutageShares

BRANCHES, USERS = 37, 9


def scattered(rng, shape):
    return rng.random(shape) * (rng.random(shape) < 0.3)


def margin(n_outages):
    def make(rng):
        rise, usage = scattered(rng, (BRANCHES, n_outages)), scattered(rng, (n_outages, 2, USERS))
        usage[..., 4] = 0
        shares = (usage / np.maximum(usage.sum(axis=2, keepdims=True), 1e-99)).reshape(
            -1, 2 * USERS
        )
        held = OutageShares(csr_array(usage.reshape(shares.shape)))
        return MarginClaims(csr_array(rise), held), rise @ shares

    return make


def matrix(hold):
    def make(rng):
        values = scattered(rng, (BRANCHES, 2 * USERS))
        return hold(values), values

    return make


@pytest.mark.parametrize(
    "make",
    [matrix(DenseClaims), matrix(lambda x: SparseClaims(csr_array(x))), margin(2100), margin(0)],
)
def test_however_claims_are_held_they_raise_the_same_money(make):
    rng = np.random.default_rng(0)
    claims, values = make(rng)
    values, price = values.reshape(BRANCHES, 2, USERS), scattered(rng, (BRANCHES, 2))
    money, group = values * price[:, :, None], rng.integers(3, size=USERS)
    np.testing.assert_allclose(claims.totals, values.sum(axis=2))
    np.testing.assert_allclose(claims.by_side_and_user(price), money.sum(axis=0))
    np.testing.assert_allclose(claims.by_branch_and_user(price), money.sum(axis=1))
    for count in (3, 200):
        np.testing.assert_allclose(
            claims.by_group(Groups(group, count)), values @ np.eye(count)[group]
        )
