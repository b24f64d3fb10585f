"""Change each setting in turn: a rerun in the same folder may reuse no stale stage."""

import shutil

import pandas as pd
import pytest

from gridtoll.pipeline import Study, run
from gridtoll.scenarios.study_file import KEYS
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES
from support.runs import assert_same

SHORT = {"periods.start": "2030-01-15 04:00", "periods.count": 6}
METHODS = ["reserve", "margin", "tracing", "critical", "marginal-participation", "mw-mile"]
BASES = {
    "dc": {
        "network.buses": "buses.csv",
        "allocation.methods": METHODS,
        "critical.count": 3,
        "uncertainty.max_states": 16,
        "lric.triggers": ["thermal", "economic"],
        "lric.form": "stable",
        "lric.horizon_years": 2,
        "lric.periods": 4,
        "icrp.backgrounds.windy.wind": 0.7,
    },
    "increments": {"lric.triggers": ["economic"], "lric.horizon_years": 2, "lric.buses": ["4"]}
    | {"lric.form": "stable", "lric.increment_mw": 1.0},
    "alpha": {"allocation.methods": ["critical"], "lric.triggers": []},
    "ac": {"dispatch.model": "ac", "periods.count": 2},
    "listed": {"outages.file": "contingencies.csv"},
    "storage": {"network.generators": "generators-storage.csv"},
    "commitment": {"network.generators": "generators-commitment.csv", "schedule.commitment": True},
    "market": {"network.buses": "buses.csv", "market.design": "zonal", "lric.triggers": []},
    "given": {"dispatch.mode": "given"},
    "years": {"forecast.year": 2, "allocation.methods": ["tracing"], "lric.triggers": ["thermal"]},
    "flows": {"dispatch.mode": "given", "periods.flows": "flows.csv"},
}
CHANGES = {
    "dc": {
        "edition": 2,
        "name": "another",
        "currency": "GBP",
        "network.file": "network-2.m",
        "network.buses": "buses-2.csv",
        "network.branches": "branches-owned.csv",
        "network.generators": "generators-commitment.csv",
        "network.balancing": "reference",
        "network.out_of_service": ["L4"],
        "network.rating.L4": 45,
        "network.split_circuits": True,
        "network.accept_unmodelled": True,
        "periods.load": "load-2.csv",
        "periods.availability": "availability-2.csv",
        "periods.output": "output.csv",
        "periods.rating": "rating.csv",
        "periods.cost": "cost.csv",
        "periods.minutes": 60,
        "periods.start": "2030-01-15 05:00",
        "periods.count": 5,
        "periods.load_multiplier": 0.9,
        "periods.load_peak_mw": 300,
        "periods.date_order": "day-first",
        "periods.time_zone": "Europe/Paris",
        "periods.stamps": "end",
        "dispatch.security": "n-1",
        "dispatch.value_of_lost_load": 45,
        "dispatch.minimum_output": "ignore",
        "outages.file": "contingencies.csv",
        "outages.planned": "planned.csv",
        "uncertainty.states": "states.csv",
        "uncertainty.max_states": 8,
        "uncertainty.contribution": "share",
        "uncertainty.seed": 1,
        "allocation.methods": ["reserve-unweighted", "used-capacity"],
        "allocation.generation_share": 0.2,
        "allocation.usage_share": 0.5,
        "allocation.reserve_threshold": 1.2,
        "allocation.counterflow": "credit",
        "allocation.peak_periods": 2,
        "allocation.reserve_floor_hours": 500,
        "critical.index": "flow-shift",
        "critical.count": 6,
        "critical.rank_periods": 1,
        "critical.periods": 2,
        "critical.remainder": "linear",
        "critical.islands": "drop",
        "congestion.rule": "rent",
        "finance.discount_rate": 0.08,
        "finance.asset_life_years": 20,
        "finance.revenue": 1e6,
        "lric.triggers": ["economic"],
        "lric.growth": 0.03,
        "lric.generation_growth": 0.0,
        "lric.horizon_years": 3,
        "lric.periods": 3,
        "lric.security": False,
        "lric.reconciliation": "none",
        "lric.add_congestion": True,
        "lric.form": "paper",
        "lric.sample": "load",
        "lric.peak_band": 0.3,
        "lric.cap": False,
        "lric.cost_uncertainty": 0.2,
        "lric.backstop_price": 30,
        "lric.backstop_quantile": 0.5,
        "icrp.expansion_constant": 11,
        "icrp.security_factor": 1.8,
        "icrp.least_variable": 0.6,
        "icrp.backgrounds.windy.wind": 0.2,
        "defaults.cost_per_mw_km": 7,
        "defaults.length_km": 90,
        "defaults.forced_outage_rate": 0.02,
        "scale.load": 0.9,
        "scale.rating": 0.9,
        "scale.outage_rate": 3,
        "scale.forecast_error": 2,
        "scale.capacity.wind": 1.5,
        "scale.cost.gas": 1.5,
        "store.outage_flows": True,
        "store.state_flows": True,
        "store.block_periods": 4,
        "store.block_outages": 5,
        "store.block_states": 5,
        "store.charge_matrix": False,
        "store.keep_work": False,
        "store.tables": ["charges"],
        "store.xlsx": True,
        "store.inputs": True,
    },
    "increments": {"lric.increment_mw": 20.0, "lric.buses": ["5"]},
    "years": {"forecast.year": 3, "forecast.base_year": 1, "forecast.load_growth": 0.05}
    | {"forecast.retire.G2": 2, "network.annual_cost.L4": 5e6, "add.bus.X1.zone": "West"}
    | {"add.branch.N1.like": "L4", "add.generator.W3.like": "G6", "add.load.C1.like": "D5"},
    "market": {"market.design": "single", "market.up_premium": 30, "market.down_premium": 30}
    | {"market.transfer_share": 0.3, "market.transfer.North.South": 50}
    | {"network.boundaries": "boundaries.csv", "network.buses": "buses-2.csv"},
    "alpha": {"critical.alpha": 0.5},
    "ac": {"dispatch.model": "dc", "tracing.losses": "gross-net", "network.balancing": "reference"},
    "listed": {"outages.singles": False},
    "storage": {"periods.inflow": "inflow.csv", "schedule.window_hours": 2}
    | {"schedule.levels": "planned", "lric.reschedule_years": 2},
    "commitment": {"schedule.commitment": False, "schedule.gap": 0.2, "schedule.reserve": 0.5}
    | {"schedule.status_minutes": 120},
    "given": {"dispatch.mode": "optimal", "periods.flows": "flows.csv"}
    | {"periods.load_column": "total"},
    "flows": {"periods.losses": "losses.csv"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The worked example, with a second version of each of its files."""
    folder = tmp_path_factory.mktemp("study")
    shutil.copytree(EXAMPLES / "worked-example", folder, dirs_exist_ok=True)
    for name in ("load", "availability"):
        table = pd.read_csv(folder / f"{name}.csv", index_col=0)
        (0.9 * table).to_csv(folder / f"{name}-2.csv")
    buses = pd.read_csv(folder / "buses.csv")
    buses.assign(zone=buses["zone"][::-1].to_numpy()).to_csv(folder / "buses-2.csv", index=False)
    network = (folder / "network.m").read_text()
    (folder / "network-2.m").write_text(network.replace("baseMVA = 100", "baseMVA = 50"))
    store = pd.read_csv(folder / "generators-storage.csv").dropna(subset="storage_mwh")["id"]
    branches = Study(folder).model().labels.branch
    for name, columns in (("output", ["G2"]), ("inflow", store), ("flows", branches)):
        pd.DataFrame(5.0, table.index, list(columns)).to_csv(folder / f"{name}.csv")
    pd.DataFrame(0.1, table.index, branches).to_csv(folder / "losses.csv")
    return folder


@pytest.fixture(scope="module")
def finished(folder):
    def of(base):
        if not (folder / base).exists():
            run(Study(folder, SHORT | BASES[base]), folder / base, workers=0)
        return folder / base

    return of


def test_every_setting_is_changed():
    changed = [f"{key}." for changes in CHANGES.values() for key in changes]
    assert [key for key in KEYS if not any(c.startswith(f"{key}.") for c in changed)] == []


def changed(folder, base, key):
    if base == "ac":
        pytest.importorskip("casadi")
    return Study(folder, SHORT | BASES[base] | {key: CHANGES[base][key]})


def stored(stage):
    """Return a stage's markers, which hold its results and the checksums of its chunks."""
    return {file.name: file.read_bytes() for file in stage.glob("*.npz")}


@pytest.mark.parametrize(("base", "key"), [(b, key) for b in CHANGES for key in CHANGES[b]])
def test_a_stage_that_would_be_reused_is_what_a_fresh_run_gives(
    folder, finished, tmp_path, base, key
):
    run(changed(folder, base, key), tmp_path, workers=0)
    fresh = [stage for stage in tmp_path.glob("work/*-*") if stored(stage)]
    assert fresh or key == "store.keep_work"
    for stage in fresh:
        if (earlier := finished(base) / "work" / stage.name).exists():
            assert stored(earlier) == stored(stage), stage.name


@pytest.mark.parametrize(
    ("base", "key"),
    [(base, list(changes)[-1]) for base, changes in CHANGES.items()]
    + [("dc", key) for key in ("currency", "network.buses", "finance.revenue", "store.keep_work")],
)
def test_a_rerun_equals_a_fresh_run(folder, finished, tmp_path, base, key):
    study = changed(folder, base, key)
    shutil.copytree(finished(base) / "work", tmp_path / "used" / "work")
    rerun, fresh = (run(study, tmp_path / out, workers=0) for out in ("used", "new"))
    assert_same(rerun, fresh)
    for summary in (rerun.summary, fresh.summary):
        del summary["seconds"], summary["tasks"]
    assert rerun.summary == fresh.summary
