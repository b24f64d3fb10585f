"""`import gridtoll`: its names, frames for tables, results in memory, and the factors."""

import gc
import subprocess
import sys
import tempfile
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridtoll
from gridtoll.pipeline.store.records import digest
from support.places import EXAMPLES

HOME = EXAMPLES / "worked-example"
QUICK = {"lric.triggers": [], "allocation.methods": ["tracing"]}


@pytest.fixture(scope="module")
def study():
    return gridtoll.Study(HOME, QUICK)


@pytest.fixture(scope="module")
def results(study):
    return gridtoll.run(study, out=None, workers=0)


def test_the_import_is_quick_and_every_name_is_there():
    code = "import sys, gridtoll; dir(gridtoll); print({'numpy', 'pandas'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert set(gridtoll.__all__) <= set(dir(gridtoll))
    assert all(getattr(gridtoll, name) for name in gridtoll.__all__)
    for name in gridtoll.pipeline.__all__:
        assert getattr(gridtoll, name) is getattr(gridtoll.pipeline, name)


def assert_same_model(one, other):
    for part in ("grid", "units", "periods", "assets", "errors", "labels", "contingencies"):
        assert digest(getattr(one.model(), part)) == digest(getattr(other.model(), part)), part


def read(name, **options):
    return pd.read_csv(HOME / f"{name}.csv", float_precision="round_trip", **options)


def test_every_kind_of_table_may_be_a_frame():
    files = {
        "network.buses": "buses",
        "network.branches": "branches",
        "network.generators": "generators",
        "periods.load": "load",
        "periods.availability": "availability",
        "periods.rating": "rating",
        "periods.cost": "cost",
        "outages.file": "contingencies",
        "outages.planned": "planned",
        "uncertainty.states": "states",
    }
    from_files = gridtoll.Study(HOME, {key: f"{name}.csv" for key, name in files.items()})
    frames = {key: read(name) for key, name in files.items()}
    assert_same_model(gridtoll.Study(HOME, frames), from_files)
    indexed = {key: f.set_index(f.columns[0]).rename_axis(None) for key, f in frames.items()}
    indexed["uncertainty.states"] = frames["uncertainty.states"]
    indexed["outages.file"]["branches"] = indexed["outages.file"]["branches"].str.split(";")
    assert_same_model(gridtoll.Study(HOME, indexed), from_files)


def test_a_series_may_be_pandas_or_xarray(study):
    load, wind = (read(name, index_col=0, parse_dates=True) for name in ("load", "availability"))
    for given in (
        {"periods.load": load["total"].rename(None), "periods.availability": wind.to_xarray()},
        {"periods": {"load": load.to_xarray()["total"], "availability": xr.DataArray(wind).T}},
        {"periods.availability": wind.rename_axis(columns="unit").stack().rename("share")},
        {"periods.load": load.to_period("30min")},
    ):
        assert_same_model(study.with_settings(given), study)
    in_gw = (load.to_xarray()["total"] / 1000).assign_attrs(units="GW")
    demand = study.with_settings({"periods.load": in_gw}).model().periods.total_demand()
    np.testing.assert_allclose(demand, study.model().periods.total_demand())


def test_a_frame_is_copied_hashed_and_named_in_errors(study):
    load = read("load", index_col=0, parse_dates=True)
    first = study.with_settings({"periods.load": load})
    load.iloc[2] *= 2
    second = first.with_settings({"periods.load": load})
    assert_same_model(first.with_settings({"periods.minutes": 30}), study)
    assert second.network.loads.load_mw.sum() > first.network.loads.load_mw.sum()
    assert first.input_hashes != second.input_hashes
    load.iloc[2] = np.nan
    with pytest.raises(gridtoll.InputError, match="The load table, row 3"):
        study.with_settings({"periods.load": load})
    with pytest.raises(gridtoll.InputError, match="dimensions"):
        study.with_settings({"periods.load": xr.DataArray(np.ones((2, 2, 2)))})


def test_the_network_as_understood_is_a_network_of_frames(study):
    network = study.with_settings({"scale.rating": 2}).network
    assert network.branches.rating_mw["L1"] == 2 * study.network.branches.rating_mw["L1"]
    assert network.generators.loc["G1", ["name", "technology"]].tolist() == ["Coal", "coal"]
    tables = {kind: getattr(network, kind) for kind in ("buses", "branches", "generators", "loads")}
    again = gridtoll.Study(tables).network
    pd.testing.assert_frame_equal(again.branches, network.branches)
    with pytest.raises(gridtoll.InputError, match="A dictionary of buses is not a network"):
        gridtoll.Study({"buses": network.buses})


def test_out_none_leaves_nothing_and_gives_what_a_folder_does(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    kept = gridtoll.run(study, out=None, workers=0)
    assert not list(tmp_path.iterdir())
    memory, path = fsspec.filesystem("memory"), kept.path
    assert not memory.glob(f"{path}/report*")
    stored = gridtoll.run(study, workers=0)  # as earlier releases did
    assert Path("results", "report.html").exists()
    pd.testing.assert_frame_equal(kept.charges, stored.charges)
    assert kept.explain("D4").text() == stored.explain("D4").text()

    other = gridtoll.run(study, out=None, workers=0)
    dataset, after, path = other.dataset, kept.outage_flows(), other.path
    del kept, other
    gc.collect()
    xr.testing.assert_equal(dataset["flow"], stored.dataset["flow"])
    xr.testing.assert_equal(after, stored.outage_flows())
    del dataset
    gc.collect()
    assert not memory.exists(path)


def test_a_sweep_over_frames_in_memory(study):
    load = read("load", index_col=0)
    scenarios = [{"name": f"x{k}", "periods.load": load * k} for k in (1, 0.5)]
    swept = gridtoll.sweep(study.with_settings({"scenario": scenarios}), out=None, workers=0)
    mwh = swept.users.query("kind == 'load'").groupby("scenario").energy_mwh.sum()
    assert mwh["x1"] == pytest.approx(2 * mwh["x0.5"], rel=0.02)  # a shunt does not scale


def textbook_ptdf(network, lost=None):
    """``Bf Bbus^-1``, by a dense inverse, with the reference bus as the slack."""
    lines, buses = network.branches, network.buses
    incidence = np.eye(len(buses))[buses.index.get_indexer(lines.from_bus)]
    incidence -= np.eye(len(buses))[buses.index.get_indexer(lines.to_bus)]
    susceptance = (1 / (lines.reactance * lines.tap)).fillna(0) * (lines.index != lost)
    b_f, free = susceptance.to_numpy()[:, None] * incidence, ~buses.reference.to_numpy()
    factors = np.zeros(incidence.shape)
    factors[:, free] = b_f[:, free] @ np.linalg.inv((incidence.T @ b_f)[np.ix_(free, free)])
    return factors


def test_the_ptdf_is_the_textbook_s(study):
    plain = textbook_ptdf(study.network)
    by_reference = gridtoll.ptdf(study.with_settings({"network.balancing": "reference"}))
    np.testing.assert_allclose(by_reference, plain, atol=1e-12)
    shared = gridtoll.ptdf(study)
    assert shared.dims == ("branch", "bus")
    np.testing.assert_allclose(
        shared, plain - (plain @ shared.balancing.values)[:, None], atol=1e-12
    )
    xr.testing.assert_equal(gridtoll.ptdf(study, ["L4", "L2"]), shared.sel(branch=["L4", "L2"]))


def test_the_lodf_gives_the_flows_of_the_network_without_the_branch(study, results):
    factors, network = gridtoll.lodf(study), study.network
    assert factors.dims == ("outage", "branch")
    assert (factors.sel(branch=factors.outage) == -1).all()
    before = textbook_ptdf(network)
    for lost in factors.outage.values:
        if not network.branches.link[lost]:
            moved = np.outer(factors.sel(outage=lost), before[network.branches.index.get_loc(lost)])
            np.testing.assert_allclose(before + moved, textbook_ptdf(network, lost), atol=1e-9)
    assert list(factors.outage) == list(results.outage_flows().outage)
    bridge = next(name for name in network.branches.index if name not in factors.outage)
    with pytest.raises(gridtoll.InputError, match="would split an island"):
        gridtoll.lodf(study, bridge)


def test_tracing_adds_up_to_the_flows_and_to_the_usage_charges(results):
    data = results.dataset
    traced = xr.concat(
        [gridtoll.trace(results, t) for t in range(data.sizes["period"])],
        "period",
        coords="different",
        compat="equals",
    )
    for side in ("source", "sink"):
        np.testing.assert_allclose(traced.sel(side=side).sum("user"), abs(data["flow"]), atol=1e-6)
    mwh = (traced * data["weight"]).sum("period")
    cost = xr.DataArray(results.branches.annual_cost.to_numpy(), dims="branch")
    usage = (mwh / mwh.sum("user") * cost / 2).sum(["side", "branch"])
    np.testing.assert_allclose(usage, results.charges.usage)
    xr.testing.assert_equal(gridtoll.trace(results, "2030-01-15 00:30"), gridtoll.trace(results, 1))
    with pytest.raises(gridtoll.InputError, match=r"no period 2031.*position from 0"):
        gridtoll.trace(results, "2031-01-01")
