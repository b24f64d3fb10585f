"""Listed contingencies, split circuits and planned outages, in whole studies."""

import shutil

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import Study, compare_filters, run
from gridtoll.pipeline.stages.dispatch import planned_outages
from support.places import EXAMPLES
from support.runs import assert_same

PLAIN = {"lric.triggers": [], "allocation.methods": ["tracing"]}


@pytest.fixture
def folder(tmp_path):
    ignored = shutil.ignore_patterns("expected")
    return shutil.copytree(EXAMPLES / "worked-example", tmp_path / "study", ignore=ignored)


def run_in(folder, name, settings):
    out = folder.parent / f"out-{len(list(folder.parent.iterdir()))}"
    return run(Study(folder / f"{name}.toml", PLAIN | settings), out, workers=0)


def test_a_planned_outage_adds_what_a_study_without_it_saves(folder):
    planned, results = pd.read_csv(folder / "planned.csv"), run_in(folder, "planned", {})
    table = results.tables["planned_outages"]
    assert list(table["id"]) == list(planned["id"])
    for edge in "start", "end":
        assert list(pd.to_datetime(table[edge])) == list(pd.to_datetime(planned[edge]))
    assert (table["added_dispatch_cost"].abs() > 1000).all()
    for row in table.itertuples():
        planned.drop(row.Index).to_csv(folder / "others.csv", index=False)
        without = run_in(folder, "planned", {"outages.planned": "others.csv"}).summary
        for name in "congestion_cost", "dispatch_cost", "unserved_mwh":
            added = results.summary[name] - without[name]
            assert getattr(row, f"added_{name}") == pytest.approx(added, rel=1e-6, abs=1e-2)
    assert "What each planned outage adds" in next(folder.parent.rglob("report.html")).read_text()


def test_long_outages_are_sampled_only_when_there_are_many_and_the_run_says_so(folder, monkeypatch):
    (folder / "planned.csv").write_text("id,start,end\nL3,2030-01-01,2030-02-01\n")
    (folder / "load.csv").write_text("time,factor\n2030-01-15 00:00,1\n2030-01-15 12:00,1\n")
    (folder / "availability.csv").unlink()
    text = (folder / "planned.toml").read_text()
    (folder / "planned.toml").write_text(text.replace('availability = "availability.csv"', ""))
    (folder / "generators.csv").write_text("id\n")
    exact = run_in(folder, "planned", {"periods.minutes": 5})
    monkeypatch.setattr(planned_outages, "_EXACT_UP_TO", 100)
    monkeypatch.setattr(planned_outages, "_WORK_PER_BLOCK", 3000)
    sampled = run_in(folder, "planned", {"periods.minutes": 5})
    one, other = (results.tables["planned_outages"].iloc[0] for results in (exact, sampled))
    assert (one["periods_solved"], other["periods_solved"]) == (288, 27)
    assert other["added_dispatch_cost"] == pytest.approx(one["added_dispatch_cost"])
    assert abs(one["added_dispatch_cost"]) > 1000
    assert ["one period in 11" in str(r.summary["assumptions"]) for r in (exact, sampled)] == [0, 1]


@pytest.mark.parametrize("name", ["contingencies", "planned"])
def test_a_secure_dispatch_breaks_no_listed_limit(folder, name):
    def worst_loading(security):
        study = {"dispatch.security": security, "outages.singles": False}
        results = run_in(folder, name, study)
        emergency = Study(folder / f"{name}.toml").model().grid.emergency_rating
        after = results.outage_flows()
        assert list(after["outage"]) == ["C1", "C2", "C3"]
        return float(np.nanmax(np.abs(after.values) / emergency)), results.summary["insecure_hours"]

    loading, hours = worst_loading("none")
    assert loading > 1.05
    assert hours > 0
    assert worst_loading("n-1") == (pytest.approx(1.0, abs=1e-6), 0)


def test_a_split_branch_equals_the_same_circuits_as_rows(tmp_path):
    def study(name, rows, settings):
        network = tmp_path / name / "network"
        network.mkdir(parents=True)
        (network / "buses.csv").write_text("id,type,load_mw\nA,ref,\nB,,60\nC,,90\n")
        (network / "generators.csv").write_text(
            "id,bus,capacity_mw,marginal_cost\nCoal,A,200,20\nGas,C,120,50\n"
        )
        (network / "branches.csv").write_text(
            "id,from_bus,to_bus,reactance,rating_mw,annual_cost,circuits,forced_outage_rate\n"
            f"{rows}AC,A,C,0.2,70,3000,1,0.002\nBC,B,C,0.1,70,2000,1,0.003\n"
        )
        (network.parent / "study.toml").write_text('[network]\nfile = "network"\n')
        methods = {"allocation.methods": ["reserve", "margin", "critical"]}
        settings |= methods | {"dispatch.security": "n-1", "lric.triggers": ["thermal"]}
        return run(Study(network.parent, settings), tmp_path / f"{name}-out", workers=0)

    split = study("split", "AB,A,B,0.05,100,8000,2,0.01\n", {"network.split_circuits": True})
    rows = "".join(f"AB/{n},A,B,0.1,50,4000,1,0.01\n" for n in (1, 2))
    assert split.summary["congestion_cost"] > 0
    assert_same(split, study("rows", rows, {}))


@pytest.mark.parametrize("index", ["rent", "flow-shift", "dispatch-shift"])
def test_critical_counts_listed_contingencies_and_skips_what_is_absent(folder, index):
    critical = {"allocation.methods": ["critical"], "critical.index": index, "critical.count": 99}
    (folder / "planned.csv").write_text("id,start,end\nL3,2030-01-01,2030-02-01\n")
    absent = run_in(folder, "planned", critical)
    listed = [name for name in absent.tables["outages"]["outage"] if name.startswith("C")]
    assert listed == ["C1", "C2", "C3"]
    removed = run_in(folder, "contingencies", critical | {"network.out_of_service": ["L3"]})
    one, other = (
        results.dataset["charge"].sel(component="outage").to_series()
        for results in (absent, removed)
    )
    assert other.sum() > 0
    np.testing.assert_allclose(one.reindex(other.index), other, rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("mode", ["optimal", "given"])
def test_a_bus_that_is_cut_off_balances_by_itself(folder, mode):
    model = Study(folder / "planned.toml").model()
    grid, bus = model.grid, model.grid.unit_bus[1]
    cut = model.labels.branch[(grid.from_bus == bus) | (grid.to_bus == bus)]
    rows = "".join(f"{name},2030-01-15 02:00,2030-01-15 04:00\n" for name in cut)
    (folder / "planned.csv").write_text("id,start,end\n" + rows)
    data = run_in(folder, "planned", {"dispatch.mode": mode}).dataset.isel(period=slice(4, 8))
    assert not data["flow"].sel(branch=cut).values.any()
    served = model.periods.demand(slice(4, 8)) - data["shed"].values
    for side in True, False:
        output = data["output"].values[:, (grid.unit_bus == bus) == side].sum(axis=1)
        np.testing.assert_allclose(
            output, served[:, (grid.load_bus == bus) == side].sum(axis=1), atol=1e-6
        )


def test_the_filter_table_measures_what_runs_give_when_outages_are_skipped(folder):
    critical = {"allocation.methods": ["critical"], "critical.periods": 12}
    settings = PLAIN | critical | {"critical.rank_periods": 6}
    study = Study(folder / "planned.toml", settings)
    table = compare_filters(study, folder.parent / "filters", counts=[4], workers=0).filter
    assert table["index"].nunique() == 10

    def charges(more):
        return run_in(folder, "planned", settings | more).tables["charges"]["outage"].to_numpy()

    full = charges({"critical.count": 99})
    for row in table.query("index == 'dispatch-shift' and remainder != 'drop'").itertuples():
        kept = {"critical.index": "dispatch-shift", "critical.count": 4}
        error = charges(kept | {"critical.remainder": row.remainder}) - full
        assert 0 < row.max == pytest.approx(np.abs(error).max())


def test_a_secure_study_is_not_told_to_rank_on_more_periods(folder):
    def is_told(security):
        settings = {"allocation.methods": ["critical"], "critical.rank_periods": 1}
        settings |= {"dispatch.security": security, "scale.load": 0.8}
        results = run_in(folder, "contingencies", settings)
        return "Raise critical.rank_periods" in str(results.summary["warnings"])

    assert (is_told("none"), is_told("n-1")) == (True, False)
