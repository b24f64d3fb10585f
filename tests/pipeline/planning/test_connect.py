"""`gridtoll connect`, `lric.add_congestion`, and both on RTS-GMLC."""

from pathlib import Path

import numpy as np
import pytest
from brute_force.comparison import differences
from brute_force.files import read

from gridtoll import InputError, Results, Study, compare, connect, run
from support.in_process import gridtoll
from support.places import EXAMPLES, SHARED, needs_shared
from support.study_folder import said

MONEY = EXAMPLES / "worked-example" / "money.toml"
RTS = SHARED / "data" / "rts-gmlc-study"


def test_the_worked_example_and_its_resumption(tmp_path):
    words = "connect", MONEY, "--generator", 45, "--like", "G6", "--out", tmp_path, "--workers", 0
    ended = gridtoll(*words)
    assert ended.status == 0, ended.err
    results, expected = Results(tmp_path), read(MONEY.parent / "expected" / "connect")
    assert differences(results.tables, {k: v for k, v in expected.items() if k != "summary"}) == []
    ranking = results.summary["rankings"]["tracing"]
    assert (results.summary["best_bus"], ranking["cheapest_bus"]) == ("4", "5")
    assert ranking["extra_system_cost"] == pytest.approx(3318574.148 - 3024274.821)
    assert results.connections["system_rank"].tolist() == [6, 7, 5, 1, 4, 2, 2]
    assert "The two rankings disagree" in ended.out
    report = Path(tmp_path, "report.html").read_text(encoding="utf-8")
    assert "Where to connect" in report
    assert "could not be made" not in report
    assert gridtoll("report", tmp_path, "--xlsx").status == 0
    assert gridtoll("explain", tmp_path, "G1").status == 2

    assert gridtoll(*words, "--buses", "4,2").status == 0
    again = Results(tmp_path)
    assert not any(again.summary["tasks"].values())
    assert again.connections["bus"].tolist() == ["4", "2"]
    assert not said(again.summary["warnings"], "disagree")


def test_a_load_is_quoted_what_it_pays_once_it_is_there():
    study = Study(MONEY, {"lric.triggers": ["thermal"], "allocation.methods": ["reserve"]})
    quote = connect(study, None, load=20, buses=[5], workers=0)
    added = study.with_settings({"add.load.C": {"bus": 5, "peak_mw": 20}})
    changes = compare(study, added, None, workers=0).changes.set_index(["method", "user"])
    assert len(quote.connection_charges) == 2
    for row in quote.connection_charges.itertuples():
        change = changes["change"][row.method]
        assert row.charge == pytest.approx(change["C"])
        assert row.per_mwh == pytest.approx(row.charge / 20 / 8760)
        assert row.largest_rise_user == change.drop("C").idxmax()
        assert row.largest_rise == pytest.approx(change.drop("C").max())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "--generator MW"),
        ({"load": 5, "generator": 5, "like": "G6"}, "one generator or one load"),
        ({"generator": 5}, "--like"),
        ({"load": 5, "like": "G6"}, "--like"),
        ({"load": -5}, "above 0"),
        ({"load": float("nan")}, "above 0"),
        ({"generator": 5, "like": "G66"}, "key 'like'.*Did you mean 'G6'"),
        ({"load": 5, "buses": "4,7"}, "No bus '7'"),
        ({"load": 5, "buses": []}, "No bus is listed"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        connect(MONEY, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_large_network_needs_a_list_of_buses(monkeypatch):
    monkeypatch.setattr("gridtoll.pipeline.publish.connections.MOST_BUSES", 6)
    with pytest.raises(InputError, match="--buses"):
        connect(MONEY, None, load=5)


def test_tariffs_can_add_the_congestion_of_every_period():
    lric = {"triggers": ["thermal", "economic"], "horizon_years": 1, "periods": "all"}
    plain = run(Study(MONEY, {"lric": lric}), None, workers=0).tariffs.set_index("trigger")
    settings = {"lric": lric | {"add_congestion": True, "periods": 3}}
    added = run(Study(MONEY, settings), None, workers=0).tariffs.set_index("trigger")
    congestion = plain["marginal_congestion"]["economic"].to_numpy()
    np.testing.assert_array_equal(added["lric"]["thermal"], plain["lric"]["thermal"])
    for trigger in lric["triggers"]:
        own = added.loc[trigger]
        np.testing.assert_allclose(own["marginal_congestion"], congestion, atol=1e-3)
        adder = (own["tariff"] - own["lric"] - congestion).to_numpy().reshape(2, -1)  # by side
        np.testing.assert_allclose(np.ptp(adder, axis=1), 0, atol=1e-3)
        assert own["charge"].sum() == pytest.approx(14127112)
    with pytest.raises(InputError, match="add_congestion"):
        Study(MONEY, {"lric.add_congestion": True, "dispatch.mode": "given"})


@needs_shared
def test_on_rts_gmlc_a_charge_can_point_to_the_wrong_bus():
    quick = {"allocation.methods": ["tracing"], "lric.triggers": ["thermal"], "periods.minutes": 60}
    lric = {"lric.form": "stable", "lric.add_congestion": True}
    study = Study(RTS, quick | lric | {"scale.forecast_error": 0})
    site = {"generator": 300, "like": "G155", "buses": [303, 309], "workers": 0}
    quote = connect(study, None, **site)
    change = quote.connections["congestion_cost_change"]
    np.testing.assert_allclose(change, [5.8e6, -1.5e6], atol=0.05e6)
    charge = quote.connection_charges.pivot(index="bus", columns="method", values="charge")
    assert charge["tracing"]["303"] < charge["tracing"]["309"]
    assert charge["lric-thermal"]["303"] > charge["lric-thermal"]["309"]
    assert said(quote.summary["warnings"], "disagree", "Bus 309", "tracing is cheapest at bus 303")


@needs_shared
def test_on_rts_gmlc_a_second_line_saves_four_million():
    quick = {"allocation.methods": [], "lric.triggers": [], "periods.minutes": 60}
    study = Study(RTS, quick | {"scale.forecast_error": 0})
    results = compare(study, study.with_settings({"add.branch.N.like": "L85"}), None, workers=0)
    assert results.summary["saving"] == pytest.approx(4.0e6, abs=0.05e6)
