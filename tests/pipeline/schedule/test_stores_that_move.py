"""Stores in the years ahead, after outages and around planned outages, against direct runs."""

import numpy as np
import pytest

from gridtoll.pipeline import Study, run
from support.explanations import assert_adds_up
from support.no_report import no_report  # noqa: F401
from support.places import CASES
from support.stored_energy import in_year, two_stores


@pytest.fixture
def ran(tmp_path_factory):
    def ran(file, settings=None):
        file = CASES / file / "study.toml" if isinstance(file, str) else file
        return run(Study(file, settings or {}), tmp_path_factory.mktemp("out"), workers=0)

    return ran


@pytest.mark.parametrize("form", ["stable", "paper"])
def test_a_store_that_outgrows_its_line_turns_down(ran, form):
    results = ran("store-held-in-years-ahead", {"lric.form": form})
    cost = results.tables["growth"]["congestion_cost"][[0, 5, 10]]
    np.testing.assert_allclose(cost, [219_000, 309_448, 407_368], rtol=1e-5)
    assert results.tables["tariffs"].set_index("user")["charge"]["Bat"] < 200_000


def test_the_years_ahead_cost_what_direct_runs_do(ran, tmp_path):
    file, years = two_stores(tmp_path, seed=3, hours=24), [0, 3, 6]
    direct = [ran(file, in_year(year)).summary["congestion_cost"] for year in years]
    ahead = {"lric.triggers": ["economic"], "lric.horizon_years": 6}
    for every, tolerance in ((None, [1e-4] * 3), (6, [1e-4, 0.02, 1e-4]), (99, [1e-4, 0.1, 0.1])):
        settings = ahead | ({"lric.reschedule_years": every} if every else {})
        cost = ran(file, settings).tables["growth"]["congestion_cost"][years]
        np.testing.assert_array_less(np.abs(cost / direct - 1), tolerance)


def test_a_store_turns_down_after_an_outage(ran):
    results = ran("store-held-in-critical")
    outages = results.tables["outages"].set_index("outage")
    assert outages["cost"][["CB1", "CB2"]].tolist() == pytest.approx([100 / 30] * 2, 1e-4)
    assert set(outages.index[outages["critical"]]) == {"Gas", "Coal"}
    assert_adds_up(results.explain("Bat"))


def test_severities_are_near_those_of_runs_without_the_equipment(ran, tmp_path):
    """Without the store's help, the loss of Gas would shed load and have a severity of 72%."""
    file = two_stores(tmp_path, seed=0)
    results = ran(file, {"allocation.methods": ["critical"], "critical.index": "cost"})
    severity = results.tables["outages"].set_index("outage")["cost"]
    for name in ("AB", "Gas", "S1"):
        direct = ran(file, {"network.out_of_service": [name]}).summary["dispatch_cost"]
        rise = 100 * (direct / results.summary["dispatch_cost"] - 1)
        assert severity[name] == pytest.approx(rise, abs=2)
    assert_adds_up(results.explain("S1"))


def test_the_planned_outage_of_a_store_has_a_cost(ran):
    row = ran("store-outage-costs-nothing").tables["planned_outages"].iloc[0]
    assert row["added_dispatch_cost"] == pytest.approx(5_256_000)
    assert row["added_congestion_cost"] == pytest.approx(5_256_000)


def test_a_planned_outage_adds_what_a_run_without_it_saves(ran, tmp_path, monkeypatch):
    file, rows = two_stores(tmp_path, seed=2), ["AC,2030-01-01 20:00,2030-01-02 06:00"]
    rows.append("S1,2030-01-01 03:00,2030-01-01 09:00")

    def with_outages(kept):
        (tmp_path / "planned.csv").write_text("\n".join(["id,start,end", *kept]))
        return ran(file, {"outages.planned": "planned.csv", "schedule.window_hours": 24})

    both, others = with_outages(rows), [with_outages([row]).summary for row in rows[::-1]]
    table = both.tables["planned_outages"].set_index("id").loc[["AC", "S1"]]
    for figure in ("dispatch_cost", "congestion_cost"):
        saved = [both.summary[figure] - other[figure] for other in others]
        np.testing.assert_allclose(table[f"added_{figure}"], saved, rtol=1e-6)

    monkeypatch.setattr("gridtoll.pipeline.stages.dispatch.planned_outages._RESCHEDULED_UP_TO", 0)
    quick = with_outages(rows)
    cost = quick.tables["planned_outages"].set_index("id")["added_dispatch_cost"]
    assert cost["S1"] == pytest.approx(table["added_dispatch_cost"]["S1"])
    assert any("does not schedule the stores again" in a for a in quick.summary["assumptions"])


def test_a_limit_that_cannot_be_met_leaves_the_costs_in_order(ran):
    results = ran("negative-unconstrained-cost", {"lric.triggers": []})
    summary = results.summary
    assert 0 < summary["unconstrained_cost"] < 1e8
    assert summary["relaxed_cost"] == pytest.approx(summary["dispatch_cost"], 1e-9)
    assert results.users["redispatch_cost"].sum() == pytest.approx(summary["congestion_cost"])


def test_the_price_of_an_exceeded_limit_is_booked_to_its_users(ran):
    results = ran("exceeded-limit-not-in-redispatch")
    users = results.users.set_index("user")
    assert results.summary["congestion_cost"] == pytest.approx(1_051_419_000)
    assert users["redispatch_cost"].sum() == pytest.approx(1_051_419_000)
    assert users["limit_penalty"].sum() == pytest.approx(1_051_419_000 - 219_000)
    assert (users["limit_penalty"] > 0).equals(users["congestion_charge"] > 0)


def test_zones_add_up_with_an_idle_unit(ran):
    zones = ran("zones-drop-idle-units").tables["zones"].set_index("zone")
    assert zones["charge"].sum() == pytest.approx(2_000_000)
    assert zones["charge"]["Reserve"] == pytest.approx(500_000)
    assert np.isnan(zones["per_mwh"]["Reserve"])
