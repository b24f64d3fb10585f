"""Where the money goes, in every way of operating. The worked example checks the nodal figures."""

from functools import cache

import numpy as np
import pytest

from gridtoll import Study, run
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES
from support.study_folder import Case, series, write_study

WORKED = EXAMPLES / "worked-example"
QUICK = {"allocation.methods": ["tracing"], "lric.triggers": []}


def results_of(name, settings=None):
    return _results_of(name, *(settings or {}).items())


@cache
def _results_of(name, *settings):
    return run(Study(WORKED / f"{name}.toml", QUICK | dict(settings)), None, workers=0)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("money", {"scale.load": 1.9}),  # sheds load
        ("secure", {}),
        ("planned", {}),
        ("storage", {}),
        ("commitment", {"schedule.gap": 0.05}),
    ],
)
def test_surpluses_rent_and_variable_cost_add_up_to_zero(name, settings):
    results = results_of(name, settings)
    summary, users, branches = results.summary, results.users, results.branches
    rent, cost = branches["congestion_rent"].sum(), summary["variable_cost"]
    assert users["surplus"].sum() + rent + cost == pytest.approx(0, abs=1e-7 * cost)
    assert summary["congestion_rent"] == pytest.approx(rent, abs=1e-7 * cost)
    constant = 0 if name == "commitment" else summary["constant_cost"]
    assert cost == pytest.approx(summary["dispatch_cost"] - constant)
    assert users["redispatch_up_mwh"].sum() == pytest.approx(summary["redispatch_down_mwh"])
    assert ((branches["marginal_value"] > 0) == (branches["congested_hours"] > 0)).all()
    assert (users["constrained_off_mwh"] <= users["curtailed_mwh"]).all()


def test_a_committed_unit_bears_its_own_starts_and_constant_term():
    results = results_of("commitment", {"schedule.gap": 0.05})
    dataset, cost = results.dataset, results.users.set_index("user")["variable_cost"]
    curves = {"G1": (21, 150, 7799), "G2": (47, 0, 2894), "G5": (88, 60, 3991)}
    for unit, (slope, constant, start) in curves.items():
        on, mw = (dataset[name].sel(generator=unit).values for name in ("on", "output"))
        running = dataset["weight"].values @ (slope * mw + constant * on)
        assert cost[unit] == pytest.approx(running + 365 * start * (np.diff(1 * on) > 0).sum())
    assert results.summary["start_stop_cost"] > 0


@pytest.mark.parametrize("name", ["secure", "storage"])
def test_a_marginal_value_is_what_one_more_megawatt_saves(name):
    before = results_of(name)
    branches = before.branches.set_index("branch")
    # After an outage the emergency rating binds, so that is the limit to raise by one MW.
    limit = branches["emergency_rating_mw" if name == "secure" else "rating_mw"].copy()
    limit["H1"] = branches["rating_mw"]["H1"]
    after = results_of(name, {"scale.rating": 1 + 1e-5})
    saved = before.summary["variable_cost"] - after.summary["variable_cost"]
    assert saved / 1e-5 == pytest.approx((branches["marginal_value"] * limit).sum(), rel=1e-3)
    assert branches["marginal_value"]["H1"] > 0


def test_the_stored_series_give_the_curtailment_and_the_zones_peaks():
    results = results_of("forecast", {"store.block_periods": 5})
    dataset, users = results.dataset, results.users.set_index("user")
    wind = dataset.sel(generator=["G6", "G7", "W3"])
    for column, most in (("curtailed", "available"), ("constrained_off", "unconstrained_output")):
        lost = (wind[most] - wind["output"]).clip(min=0).dot(wind["weight"]).to_series()
        np.testing.assert_allclose(users[f"{column}_mwh"][lost.index], lost, atol=1e-2)
    assert users["constrained_off_mwh"].any()
    zones = results.zones.set_index(["zone", "kind"])
    north = dataset["output"].sel(generator=["G1", "G2", "G6"]).sum("generator").max().item()
    assert zones["peak_mw"]["North", "generator"] == pytest.approx(north)
    assert north < users["peak_mw"][["G1", "G2", "G6"]].sum()
    assert zones["peak_mw"]["South", "load"] == pytest.approx(users["peak_mw"][["D4", "D5"]].sum())
    np.testing.assert_allclose(zones["per_kw"] * 1000 * zones["peak_mw"], zones["charge"])


def test_given_outputs_leave_the_columns_empty():
    results = results_of("money", {"dispatch.mode": "given"})
    assert results.summary["variable_cost"] is None
    assert results.users["surplus"].isna().all()
    assert results.branches["marginal_value"].isna().all()


@pytest.mark.parametrize("feature", ["storage", "contingencies", "ac"])
def test_additions_give_the_results_of_a_file_that_holds_them(tmp_path, feature):
    base, tables = Case(), {"load": series("factor", [0.5, 2.4, 1.0, 2.0])}
    added = {
        "add.branch.L5": {"from_bus": 1, "to_bus": 3, "reactance_pu": 0.1, "rating_mw": 30},
        "add.generator.G4": {"like": "G3", "bus": 2, "capacity_mw": 75},
    }
    whole = Case(
        units=(*base.units, (2, 6, 1, 75, 0)),
        lines=(*base.lines, (1, 3, 30, 0, 1)),
        costs=(*base.costs, "2 0 0 3 0.2 5 4"),
    )
    settings, own = {"lric.triggers": ["thermal"]}, {}
    if feature == "storage":
        added["add.generator.G4"] |= {"storage_mwh": 60, "charge_efficiency": 0.9}
        own = {"generators": "id,storage_mwh,charge_efficiency\nG4,60,0.9\n"}
    elif feature == "contingencies":
        tables["contingencies"] = "id,branches\nC1,L5;L2\n"
    else:
        pytest.importorskip("casadi")
        settings |= {"dispatch.model": "ac", "periods.count": 2}
        added["add.generator.G4"] |= {"min_mvar": -50, "max_mvar": 50}
    for name in "ab":
        (tmp_path / name).mkdir()
    studies = (
        Study(write_study(tmp_path / "a", base, **tables), settings | added),
        Study(write_study(tmp_path / "b", whole, **tables, **own), settings),
    )
    found, expected = (run(study, None, workers=0) for study in studies)
    assert expected.summary["congestion_cost"] > 0
    for name in ("users", "branches", "charges", "tariffs"):
        ours, theirs = (results.tables[name].select_dtypes(float) for results in (found, expected))
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-6, err_msg=name)
