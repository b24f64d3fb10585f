"""The regulators' methods, peak periods, revenue and zones, against their formulas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from brute_force import plain
from brute_force.charge_tables import charges_by
from brute_force.methods.allocation import COMPONENTS

from gridtoll.kernels.pricing.methods import METHODS
from gridtoll.pipeline import Study, run, sweep
from gridtoll.pipeline.graph.blocks import Blocks
from gridtoll.pipeline.stages.allocation import annual_sums
from support.made_up import random_case
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES

REGULATED = ["marginal-participation", "mw-mile", "used-capacity"]
WORKED = EXAMPLES / "worked-example"


def awkward_study(case, folder, **settings):
    """Add to a case a store with a given output, and two planned outages."""
    folder.mkdir(parents=True)
    time = pd.date_range("2030-01-01", periods=len(case.load), freq="30min", name="time")
    pd.DataFrame({"G4": np.resize([-14.0, 9, 20], len(time))}, time).to_csv(folder / "output.csv")
    planned = {"id": ["L1", "L12"], "start": time[[1, 2]], "end": time[[3, 5]]}
    pd.DataFrame(planned).to_csv(folder / "planned.csv", index=False)
    own = {"periods__output": "output.csv", "outages__planned": "planned.csv"}
    methods = {"allocation__methods": REGULATED, "allocation__generation_share": 0.3}
    return case.study(folder, **own | methods | {"lric__triggers": []} | settings)


@pytest.mark.parametrize(
    ("seed", "counterflow", "peak_periods"),
    [(0, "zero", None), (1, "absolute", None), (2, "credit", None), (3, "zero", 3)],
)
def test_the_methods_follow_their_formulas_whatever_the_reference_bus(
    tmp_path, monkeypatch, seed, counterflow, peak_periods
):
    case = random_case(seed, 18, 8, islands=2)
    case.load[[2, 6]] = np.sort(case.load)[-3]  # a tie among the peak periods
    settings = {
        "allocation__counterflow": counterflow,
        "allocation__methods": [*REGULATED, "tracing", "postage-stamp"],
        **({"allocation__peak_periods": peak_periods} if peak_periods else {}),
    }
    study = awkward_study(case, tmp_path / "a", **settings)
    results = run(study, tmp_path / "out", workers=0)
    year = plain.year_of(study.model(), results)
    charge, cost = results.dataset["charge"], results.branches["annual_cost"]
    for method in settings["allocation__methods"]:
        found, expected = charge.loc[method, list(COMPONENTS)], charges_by(method, year)
        np.testing.assert_allclose(found, expected, atol=1e-8 * cost.max(), err_msg=method)
        np.testing.assert_allclose(charge.loc[method].sum(["component", "user"]), cost)
    assert (charge < -1).any() == (counterflow == "credit")

    # Other reference buses, and many tasks.
    case.bus[:, 1], case.bus[[4, 13], 1] = 2, 3
    monkeypatch.setattr(annual_sums, "_TERMS_PER_TASK", 100)
    moved = awkward_study(case, tmp_path / "b", **settings, store__block_periods=3)
    other = run(moved, tmp_path / "moved", workers=0)
    assert other.summary["tasks"]["annual-sums"] > 1
    np.testing.assert_allclose(other.dataset["charge"], charge, atol=1e-6 * cost.max())


def test_blocks_of_branches_change_nothing(tmp_path, monkeypatch):
    study = Study(WORKED / "regulated.toml", {"allocation.methods": [*REGULATED, "margin"]})
    whole = run(study, tmp_path / "whole", workers=0)
    sizes = replace(Blocks.of(study.model()), branches=2)
    monkeypatch.setattr(Blocks, "of", lambda model: sizes)
    monkeypatch.setattr(annual_sums, "_VALUES_PER_TASK", 48)
    blocked = run(study, tmp_path / "blocked", workers=0)
    assert blocked.summary["tasks"]["allocation"] > blocked.summary["tasks"]["annual-sums"] > 2
    for name in ("charge", "unit_charge"):
        np.testing.assert_allclose(blocked.dataset[name], whole.dataset[name], atol=1e-6)
    pd.testing.assert_frame_equal(blocked.compensation, whole.compensation)


def test_peak_periods_change_the_charges_alone(tmp_path):
    study = Study(WORKED, {"allocation.methods": list(METHODS)[:6], "lric.triggers": ["thermal"]})
    year = run(study, tmp_path / "year", workers=0)
    peak = run(study.with_settings({"allocation.peak_periods": 2}), tmp_path / "peak", workers=0)
    for name in ("users", "branches", "lric", "tariffs"):
        pd.testing.assert_frame_equal(peak.tables[name], year.tables[name])
    changed = (peak.charges["total"] - year.charges["total"]).abs().groupby(year.charges["method"])
    assert (changed.max() > 1e3).all()


def test_revenue_scales_every_charge_and_a_sweep_sums_the_year_once(tmp_path):
    swept = {"sweep.finance.revenue": [1e6, 3e6], "lric.triggers": ["thermal"]}
    results = sweep(Study(WORKED / "regulated.toml", swept), tmp_path, workers=0)
    assert results.summary["tasks"]["annual-sums"] == 1
    assert list(results.tables["summary"]["network_cost"]) == pytest.approx([1e6, 3e6])
    columns = {"charges": "total", "zones": "charge", "compensation": "charge"}
    for name, column in (columns | {"zonal_tariffs": "tariff", "branches": "annual_cost"}).items():
        low, high = results.tables[name][column].to_numpy().reshape(2, -1)
        np.testing.assert_allclose(high, 3 * low, atol=1e-6)
    raised = results.zones.groupby(["method", "finance.revenue"])["charge"].sum()
    np.testing.assert_allclose(raised, [1e6, 3e6] * 3)


def test_zones_add_up_users_and_owners_are_paid_in_full(tmp_path):
    case, folder = random_case(5, 14), tmp_path / "study"
    folder.mkdir()
    case.bus[:, 6] = np.arange(14) % 3 + 1
    (folder / "owners.csv").write_text("id,owner\nL1,2\nL2,Merchant\nH1,Merchant\n")
    settings = {"allocation__methods": ["margin", "mw-mile"], "allocation__counterflow": "credit"}
    study = case.study(folder, network__branches="owners.csv", **settings)
    results, zone = run(study, tmp_path / "out", workers=0), study.model().labels.bus_zone
    zone = pd.Series(zone, study.model().labels.bus)
    assert zone.nunique() == 3
    users = results.users.assign(zone=zone[results.users["bus"]].to_numpy())

    money = results.dataset["charge"].sum("component").to_series().rename("charge").reset_index()
    owner = results.branches["branch"].map({"L1": "2", "L2": "Merchant", "H1": "Merchant"})
    halves = pd.concat(
        results.branches[["branch"]].assign(owner=owner.fillna(results.branches[end].map(zone)))
        for end in ("from_bus", "to_bus")
    )
    money = money.astype({"branch": str, "user": str}).merge(users[["user", "zone", "kind"]])
    expected = money.merge(halves).groupby(["method", "zone", "owner"])["charge"].sum() / 2
    found = results.compensation.set_index(["method", "zone", "owner"])["charge"]
    np.testing.assert_allclose(*found.align(expected, fill_value=0.0), atol=1e-6)

    found = results.zones.set_index(["method", "zone", "kind"])
    expected = money.groupby(["method", "zone", "kind"])["charge"].sum()
    np.testing.assert_allclose(*found["charge"].align(expected, fill_value=0.0), atol=1e-6)
    energy = users.groupby(["zone", "kind"])["energy_mwh"].sum()
    np.testing.assert_allclose(found.loc["margin", "energy_mwh"], energy[energy > 0])
    np.testing.assert_allclose(found["per_mwh"] * found["energy_mwh"], found["charge"])

    tariffs = results.tariffs.merge(users).groupby(["zone", "technology"])
    expected = tariffs[["basis_mw", "charge"]].sum().query("basis_mw > 0")
    found = results.zonal_tariffs.set_index(["zone", "technology"]).loc[expected.index]
    np.testing.assert_allclose(found["basis_mw"], expected["basis_mw"])
    np.testing.assert_allclose(found["tariff"], expected["charge"] / expected["basis_mw"])


def test_ac_sensitivities_give_nearly_the_dc_charges_on_a_network_that_is_nearly_dc(tmp_path):
    pytest.importorskip("casadi")
    study = Study(EXAMPLES / "transport-5bus", {"allocation.methods": REGULATED, "scale.load": 0.2})
    study = study.with_settings({"dispatch.mode": "given"})
    dc = run(study, tmp_path / "dc", workers=0)
    ac = run(study.with_settings({"dispatch.model": "ac"}), tmp_path / "ac", workers=0)
    difference = (ac.charges["total"] - dc.charges["total"]).abs().max() / dc.charges["total"].max()
    assert 1e-9 < difference < 0.01
