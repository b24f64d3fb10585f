"""Warnings of what a reader would not believe, and the order of all warnings."""

import shutil

import pandas as pd

from gridtoll.pipeline import Study, run
from gridtoll.scenarios.impact import Impact, by_impact
from support.no_report import no_report  # noqa: F401
from support.places import CASES
from support.study_folder import said


def warnings_of(file, out, settings=None):
    return run(Study(file, settings or {}), out, workers=0).summary["warnings"]


def test_a_short_study_is_warned_of_and_so_is_its_lric_under_commitment(tmp_path):
    file = CASES / "commitment-moves-stable-lric" / "study.toml"
    quick = {"lric.triggers": ["thermal"], "schedule.gap": 0.1, "allocation.methods": ["tracing"]}
    found = warnings_of(file, tmp_path, quick)
    assert said(found, "only 2 days", "scaled to a year", "182")
    assert said(found, "commitment", "thermal LRIC")
    assert not said(warnings_of(file, tmp_path, quick | {"schedule.commitment": False}), "steady")


def test_a_month_or_a_single_case_is_no_short_study(tmp_path):
    folder = shutil.copytree(CASES / "store-outage-costs-nothing", tmp_path / "study")
    time = pd.date_range("2030-01-15", periods=30, freq="D", name="time")
    pd.DataFrame({"total": 50}, time).to_csv(folder / "load.csv")
    for file in (folder / "study.toml", CASES / "zones-drop-idle-units" / "study.toml"):
        assert not said(warnings_of(file, tmp_path / "out"), "scaled to a year")


def test_a_high_charge_per_mwh_names_the_idle_branch(tmp_path):
    """The peaker at D makes 0.1 MW, behind a cheap spur and then a dear line."""
    net = shutil.copytree(CASES / "zones-drop-idle-units", tmp_path / "study") / "net"
    tables = {
        "buses": "id A B C D",
        "loads": "id,bus,load_mw Town,B,100.1",
        "generators": "id,bus,capacity_mw,marginal_cost Coal,A,100,20 Peaker,D,150,90",
        "branches": "id,from_bus,to_bus,reactance,rating_mw,annual_cost "
        "AB,A,B,0.1,200,9e6 DC,D,C,0.1,200,1e5 CB,C,B,0.1,200,1e6",
    }
    for name, rows in tables.items():
        (net / f"{name}.csv").write_text("\n".join(rows.split()))
    file = net.parent / "study.toml"
    found = warnings_of(file, tmp_path / "out", {"allocation.methods": ["tracing"]})
    assert said(found, "20 times the mean", "Peaker pays 550,000", "branch CB", "876 MWh")
    assert not warnings_of(file, tmp_path / "out", {"allocation.methods": ["postage-stamp"]})


def test_shed_load_comes_before_what_the_inputs_warned_of(tmp_path):
    settings = {"lric.triggers": [], "allocation.methods": ["tracing"]}
    settings |= {"allocation.peak_periods": 99}
    for _ in ("computed", "read from the store"):
        found = warnings_of(
            CASES / "negative-unconstrained-cost" / "study.toml", tmp_path, settings
        )
        assert "are shed" in found[1] and "peak_periods" in found[-1]
        settings |= {"name": "again"}


def test_what_only_the_ac_model_needs_comes_late_in_dc():
    found = [
        Impact.AC_ONLY.of("iron"),
        "plain",
        Impact.NOTHING.of("idle"),
        Impact.TOTALS.of("shed"),
    ]
    assert by_impact(found, "dc") == ["shed", "plain", "iron", "idle"]
    assert by_impact(found, "ac") == ["shed", "iron", "plain", "idle"]
