"""The demo is the system that it claims to be, and has something to show."""

from contextlib import chdir

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import Results
from gridtoll.pipeline.demo import write_demo
from gridtoll.pipeline.demo.synthetic import load_shape, wind_availability
from gridtoll.scenarios.study import Study
from support.in_process import gridtoll
from support.manual import DOCS, follow


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo") / "not yet made")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The demo under every method, with the figures that the guide to choosing one prints."""
    folder = tmp_path_factory.mktemp("choosing")
    with chdir(folder):
        follow(DOCS / "choosing.md")
    return Results(folder / "results")


def test_load_follows_the_day_the_week_and_the_seasons():
    shape = load_shape(1)
    days = shape.reshape(365, 48)
    weekend = pd.date_range("2030-01-01", periods=365).day_of_week >= 5
    assert shape.max() == 1 and shape.min() > 0.4
    assert len(np.unique(shape)) == 17_520
    assert days[:, 37].mean() > 1.25 * days[:, 7].mean()
    assert days[~weekend].mean() > 1.05 * days[weekend].mean()
    assert days[:45].mean() > 1.08 * days[135:225].mean()


def test_wind_is_persistent_and_partly_shared():
    wind = wind_availability(3, 1)
    assert wind.shape == (17_520, 3)
    assert (wind.min(), wind.max()) == (0, 1)
    assert np.all((wind.mean(axis=0) > 0.28) & (wind.mean(axis=0) < 0.42))
    assert np.corrcoef(wind[1:, 0], wind[:-1, 0])[0, 1] > 0.9
    assert 0.1 < np.corrcoef(wind.T)[0, 1] < 0.6


def test_the_seed_decides_the_year(study, tmp_path):
    for path in write_demo(tmp_path).parent.iterdir():
        assert path.read_bytes() == study.with_name(path.name).read_bytes()
    assert not np.allclose(load_shape(1), load_shape(2))
    assert not np.allclose(wind_availability(1, 1), wind_availability(1, 2))


def test_it_is_the_rts_with_three_wind_farms_and_a_battery(study):
    model = Study.load(study).model()
    wind = model.labels.technology == "wind"
    assert (model.grid.n_buses, model.grid.n_branches, len(model.periods)) == (24, 38, 17_520)
    assert model.units.capacity[~wind].sum() == 3405 + 60
    assert model.periods.total_demand().max() == pytest.approx(2850)
    assert model.labels.bus[model.grid.unit_bus[wind]].tolist() == ["3", "13", "17"]
    assert model.units.capacity[wind].tolist() == [250, 350, 300]
    assert model.units.is_variable.tolist() == wind.tolist()
    assert sorted(model.errors.unit) == np.flatnonzero(wind).tolist()
    assert "synthetic" in model.settings.name


def test_its_files_can_be_written_but_replace_none(tmp_path):
    assert gridtoll("demo", "--write", tmp_path).status == 0
    assert gridtoll("check", tmp_path).status == 0
    (tmp_path / "study.toml").unlink()
    (tmp_path / "load.csv").write_text("mine")
    ended = gridtoll("demo", "--write", tmp_path)
    assert ended.status == 2 and "load.csv: This exists, and is kept" in ended.err
    assert (tmp_path / "load.csv").read_text() == "mine"
    assert not (tmp_path / "study.toml").exists()
    assert gridtoll("demo", "--write", tmp_path / "load.csv").status == 2


def test_writing_refuses_the_options_of_a_run(tmp_path):
    ended = gridtoll("demo", "--write", tmp_path / "new", "--set", "scale.load=2")
    assert ended.status == 2 and "takes no other option" in ended.err
    assert not (tmp_path / "new").exists()


def test_it_is_secure_and_congested_without_shedding_or_warnings(results):
    assert results.summary["insecure_hours"] == 0
    assert results.summary["unserved_mwh"] == 0
    # The demo itself does not use the `critical` method.
    assert [text for text in results.summary["warnings"] if "critical." not in text] == []
    assert (results.branches["congestion_cost"] > 10_000).sum() >= 3
    assert set(results.zones["zone"]) == {"North", "East", "South"}


def test_forecast_errors_are_much_of_the_wind_farms_charge(results):
    wind = results.users.query("technology == 'wind'")["user"]
    charges = results.charges.set_index(["method", "user"]).loc["reserve"].loc[wind]
    assert charges["uncertainty"].sum() > 0.25 * charges["total"].sum()


def test_the_battery_cycles(results):
    battery = results.dataset.sel(generator="G37")
    assert float(battery["stored_mwh"].max()) == pytest.approx(240)
    assert float((battery["output"].clip(min=0) * battery["weight"]).sum()) > 50 * 240


@pytest.mark.parametrize("trigger", ["thermal", "economic"])
def test_each_trigger_dates_several_reinforcements_and_none_is_overdue(results, trigger):
    horizons, lric = (
        table[table["trigger"] == trigger] for table in (results.horizons, results.lric)
    )
    ahead = horizons["years_to_investment"].between(1, 30) & ~horizons["fragile"]
    assert results.manifest["settings"]["lric"]["form"] == "stable"
    assert ahead.sum() >= 4
    assert not horizons["due_now"].any()
    assert lric["lric"].min() < 0 < lric["lric"].max()
