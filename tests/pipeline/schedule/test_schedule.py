"""Storage and commitment from files to results, on the worked example's network."""

import base64
import gzip
import re

import numpy as np
import pandas as pd
import pytest
from brute_force.plain_schedule import broken_minimum_times

from gridtoll.kernels.schedule.formulation.linear_programme import LinearProgramme
from gridtoll.pipeline import Study, run, sweep
from gridtoll.pipeline.report import write_report
from gridtoll.pipeline.report.plots import technology_colours
from gridtoll.pipeline.stages.schedule.commitment import Windows
from support.explanations import assert_adds_up, assert_users_and_branches_agree
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES, SHARED, needs_shared
from support.runs import assert_same
from support.study_folder import Case, said, write_study

EXAMPLE = EXAMPLES / "worked-example"
COLUMNS = (
    "id,technology,minimum_mw,start_cost,stop_cost,min_up_hours,min_down_hours,"
    "storage_mwh,charge_mw,charge_efficiency,discharge_efficiency,standing_loss,initial_charge"
)
UNITS = """G1,coal,101,7799,300,{coal_hours},3,,,,,,
G2,gas,47,894,,5,2.5,,,,,,
G3,battery,,,,,,330,{charge_mw},0.95,0.9,{loss},0.4
G5,oil,40,391,,2,3,,,,,,
G6,wind,,,,,,,,,,,
G7,wind,,,,,,,,,,,
"""


def days(folder, count=3, loss=0.0, coal_hours=4, charge_mw=80, first="00:00", **settings):
    """The example's day several times, as hours that are each run as two half-hours."""
    folder.mkdir(exist_ok=True)
    time = pd.date_range(f"2030-01-01 {first}", periods=24 * count, freq="h", name="time")
    swing = 1 + 0.25 * np.sin(np.arange(len(time)) / 7)
    for name, scale in (("load", swing), ("availability", 0.5 + 0.4 * swing[::-1])):
        day = pd.read_csv(EXAMPLE / f"{name}.csv", index_col=0).iloc[::2]
        pd.concat([day] * count).set_axis(time).mul(scale, axis=0).to_csv(folder / f"{name}.csv")
    pd.DataFrame({"G3": 12 * (swing > 1.1)}, time).to_csv(folder / "inflow.csv")
    units = UNITS.format(loss=loss, coal_hours=coal_hours, charge_mw=charge_mw)
    (folder / "generators.csv").write_text(f"{COLUMNS}\n{units}")
    (folder / "planned.csv").write_text(
        "id,start,end\nG2,2030-01-01 21:30,2030-01-02 02:00\nL5,2030-01-02 10:00,2030-01-02 15:00\n"
        "G3,2030-01-02 05:00,2030-01-02 07:00\n"
    )
    files = {f"periods.{name}": f"{name}.csv" for name in ("load", "availability", "inflow")}
    files |= {"network.generators": "generators.csv", "outages.planned": "planned.csv"}
    own = {key: str(folder / name) for key, name in files.items()}
    own |= {"periods.minutes": 30, "schedule.gap": 0.03, "allocation.methods": ["tracing"]}
    named = {key.replace("__", "."): value for key, value in settings.items()}
    return Study(EXAMPLE / "commitment.toml", own | named)


def ran(folder, **options):
    study = days(folder, **options)
    return study.model(), run(study, folder / "out", workers=0)


def assert_operable(model, results):
    """Every rule of a schedule, from the published arrays alone."""
    data, hours, c = results.dataset, model.periods.hours, model.commitment
    output, on = data["output"].to_numpy(), data["on"].to_numpy()
    for i, unit in enumerate(c.unit):
        status = on[:, unit]
        assert not broken_minimum_times(status, hours, c.min_up_hours[i], c.min_down_hours[i])
        assert (output[status, unit] >= model.units.minimum[unit] - 1e-6).all()
        assert not output[~status, unit].any()
    assert not np.diff(on, axis=0)[data["period"].dt.minute[1:] > 0].any()

    s, net, stored = model.storage, output[:, 2], data["stored_mwh"].to_numpy()[:, 2]
    initial = float(s.initial_charge[0] * s.energy_mwh[0])
    gained = stored - np.r_[initial, stored[:-1]] * (1 - s.standing_loss) ** hours
    moved = -hours * net * np.where(net > 0, 1 / s.discharge_efficiency, s.charge_efficiency)
    lost = moved + hours * model.periods.inflow.values[:, 0] - gained
    assert stored.min() >= 0 and stored.max() <= s.energy_mwh and np.ptp(stored) > 50
    assert lost.min() > -1e-5 and np.median(lost) < 1e-5  # spill and cycling only lose energy
    return stored, initial, lost


@pytest.mark.parametrize("loss", [0.0, 0.01])
def test_a_store_balances_in_every_period_and_ends_each_window_as_it_began(tmp_path, loss):
    settings = {"schedule__commitment": False, "schedule__window_hours": 30}
    model, results = ran(tmp_path, loss=loss, dispatch__minimum_output="ignore", **settings)
    stored, initial, lost = assert_operable(model, results)
    np.testing.assert_allclose(stored[[59, 119, 143]], initial, atol=1e-6)
    has_value = results.dataset["price"].sel(bus="8").to_numpy() > 1
    np.testing.assert_allclose(lost[has_value], 0, atol=1e-5)
    assert not results.dataset["output"].sel(generator="G3")[58:62].any()  # its planned outage
    assert results.summary["dispatch_cost"] == pytest.approx(results.summary["relaxed_cost"], 1e-8)


@pytest.mark.parametrize(
    ("window_hours", "options"),
    [(24, {}), (17, {"coal_hours": 30, "first": "00:30", "dispatch__security": "n-1"})],
)
def test_minimum_times_hold_across_joins(tmp_path, window_hours, options):
    model, results = ran(tmp_path, schedule__window_hours=window_hours, **options)
    stored, initial, _ = assert_operable(model, results)
    if window_hours == 24:
        np.testing.assert_allclose(stored[47::48], initial, atol=1e-6)
    summary, on, c = results.summary, results.dataset["on"].to_numpy(), model.commitment
    assert summary["tasks"]["joins"] > 1 and not on[43:52, 1][1:-1].any()

    change, weight = np.diff(on[:, c.unit].astype(int), axis=0), model.periods.weight
    switching = ((change > 0) @ c.start_cost + (change < 0) @ c.stop_cost).sum() * 2 * weight[0]
    constant = weight @ on @ model.units.constant_cost
    running = weight @ model.units.running_cost(results.dataset["output"].to_numpy()).sum(axis=1)
    shed = summary["unserved_mwh"] * model.settings.dispatch.value_of_lost_load
    assert switching > 0 and summary["start_stop_cost"] == pytest.approx(switching)
    assert summary["dispatch_cost"] == pytest.approx(switching + constant + running + shed, 1e-4)
    assert summary["dispatch_cost"] >= summary["relaxed_cost"]

    congestion, tables = summary["congestion_cost"], results.tables
    assert congestion > 0
    assert tables["branches"]["congestion_cost"].sum() == pytest.approx(congestion)
    assert tables["users"]["redispatch_cost"].sum() == pytest.approx(congestion, 1e-6)
    assert weight @ results.dataset["congestion_cost"].to_numpy() == pytest.approx(congestion)


def test_a_fraction_is_not_passed_along_a_large_fleet(tmp_path, monkeypatch):
    """The load of 102 MW is 10.2 of 200 similar units, and a dear one can make up the rest."""
    units = (*[(1, 0, 1, 10, 9)] * 200, (4, 0, 1, 50, 0))
    costs = (*(f"2 0 0 2 {20 + n / 100} 5" for n in range(200)), "2 0 0 2 40 0")
    write_study(tmp_path, Case(units=units, costs=costs))
    solve, solves = LinearProgramme.solve, []
    monkeypatch.setattr(LinearProgramme, "solve", lambda self: solves.append(1) or solve(self))
    settings = {"schedule.commitment": True, "schedule.gap": 0.1, "lric.triggers": []}
    results = run(Study(tmp_path, settings), tmp_path / "out", workers=0)
    np.testing.assert_allclose(results.dataset["output"][0], [10] * 10 + [0] * 190 + [2], atol=1e-5)
    assert len(solves) < 40


def test_workers_and_blocks_change_nothing(tmp_path):
    settings = {"count": 2, "schedule__window_hours": 16, "schedule__gap": 0.1}
    _, alone = ran(tmp_path / "alone", **settings)
    study = days(tmp_path / "shared", store__block_periods=7, **settings)
    assert_same(run(study, tmp_path / "out", workers=2), alone)


def test_a_sweep_of_charges_shares_one_schedule(tmp_path):
    study = days(tmp_path, count=2, schedule__window_hours=24, schedule__gap=0.1)
    swept = study.with_settings({"sweep": {"congestion.rule": ["relief", "rent"]}})
    tasks = sweep(swept, tmp_path / "out", workers=0).summary["tasks"]
    assert tasks["windows"] == tasks["pricing-run"] == 3 and tasks["joins"] == 1  # and a merge


def test_each_point_of_a_sweep_of_storage_has_its_own_schedule(tmp_path):
    study = days(tmp_path, count=2, schedule__commitment=False, schedule__window_hours=24)
    swept = study.with_settings({"sweep": {"scale.capacity.battery": [0, 1, 2]}})
    points = sweep(swept, tmp_path / "out", workers=0).tables["summary"]
    alone = run(study.with_settings({"scale.capacity.battery": 2}), tmp_path / "one", workers=0)
    assert (np.diff(points["dispatch_cost"]) < 0).all()
    assert points["dispatch_cost"].iloc[2] == pytest.approx(alone.summary["dispatch_cost"], 1e-9)


def test_a_run_that_stops_resumes_with_the_windows_that_are_left(tmp_path, monkeypatch):
    study = days(tmp_path, count=2, schedule__window_hours=16, schedule__gap=0.1)
    undisturbed, compute, solved = run(study, tmp_path / "whole", workers=0), Windows.compute, []

    def stopping_once(self, block):
        solved.append(block.start)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return compute(self, block)

    monkeypatch.setattr(Windows, "compute", stopping_once)
    with pytest.raises(KeyboardInterrupt):
        run(study, tmp_path / "out", workers=0)
    assert_same(run(study, tmp_path / "out", workers=0), undisturbed)
    assert sorted(solved[:3]) == [0, 16, 32] and solved[3:] == [solved[2]]


def test_explanations_add_up_with_a_store_commitment_and_ratings_by_period(tmp_path):
    settings = {"schedule__window_hours": 24, "periods__rating": str(tmp_path / "rating.csv")}
    methods = ["reserve", "margin", "marginal-participation"]
    day = pd.read_csv(EXAMPLE / "rating.csv", index_col=0).iloc[::2]
    time = pd.date_range("2030-01-01", periods=48, freq="h", name="time")
    pd.concat([day] * 2).set_axis(time).to_csv(tmp_path / "rating.csv")
    study = days(tmp_path, count=2, schedule__gap=0.1, allocation__methods=methods, **settings)
    results = run(study, tmp_path / "out", workers=0)
    users = [results.explain(name) for name in results.users["user"]]
    branches = [results.explain(name) for name in results.branches["branch"]]
    for explanation in users + branches:
        assert_adds_up(explanation)
    assert_users_and_branches_agree(users, branches)


def test_storage_pays_as_a_source_and_as_a_sink_and_has_a_tariff(tmp_path):
    settings = {"lric.triggers": ["thermal", "economic"], "lric.horizon_years": 3}
    settings |= {"allocation.methods": ["tracing", "postage-stamp", "critical"]}
    study = Study(EXAMPLE / "storage.toml", settings)
    for share in (0, 1):
        own = study.with_settings({"allocation.generation_share": share})
        results = run(own, tmp_path, workers=0)
        charges = results.tables["charges"]
        assert (charges.loc[charges["user"] == "G3", "total"] > 1000).all()
    lric, tariffs = results.tables["lric"], results.tables["tariffs"]
    assert np.isfinite(tariffs.loc[tariffs["user"] == "G3", "tariff"]).tolist() == [True, True]
    assert lric.loc[lric["technology"] == "battery", "lric"].abs().max() > 0


def test_what_cannot_be_met_is_said(tmp_path):
    _, results = ran(tmp_path, count=2, loss=0.2, charge_mw=0, schedule__reserve=0.9)
    assert said(results.summary["warnings"], "standing loss", "G3")
    assert said(results.summary["warnings"], "less than the reserve")


def test_the_report_shows_a_week_of_output_and_stored_energy(tmp_path):
    write_report(ran(tmp_path, count=9, schedule__commitment=False)[1])
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<option>From 1 Jan 2030</option><option>From 8 Jan 2030</option>" in page
    charts = gzip.decompress(base64.b64decode(re.search(r"H4sI[\w+/=]+", page)[0])).decode()
    assert all(f'"name":"{name}"' in charts for name in ("battery, drawn", "stored energy", "wind"))


def test_a_technology_has_its_usual_colour_under_any_name_and_shares_none():
    names = ["Wind Onshore", "Wind Offshore", "Hard Coal", "OCGT", "floating wind 3", "", *"abcde"]
    colours, usual = technology_colours(names), technology_colours(["wind", "coal", "gas"])
    assert [colours[name] for name in ("Wind Onshore", "Hard Coal", "OCGT")] == [
        usual[name] for name in ("wind", "coal", "gas")
    ]
    assert len({colours[name] for name in names}) == len(names)


@needs_shared
def test_two_weeks_of_rts_gmlc_cost_what_they_do_in_plexos(tmp_path):
    settings = {"periods.start": "2020-07-05", "periods.count": 672, "scale.capacity.csp": 0}
    settings |= {"lric.triggers": [], "allocation.methods": ["postage-stamp"]}
    study = Study(SHARED / "data" / "rts-gmlc-study" / "operated.toml", settings)
    summary = run(study, tmp_path, workers=0).summary
    assert summary["dispatch_cost"] * 336 / 8760 == pytest.approx(27_012_409, 0.02)
    assert summary["dispatch_cost"] < 1.015 * summary["relaxed_cost"]
