"""Seeded networks that use every modelled attribute, against PyPSA's own optimiser."""

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import Study, run
from support.networks import DATA
from support.no_report import no_report  # noqa: F401
from support.places import needs_shared

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
HOURS = 8
DISPATCH_ONLY = {"lric.triggers": [], "allocation.methods": ["postage-stamp"], "schedule.gap": 0}


@pytest.fixture(scope="module", autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def meshed(random):
    """Five buses in a mesh, one behind transformers, and two DC islands behind links.

    No free link closes a loop, so that the cheapest flows are unique.
    """

    def between(low, high, count=None):
        return random.uniform(low, high, count)

    def series(low, high):
        return between(low, high, HOURS)

    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=HOURS, freq="h"))
    n.add("Bus", [*"abcdef"], v_nom=[380] * 5 + [110])
    n.add("Bus", ["p", "q", "sea"], v_nom=400, carrier="DC")
    ends = ["ab", "bc", "cd", "de", "ea", "bd"]
    start, end = zip(*ends, strict=True)
    n.add("Line", ends, bus0=start, bus1=end, x=between(10, 40, 6), s_nom=between(60, 120, 6))
    n.lines["s_max_pu"] = between(0.7, 1, 6)
    n.lines_t.s_max_pu["ab"] = series(0.4, 1.2)
    typed = {"type": "Al/St 240/40 4-bundle 380.0", "length": 200, "s_nom": 90}
    n.add("Line", ["ac", "ad"], bus0="a", bus1=["c", "d"], num_parallel=[2, 0], **typed)
    n.add("Line", "off", bus0="a", bus1="b", x=1, s_nom=500, active=False)
    n.add("Line", ["pq", "qp"], bus0=[*"pq"], bus1=[*"qp"], r=between(1, 3, 2), s_nom=15)
    taps = {"tap_ratio": between(0.9, 1.1, 2), "tap_side": [0, 1], "x": between(0.05, 0.2, 2)}
    n.add("Transformer", ["cf", "ef"], bus0=[*"ce"], bus1="f", s_nom=60, **taps)
    n.add("Link", "ap", bus0="a", bus1="p", p_nom=40, p_min_pu=-0.3, p_max_pu=0.9)
    n.add("Link", "export", bus0="sea", bus1="d", p_nom=30, p_max_pu=series(0.2, 1))
    n.add("Link", "held", bus0="b", bus1="e", p_nom=30, p_set=between(0, 20))
    n.add("Link", "planned", bus0="c", bus1="a", p_nom=30, p_min_pu=-1, p_set=series(-20, 20))

    n.add("Load", [*"bcdef"], bus=[*"bcdef"], p_set=between(40, 90, (HOURS, 5)))
    n.add("Load", "flat", bus="d", p_set=between(0, 20))
    n.add("Load", "platform", bus="q", p_set=series(5, 45))
    n.add("Load", "rooftop", bus="e", sign=1, p_set=series(0, 10))
    n.add("Generator", [*"abcdef"], " peak", bus=[*"abcdef"], p_nom=150)
    n.generators["marginal_cost"] = between(60, 120, 6)
    n.add("Generator", "coal", bus="a", p_nom=300, p_min_pu=0.1, p_max_pu=0.9, marginal_cost=20)
    n.add("Generator", "gas", bus="b", p_nom=100, marginal_cost=series(10, 90))
    n.add("Generator", "wind", bus="e", p_nom=120, p_max_pu=series(0, 1), marginal_cost=0.5)
    n.add("Generator", "chp", bus="d", p_nom=40, p_min_pu=series(0, 0.8), marginal_cost=130)
    n.add("Generator", "waste", bus="c", p_nom=20, p_set=between(0, 20), marginal_cost=70)
    n.add("Generator", "river", bus="f", p_nom=20, p_set=series(0, 20), marginal_cost=3)
    n.add("Generator", ["sea", "q"], bus=["sea", "q"], p_nom=60, marginal_cost=[1, 45])
    n.add("Generator", "in kW", bus="f", sign=1e-3, p_nom=2e4, marginal_cost=0.04)
    flexible = {"p_nom": 30, "p_max_pu": series(0.2, 1), "marginal_cost": -between(40, 80)}
    n.add("Generator", "electrolyser", bus="a", sign=-1, **flexible)
    return n


def weighted(n, random):
    n.snapshot_weightings["objective"] = random.uniform(1, 900, HOURS) * (np.arange(HOURS) != 2)


def quadratic(n, random):
    n.generators.loc["coal", "marginal_cost_quadratic"] = random.uniform(0.05, 0.2)


def storage_units(n, random):
    n.snapshot_weightings["objective"] = 3.0
    n.add(
        "StorageUnit",
        ["battery", "pumped", "dam"],
        bus=[*"dbf"],
        p_nom=random.uniform(20, 40, 3),
        p_min_pu=[-0.6, -1, 0],
        p_max_pu=[1, 0.8, 1],
        max_hours=random.uniform(1, 3, 3),
        efficiency_store=[0.9, 0.85, 0],
        efficiency_dispatch=random.uniform(0.85, 1, 3),
        standing_loss=[0.02, 0, 0],
        marginal_cost=random.uniform(0, 3, 3),
        cyclic_state_of_charge=[True, False, False],
        state_of_charge_initial=random.uniform(0, 20, 3),
    )
    n.storage_units_t.inflow["dam"] = random.uniform(0, 50, HOURS)


def stores(n, random):
    n.add("Bus", ["cells", "tank"], carrier="battery")
    n.add("Store", "alone", bus="c", e_nom=40, e_min_pu=0.1, e_max_pu=0.9, e_initial=9)
    n.add("Store", ["cells", "tank"], bus=["cells", "tank"], e_nom=70, e_initial=30)
    n.stores.loc["cells", "standing_loss"] = 0.01
    n.add(
        "Link",
        ["charger", "discharger", "both ways"],
        bus0=["d", "cells", "f"],
        bus1=["cells", "d", "tank"],
        p_nom=random.uniform(10, 30, 3),
        p_min_pu=[0, 0, -0.7],
        efficiency=random.uniform(0.85, 0.98, 3),
        marginal_cost=[0, 2, 0],
    )


def commitment(n, random):
    n.loads_t.p_set.iloc[:, :5] *= np.array([2.2, 1, 0.6, 1.2, 0.6, 0.6, 1.2, 1])[:, None]
    n.add(
        "Generator",
        ["unit d", "unit f"],
        bus=[*"df"],
        committable=True,
        p_nom=70,
        p_min_pu=random.uniform(0.5, 0.8, 2),
        marginal_cost=random.uniform(30, 40, 2),
        stand_by_cost=random.uniform(50, 150, 2),
        start_up_cost=random.uniform(50, 300, 2),
        shut_down_cost=random.uniform(0, 100, 2),
        min_up_time=[2, 1],
        min_down_time=[1, 2],
        up_time_before=[1, 0],
    )
    n.generators_t.p_max_pu["unit d"] = random.choice([0.9, 1], HOURS)


def set_points(n, random):
    def in_some_hours(low, high):
        return np.where(random.random(HOURS) < 0.5, random.uniform(low, high, HOURS), np.nan)

    n.generators_t.p_set["coal"] = in_some_hours(40, 60)
    n.links_t.p_set["ap"] = in_some_hours(0, 5)
    battery = {"p_nom": 20, "max_hours": 4, "efficiency_store": 0.9, "state_of_charge_initial": 40}
    n.add("StorageUnit", "told", bus="d", p_set=in_some_hours(-8, 8), **battery)
    shares = {"p_max_pu": random.random(HOURS), "p_min_pu": -random.random(HOURS)}
    n.add(
        "StorageUnit", "derated", bus="b", inflow=random.uniform(-3, 3, HOURS), **battery | shares
    )


def optimised(network):
    """Return a solved copy."""
    n = network.copy()
    # PyPSA 1.2 keeps an inactive line in its cycles, and lets one of no circuits carry any flow.
    n.remove("Line", n.lines.index[~n.lines.active | (n.lines.num_parallel == 0)])
    if pypsa.__version__.startswith("1.0.") and "rooftop" in n.loads.index:
        # That optimiser passes over the documented sign of a load.
        n.loads.loc["rooftop", "sign"] = -1
        n.loads_t.p_set["rooftop"] *= -1
    status = n.optimize(solver_options={"output_flag": False, "mip_rel_gap": 0, "threads": 1})
    assert status == ("ok", "optimal")
    return n


def yearly_cost(solved):
    return solved.objective * 8760 / solved.snapshot_weightings.objective.sum()


def assert_flows_of(solved, results, tolerance=1e-5):
    theirs = pd.concat([solved.lines_t.p0, solved.transformers_t.p0, solved.links_t.p0], axis=1)
    theirs = theirs[solved.snapshot_weightings.objective > 0]
    ours = results.dataset.flow.to_pandas()
    assert len(ours.columns) == 15
    np.testing.assert_allclose(ours, theirs[ours.columns], atol=tolerance)


@pytest.mark.parametrize(("seed", "feature"), [(0, weighted), (1, weighted), (2, quadratic)])
def test_cost_and_flows_are_those_of_optimize(tmp_path, seed, feature):
    random = np.random.default_rng(seed)
    feature(n := meshed(random), random)
    results, solved = run(Study.load(n, DISPATCH_ONLY), tmp_path, workers=0), optimised(n)
    assert results.summary["congestion_cost"] > 0
    assert results.summary["dispatch_cost"] == pytest.approx(yearly_cost(solved), 1e-7)
    # HiGHS regularises a quadratic objective, which moves the flows a little.
    assert_flows_of(solved, results, 1e-2 if feature is quadratic else 1e-5)


@pytest.mark.parametrize(
    ("seed", "feature"), [(3, storage_units), (4, stores), (5, commitment), (6, set_points)]
)
def test_a_schedule_costs_what_optimize_finds_and_its_solution_is_priced(tmp_path, seed, feature):
    random = np.random.default_rng(seed)
    feature(n := meshed(random), random)
    settings = DISPATCH_ONLY | {"schedule.commitment": feature is commitment}
    results, solved = run(Study.load(n, settings), tmp_path / "ours", workers=0), optimised(n)
    if feature is commitment:
        on = solved.generators_t.status[["unit d", "unit f"]]
        assert on.iloc[0].all()
        assert not on.all(axis=None)
    else:
        assert np.ptp(results.dataset.stored_mwh.dropna("generator").values, axis=0).max() > 1
    assert results.summary["dispatch_cost"] == pytest.approx(yearly_cost(solved), 1e-7)

    given = Study.load(solved, DISPATCH_ONLY | {"dispatch.mode": "given"})
    assert_flows_of(solved, run(given, tmp_path / "given", workers=0))


@needs_shared
def test_scigrid_with_its_storage(tmp_path):
    n = pypsa.Network(DATA / "networks" / "pypsa" / "scigrid-de.nc")
    n.set_snapshots(n.snapshots[8:20:2])  # the whole day takes too long for a test
    n.snapshot_weightings.loc[:, :] = 2.0
    results, solved = run(Study.load(n, DISPATCH_ONLY), tmp_path, workers=0), optimised(n)
    assert solved.storage_units_t.p.abs().sum(axis=None).sum() > 1000
    assert results.summary["dispatch_cost"] == pytest.approx(yearly_cost(solved), 1e-6)
