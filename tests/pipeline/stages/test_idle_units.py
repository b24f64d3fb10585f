"""A solar farm at night has no forecast error, however its zeros are given."""

import numpy as np
import pytest

from gridtoll.pipeline import run
from support.explanations import assert_adds_up
from support.no_report import no_report  # noqa: F401

NETWORK = {
    "buses.csv": "id,type,load_mw\nA,ref,0\nB,,100\nC,,0\n",
    "branches.csv": "id,from_bus,to_bus,reactance,rating_mw,annual_cost\n"
    "AB,A,B,0.1,200,400000\nBC,B,C,0.1,200,300000\nAC,A,C,0.1,200,300000\n",
    "generators.csv": "id,bus,capacity_mw,marginal_cost,technology,forecast_error\n"
    "Gas,A,300,40,gas,\nPV,C,150,0,solar,0.2\n",
}


def results_of(folder, series, mw):
    (folder / "network").mkdir(parents=True)
    for name, text in NETWORK.items():
        (folder / "network" / name).write_text(text)
    rows = [f"2030-01-01 0{hour}:00,{value}" for hour, value in enumerate(mw)]
    (folder / "pv.csv").write_text("\n".join(["time,PV", *rows]))
    (folder / "study.toml").write_text(
        f"network.file = 'network'\nperiods.{series} = 'pv.csv'\nlric.triggers = []\n"
    )
    return run(folder, folder / "out", workers=0)


@pytest.mark.parametrize("series", ["output", "availability"])
def test_an_idle_farm_pays_nothing_for_forecast_errors(tmp_path, series):
    results = results_of(tmp_path, series, [0, 0])
    assert not results.charges["uncertainty"].any()
    assert not results.explain("PV").periods["uncertainty"].any()
    assert (results.distributions["probability"].round(9) == 1).all()
    assert np.ptp(results.state_flows().values, axis=1).max() == 0


def test_it_pays_for_the_periods_in_which_it_runs(tmp_path):
    explanation = results_of(tmp_path, "output", [0, 60]).explain("PV")
    assert_adds_up(explanation)
    paid = explanation.periods.query("uncertainty > 0")
    assert set(paid["period"].astype(str).str[-8:]) == {"01:00:00"}
