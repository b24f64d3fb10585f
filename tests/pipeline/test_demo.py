"""The demo is the system that it claims to be, and has something to show."""

import json

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import run
from gridtoll.pipeline.demo import write_demo
from gridtoll.pipeline.demo.synthetic import load_shape, wind_availability
from gridtoll.scenarios.study import Study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo") / "not yet made")


@pytest.fixture(scope="module")
def results(study):
    run(study, out=study.parent / "results", workers=0)
    return study.parent / "results"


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


def test_it_is_the_rts_with_three_wind_farms(study):
    model = Study.load(study).model()
    wind = model.labels.technology == "wind"
    assert (model.grid.n_buses, model.grid.n_branches, len(model.periods)) == (24, 38, 17_520)
    assert model.units.capacity[~wind].sum() == 3405
    assert model.periods.total_demand().max() == pytest.approx(2850)
    assert model.labels.bus[model.grid.unit_bus[wind]].tolist() == ["3", "13", "17"]
    assert model.units.capacity[wind].tolist() == [100, 100, 100]
    assert model.units.is_variable.tolist() == wind.tolist()
    assert sorted(model.errors.unit) == np.flatnonzero(wind).tolist()
    assert "synthetic" in model.settings.name


def test_it_is_congested_without_shedding_or_warnings(results):
    summary = json.loads((results / "summary.json").read_text(encoding="utf-8"))
    branches = pd.read_csv(results / "tables" / "branches.csv")
    charges = pd.read_csv(results / "tables" / "charges.csv")
    assert summary["unserved_mwh"] == 0
    assert summary["warnings"] == []
    assert (branches["congestion_cost"] > 10_000).sum() >= 3
    assert (branches["overload_probability"] > 0.1).any()
    assert (charges[["usage", "outage", "uncertainty", "residual"]].sum() > 0).all()


@pytest.mark.parametrize("trigger", ["thermal", "economic"])
def test_each_trigger_dates_several_reinforcements(results, trigger):
    horizons, lric = (
        pd.read_csv(results / "tables" / name).groupby("trigger").get_group(trigger)
        for name in ("horizons.csv", "lric.csv")
    )
    ahead = horizons["years_to_investment"].between(1, 30) & ~horizons["fragile"].astype(bool)
    assert ahead.sum() >= 4
    assert lric["lric"].min() < 0 < lric["lric"].max()
