"""Sweeps: each point as if it ran alone, with the shared stages computed once."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gridtoll.pipeline import InputError, Results, Study, run, sweep
from gridtoll.pipeline.publish.sweep import base_point
from gridtoll.pipeline.report import write_report
from gridtoll.pipeline.stages.dispatch.dispatch import Dispatch
from gridtoll.scenarios.sweep import sweep_points
from support.in_process import gridtoll
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES

WORKED = EXAMPLES / "worked-example"
QUICK = {"periods.count": 24, "lric.horizon_years": 3, "lric.periods": 4}
MONEY = {
    "allocation.usage_share": [0.6, 0.8],
    "finance.discount_rate": [0.03, 0.056],
    "allocation.generation_share": [0.5, 1.0],
}
SCENARIOS = [
    {"name": "today"},
    {"name": "no L4", "network": {"out_of_service": ["L4"]}},
    {"name": "no peaker", "network.out_of_service": "G5"},
    {"name": "weaker L6", "network.rating.L6": 40},
]
YEAR_STAGES = ["dispatch", "tracing", "outages", "uncertainty", "peaks", "growth"]


def study(axes=None, scenarios=(), **settings):
    swept = {f"sweep.{key}": values for key, values in (axes or {}).items()}
    return Study(WORKED, QUICK | swept | {"scenario": list(scenarios)} | settings)


def rows_at(table, place):
    chosen = np.logical_and.reduce([table[key] == value for key, value in place.items()])
    return table[chosen].drop(columns=list(place)).reset_index(drop=True)


def assert_point_equals(swept, place, alone):
    """`place` is a value for each leading column."""
    of_several_points = {"summary", "sensitivity", "changes", "benefits", "appraisal"}
    for name in (set(swept.tables) | set(alone.tables)) - of_several_points:
        assert list(swept.tables[name])[: len(place)] == list(place)
        rows = rows_at(swept.tables[name], place)
        if name in alone.tables:
            pd.testing.assert_frame_equal(rows, alone.tables[name], obj=name)
        else:
            assert rows.empty
    (row,) = rows_at(swept.tables["summary"], place).to_dict("records")
    assert row["status"] == "done"
    point = swept.dataset.sel(place)
    for figure in ("dispatch_cost", "congestion_cost", "network_cost", "insecure_hours"):
        assert row[figure] == point[figure] == alone.summary[figure]
    for variable, name, keys, column in (
        ("user_charge", "charges", ["method", "user"], "total"),
        ("congestion_charge", "users", ["user"], "congestion_charge"),
        ("branch_congestion_cost", "branches", ["branch"], "congestion_cost"),
        ("lric", "lric", ["trigger", "bus", "technology"], "lric"),
        ("tariff", "tariffs", ["trigger", "user"], "tariff"),
    ):
        expected = alone.tables[name].set_index(keys)[column] if name in alone.tables else {}
        found = point[variable].to_series().dropna() if variable in point else {}
        assert dict(found) == dict(expected)


@pytest.fixture(scope="module")
def money(tmp_path_factory):
    both = {"lric.triggers": ["thermal", "economic"]}
    return sweep(study(MONEY, **both), tmp_path_factory.mktemp("money"), workers=0)


def test_points_that_share_the_year_equal_their_own_runs(money, tmp_path):
    points = money.tables["summary"][list(MONEY)].to_dict("records")
    assert len(points) == money.summary["points"] == 8
    for number, place in enumerate(points):
        alone = study(**place, **{"lric.triggers": ["thermal", "economic"]})
        assert_point_equals(money, place, run(alone, tmp_path / str(number), workers=0))


def test_settings_of_money_dispatch_and_trace_once(money, tmp_path):
    alone = run(study(**{"lric.triggers": ["thermal", "economic"]}), tmp_path, workers=0)
    once, swept = alone.summary["tasks"], money.summary["tasks"]
    for stage in YEAR_STAGES:
        assert swept[stage] == once[stage] > 0
    assert swept["thermal"] == swept["economic"] == 2  # one for each discount rate
    assert swept["allocation"] == 8 < swept["tables"]


def test_adding_a_value_computes_only_the_new_point(tmp_path):
    first = sweep(study({"scale.load": [0.9, 1.0]}), tmp_path, workers=0)
    tasks, charges = first.summary["tasks"], first.charges
    more = sweep(study({"scale.load": [0.9, 1.1, 1.0]}), tmp_path, workers=0)
    assert tasks["dispatch"] == 2
    assert more.summary["tasks"] == {stage: count // 2 for stage, count in tasks.items()}
    kept = more.charges[more.charges["scale.load"] != 1.1].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, charges)
    again = sweep(study({"scale.load": [0.9, 1.1, 1.0]}), tmp_path, workers=0)
    assert not any(again.summary["tasks"].values())


def test_named_scenarios_take_things_out_and_change_a_rating(tmp_path):
    results = sweep(study({"scale.load": [1.05]}, SCENARIOS), tmp_path / "sweep", workers=0)
    for scenario in SCENARIOS:
        settings = {key: value for key, value in scenario.items() if key != "name"}
        alone = run(
            study(**settings, **{"scale.load": 1.05}), tmp_path / scenario["name"], workers=0
        )
        assert_point_equals(results, {"scale.load": 1.05, "scenario": scenario["name"]}, alone)

    rating = results.branches.pivot(index="scenario", columns="branch", values="rating_mw")
    assert list(rating.index[rating["L4"].isna()]) == ["no L4"]
    assert dict(rating["L6"]) == {"today": 104, "no L4": 104, "no peaker": 104, "weaker L6": 40}
    assert "G5" not in set(results.users.query("scenario == 'no peaker'")["user"])
    cost = results.tables["summary"].set_index("scenario")["dispatch_cost"]
    assert cost["today"] < min(cost["weaker L6"], cost["no L4"])


@pytest.mark.parametrize(
    ("key", "values", "labels"),
    [
        (
            "allocation.methods",
            [[], ["tracing", "critical"], "margin"],
            ["[]", "tracing,critical", "margin"],
        ),
        ("lric.triggers", [[], ["economic"], ["thermal"]], ["[]", "economic", "thermal"]),
        ("network.out_of_service", [[], ["L4", "L5"]], ["[]", "L4,L5"]),
        ("periods.count", [1, 30], [1, 30]),
        ("lric.periods", [4, "all"], ["4", "all"]),
        ("lric.security", [True, False], [True, False]),
        ("scale.capacity.wind", [0, 1.5], [0.0, 1.5]),
    ],
)
def test_any_setting_can_be_swept(tmp_path, key, values, labels):
    results = sweep(study({key: values}), tmp_path / "sweep", workers=0)
    assert list(results.tables["summary"][key]) == list(results.dataset[key].values) == labels
    for number, (value, label) in enumerate(zip(values, labels, strict=True)):
        alone = run(study(**{key: value}), tmp_path / str(number), workers=0)
        assert_point_equals(results, {key: label}, alone)


def test_the_dataset_has_a_dimension_for_each_setting(money):
    data = xr.open_zarr(f"{money.path}/results.zarr")
    assert data["user_charge"].dims == (*MONEY, "method", "user")
    assert {key: list(data[key].values) for key in MONEY} == MONEY
    assert data["tariff"].attrs["units"] == "USD/MW/year"
    assert all(variable.attrs["units"] for variable in data.data_vars.values())


def test_sensitivity_moves_one_setting_from_the_studys_own_values(money):
    own = dict(zip(MONEY, (0.8, 0.056, 0.5), strict=True))
    summary = money.tables["summary"].assign(method="", user="")
    sources = {
        "network_cost": (summary, "network_cost"),
        "congestion_cost": (summary, "congestion_cost"),
        "charge": (money.charges, "total"),
    }
    found = money.sensitivity.fillna("").set_index(["setting", "figure", "method", "user"])
    for key in MONEY:
        held = {other: value for other, value in own.items() if other != key}
        for figure, (table, column) in sources.items():
            lines = rows_at(table, held).pivot(index=["method", "user"], columns=key, values=column)
            rows = found.sort_index().loc[key, figure].loc[lines.index]
            assert list(rows["base"]) == list(lines[own[key]])
            assert list(rows["low"]) == list(lines.min(axis=1))
            assert list(rows["high"]) == list(lines.max(axis=1))
            assert list(rows["range"]) == list(rows["high"] - rows["low"])
            assert list(rows["low_at"].astype(float)) == list(lines.idxmin(axis=1))
            assert list(rows["high_at"].astype(float)) == list(lines.idxmax(axis=1))


@pytest.mark.parametrize(
    ("key", "values", "own"),
    [
        ("network.out_of_service", [["L4"], []], "[]"),
        ("scale.capacity.wind", [2, 1], 1.0),
        ("network.rating.L6", [150, 104], 104.0),
        ("dispatch.minimum_output", ["ignore", "auto"], "auto"),
        ("lric.generation_growth", [0.0, 0.016], 0.016),
        ("scale.load", [0.9, 1.1], 0.9),
    ],
)
def test_the_base_is_the_studys_own_value_else_the_first(key, values, own):
    swept = study({key: values})
    plan = sweep_points(swept)
    assert plan.values[key][base_point(swept.model(), plan)[key]] == own


def test_tariffs_raise_each_sides_share_of_the_cost(tmp_path):
    axes = {
        "lric.reconciliation": ["adder", "multiplier"],
        "allocation.generation_share": [0.0, 0.3],
        "lric.triggers": [["thermal", "economic"]],
    }
    economic = Study(WORKED / "economic.toml", {f"sweep.{key}": v for key, v in axes.items()})
    results = sweep(economic, tmp_path, workers=0)
    cost, tariffs = results.tables["summary"]["network_cost"][0], results.tariffs
    scaled = 0
    for (rule, share, _, side), rows in tariffs.groupby(
        [*list(axes)[:2], "trigger", tariffs["user"].str[0]]
    ):
        required = cost * (share if side == "G" else 1 - share)
        assert rows["tariff"] @ rows["basis_mw"] == pytest.approx(required, abs=1e-12 * cost)
        assert rows["charge"].sum() == pytest.approx(required, abs=1e-12 * cost)
        raised = rows["lric"] @ rows["basis_mw"]
        if rule == "multiplier" and raised > 0 and required > 0:
            np.testing.assert_allclose(rows["tariff"], rows["lric"] * required / raised)
            scaled += 1
        else:
            assert np.ptp(rows["tariff"] - rows["lric"]) < 1e-6
    assert scaled >= 2
    assert any("the adder is used" in warning for warning in results.summary["warnings"])


def break_dispatch(monkeypatch, loads):
    compute, unscaled = Dispatch.compute, Study(WORKED).model().periods.load.scale.sum()

    def broken(stage, block):
        if round(stage.system.periods.load.scale.sum() / unscaled, 6) in loads:
            raise ArithmeticError("the solver gave up")
        return compute(stage, block)

    monkeypatch.setattr(Dispatch, "compute", broken)


def test_a_point_that_fails_is_recorded_and_the_others_go_on(tmp_path, monkeypatch):
    command = ["sweep", WORKED, "--set", "sweep.scale.load=[1.0, 0.9, 1.1]", "--workers", 0]
    with monkeypatch.context() as patch:
        break_dispatch(patch, [1.0])
        ended = gridtoll(*command, "--out", tmp_path / "out")
    assert ended.status == 1
    assert "3 points, 1 failed" in ended.out
    assert "scale.load = 1.0: ArithmeticError: the solver gave up" in ended.out
    results = Results(tmp_path / "out")
    points = results.tables["summary"]
    assert list(points["status"]) == ["failed", "done", "done"]
    assert "the solver gave up" in points["error"][0]
    assert list(results.dataset["dispatch_cost"].isnull()) == [True, False, False]
    alone = run(Study(WORKED, {"scale.load": 1.1}), tmp_path / "alone", workers=0)
    assert_point_equals(results, {"scale.load": 1.1}, alone)

    assert gridtoll(*command, "--out", tmp_path / "out").status == 0
    assert Results(tmp_path / "out").summary["tasks"]["dispatch"] == 1


def test_a_sweep_of_the_lric_alone_has_a_sensitivity_table(tmp_path):
    alone = study({"lric.growth": [0.01, 0.02]}, **{"allocation.methods": []})
    table = sweep(alone, tmp_path, workers=0).tables["sensitivity"]
    assert "congestion_cost" in set(table["figure"])
    assert set(table.query("figure == 'charge'")["method"]) == {"lric-thermal"}


def test_a_sweep_in_which_every_point_fails_still_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr("gridtoll.pipeline.report.write_report", write_report)
    break_dispatch(monkeypatch, [0.9, 1.1])
    axis = "sweep.scale.load=[0.9, 1.1]"
    ended = gridtoll("sweep", WORKED, "--set", axis, "--workers", 0, "--out", tmp_path)
    assert (ended.status, ended.out.count("the solver gave up")) == (1, 2)
    assert Results(tmp_path).sensitivity[["low", "low_at", "high_at"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("axes", "scenarios", "words"),
    [
        ({"allocation.usage_share": [0.5, 1.5]}, [], "usage_share"),
        ({"scale.lod": [1, 2]}, [], "scale.load"),
        ({"periods.count": [10, 49]}, [], "periods.count = 49"),
        ({}, [{"name": "a"}, {"name": "b", "network.out_of_service": "L99"}], "scenario = b"),
        ({"name": ["a", "b"]}, [], "is a label"),
        ({}, [], "sweeps nothing"),
    ],
)
def test_an_invalid_point_is_refused_before_any_work(tmp_path, axes, scenarios, words):
    with pytest.raises(InputError, match=words):
        sweep(study(axes, scenarios), tmp_path / "out", workers=0)
    assert not (tmp_path / "out").exists()


def test_a_sweep_says_how_to_get_what_only_a_run_keeps(money):
    with pytest.raises(InputError, match="gridtoll run"):
        money.explain("G1")
