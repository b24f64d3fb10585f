"""Markets and boundaries on the worked example: their invariants, and the other features."""

import shutil

import numpy as np
import pandas as pd
import pytest

from gridtoll import InputError, Study, compare, run
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES
from support.study_folder import said

FOLDER = EXAMPLES / "worked-example"
MONEY = {"lric.triggers": [], "allocation.methods": ["tracing"]}
ZONAL = {"market.design": "zonal", "market.transfer_share": 0.9, "network.buses": "buses.csv"}
PREMIUMS = {"market.up_premium": 12, "market.down_premium": 7}
STORAGE = {"network.generators": "generators-storage.csv"}
BOUNDARY = {"network.boundaries": "boundaries.csv"}


@pytest.fixture(scope="module")
def results_of(tmp_path_factory):
    study, done = Study(FOLDER / "study.toml"), {}

    def results(*settings):
        merged = {key: value for part in settings for key, value in part.items()}
        if (key := repr(merged)) not in done:
            done[key] = run(study.with_settings(merged), tmp_path_factory.mktemp("out"), workers=0)
        return done[key]

    return results


@pytest.mark.parametrize("market", [{"market.design": "single"}, ZONAL], ids=["single", "zonal"])
def test_without_premiums_the_dispatch_and_all_charges_are_nodal(results_of, market):
    nodal, found = results_of(BOUNDARY), results_of(BOUNDARY, market)
    for name in ("charges", "reliability", "tariffs", "boundaries"):
        pd.testing.assert_frame_equal(found.tables[name], nodal.tables[name], rtol=1e-9)
    for name in ("output", "flow", "price"):
        np.testing.assert_array_equal(found.dataset[name], nodal.dataset[name])
    bill, congestion = found.summary["redispatch_bill"], found.summary["congestion_cost"]
    assert bill == pytest.approx(congestion) if market != ZONAL else 0 < bill < congestion


@pytest.mark.parametrize(
    "more",
    [
        {},
        STORAGE,
        {"dispatch.security": "n-1"},
        {"outages.planned": "planned.csv"},
        {"scale.load": 1.5},
    ],
    ids=str,
)
def test_a_markets_money_adds_up_and_moves_no_nodal_figure(results_of, more):
    nodal, found = results_of(MONEY, more), results_of(MONEY, more, ZONAL, PREMIUMS)
    summary, users = found.summary, found.users
    for name in ("congestion_cost", "unconstrained_cost"):
        assert summary[name] == pytest.approx(nodal.summary[name], rel=1e-9)
    np.testing.assert_array_equal(found.dataset["price"], nodal.dataset["price"])
    for table, column in (("branches", "marginal_value"), ("users", "redispatch_cost")):
        np.testing.assert_allclose(found.tables[table][column], nodal.tables[table][column])
    assert found.branches["congestion_rent"].isna().all()

    premiums = 12 * users["redispatch_up_mwh"] + 7 * users["redispatch_down_mwh"]
    is_unit = users["kind"] == "generator"
    np.testing.assert_allclose(users["premium"], premiums * is_unit, atol=0.5)
    bill = summary["dispatch_cost"] - summary["market_cost"] + users["premium"].sum()
    assert summary["redispatch_bill"] == pytest.approx(bill)
    assert users["redispatch_up_mwh"].sum() == pytest.approx(summary["redispatch_down_mwh"])
    np.testing.assert_allclose(
        users["surplus"], users.eval("market_value + redispatch_payment - variable_cost"), atol=1e-3
    )
    if not users["redispatch_up_mwh"][~is_unit].any():
        assert users["redispatch_payment"].sum() == pytest.approx(bill)
    if more == STORAGE:
        store = users.set_index("user").loc["G3"]
        assert store["energy_mwh"] > 0 == store["redispatch_up_mwh"] + store["redispatch_down_mwh"]


def test_load_that_the_redispatch_sheds_is_repaid_its_zones_price(results_of):
    found = results_of(MONEY, {"market.design": "single", "scale.rating": 0.3}, PREMIUMS)
    data, loads = found.dataset, found.users.query("kind == 'load'")
    assert found.summary["unserved_mwh"] > 0
    repaid = (data["weight"] * data["shed"] * data["market_price"].isel(zone=0)).sum("period")
    np.testing.assert_allclose(loads["redispatch_payment"], repaid, atol=1e-3)
    np.testing.assert_allclose(loads["variable_cost"], 1e4 * loads["redispatch_up_mwh"])


@pytest.mark.parametrize("more", [{}, {"scale.rating": 0.3}], ids=["served", "shed"])
def test_the_benefits_of_splitting_a_zone_add_up_to_the_saving(results_of, tmp_path, more):
    one = results_of(MONEY, {"market.design": "single"}, more, PREMIUMS)
    two = results_of(MONEY, more, ZONAL, PREMIUMS)
    split = compare(one, two, tmp_path / "split")
    benefit = split.tables["benefits"].set_index("user")["benefit"]
    assert benefit.sum() == pytest.approx(split.summary["saving"], abs=1e-7 * benefit.abs().max())
    bills = [side.summary["redispatch_bill"] for side in (one, two)]
    assert split.summary["bill_change"] == pytest.approx(bills[1] - bills[0])
    if (
        not more
    ):  # a load gains its market value's change, and its part of the bill's and the rent's
        old, new = (side.users.set_index("user") for side in (one, two))
        share = old["energy_mwh"]["D2"] / old.query("kind == 'load'")["energy_mwh"].sum()
        owed = bills[1] - bills[0] - split.summary["rent_change"]
        value = new["market_value"]["D2"] - old["market_value"]["D2"]
        assert benefit["D2"] == pytest.approx(value - share * owed)


def test_transfer_limits_below_the_networks_own_get_a_warning(results_of):
    limits = {"market.transfer.North.South": 20}
    found = results_of(MONEY, ZONAL, limits)
    assert found.summary["redispatch_bill"] < 0
    assert said(found.summary["warnings"], "tighter than the network")
    assert not said(results_of(MONEY, {}, ZONAL, PREMIUMS).summary["warnings"], "tighter")
    data, north = found.dataset, found.users["bus"].isin(["1", "2", "3"]).to_numpy()
    demand = Study(FOLDER / "study.toml").model().periods.demand(slice(None))
    assert (np.c_[data["market_output"], -demand] @ north).max() == pytest.approx(20)


COMMITMENT = {"network.generators": "generators-commitment.csv", "schedule.commitment": True}


@pytest.mark.parametrize(
    "schedule", [STORAGE, COMMITMENT | {"schedule.gap": 0}], ids=["store", "commit"]
)
def test_in_a_schedule_a_boundary_of_one_branch_is_its_rating(results_of, tmp_path, schedule):
    (tmp_path / "one.csv").write_text("id,branches,limit_mw\nB,-L6,40\n")
    short = MONEY | schedule | {"periods.count": 16}
    rated = results_of(short, {"network.rating.L6": 40})
    bounded = results_of(short, {"network.boundaries": str(tmp_path / "one.csv")})
    for name in ("dispatch_cost", "congestion_cost"):
        assert bounded.summary[name] == pytest.approx(rated.summary[name], rel=1e-6)
    own, boundary = (
        rated.branches.set_index("branch").loc["L6"],
        bounded.tables["boundaries"].iloc[0],
    )
    assert boundary["congestion_cost"] > 0
    for column in ("congestion_cost", "marginal_value", "congested_hours", "peak_flow_mw"):
        assert boundary[column] == pytest.approx(own[column], rel=1e-4)
    costs = [results.branches["congestion_cost"] for results in (bounded, rated)]
    np.testing.assert_allclose(*costs, rtol=1e-4)


def test_a_schedule_keeps_to_a_boundary_with_a_link_and_a_series(results_of, tmp_path):
    shutil.copy(FOLDER / "load.csv", tmp_path)
    limit = pd.DataFrame(
        {"B1": np.linspace(150, 230, 48)}, pd.read_csv(tmp_path / "load.csv").iloc[:, 0]
    )
    limit.to_csv(tmp_path / "rating.csv")
    found = results_of(MONEY, STORAGE, BOUNDARY, {"periods.rating": str(tmp_path / "rating.csv")})
    flow = found.dataset["flow"].sel(branch=["L4", "L5", "L6", "H1"]).to_numpy() @ [1, -1, 1, 1]
    np.testing.assert_allclose(found.dataset["boundary_flow"][:, 0], flow, atol=1e-9)
    assert (flow - limit["B1"]).max() == pytest.approx(0, abs=1e-6)
    # With stores alone the pricing run is the schedule, so the dispatch can cost no more.
    assert found.summary["dispatch_cost"] == pytest.approx(found.summary["relaxed_cost"], rel=1e-7)
    assert found.branches["congestion_cost"].sum() == pytest.approx(
        found.summary["congestion_cost"]
    )


def test_the_economic_lric_of_a_boundary_is_that_of_a_real_increment(tmp_path):
    study = Study(
        FOLDER / "economic.toml",
        BOUNDARY | {"lric.form": "stable", "lric.horizon_years": 2, "lric.periods": 12},
    )
    small = {"lric.increment_mw": 0.01, "lric.buses": ["2", "4"]}
    derived, added = (
        run(one, tmp_path / name, workers=0).lric.query("trigger == 'economic'")
        for name, one in (("derived", study), ("added", study.with_settings(small)))
    )
    added = added.set_index(["bus", "technology"])["lric"].dropna()
    derived = derived.set_index(["bus", "technology"])["lric"][added.index]
    assert added.abs().max() > 100
    np.testing.assert_allclose(derived, added, atol=2e-3 * added.abs().max())


def test_explain_knows_of_markets_and_boundaries(results_of):
    found = results_of(BOUNDARY, ZONAL)
    assert "its payment for redispatch" in " ".join(found.explain("G1").text().split())
    assert "member of a boundary" in " ".join(found.explain("L4").text().split())
    with pytest.raises(InputError, match="'B1' is a boundary"):
        found.explain("B1")


def test_given_outputs_are_not_limited_by_a_boundary_but_reported(results_of):
    found = results_of(MONEY, BOUNDARY, {"dispatch.mode": "given", "network.rating.B1": 5})
    row = found.tables["boundaries"].iloc[0]
    assert row["peak_flow_mw"] > 5 and np.isnan(row["congestion_cost"])
    assert said(found.summary["warnings"], "past the limit", "B1")
