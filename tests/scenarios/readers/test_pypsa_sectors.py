"""Sector coupling, solved networks and what is not modelled, against PyPSA's own optimiser."""

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import InputError, Study, run
from support.no_report import no_report  # noqa: F401

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
QUICK = {"lric.triggers": [], "allocation.methods": ["tracing"]}
GIVEN = QUICK | {"dispatch.mode": "given"}


def triangle():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    n.add("Bus", [*"abc"], v_nom=380)
    n.add("Line", ["ab", "bc", "ca"], bus0=[*"abc"], bus1=[*"bca"], x=[10, 20, 15], r=5, s_nom=90)
    n.add("Load", "town", bus="b", p_set=[60, 150, 210])
    n.add("Generator", "coal", bus="a", p_nom=300, marginal_cost=30, carrier="coal")
    n.add("Generator", "peak", bus="b", p_nom=300, marginal_cost=120)
    return n


def with_simple_converters(n):
    n.add("Bus", ["gas", "heat"], carrier=["gas", "heat"])
    n.add("Bus", "oil")  # left with the default carrier
    n.add("Generator", "well", bus="gas", p_nom=900, marginal_cost=[10, 20, 25])
    n.add("Generator", "tanker", bus="oil", p_nom=25, marginal_cost=4)
    n.add("Link", "ccgt", bus0="gas", bus1="c", p_nom=60, efficiency=0.55, marginal_cost=2)
    n.add("Link", "ocgt", bus0="gas", bus1="b", p_nom=50, efficiency=[0.3, 0.35, 0.4])
    n.add("Link", "diesel", bus0="oil", bus1="b", p_nom=80, efficiency=0.4)
    n.add("Load", "homes", bus="heat", p_set=[30, 45, 20])
    n.add("Link", "heat pump", bus0="c", bus1="heat", p_nom=40, efficiency=[3, 2.5, 2])
    return n


def solved(n, **options):
    with pypsa.option_context("general.allow_network_requests", False):
        assert n.optimize(solver_options={"output_flag": False}, **options)[0] == "ok"
    return n


def assert_flows(n, results):
    flow = (n.lines_t.p0 - n.lines_t.p1) / 2
    np.testing.assert_allclose(results.dataset.flow.sel(branch=list(flow)), flow, atol=1e-5)


def test_simple_converters_are_dispatched_at_their_efficiency(tmp_path):
    n = with_simple_converters(triangle())
    results = run(Study.load(n, QUICK), tmp_path, workers=0)
    assert_flows(solved(n), results)
    assert results.summary["dispatch_cost"] == pytest.approx(n.objective * 8760 / 3)
    assert list(results.dataset.branch) == ["ab", "bc", "ca"]
    given = run(Study.load(n, GIVEN), tmp_path / "given", workers=0)
    assert given.summary["dispatch_cost"] == pytest.approx(n.objective * 8760 / 3)


def test_every_port_on_the_grid_gives_what_the_solution_says(tmp_path):
    n = with_simple_converters(triangle())
    n.add("Bus", ["co2", "H2", "cells"], carrier=["co2", "H2", "battery"])
    n.add("Store", ["air", "cavern", "cells"], bus=["co2", "H2", "cells"], e_nom=[np.inf, 50, 20])
    ports = {"bus1": "b", "bus2": "heat", "bus3": "co2", "efficiency2": 0.4, "efficiency3": 0.2}
    n.add("Link", "chp", bus0="gas", p_nom=40, efficiency=0.45, **ports)
    n.add("Link", "electrolysis", bus0="a", bus1="H2", p_nom=30, efficiency=0.7)
    n.add("Link", "fuel cell", bus0="H2", bus1="b", p_nom=30, efficiency=0.6)
    n.add("Link", ["in", "out"], bus0=["b", "cells"], bus1=["cells", "b"], p_nom=9, efficiency=0.8)
    n.add("Link", "hvdc", bus0="a", bus1="b", p_nom=10, efficiency=0.95)
    n.add("ShuntImpedance", "reactor", bus="b", g=1e-4)
    n.loads_t.p_set["town"] *= 1.3
    if "processes" in n.components.keys():  # noqa: SIM118
        n.add("Process", "turbine", bus0="gas", bus1="b", rate0=-2.2, p_nom=5)
    with pytest.raises(InputError, match=r"conversion of energy by links \(.*chp.*given"):
        Study.load(n, QUICK).model()

    results = run(Study.load(solved(n), GIVEN), tmp_path, workers=0)
    assert_flows(n, results)
    output = results.dataset.output.to_pandas()
    for name in ("chp", "fuel cell", "ccgt"):
        assert output[name].max() > 1
        np.testing.assert_allclose(output[name], -n.links_t.p1[name], atol=1e-6)
    np.testing.assert_allclose(output["coal"], n.generators_t.p["coal"], atol=1e-5)
    assert {"electrolysis", "heat pump", "hvdc losses"} <= set(results.dataset["load"].values)
    assert not any("differ from its load" in warning for warning in results.summary["warnings"])


def test_the_optimisers_losses_and_shedding_stay_as_solved(tmp_path):
    n = triangle()
    n.remove("Generator", "peak")
    n.generators.loc["coal", "p_nom"] = 100
    n.add("Load", "works", bus="b", p_set=40)
    n.add("Generator", [*"bc"], " load", bus=[*"bc"], sign=1e-3, p_nom=1e9, marginal_cost=[3, 1])
    solved(n, transmission_losses={"mode": "tangents", "segments": 2})
    results = run(Study.load(n, GIVEN), tmp_path, workers=0)
    assert_flows(n, results)
    shed = n.generators_t.p[["b load", "c load"]].sum() / 1e3
    assert shed.min() > 1  # the bus c has no load of its own
    assert results.summary["unserved_mwh"] == pytest.approx(shed.sum() * 8760 / 3)


def chp(n, mw):
    n.add("Bus", ["gas", "heat"], carrier=["gas", "heat"])
    n.add("Link", "chp", bus0="gas", bus1="b", bus2="heat", p_nom=mw, efficiency=0.4)


def ramp(n, limit):
    n.generators.loc["coal", "ramp_limit_up"] = limit


def energy(n, mwh):
    n.generators.loc["coal", "e_sum_max"] = mwh


def cap(n, tonnes):
    n.add("Carrier", "coal", co2_emissions=1.0)
    n.add("GlobalConstraint", "co2", sense="<=", constant=tonnes)


def toll(n, price):
    n.add("Link", "hvdc", bus0="a", bus1="b", p_nom=100, marginal_cost=price)


def lossy(n, efficiency):
    n.add("Link", "hvdc", bus0="a", bus1="b", p_nom=100, efficiency=efficiency)


def uneven(n, least):
    n.add("Link", "hvdc", bus0="a", bus1="b", p_nom=100, p_min_pu=-1, p_max_pu=[1, least, 1])


@pytest.mark.parametrize(
    ("change", "slight", "large"),
    [
        (chp, 1, 100),
        (ramp, 0.5, 0.05),
        (energy, 500, 100),
        (cap, 500, 100),
        (toll, 0.01, 25),
        (lossy, 0.97, 0.6),
        (uneven, 0.95, 0.1),
    ],
)
def test_what_is_not_modelled_is_refused_only_where_it_matters(change, slight, large):
    change(n := triangle(), slight)
    assert any("not modelled" in warning for warning in Study.load(n).model().warnings)
    change(n := triangle(), large)
    with pytest.raises(InputError, match=r"far out.*Solve the network in PyPSA"):
        Study.load(n).model()
    accepted = Study.load(n, {"network.accept_unmodelled": True}).model()
    assert any("not modelled" in warning for warning in accepted.warnings)


def test_one_investment_period_has_the_plant_of_its_year():
    n = triangle()
    n.investment_periods = [2030]
    n.add("Generator", ["old", "new"], bus="c", p_nom=5, build_year=[1990, 2035], lifetime=30)
    assert list(Study.load(n).model().labels.unit) == ["coal", "peak"]
