"""The screened scan of the outages against every post-outage flow, solved afresh."""

import numpy as np
import pytest
from brute_force import plain
from scipy.sparse import csr_array

from gridtoll.kernels.flows import plain_sums, screening
from gridtoll.kernels.flows.outages import OutageScan, ReserveTerms, in_order
from gridtoll.kernels.flows.tracing import Accounts, Tracer, traced_fraction_by_lane
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from support.made_up import random_case


def network(folder, seed, n_absent, **kind):
    """Return the factors without some branches, and single, double and triple outages."""
    grid, rng = (
        random_case(seed, 24, **kind).study(folder).model().grid,
        np.random.default_rng(seed),
    )
    whole, sizes = Factors(grid), rng.integers(2, 4, 12)
    lost = np.concatenate([rng.choice(grid.n_branches, size, replace=False) for size in sizes])
    outages = OutageSet.of(grid, np.repeat(np.arange(12), sizes), lost, singles=True)
    return whole.without(np.sort(rng.choice(whole.outages, n_absent, replace=False))), outages


@pytest.mark.parametrize("kind", [{}, {"switches": 6}, {"islands": 2}], ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_the_screen_lists_the_factors_by_falling_reach(tmp_path, seed, kind):
    factors, outages = network(tmp_path, seed, seed, **kind)
    rng, n_branches = np.random.default_rng(seed), factors.grid.n_branches
    branches, largest = rng.permutation(n_branches)[:-3], rng.uniform(1, 300, n_branches)
    lodf, least = factors.generalised_lodf(outages), rng.uniform(0.01, 3, len(branches))
    reach = np.add.reduceat(abs(lodf) * largest[outages.branch, None], outages.first[:-1])
    [(_, lists)] = screening.screened_outages(factors, outages, largest, branches, least)
    for row, branch in enumerate(branches):
        pairs = slice(*lists.start[row : row + 2])
        listed = lists.outage[pairs]
        assert sorted(listed) == list(np.flatnonzero(reach[:, branch] > least[row]))
        by_row = listed < lists.outages.n_by_row
        expected = lodf[listed[by_row], branch]
        np.testing.assert_allclose(lists.factor[pairs][by_row], expected, atol=1e-9)
        assert (reach[listed[1:], branch] < 1.5 * reach[listed[:-1], branch]).all()


class Periods:
    """Random balanced periods, and every post-outage flow on some branches by a fresh solve."""

    def __init__(self, folder, seed, n_periods):
        self.factors, self.outages = factors, outages = network(folder, seed, seed)
        self.rng, self.grid = rng, grid = np.random.default_rng(seed), factors.grid
        injection = rng.uniform(-30, 30, len(grid.user_bus)) + rng.normal(0, 8, (n_periods, 1))
        injection += rng.normal(0, 5, injection.shape)
        island = grid.island[grid.user_bus]
        for number in np.unique(island):
            injection[:, island == number] -= injection[:, island == number].mean(1, keepdims=True)
        inside = grid.island[grid.from_bus] == grid.island[grid.to_bus]
        self.injection, self.flow = injection, factors.flows(injection, 5.0 * grid.is_link * inside)
        weight, rates = rng.uniform(-1, 2, n_periods).clip(0), rng.random((2, len(outages)))
        weight[0] = 1.0
        self.terms, self.own = ReserveTerms(weight, rates, 1.05), rng.permutation(27) + 3
        self.scan = OutageScan(factors, outages, self.flow)

        after = np.zeros((n_periods, grid.n_branches, len(outages)))
        indices, lost_mw = [], []
        for t, flow in enumerate(self.flow):
            for k in np.flatnonzero(~factors.skipped(outages)):
                after[t, :, k] = abs(plain.flows(grid, injection[t], flow, outages.branches(k)))
            indices.append(plain_sums.reserve_indices(flow, after[t], grid.rating, 1.05)[self.own])
            mw = plain_sums.traced_mw(grid, flow, injection[t]).reshape(grid.n_branches, -1)
            lost_mw.append(outages.incidence(grid.n_branches) @ mw)
        self.after, self.indices, self.lost_mw = after[:, self.own], indices, np.array(lost_mw)
        claims = [
            plain_sums.reserve_claims(i, rates, mw) for i, mw in zip(indices, lost_mw, strict=True)
        ]
        self.hourly = np.reshape(claims, (n_periods, 2, len(self.own), 2, -1))
        self.claims = np.tensordot(weight, self.hourly, 1)  # (weighting, branch, side, user)


@pytest.fixture(scope="module", params=[(0, 1), (1, 37), (2, 1), (3, 20)], ids=str)
def periods(request, tmp_path_factory):
    return Periods(tmp_path_factory.mktemp("scan"), *request.param)


@pytest.fixture(autouse=True)
def few_pairs_at_once(request, monkeypatch):
    if "periods" in request.fixturenames:
        monkeypatch.setattr(screening, "MOST_PAIRS", 700)
        monkeypatch.setattr(screening, "_DENSE_FACTORS", 1)


@pytest.mark.parametrize("has_rises", [True, False])
def test_the_survey_gives_the_formulas(periods, has_rises):
    after, own = periods.after, periods.own
    intact = np.abs(periods.flow[:, own]).max(axis=0)
    limit = np.quantile(after.max(axis=2), 0.99, axis=0) + 1.0
    limit = limit * periods.rng.uniform(0.99, 1.2, after.shape[:2])
    found = periods.scan.survey(own, intact, np.full(len(own), has_rises), limit, periods.terms)

    np.testing.assert_allclose(found.claims, periods.claims.sum(axis=3), rtol=1e-7, atol=1e-6)
    peak = np.maximum(after.max(axis=0), intact[:, None])
    rise = found.rise if has_rises else in_order(list(periods.scan.rises(own, intact)))
    np.testing.assert_allclose(rise.toarray() + intact[:, None], peak, atol=1.1e-6)
    np.testing.assert_allclose(np.maximum(found.worst, intact), peak.max(axis=1), atol=1e-6)
    assert list(found.insecure) == list((after.max(axis=2) > limit + 1e-6).any(axis=1))
    cases = found.cases
    np.testing.assert_allclose(cases.mw, after[cases.row, cases.branch, cases.outage], atol=1e-7)
    for branch in np.flatnonzero(peak.max(axis=1) > intact + 1e-5):
        ties = after[:, branch] >= after[:, branch].max() - 1e-6
        assert (branch, *np.argwhere(ties)[0]) in zip(*cases[:3], strict=True)


def test_accounts_raise_what_the_matrix_of_claims_does(periods):
    rng, grid = periods.rng, periods.grid
    price, holding = np.zeros((grid.n_branches, 2, 2)), rng.random((5, grid.n_branches))
    price[periods.own] = rng.normal(size=(len(periods.own), 2, 2)).clip(-0.5) + 0.5
    holding *= holding > 0.6
    tracer = Tracer.for_injections(grid, periods.injection)
    priced = np.einsum(
        "ab,bws,wbsu->awsu", holding[:, periods.own], price[periods.own], periods.claims
    )
    for accounts, expected in (
        (Accounts.of(csr_array(holding), price), priced),
        (Accounts.by_branch(periods.own, 2), periods.claims.swapaxes(0, 1)),
    ):
        total = tracer.zeros(*accounts.shape)
        periods.scan.add_reserve_charges(tracer, periods.injection, periods.terms, accounts, total)
        found = tracer.expand(total.reshape(-1, total.shape[2])).toarray()
        np.testing.assert_allclose(found.reshape(expected.shape), expected, rtol=1e-7, atol=1e-6)


def test_the_claims_of_some_payers_by_period_and_by_outage(periods):
    is_payer, weight = periods.rng.random(periods.injection.shape[1]) < 0.4, periods.terms.weight
    tracer = Tracer(periods.grid, -1.0 * is_payer, 1.0 * is_payer)

    def fraction(batch):
        return traced_fraction_by_lane(tracer.trace(periods.flow[batch], periods.injection[batch]))

    by_outage = np.zeros((2, len(periods.own), len(periods.outages)))
    terms = periods.terms._replace(fraction=fraction)
    hourly = periods.scan.reserve_claims(periods.own, terms, by_outage)
    expected = (periods.hourly @ is_payer).transpose(1, 0, 3, 2)
    np.testing.assert_allclose(hourly[:, weight > 0], expected[:, weight > 0], rtol=1e-7, atol=1e-6)
    lost_mw = periods.lost_mw.reshape(len(weight), -1, 2, len(is_payer)) @ is_payer
    indices = [index.toarray() for index in periods.indices]
    expected = np.einsum("t,tbk,tks->sbk", weight, indices, lost_mw)
    np.testing.assert_allclose(by_outage, expected, rtol=1e-7, atol=1e-6)
