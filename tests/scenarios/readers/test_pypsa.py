import socket
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from brute_force.plain_flows import assert_same_flows, dc_flows

from gridtoll.pipeline import run
from gridtoll.scenarios.readers.pypsa.fields import FIELDS, LABELS, unlisted_inputs
from gridtoll.scenarios.study import Study
from support.networks import DATA, assert_same_network, read, refused, write
from support.places import needs_shared

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
FILES = DATA / "networks" / "pypsa"


@pytest.fixture(scope="module", autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


@pytest.fixture(scope="module")
def template():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="3h"))
    n.snapshot_weightings.loc[:, :] = 3.0
    n.add("Bus", ["a", "b", "c", "d"], v_nom=[380, 380, 380, 110], country=[*"XXY", ""])
    n.add("Line", "1", bus0="a", bus1="b", x=20, r=2, s_nom=200, s_max_pu=0.7)
    n.add("Line", "2", bus0="b", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=80, s_nom=99)
    n.add("Transformer", "1", bus0="a", bus1="d", x=0.1, s_nom=300, tap_ratio=1.05, b=-0.02)
    n.add("Transformer", "2", bus0="c", bus1="d", type="160 MVA 380/110 kV", tap_position=2)
    n.add("Transformer", "3", bus0="b", bus1="d", x=0.2, s_nom=90, tap_ratio=0.9, tap_side=1)
    n.transformers.loc["3", "phase_shift"] = 4.0
    n.add("Link", "dc", bus0="a", bus1="c", p_nom=50, p_min_pu=-0.5, p_set=20)
    n.add("Generator", "b", bus="b", p_nom=100, p_max_pu=[0.2, 0.5, 0.9], carrier="wind", p_set=15)
    n.add("Generator", "gas", bus="a", p_nom=300, marginal_cost=40, control="Slack")
    n.add("Load", "b", bus="d", p_set=[90, 120, 150])
    n.add("Load", "flat", bus="c", p_set=10)
    return n


@pytest.fixture
def small(template):
    return template.copy()


def lpf_flows(n):
    n.lpf(n.snapshots[0])
    return np.concatenate([t.p0.iloc[0] for t in (n.lines_t, n.transformers_t)])


def first_load(network):
    first = dict(zip(network.series["load"].columns, network.series["load"].values[0], strict=True))
    return [first.get(n, mw) for n, mw in zip(network.loads.id, network.loads.mw, strict=True)]


def test_flows_are_those_of_lpf(small):
    network, _ = read(small)
    assert_same_flows(dc_flows(network, load_mw=first_load(network))[:-1], lpf_flows(small))


@pytest.mark.parametrize("control", ["Slack", "PV"])
def test_the_slack_unit_alone_takes_up_the_imbalance_as_in_lpf(small, tmp_path, control):
    small.generators.loc["gas", ["control", "p_set"]] = control, 0.0
    small.add("Generator", "roof", bus="a", p_nom=80, p_set=7.0)
    small.add("Generator", "beside b", bus="b", p_nom=80, p_set=3.0)
    given = {"dispatch.mode": "given", "lric.triggers": [], "allocation.methods": ["tracing"]}
    ours = run(Study.load(small, given), tmp_path, workers=0).dataset.output
    small.lpf()
    np.testing.assert_allclose(ours, small.generators_t.p[small.generators.index])


def test_ids_limits_and_series(small):
    network, _ = read(small)
    assert list(network.branches.id[[0, 2, 5]]) == ["1", "Transformer 1", "dc"]
    assert list(network.buses.zone) == ["X", "X", "Y", ""]
    assert list(network.loads.id) == ["Load b", "Load flat"]
    assert list(network.branches.rating_mw) == [140, 99, 300, 160, 90, 50]
    assert network.branches.min_flow_mw[-1] == -25
    assert small.lines.x["2"] == 0  # the user's object is as it was
    model = Study.load(small).model()
    assert list(model.periods.hours) == [3, 3, 3]
    np.testing.assert_allclose(model.periods.total_demand(), [100, 130, 160])
    np.testing.assert_allclose(model.periods.available.at(slice(None))[:, 0], [20, 50, 90])


@pytest.mark.parametrize("name", ["folder", "file.nc"])
def test_files_equal_the_object_and_need_no_connection(small, tmp_path, monkeypatch, name):
    (small.export_to_netcdf if "." in name else small.export_to_csv_folder)(tmp_path / name)
    calls = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **_: calls.append(args) or [])
    with pypsa.option_context("general.allow_network_requests", True):
        network, _ = read(tmp_path / name)
    assert not calls
    assert_same_network(network, read(small)[0])
    assert network.series["availability"].columns == ("b_mw",)


def test_what_is_not_modelled_is_named(small):
    small.add("Link", "chp", bus0="a", bus1="b", bus2="c", p_nom=5)
    small.add("Link", "lossy", bus0="a", bus1="b", p_nom=5, efficiency=[1, 0.9, 1.1])
    small.add("Link", "odd", bus0="a", bus1="b", p_nom=5, p_min_pu=-1, p_max_pu=[1, 0.5, 0])
    small.add("Generator", "coal", bus="a", marginal_cost=[1, 2, 6], marginal_cost_quadratic=1)
    small.add("Generator", "new", bus="a", p_nom_extendable=True, committable=True)
    small.add("StorageUnit", "battery", bus="a", p_nom=5, efficiency_store=[1, 0.9, 0.8])
    small.add("GlobalConstraint", "co2", constant=5)
    network, said = read(small)
    for words in (
        "conversion of energy by links (chp, lossy)",
        "losses of links (lossy)",
        "differ in shape (odd)",
        "marginal_cost series of generators (coal)",
        "expansion of generators (new)",
        "efficiency_store series of storage units (battery)",
        "global constraints (co2)",
    ):
        assert words in said
    assert list(network.branches.in_service[-3:]) == [False, True, True]
    assert network.generators.cost[2].linear == 3


def test_every_input_attribute_of_pypsa_is_on_a_list():
    components = pypsa.Network().components
    whole = {"global_constraints", "processes"}  # named in a warning, whatever they hold
    assert {*components.keys()} - whole == {*FIELDS, *LABELS}
    assert {kind: unlisted_inputs(kind, components[kind]) for kind in FIELDS} == {
        kind: [] for kind in FIELDS
    }


def test_an_attribute_on_no_list_is_named(small, monkeypatch):
    fields = FIELDS["generators"]
    monkeypatch.setitem(FIELDS, "generators", replace(fields, no_effect="type p_init"))
    small.generators.loc["gas", "weight"] = 2
    assert "weight" in unlisted_inputs("generators", small.components["generators"])
    assert "the weight of generators (gas)" in read(small)[1]


def test_every_attribute_that_is_not_modelled_is_named_when_it_is_set(small):
    small.add("StorageUnit", "battery", bus="a", p_nom=5)
    small.add("Store", "tank", bus="a", e_nom=5)
    assert read(small)[1].count("). See ") == 1  # the standard transformer's iron losses
    names = [(k, n) for k, fields in FIELDS.items() for w in fields.warned.values() for n in w]
    for kind, name in names:
        small.components[kind].static[name] = 0.5
    said = read(small)[1].splitlines()
    for kind, name in names:
        assert any(f"of {kind.replace('_', ' ')} (" in s and name in s for s in said), (kind, name)


@pytest.mark.parametrize(
    ("changes", "rating"),
    [
        ({"s_nom": 0}, None),
        ({"s_max_pu": 0}, None),
        ({"num_parallel": 0}, None),
        ({"s_nom": 0, "s_nom_extendable": True}, np.inf),
        ({"s_nom": 0, "s_nom_extendable": True, "s_nom_set": 70}, 70),
        ({"s_nom_extendable": True, "s_nom_opt": 250}, 250),
        ({"s_nom": 1e9}, np.inf),
    ],
    ids=str,
)
def test_a_limit_of_zero_is_no_limit_only_where_pypsa_may_build(small, changes, rating):
    small.lines.loc["2", list(changes)] = list(changes.values())
    branches = read(small)[0].branches
    assert (branches.rating_mw[1] if branches.in_service[1] else None) == rating


def test_a_power_flow_case_needs_no_ratings(small):
    small.lines["s_nom"], small.generators["marginal_cost"] = 0.0, 0.0
    assert list(read(small)[0].branches.rating_mw[:2]) == [np.inf, np.inf]


def test_the_annual_cost_is_that_of_pypsa(small):
    if "overnight_cost" not in small.lines:
        pytest.skip("this PyPSA has no overnight costs")
    small.snapshot_weightings.loc[:, :] = 8760 / 3
    small.lines[["overnight_cost", "discount_rate", "lifetime"]] = [
        [900, 0, 30],
        [800, 0.1, np.inf],
    ]
    small.lines["fom_cost"] = 7.0
    theirs = small.components["lines"].periodized_cost.to_numpy() * small.lines.s_nom
    np.testing.assert_allclose(read(small)[0].branches.annual_cost[:2], theirs)


@pytest.mark.parametrize(
    ("unit", "price"),
    [
        (
            {"name": "d load", "carrier": "load", "sign": 1e-3, "p_nom": 1e9, "marginal_cost": 2},
            2e3,
        ),
        ({"name": "slack", "p_nom": 1e7, "marginal_cost": 5000}, 5000),
        ({"name": "VOLL d", "p_nom": 200, "p_max_pu": [1, 0.9, 1], "marginal_cost": 900}, 900),
        ({"name": "import", "p_nom": 1e9, "marginal_cost": 90}, None),
        ({"name": "sheddable smelter", "p_nom": 20, "marginal_cost": 900}, None),
    ],
)
def test_units_that_stand_for_shedding_are_not_plant(small, unit, price):
    small.add("Generator", bus="d", **unit)
    network, _ = read(small)
    assert network.settings.get("dispatch.value_of_lost_load") == price
    assert network.generators.in_service[-1] == (price is None)
    assert network.generators.capacity_mw[-1] <= 320
    assert network.series["availability"].columns == ("b_mw",)


def test_results_that_do_not_fit_the_network_are_named(small):
    small.lpf(small.snapshots[0])
    network, said = read(small)
    assert "solution" not in network.series
    assert "there are none for 2030-01-01 03:00" in said
    small.lpf()
    small.loads_t.p_set *= 2
    assert "differ from its load by up to 150 MW" in read(small)[1]


def test_a_gap_in_a_series_is_named(small):
    small.loads_t.p_set.iloc[1, 0] = np.nan
    assert "no number for 'b' at 2030-01-01 03:00" in str(refused(small))


def test_several_investment_periods_are_refused(small):
    small.investment_periods = [2030, 2040]
    assert "2 investment periods" in str(refused(small))


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert 'pip install ".[pypsa]"' in str(refused(write(tmp_path / "a.nc", "")))


@needs_shared
@pytest.mark.parametrize(("name", "mwh"), [("scigrid-de", 1209951.68), ("ac-dc-meshed", 32547.63)])
def test_published_networks(name, mwh):
    network, _ = read(FILES / name)
    assert_same_network(network, read(FILES / f"{name}.nc")[0])
    assert network.series["load"].values.sum() == pytest.approx(mwh, abs=0.005)

    n = pypsa.Network(FILES / name)
    n.generators["p_set"] = np.random.default_rng(0).uniform(0, 50, len(n.generators))
    n.links["p_set"] = 100.0 + np.arange(len(n.links))
    network, _ = read(n)
    flows = dc_flows(network, load_mw=first_load(network))[~network.branches.is_link]
    assert_same_flows(flows, lpf_flows(n))
