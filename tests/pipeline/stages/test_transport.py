"""The transport model: by hand, against a plain twin, and on Great Britain's grid."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from brute_force import plain

from gridtoll.kernels.pricing.transport import background_output
from gridtoll.pipeline import InputError, Study, run, sweep
from gridtoll.pipeline.cli.summary import closing_summary
from gridtoll.pipeline.stages import transport
from support.made_up import random_case
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES, SHARED, needs_shared
from support.study_folder import Case, said, write_study

EXAMPLE = EXAMPLES / "transport-5bus"
ONLY = {"allocation.methods": [], "lric.triggers": []}


def test_the_example_by_hand(tmp_path):
    results = run(EXAMPLE, tmp_path, workers=0)
    assert re.search(r"Highlands +17,5\d\d\s+Capital +-5,8\d\d", closing_summary(results, 0))
    km = results.icrp.set_index(["background", "bus"])["marginal_km"]
    # The two lines from the north are radial, run south, and are fullest when the wind blows.
    assert km["year-round", "Highlands"] - km["year-round", "Lowlands"] == pytest.approx(200)
    assert km["year-round", "Lowlands"] - km["year-round", "Midlands"] == pytest.approx(300)
    assert km["peak", "Highlands"] == pytest.approx(km["peak", "Midlands"])
    # Of a MW from the coast to the capital 7/8 takes the cable, which counts as 400 km, and 1/8
    # goes round by the line West, which is in the same background.
    assert km["peak", "Coast"] - km["peak", "Capital"] == pytest.approx(400 * 7 / 8 + 200 / 8)
    np.testing.assert_allclose(results.icrp["tariff"], km * 20 * 1.75)
    north = results.icrp_zones.query("background == 'year-round' and zone == 'North'")["tariff"]
    nodal = 35 * km["year-round"][["Highlands", "Lowlands"]]
    expected = [np.average(nodal, weights=[840, 510]), -np.average(nodal, weights=[100, 500])]
    np.testing.assert_allclose(north, expected)


@pytest.mark.parametrize(
    ("load", "output"),
    [
        (300, [50, 0, 100, 150]),  # the variable units at a half
        (75, [25, 0, 20, 30]),  # at their least, and the named ones halved
        (25, [0, 0, 10, 15]),  # under their least
        (0, [0, 0, 0, 0]),
    ],
)
def test_a_background_meets_the_load(load, output):
    capacity, fraction = np.array([100.0, 80, 200, 300]), np.array([0.5, 0, np.nan, np.nan])
    np.testing.assert_allclose(background_output(capacity, fraction, load, 0.1), output)


@pytest.mark.parametrize(("seed", "islands"), [(0, 1), (1, 2)])
def test_marginal_km_is_the_change_in_mw_km(tmp_path, monkeypatch, seed, islands):
    monkeypatch.setattr(transport, "_FACTORS_PER_BLOCK", 100)
    case = random_case(seed, 20, islands=islands)
    case.link[0, 3], case.gen[:, 8] = 12.0, 3 * case.gen[:, 8]
    wind = {"calm": 0.0, "windy": 0.15}
    backgrounds = {f"icrp.backgrounds.{name}.wind": value for name, value in wind.items()}
    study = case.study(tmp_path / "study", **ONLY, **backgrounds, icrp__least_variable=0)
    model, found = study.model(), run(study, tmp_path / "out", workers=0).icrp
    grid, capacity = model.grid, model.units.capacity
    demand = model.periods.demand(slice(None))[case.load.argmax()]
    is_wind, island = model.labels.technology == "wind", grid.island[grid.unit_bus]
    needed = np.bincount(grid.island[grid.load_bus], demand)
    needed -= np.bincount(grid.island, plain.link_injection(grid) @ grid.scheduled_flow)
    injections = []
    for fraction in wind.values():
        named = fraction * capacity * is_wind
        rest = (needed - np.bincount(island, named)) / np.bincount(island, capacity * ~is_wind)
        injections.append(np.r_[named + rest[island] * capacity * ~is_wind, -demand])
    flows = np.array([plain.flows(grid, mw, grid.scheduled_flow) for mw in injections])
    tag = (np.abs(flows[1]) > np.abs(flows[0]) + 1e-6).astype(int)
    assert set(tag) == {0, 1}
    factors, expected = plain.ptdf(grid)[0], np.zeros((2, grid.n_buses))
    for background, bus in np.ndindex(*expected.shape):
        taken = demand.clip(0) * (grid.island[grid.load_bus] == grid.island[bus])
        moved = factors[:, bus] - factors[:, grid.load_bus] @ taken / taken.sum()
        change = np.abs(flows[background] + moved) - np.abs(flows[background])
        expected[background, bus] = 50 * change[tag == background].sum()
    np.testing.assert_allclose(found["marginal_km"], expected.ravel(), atol=1e-7)


def test_a_load_that_cannot_be_met_is_refused():
    with pytest.raises(InputError, match=r"backgrounds\.peak.*cannot meet .* 3,200 MW.* 2,300 MW"):
        Study(EXAMPLE, {"icrp.backgrounds.peak.gas": 0.5}).model()


def test_an_unknown_technology_is_refused():
    with pytest.raises(InputError, match="Did you mean 'nuclear'"):
        Study(EXAMPLE, {"icrp.backgrounds.peak.nucular": 0.5}).model()


def test_an_island_without_load_has_no_tariff(tmp_path):
    lines, links = ((1, 2, 100, 0, 1), (2, 3, 100, 0, 1)), ((4, 3, 30, 0, 50),)
    write_study(tmp_path, Case(lines=lines, links=links), "[icrp.backgrounds.peak]")
    results = run(Study(tmp_path, ONLY), tmp_path / "out", workers=0)
    assert list(results.icrp["tariff"].isna()) == [False, False, False, True]
    assert results.icrp_zones["tariff"].notna().all()
    assert said(results.summary["warnings"], "1 bus (4)", "no tariff")


def test_a_zone_that_makes_nothing_is_weighted_by_capacity(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "study")
    (folder / "zones.csv").write_text("id,zone,demand_zone\nHighlands,Far,All\nCapital,,All\n")
    results = run(Study(folder, ONLY | {"network.buses": "zones.csv"}), tmp_path / "out", workers=0)
    nodal = results.icrp.query("background == 'peak'").set_index("bus")["tariff"]
    zonal = results.icrp_zones.query("background == 'peak'").set_index(["kind", "zone"])["tariff"]
    assert zonal["generator", "Far"] == pytest.approx(nodal["Highlands"])
    expected = -np.average(nodal[["Highlands", "Capital"]], weights=[100, 1500])
    assert zonal["load", "All"] == pytest.approx(expected)


def test_a_sweep_has_the_tariffs_of_each_point(tmp_path):
    swept = {"sweep.icrp.security_factor": [1, 2], "sweep.icrp.backgrounds.peak.wind": [0, 0.9]}
    tariff = sweep(Study(EXAMPLE, ONLY | swept), tmp_path, workers=0).icrp["tariff"].to_numpy()
    once, twice = tariff.reshape(2, 2, -1)
    np.testing.assert_allclose(twice, 2 * once)
    assert not np.allclose(*once)


@needs_shared
def test_great_britain(tmp_path):
    folder = SHARED / "data" / "gb-study"
    results = run(Study(folder, ONLY), tmp_path, workers=0)
    for name in ("icrp", "icrp_zones"):
        expected = pd.read_csv(folder / "expected" / f"{name}.csv")
        keys = list(expected.select_dtypes(exclude="number"))
        found, expected = (t.set_index(keys).sort_index() for t in (results.tables[name], expected))
        assert list(found.index) == list(expected.index)
        np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-6, atol=1e-3)
