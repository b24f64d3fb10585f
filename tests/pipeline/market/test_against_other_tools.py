"""A market and its redispatch against PyPSA, and a boundary against MATPOWER's formulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from gridtoll.pipeline import Study, run
from support.made_up import random_case
from support.no_report import no_report  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore")
DISPATCH_ONLY = {"lric.triggers": [], "allocation.methods": ["postage-stamp"]}
HOURS, BUSES, SHARE = 6, [f"b{bus}" for bus in range(9)], 0.4


@pytest.fixture(scope="module")
def pypsa():
    module = pytest.importorskip("pypsa")
    with module.option_context("general.allow_network_requests", False):
        yield module


def meshed(pypsa, random):
    """A ring with chords, in three zones. No two units cost the same, so positions are unique."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=HOURS, freq="h"))
    n.add("Bus", BUSES, v_nom=380)
    start = np.r_[np.arange(9), random.integers(9, size=3)]
    end = (start + np.r_[np.ones(9, int), random.integers(2, 7, size=3)]) % 9
    ends = {"bus0": np.take(BUSES, start), "bus1": np.take(BUSES, end)}
    lines = [f"line{k}" for k in range(12)]
    n.add("Line", lines, **ends, x=random.uniform(10, 40, 12), s_nom=random.uniform(40, 110, 12))
    n.add("Link", "cable", bus0="b0", bus1="b5", p_nom=30, p_min_pu=-0.5)
    n.add("Load", BUSES, " load", bus=BUSES, p_set=random.uniform(20, 90, (HOURS, 9)))
    n.add(
        "Generator", BUSES, " peak", bus=BUSES, p_nom=100, marginal_cost=random.uniform(60, 120, 9)
    )
    n.add("Generator", ["coal", "gas"], bus=["b1", "b4"], p_nom=250, marginal_cost=[20, 45])
    wind = {"p_nom": 200, "p_max_pu": random.random((HOURS, 2)), "marginal_cost": [0.1, 0.2]}
    n.add("Generator", ["wind", "sun"], bus=["b0", "b2"], **wind)
    return n


def optimum(n):
    assert n.optimize(solver_name="highs", output_flag=False)[1] == "optimal"
    return n.generators_t.p


def market_of(network, zone):
    """Return the network with a bus for each zone, and a link in place of each tie line."""
    n = network.copy()
    n.add("Bus", zone.unique())
    for table, columns in (n.generators, ["bus"]), (n.loads, ["bus"]), (n.links, ["bus0", "bus1"]):
        for column in columns:
            table[column] = table[column].map(zone)
    n.remove("Link", n.links.index[n.links.bus0 == n.links.bus1])
    for name, line in network.lines.iterrows():
        if zone[line.bus0] != zone[line.bus1]:
            ends = {"bus0": zone[line.bus0], "bus1": zone[line.bus1]}
            n.add("Link", name, **ends, p_nom=SHARE * line.s_nom, p_min_pu=-1)
    n.remove("Line", n.lines.index)
    n.remove("Bus", BUSES)
    return n


def redispatch_of(network, position, premiums):
    """Return the network with every unit held, and a unit to turn it up and one to turn it down."""
    n, units = network.copy(), network.generators
    held = position / units.p_nom
    room = network.get_switchable_as_dense("Generator", "p_max_pu") - held
    n.remove("Generator", units.index)
    own = {"bus": units.bus, "p_nom": units.p_nom}
    up, down = (
        units.marginal_cost + premiums.up_premium,
        units.marginal_cost - premiums.down_premium,
    )
    n.add("Generator", units.index, **own, p_min_pu=held, p_max_pu=held)
    n.add("Generator", units.index, " up", **own, p_max_pu=room.clip(lower=0), marginal_cost=up)
    n.add("Generator", units.index, " down", **own, p_min_pu=-held, p_max_pu=0, marginal_cost=down)
    return n


@pytest.mark.parametrize(("seed", "design"), [(0, "single"), (1, "zonal")])
def test_the_market_and_the_bill_are_those_of_pypsa(tmp_path, pypsa, seed, design):
    random = np.random.default_rng(seed)
    network = meshed(pypsa, random)
    zone = pd.Series(
        [f"zone{bus // 3 * (design == 'zonal')}" for bus in range(9)], BUSES, name="zone"
    )
    columns, units = ["up_premium", "down_premium"], network.generators.index
    premiums = pd.DataFrame(random.uniform(0, 40, (len(units), 2)), units, columns)
    zone.to_csv(tmp_path / "buses.csv", index_label="id")
    premiums.to_csv(tmp_path / "generators.csv", index_label="id")
    settings = {f"network.{kind}": tmp_path / f"{kind}.csv" for kind in ("buses", "generators")}
    settings |= {"market.design": design, "market.transfer_share": SHARE, **DISPATCH_ONLY}
    results = run(Study(network, settings), tmp_path / "out", workers=0)

    market, year = market_of(network, zone), 8760 / HOURS
    redispatch = redispatch_of(network, optimum(market), premiums)
    optimum(redispatch)
    assert redispatch.objective > 100
    assert results.summary["market_cost"] == pytest.approx(year * market.objective, rel=1e-7)
    assert results.summary["redispatch_bill"] == pytest.approx(
        year * redispatch.objective, rel=1e-6
    )
    price = results.dataset["market_price"].to_pandas()
    np.testing.assert_allclose(price, market.buses_t.marginal_price[price.columns], atol=1e-3)
    assert design == "single" or np.ptp(price.to_numpy(), axis=1).max() > 1


def opf_with_interfaces(case, members, limits):
    """Solve MATPOWER's DC OPF in angles, with ``lower <= d Bf Va + d Pfinj <= upper`` added."""
    make_bdc = pytest.importorskip("pypower.makeBdc").makeBdc
    bus, branch, number = case.bus.copy(), case.branch.copy(), case.bus[:, 0]
    bus[:, 0], branch[:, :2] = np.arange(len(bus)), np.searchsorted(number, branch[:, :2])
    bbus, bf, bus_shift, flow_shift = make_bdc(100, bus, branch)
    at_bus = np.eye(len(bus))[:, np.searchsorted(number, case.gen[:, 0])]
    d = np.zeros((len(limits), len(branch)))
    d[members[:, 0] - 1, np.abs(members[:, 1]) - 1] = np.sign(members[:, 1])
    rated = branch[:, 5] > 0
    limited = np.vstack([d, np.eye(len(branch))[rated]])
    rows, shift = np.pad(limited @ bf, ((0, 0), (0, len(case.gen)))), 100 * limited @ flow_shift
    lower, upper = np.vstack([limits[:, 1:], np.outer(branch[rated, 5], [-1, 1])]).T
    found = linprog(
        np.r_[np.zeros(len(bus)), [row[4] for row in case.cost]],
        np.vstack([rows, -rows]),
        np.r_[upper - shift, shift - lower],
        np.c_[-bbus.toarray(), at_bus],
        bus[:, 2] + bus[:, 4] + 100 * bus_shift,
        [(0, 0), *[(None, None)] * (len(bus) - 1), *case.gen[:, [9, 8]]],
    )
    multiplier = -found.ineqlin.marginals.reshape(2, -1).sum(axis=0)[: len(limits)]
    return found.fun, (rows @ found.x + shift)[: len(limits)], multiplier, found.eqlin.marginals


@pytest.mark.parametrize("seed", range(3))
def test_an_interface_is_matpowers_constraint(tmp_path, seed):
    case, random = random_case(seed, tightness=0.5, farms=0), np.random.default_rng(seed)
    dear = np.tile(case.gen[1], (len(case.bus), 1))
    dear[:, 0], dear[:, 8] = case.bus[:, 0], 200
    gen = np.vstack([case.gen, dear])
    prices = np.r_[random.uniform(10, 50, len(case.gen)), random.uniform(60, 90, len(dear))]
    case = replace(
        case, gen=gen, cost=[[2, 0, 0, 2, price, 0] for price in prices], link=case.link[:0]
    )
    rows = np.r_[1 + random.choice(len(case.branch) - 3, 5, replace=False), len(case.branch) - 2]
    members = np.c_[[1, 1, 1, 2, 2, 2], rows * random.choice([-1, 1], 6)]  # the last shifts phase
    free = opf_with_interfaces(case, members, np.array([[1, -1e4, 1e4], [2, -1e4, 1e4]]))[1]
    limits = np.c_[[1, 2], np.sort(np.outer(free, [-0.2, 0.6]), axis=1)]
    cost, flow, multiplier, price = opf_with_interfaces(case, members, limits)

    def table(values):
        return "[" + "; ".join(" ".join(map(repr, row)) for row in values.tolist()) + "]"

    text = f"mpc.if.map = {table(members)};\nmpc.if.lims = {table(limits)};\n"
    (tmp_path / "case.m").write_text(case.text() + text)
    results = run(Study(tmp_path / "case.m", DISPATCH_ONLY), tmp_path / "out", workers=0)
    assert multiplier.max() > 1
    assert results.summary["dispatch_cost"] == pytest.approx(8760 * cost, rel=1e-7)
    np.testing.assert_allclose(results.dataset["boundary_flow"][0], flow, atol=1e-4)
    np.testing.assert_allclose(results.dataset["price"][0], price, atol=1e-3)
    marginal_value = results.tables["boundaries"]["marginal_value"]
    np.testing.assert_allclose(marginal_value / 8760, multiplier, atol=1e-3)
