"""Schedules whose right cost is known from PyPSA's optimiser, and ties that rows do not decide."""

import shutil
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import Study, run
from gridtoll.pipeline.stages.schedule import level_plan
from support.no_report import no_report  # noqa: F401
from support.places import CASES
from support.stored_energy import two_stores
from support.study_folder import said

QUICK = {"lric.triggers": [], "allocation.methods": ["tracing"]}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("case", "cost", "unit", "output"),
    [
        ("commitment-within-the-hour", 6_935_000, "cheap", [90, 90, 90, 0, 90, 90]),
        ("pypsa-commitment-with-series", 15_768_000, "coal", [0, 0, 50, 50]),
        ("pypsa-cyclic-level", 7_446_000, "battery", [50, 50, 50, -50, -50, -50]),
        ("pypsa-first-snapshot-min-down", 7000 * 8760, "g", [0, 0, 0, 0, 0, 100]),
        ("pypsa-first-snapshot-min-up", 2500 * 8760, "g", [0, 0, 0, 100, 100, 100]),
        ("pypsa-modular-commitment", 14_235_000, "g", [60, 150, 380, 60]),
        ("pypsa-negative-inflow", 8500 * 8760, "s", None),
        ("pypsa-set-point-in-some-hours", 19_710_000, "dear", [20, 0, 50, 50]),
        ("pypsa-weight-not-step", 10_950_000, "battery", [-40, -40, 40, 40]),
    ],
)
def test_the_cost_is_that_of_the_optimiser(tmp_path, case, cost, unit, output):
    pytest.importorskip("pypsa")
    results = run(Study(CASES / case / "study.toml", QUICK), tmp_path, workers=0)
    assert results.summary["dispatch_cost"] == pytest.approx(cost, 1e-8)
    if output:
        np.testing.assert_allclose(results.dataset["output"].sel(generator=unit), output, atol=1e-5)


def charges_in_both_orders(case, folder):
    found = []
    for name in ("as written", "reversed"):
        table = shutil.copytree(CASES / case, folder / name) / "net" / "generators.csv"
        header, *rows = table.read_text().splitlines()
        table.write_text("\n".join([header, *(rows[::-1] if found else rows)]))
        results = run(Study(folder / name / "study.toml"), folder / name / "out", workers=0)
        found.append(results.tables["charges"].set_index("user")["total"].sort_index())
    pd.testing.assert_series_equal(*found)
    return results


def test_equal_stores_share_in_any_order(tmp_path):
    output = charges_in_both_orders("twin-stores-row-order", tmp_path).dataset["output"]
    np.testing.assert_allclose(output.sel(generator=["S1", "S2"]).T, [[-100 / 9, 10]] * 2)


def test_equal_units_run_by_their_ids_and_a_warning_says_so(tmp_path):
    results = charges_in_both_orders("twin-units-row-order", tmp_path)
    assert said(results.summary["warnings"], "Equal units at different buses", "U1, U2")


def test_no_output_depends_on_the_order_of_units_and_loads(tmp_path):
    """S3 and S4 are alike but for their size, and flat prices leave every store many choices."""
    more, outputs = "S3,A,10,0,battery,40,0.85 S4,A,30,0,battery,120,0.85", []
    for step in (1, -1):
        file = two_stores(tmp_path / str(step), 1, more_units=more, order=slice(None, None, step))
        results = run(Study(file), file.parent / "out", workers=0)
        outputs.append(results.dataset["output"].to_pandas().sort_index(axis=1))
    np.testing.assert_allclose(*outputs, atol=1e-5)
    np.testing.assert_allclose(outputs[0]["S4"], 3 * outputs[0]["S3"], atol=1e-5)
    assert outputs[0]["S3"].max() > 1


def test_planned_levels_carry_a_reservoir_across_the_joins(tmp_path, monkeypatch):
    file = two_stores(tmp_path, seed=0, hours=144, more_units="Lake,C,40,0,hydro,3000,0.8")
    load = pd.read_csv(tmp_path / "load.csv", index_col=0)
    load.mul(np.linspace(0.5, 1.4, len(load)), axis=0).to_csv(tmp_path / "load.csv")

    def cost(out, **settings):
        named = {f"schedule.{key}": value for key, value in settings.items()}
        results = run(Study(file, named), tmp_path / out, workers=0)
        lake = results.dataset.sel(generator="Lake")
        mw, level = lake["output"].to_numpy(), lake["stored_mwh"].to_numpy()
        drawn = np.where(mw > 0, mw, 0.8 * mw)
        assert (np.diff(level, prepend=1500) <= 1e-4 - drawn).all()  # no energy from nothing
        assert level[-1] == pytest.approx(1500)
        return results.summary["dispatch_cost"]

    cheapest, planned = cost("whole"), {"window_hours": 24, "levels": "planned"}
    assert cost("initial", window_hours=24) > 1.05 * cheapest
    assert cost("planned", **planned) == pytest.approx(cheapest, 1e-7)
    monkeypatch.setattr(level_plan, "_MOST_STEPS", 24)
    with patch.object(level_plan, "aim_at_levels", wraps=level_plan.aim_at_levels) as aimed:
        assert cost("coarse", **planned) == pytest.approx(cheapest, 0.005)
    assert aimed.called


def test_a_table_commits_a_unit_with_availability_in_slots_of_any_length(tmp_path):
    """U1 is derated below its minimum in the last half-hour, and U2 is dearer."""
    net = shutil.copytree(CASES / "twin-units-row-order", tmp_path / "study") / "net"
    (net / "generators.csv").write_text(
        "id,bus,capacity_mw,marginal_cost,minimum_mw,committable\nU1,A,150,20,60,yes\nU2,C,150,30,0,\n"
    )
    time = pd.date_range("2030-01-15", periods=8, freq="30min", name="time")
    pd.DataFrame({"U1": [1] * 7 + [0.3]}, time).to_csv(net.parent / "derating.csv")
    settings = {"periods.availability": "derating.csv", "periods.minutes": 30}
    for minutes, stops in ((30, 7), (60, 6), (120, 4)):
        study = Study(net.parent / "study.toml", settings | {"schedule.status_minutes": minutes})
        on = run(study, tmp_path / str(minutes), workers=0).dataset["on"].sel(generator="U1")
        assert on.to_numpy().tolist() == [True] * stops + [False] * (8 - stops)
