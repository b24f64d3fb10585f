"""`gridtoll compare`, and a sweep's scenarios against its first."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from brute_force.comparison import differences
from brute_force.files import read

from gridtoll import InputError, Results, Study, compare, run, sweep
from support.in_process import gridtoll
from support.places import EXAMPLES, ROOT
from support.study_folder import said

WORKED = EXAMPLES / "worked-example"
LINE = {"from_bus": 2, "to_bus": 4, "reactance_pu": 0.37, "rating_mw": 58, "annual_cost": 640000}
YEARS = {"sweep.forecast.year": [4, 0, 1], "forecast.load_growth": 0.01}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A comparison of two studies, with their own results in `before` and `after`."""
    out = tmp_path_factory.mktemp("compare")
    studies = (WORKED / f"{name}.toml" for name in ("money", "reinforced"))
    ended = gridtoll("compare", *studies, "--out", out, "--workers", 0)
    assert ended.status == 0, ended.err
    assert "Benefit-cost ratio 3.68" in " ".join(ended.out.split())
    return out


def ran(name, settings):
    return run(Study(WORKED / f"{name}.toml", settings), None, workers=0)


def report_of(results):
    text = Path(results.path, "report.html").read_text(encoding="utf-8")
    assert "could not be made" not in text
    return text


def test_the_worked_example(folder):
    results = Results(folder)
    found = {**results.tables, "summary": results.summary}
    assert differences(found, read(WORKED / "expected" / "compare")) == []
    summary, changes = results.summary, results.changes.set_index("user")
    assert results.benefits["benefit"].sum() == pytest.approx(
        summary["saving"] - summary["rent_change"]
    )
    assert changes["zone"]["D4"] == "South"
    assert changes["percent"]["G1"] == pytest.approx(100 * 396819.93 / 4671248.2)
    assert np.isnan(changes["percent"]["G2"])
    assert summary["differences"]["add.branch.N1.rating_mw"] == {"before": None, "after": 58}
    assert len(summary["differences"]) == len(LINE) + 1  # and the name
    (warning,) = summary["warnings"]
    assert warning.startswith("In both: The study covers only 24 hours")
    assert "mostly transfers" in report_of(results)
    assert gridtoll("report", folder, "--xlsx").status == 0


def test_a_result_against_itself_has_no_beneficiary(folder):
    results = compare(folder / "before", folder / "before", None)
    assert not results.changes["change"].any()
    assert results.benefits["cost_share"].isna().all()
    assert results.summary["benefit_cost_ratio"] is None
    assert results.summary["differences"] == {}


def test_an_absent_user_pays_nothing_and_other_demand_is_said(folder):
    after = ran("forecast", {"lric.triggers": ["thermal"]})
    results = compare(folder / "before", after, None)
    changes = results.changes.set_index("user")
    assert (changes["before"]["W3"], changes["zone"]["W3"]) == (0, "East")
    assert "W3" not in set(results.benefits["user"])
    for words in ("Demand differs", "lric-thermal", "has W3"):
        assert said(results.summary["warnings"], words)


def test_added_cost_comes_before_the_revenue_and_shed_load_is_apart():
    settings = {"finance.revenue": 1e6, "scale.load": 1.9, "lric.triggers": ["thermal"]}
    before, after = ran("money", settings), ran("reinforced", settings)
    results = compare(before, after, None)
    unserved = before.summary["unserved_mwh"] - after.summary["unserved_mwh"]
    assert results.summary["added_cost"] == pytest.approx(640000)
    assert results.summary["shed_saving"] == pytest.approx(1e4 * unserved)
    assert unserved > 0
    assert not said(results.summary["warnings"], "Demand differs")
    tariffs = results.changes.query("method == 'lric-thermal'")
    np.testing.assert_allclose(tariffs["after"], after.tariffs["charge"])


def test_under_a_market_the_benefits_add_up_to_the_saving():
    market = {"market.design": "single", "market.up_premium": 3, "market.down_premium": 5}
    results = compare(ran("money", market), ran("reinforced", market), None)
    assert results.benefits["benefit"].sum() == pytest.approx(results.summary["saving"])


def test_bills_stand_against_every_method(folder, tmp_path):
    (bills := tmp_path / "bills.csv").write_text("user;charge\nCoal;5000000\nd4;10,5\nD44;7\n")
    assert gridtoll("compare", bills, folder / "after", "--out", tmp_path / "out").status == 0
    results = Results(tmp_path / "out")
    changes = results.changes.set_index("user")
    assert changes["before"][["G1", "D4", "D44", "D5"]].tolist() == [5e6, 10.5, 7, 0]
    assert changes["after"]["D44"] == 0
    assert said(results.summary["warnings"], "D44", "Did you mean 'D4'")
    assert "benefits" not in results.tables
    report_of(results)
    table = pd.DataFrame({"user": ["G1"], "charge": [5e6]})
    assert compare(table, folder / "after", None).changes["before"].sum() == 5e6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,money\nG1,5\n", "'user' and 'charge'"),
        ("user,charge\nG1,5\nG1,6\n", "row 3"),
        ("user,charge\nG1,\nG2,1\n", "has no charge"),
        ("user,charge\nG1,much\n", "not a number"),
        ("user,charge\nX,5\n", "No user of the results"),
    ],
)
def test_bad_bills_are_refused(folder, tmp_path, text, words):
    (tmp_path / "bills.csv").write_text(text)
    ended = gridtoll("compare", tmp_path / "bills.csv", folder / "after", "--out", tmp_path / "out")
    assert ended.status == 2
    assert words in ended.err


def test_what_cannot_be_compared_is_refused(folder, tmp_path):
    (tmp_path / "bills.csv").write_text("user,charge\nG1,5\n")
    before, after, out = folder / "before", folder / "after", tmp_path / "out"
    for words, cause in (
        ((before, after, "--out", after), "would replace"),
        ((folder, after, "--out", out), "gridtoll compare"),
        ((before, tmp_path / "none", "--out", out), "no gridtoll results"),
        ((before, tmp_path / "bills.csv", "--out", out), "only as BEFORE"),
        ((before, after, "--out", out, "--set", "scale.load=2"), "Neither side is a study"),
    ):
        ended = gridtoll("compare", *words)
        assert (ended.status, cause in ended.err) == (2, True), ended.err
    with pytest.raises(InputError, match="before"):
        Results(folder).explain("G1")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("command", ["run", "sweep"])
def test_released_formats_give_changes_and_say_why_no_more(tmp_path, version, command):
    old = shutil.copytree(ROOT / "tests/fixtures" / f"format-{version}" / command, tmp_path / "old")
    method = Results(old).charges["method"][0]
    after = ran("reinforced", {"allocation.methods": [method]}) if command == "run" else old
    results = compare(old, after, tmp_path / "out")
    stored, changes = (t[t["method"] == method] for t in (Results(old).charges, results.changes))
    np.testing.assert_array_equal(changes["before"], stored["total"])
    assert len(changes) > 0
    assert "benefits" not in results.tables
    assert said(results.summary["warnings"], "no benefits", "Run its study again")
    report_of(results)


def test_sweeps_of_years_give_a_present_value_and_so_do_scenarios(tmp_path):
    line = {"add.branch.N1": LINE | {"year": 1}}
    scenarios = {"scenario": [{"name": "today"}, {"name": "line", **line}]}
    sweeps = [
        sweep(Study(WORKED / "money.toml", YEARS | settings), tmp_path / name, workers=0)
        for name, settings in (("a", {}), ("b", line), ("both", scenarios))
    ]
    results = compare(*sweeps[:2], tmp_path / "out")
    points = results.tables["summary"].set_index("forecast.year")
    net = points["saving"] - points["added_cost"]
    assert net[0] == 0
    every = [0, net[1], (2 * net[1] + net[4]) / 3, (net[1] + 2 * net[4]) / 3, net[4]]
    value = sum(money / 1.056**year for year, money in enumerate(every))
    assert results.summary["net_present_value"] == pytest.approx(value)
    assert value > 1e6
    both = sweeps[2]
    np.testing.assert_allclose(both.appraisal["net_present_value"], value)
    for name in ("changes", "benefits"):
        pd.testing.assert_frame_equal(
            both.tables[name].drop(columns="scenario"), results.tables[name]
        )
    assert "Charges by year" in report_of(both)
    assert "Saving and cost by year" in report_of(results)
    with pytest.raises(InputError, match="other points"):
        compare(sweeps[0], both, None)
    assert compare(ran("money", {}), sweeps[1], None).summary["points"] == 3
