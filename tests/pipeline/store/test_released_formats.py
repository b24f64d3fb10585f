"""Results that a released version stored open whole. The fixtures are never written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import InputError, Results, Study, run
from gridtoll.pipeline.store.version import FORMAT_VERSION
from support.explanations import assert_adds_up
from support.in_process import gridtoll
from support.places import EXAMPLES, ROOT

NETWORK_COST = 14_127_111.594269583


def copy_of(version, tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / f"format-{version}", tmp_path / "stored")


@pytest.fixture
def stored(tmp_path):
    return copy_of(1, tmp_path)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("command", ["run", "sweep"])
def test_every_table_and_variable_opens_and_a_report_is_written(tmp_path, version, command):
    folder = copy_of(version, tmp_path) / command
    results = Results(folder)
    assert results.manifest["format_version"] == version
    for file in (folder / "tables").iterdir():
        plain, table = pd.read_csv(file, float_precision="round_trip"), results.tables[file.stem]
        assert len(table) == len(plain)
        assert set(plain) <= set(table)
        for column in plain.select_dtypes(float).dropna(axis=1, how="all"):
            np.testing.assert_array_equal(table[column].astype(float), plain[column])
    arrays = {path.name for path in (folder / "results.zarr").iterdir() if path.is_dir()}
    assert arrays <= set(results.dataset.load().variables)

    assert gridtoll("report", folder, "--xlsx").status == 0
    assert (folder / "report.html").exists()
    assert (folder / "results.xlsx").exists()


def test_a_run_keeps_its_figures_its_flows_and_its_explanations(stored):
    results = Results(stored / "run")
    assert results.summary["congestion_cost"] == 2_904_784.9556785226
    by_method = results.dataset["charge"].sum(["component", "branch", "user"])
    np.testing.assert_allclose(by_method, [NETWORK_COST] * 3)
    worst = abs(results.outage_flows()).sel(branch="L5").max().item()
    assert worst == pytest.approx(results.branches.set_index("branch")["peak_outage_flow_mw"]["L5"])
    assert np.isfinite(results.state_flows().isel(period=0)).all()
    why = results.explain("D4")
    assert why.periods["total"].sum() == pytest.approx(why.charges["total"].sum())


def test_an_operated_year_keeps_its_schedule_its_outages_and_its_explanations(tmp_path):
    """Format 2, with commitment, storage, series of ratings and costs, and outages of each kind."""
    results = Results(copy_of(2, tmp_path) / "run")
    assert results.summary["start_stop_cost"] == 10_719_320
    assert results.dataset["stored_mwh"].sel(generator="G3")[-1] == pytest.approx(165)
    worst = abs(results.outage_flows()).max(["period", "outage"]).to_series()
    peak = results.branches.set_index("branch")["peak_outage_flow_mw"]
    np.testing.assert_allclose(worst, peak)
    for name in ("G3", "D4", "L5"):
        assert_adds_up(results.explain(name))
    assert "C1" in set(results.explain("G1").outages["outage"])


def test_a_market_without_the_matrix_keeps_its_figures_its_inputs_and_its_explanations(tmp_path):
    """Format 3, with a zonal market, boundaries, an added load and no stored charge matrix."""
    results = Results(copy_of(3, tmp_path) / "run")
    assert results.summary["redispatch_bill"] == pytest.approx(1_138_252.5)
    by_method = results.dataset["charge"].sum(["component", "branch", "user"])
    np.testing.assert_allclose(by_method, [results.summary["network_cost"]] * 2)
    for name in ("G6", "C1", "L5"):
        assert_adds_up(results.explain(name))
    again = run(Path(results.path, "inputs"), out=None, workers=0)
    pd.testing.assert_frame_equal(again.charges[list(results.charges)], results.charges, rtol=1e-7)


def test_a_sampled_sweep_a_comparison_and_a_quote_open(tmp_path):
    stored = copy_of(3, tmp_path)
    swept = Results(stored / "sweep")
    point = swept.point(point=1, scenario="uprated", workers=0)
    expected = swept.charges.query("point == 1 and scenario == 'uprated'")["total"]
    np.testing.assert_allclose(point.charges["total"], expected, rtol=1e-7, atol=1e-6)
    for command, table in (("compare", "benefits"), ("connect", "connections")):
        assert len(Results(stored / command).tables[table])
        assert gridtoll("report", stored / command, "--xlsx").status == 0


def test_a_sweep_keeps_its_points(stored):
    charges = Results(stored / "sweep").dataset["user_charge"].sum("user")
    assert list(charges["allocation.generation_share"]) == [0, 0.5]
    np.testing.assert_allclose(charges, NETWORK_COST)


def test_a_later_format_is_refused(stored):
    file = stored / "run" / "manifest.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 10**6}))
    with pytest.raises(InputError, match="Install a later gridtoll"):
        Results(stored / "run")


def test_a_new_run_has_every_name_and_figure_that_a_released_one_had(stored, tmp_path):
    old = Results(stored / "run")
    settings = old.manifest["settings"]
    study = Study(EXAMPLES / "worked-example" / "economic.toml", settings)
    new = run(study, tmp_path / "new", workers=0)
    for name, table in old.tables.items():
        pd.testing.assert_frame_equal(new.tables[name].iloc[:, : table.shape[1]], table, rtol=1e-7)
    assert set(old.dataset.variables) <= set(new.dataset.variables)
    assert set(old.summary) <= set(new.summary)
    for by_stage in ("seconds", "tasks"):
        assert set(old.summary[by_stage]) <= set(new.summary[by_stage])
