"""The screened scan of the outages against every post-outage flow, solved afresh."""

import numpy as np
import pytest

from gridtoll.kernels.flows.lodf_rows import lodf_rows
from gridtoll.kernels.flows.outage_sums import OutageSums
from gridtoll.kernels.flows.outages import OutageScan
from gridtoll.kernels.flows.tracing import Tracer
from gridtoll.kernels.network.factors import Factors
from gridtoll.kernels.network.outage_set import OutageSet
from support import plain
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
def test_rows_of_the_factors_are_their_columns(tmp_path, seed, kind):
    factors, outages = network(tmp_path, seed, seed, **kind)
    columns = factors.generalised_lodf(outages)
    for branches in (slice(0, factors.grid.n_branches), slice(5, 23)):
        rows = lodf_rows(factors, outages, branches)
        np.testing.assert_allclose(rows, columns[:, branches].T, atol=1e-9)


@pytest.mark.parametrize("n_periods", [1, 37])
@pytest.mark.parametrize("seed", range(4))
def test_the_scan_gives_the_formulas(tmp_path, seed, n_periods):
    factors, outages = network(tmp_path, seed, seed)
    rng, own = np.random.default_rng(seed), slice(3, 30)
    grid = factors.grid
    injection = rng.uniform(-30, 30, len(grid.user_bus)) + rng.normal(0, 8, (n_periods, 1))
    injection += rng.normal(0, 5, injection.shape)
    island = grid.island[grid.user_bus]
    for number in np.unique(island):
        injection[:, island == number] -= injection[:, island == number].mean(1, keepdims=True)
    inside = grid.island[grid.from_bus] == grid.island[grid.to_bus]
    flow = factors.flows(injection, 5.0 * grid.is_link * inside)
    weight, rates = rng.uniform(-1, 2, n_periods).clip(0), rng.random((2, len(outages)))
    weight[0] = 1.0

    applied = np.flatnonzero(~factors.skipped(outages))
    after, lost_mw = np.zeros((n_periods, len(outages), grid.n_branches)), []
    for t in range(n_periods):
        for k in applied:
            after[t, k] = np.abs(plain.flows(grid, injection[t], flow[t], outages.branches(k)))
        mw = np.hstack(plain.trace(grid, flow[t], injection[t]))
        lost_mw.append(outages.incidence(grid.n_branches) @ mw)
    index = plain.reserve_index(after, flow[:, None], grid.rating)[..., own]
    after, intact = after[..., own], np.abs(flow[:, own]).max(axis=0)
    limit = np.quantile(after.max(axis=1), 0.99, axis=0) * rng.uniform(0.99, 1.2, after[:, 0].shape)
    limit += 1.0

    tracer = Tracer.for_injections(grid, injection)
    traced, scan = tracer.trace(flow, injection), OutageScan(factors, outages, own, intact)
    sums = OutageSums.zeros(len(intact), len(outages), 2, len(tracer.columns))
    scan.add_reserve(traced, weight, rates, 1.05, sums)
    insecure, cases = scan.add_peaks(traced, limit, sums)

    for rate, found in zip(rates, sums.reserve, strict=True):
        expected = np.einsum("t,k,tkl,tku->lu", weight, rate, index, lost_mw, optimize=True)
        np.testing.assert_allclose(tracer.expand(found).toarray(), expected, rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(
        np.maximum(sums.peak, intact[:, None]), np.maximum(after.max(axis=0), intact).T, atol=1e-6
    )
    assert list(insecure) == list((after.max(axis=1) > limit + 1e-6).any(axis=1))
    np.testing.assert_allclose(cases.mw, after[cases.row, cases.outage, cases.branch], atol=1e-7)
    for branch in np.flatnonzero(after.max(axis=(0, 1)) > intact + 1e-5):
        ties = after[..., branch] >= after[..., branch].max() - 1e-6
        assert (branch, *np.argwhere(ties)[0]) in zip(*cases[:3], strict=True)
