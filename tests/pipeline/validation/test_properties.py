"""What must hold for any study, on seeded random networks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from brute_force import plain
from brute_force.methods.allocation import reserve_index

from gridtoll.kernels.pricing.methods import METHODS
from gridtoll.pipeline import compare_filters, run
from support.made_up import random_case
from support.no_report import no_report  # noqa: F401

EVERYTHING = {
    "allocation__methods": list(METHODS),
    "critical__count": 10**6,
    "lric__triggers": ["thermal", "economic"],
    "lric__horizon_years": 4,
}


def results_of(case, folder, **settings):
    return run(case.study(folder / "study", **settings), folder / "out", workers=0)


def assert_same_tables(first, second, names, tolerance):
    for name in names:
        expected, found = first.tables[name], second.tables[name]
        for column in expected:
            if expected[column].dtype.kind == "f":
                scale = max(np.nan_to_num(expected[column].abs().max()), 1.0)
                np.testing.assert_allclose(
                    found[column],
                    expected[column],
                    atol=tolerance * scale,
                    err_msg=f"{name}.{column}",
                )
            else:
                pd.testing.assert_series_equal(found[column], expected[column])


@pytest.mark.parametrize(
    "kind", [{}, {"islands": 2, "n_buses": 16}, {"switches": 2}, {"tightness": 2}], ids=str
)
@pytest.mark.parametrize("seed", range(2))
def test_every_cost_is_recovered(tmp_path, seed, kind):
    settings = {**EVERYTHING, "allocation__generation_share": 0.3, "critical__count": 3}
    results = results_of(random_case(seed, **kind), tmp_path, **settings)
    cost, charge, summary = (
        results.branches["annual_cost"],
        results.dataset["charge"],
        results.summary,
    )
    assert (charge >= 0).all()
    for by_branch in charge.sum(["component", "user"]).values:
        np.testing.assert_allclose(by_branch, cost, rtol=1e-12)
    by_user = charge.sum(["component", "branch"]).values.ravel()
    np.testing.assert_allclose(results.charges["total"], by_user, rtol=1e-12)
    for column in (
        results.branches["congestion_cost"],
        results.users["congestion_charge"],
        results.users["redispatch_cost"],
    ):
        assert column.sum() == pytest.approx(summary["congestion_cost"], rel=1e-8, abs=1e-2)
    for _, tariffs in results.tariffs.groupby("trigger"):
        paid = tariffs.groupby(tariffs["user"].str[0])["charge"].sum()
        assert (paid["G"], paid["D"]) == pytest.approx((0.3 * cost.sum(), 0.7 * cost.sum()))
    np.testing.assert_allclose(results.reliability.groupby("side")["total"].sum(), 1)


@pytest.mark.parametrize("seed", range(3))
def test_outage_results_are_the_formulas_with_no_screening(tmp_path, seed):
    case = random_case(seed, 21, 60, tightness=0.8)
    results = results_of(case, tmp_path, dispatch__security="n-1" if seed == 2 else "none")
    model, data = case.study(tmp_path / "study").model(), results.dataset
    grid, flow, weight = model.grid, data["flow"].values, data["weight"].values
    injection = np.c_[data["output"], data["shed"] - model.periods.demand(slice(None))]
    lost = np.flatnonzero(~results.branches["splits_island"])
    after = np.array(
        [[plain.flows(grid, i, f, k) for k in lost] for i, f in zip(injection, flow, strict=True)]
    )
    np.testing.assert_allclose(results.outage_flows(), after, atol=1e-7)

    traced = np.array(
        [plain.trace(grid, f, i).sum(axis=0)[lost] for i, f in zip(injection, flow, strict=True)]
    )
    index = reserve_index(after, flow[:, None], grid.rating)
    expected = np.einsum("t,k,tkl,tku->lu", weight, model.assets.outage_rate[lost], index, traced)
    np.testing.assert_allclose(
        data["contribution"].sel(cause="outage"), expected, rtol=1e-7, atol=1e-7
    )

    every = np.abs(np.concatenate([flow[:, None], after], axis=1)).reshape(-1, grid.n_branches)
    np.testing.assert_allclose(
        results.branches["peak_outage_flow_mw"], every.max(axis=0), atol=1e-6
    )
    first = (every >= every.max(axis=0) - 1e-6).argmax(axis=0) % (len(lost) + 1)
    assert list(results.branches["worst_outage"].fillna("")) == list(
        np.r_[[""], model.labels.branch[lost]][first]
    )
    insecure = (np.abs(after) > grid.emergency_rating + 1e-6).any(axis=(1, 2))
    assert results.summary["insecure_hours"] == pytest.approx(weight @ insecure)


@pytest.mark.parametrize("seed", range(3))
def test_the_reference_bus_and_the_blocks_change_nothing(tmp_path, seed):
    case, settings = (
        random_case(seed, 14, 23, farms=4, tightness=0.7),
        {**EVERYTHING, "uncertainty__max_states": 64},
    )
    first = results_of(case, tmp_path / "a", **settings)
    moved = results_of(case.with_reference(9), tmp_path / "b", **settings)
    blocked = results_of(
        case, tmp_path / "c", store__block_periods=2, store__block_outages=7, **settings
    )
    for other in (moved, blocked):
        assert_same_tables(
            first, other, set(first.tables) - {"distributions", "outage_impacts"}, 1e-6
        )


@pytest.mark.parametrize("seed", range(3))
def test_row_order_changes_nothing(tmp_path, seed):
    case, rng = random_case(seed, 14, 12, tightness=0.7), np.random.default_rng(seed)
    buses, units, branches = (
        rng.permutation(len(table)) for table in (case.bus, case.gen, case.branch)
    )
    shuffled = replace(case, bus=case.bus[buses], gen=case.gen[units], branch=case.branch[branches])
    shuffled.cost = [case.cost[unit] for unit in units]
    first = results_of(case, tmp_path / "a", **EVERYTHING)
    second = results_of(shuffled, tmp_path / "b", wind_rows=np.argsort(units)[-2:], **EVERYTHING)
    names = {f"G{new + 1}": f"G{old + 1}" for new, old in enumerate(units)}
    names |= {f"L{new + 1}": f"L{old + 1}" for new, old in enumerate(branches)}
    for table, keys, columns in (
        ("charges", ["method", "user"], ["usage", "outage", "uncertainty", "total"]),
        ("users", ["user"], ["energy_mwh", "redispatch_cost", "congestion_charge"]),
        ("branches", ["branch"], ["peak_outage_flow_mw", "congested_hours", "congestion_cost"]),
        ("horizons", ["trigger", "branch"], ["years_to_investment"]),
    ):
        expected = first.tables[table].set_index(keys)[columns].sort_index()
        found = second.tables[table].replace(names).set_index(keys)[columns].sort_index()
        assert list(found.index) == list(expected.index)
        np.testing.assert_allclose(
            found, expected, rtol=1e-6, atol=1e-6 * expected.abs().max().max()
        )


def test_sampled_states_give_annual_shares_within_half_a_percent(tmp_path):
    case = random_case(5, 14, 96, farms=4, tightness=0.7)
    exact, sampled = (
        results_of(case, tmp_path / str(n), uncertainty__max_states=n) for n in (7**4, 512)
    )
    shares = [
        (sums := r.dataset["contribution"].sum("cause")) / sums.sum("user")
        for r in (exact, sampled)
    ]
    assert 0 < np.abs(shares[0] - shares[1]).max() < 0.005


def test_stored_tensors_are_the_lazy_ones_and_give_the_contributions(tmp_path):
    case = random_case(1, 12, 9, farms=4)
    results = results_of(
        case, tmp_path, store__outage_flows=True, store__state_flows=True, store__block_periods=4
    )
    data, lazy = results.dataset, results.state_flows()
    np.testing.assert_allclose(data["outage_flows"], results.outage_flows(), atol=1e-9)
    np.testing.assert_allclose(data["state_flows"], lazy, atol=1e-9)
    some = {"period": [7, 2], "state": 5, "branch": slice(1, 9, 3)}
    np.testing.assert_allclose(
        results.state_flows().isel(some), data["state_flows"].isel(some), atol=1e-9
    )
    rating = results.branches["rating_mw"].fillna(np.inf).to_numpy()
    index = reserve_index(lazy.values, data["flow"].values[:, None], rating)
    shared = results_of(case, tmp_path, uncertainty__contribution="share").dataset["contribution"]
    expected = np.einsum("t,s,tsl->l", np.full(9, 8760 / 9), lazy["probability"], index)
    np.testing.assert_allclose(shared.sel(cause="uncertainty").sum("user"), expected, rtol=1e-9)


def test_the_economic_derivative_is_a_small_increment(tmp_path):
    case = random_case(4, 32, 8, quadratic=True, tightness=0.7)
    settings = {
        "lric__triggers": ["economic"],
        "lric__horizon_years": 12,
        "lric__growth": 0.03,
        "defaults__cost_per_mw_km": 600,
    }
    buses = [str(int(bus)) for bus in case.bus[::4, 0]]
    derivative = results_of(case, tmp_path, **settings).lric.set_index("bus").loc[buses]
    exact = (
        results_of(case, tmp_path, lric__increment_mw=0.01, lric__buses=buses, **settings)
        .lric.set_index("bus")
        .loc[buses]
    )
    assert set(derivative["computed_by"]) | set(exact["computed_by"]) == {"derivative", "increment"}
    assert exact["lric"].abs().max() > 100
    np.testing.assert_allclose(
        derivative["lric"], exact["lric"], atol=0.01 * exact["lric"].abs().max()
    )


def test_each_filter_has_the_error_of_the_run_that_uses_it(tmp_path):
    case = random_case(2, 14, 5, tightness=0.7)
    compared = compare_filters(
        case.study(tmp_path / "study"), tmp_path / "out", counts=[4, 10**6], workers=0
    )
    table = compared.filter.set_index(["count", "index", "remainder"]).sort_index()
    assert len(table) == (2 * 9 + 1) * 3
    assert table.loc[compared.summary["outages"], "max_percent"].max() < 1e-9
    assert (table["seconds"] > 0).all()

    def outage_charges(**settings):
        return results_of(case, tmp_path, allocation__methods=["critical"], **settings).charges[
            "outage"
        ]

    full = outage_charges(critical__count=10**6)
    for index, remainder in (("rent", "drop"), ("cost", "base"), ("flow-shift", "linear")):
        error = (
            outage_charges(critical__count=4, critical__index=index, critical__remainder=remainder)
            - full
        )
        row = table.loc[4, index, remainder]
        assert row["rms"] == pytest.approx(np.sqrt(np.mean(error**2)), rel=1e-6)
        assert row["max_percent"] == pytest.approx(100 * error.abs().max() / full.mean(), rel=1e-6)
