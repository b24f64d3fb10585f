import socket
import sys

import numpy as np
import pandas as pd
import pytest

from gridtoll.scenarios.study import Study
from support.networks import DATA, assert_same_network, read, refused, write
from support.places import needs_shared
from support.plain_flows import assert_same_flows, dc_flows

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
    n.add("Bus", ["a", "b", "c", "d"], v_nom=[380, 380, 380, 110])
    n.add("Line", "1", bus0="a", bus1="b", x=20, r=2, s_nom=200, s_max_pu=0.7)
    n.add("Line", "2", bus0="b", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=80)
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


def test_ids_limits_and_series(small):
    network, _ = read(small)
    assert list(network.branches.id[[0, 2, 5]]) == ["1", "Transformer 1", "dc"]
    assert list(network.loads.id) == ["Load b", "Load flat"]
    assert list(network.branches.rating_mw) == [140, np.inf, 300, 160, 90, 50]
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
    small.add("StorageUnit", "battery", bus="a", p_nom=5)
    small.add("Store", "tank", bus="a")
    small.add("Link", "chp", bus0="a", bus1="b", bus2="c", p_nom=5)
    small.add("Link", "lossy", bus0="a", bus1="b", p_nom=5, efficiency=0.9)
    small.add("Generator", "coal", bus="a", p_nom=5, committable=True, marginal_cost=[1, 2, 6])
    small.add("Generator", "new", bus="a", p_nom_extendable=True, ramp_limit_up=0.1)
    network, said = read(small)
    for words in (
        "storage units (battery)",
        "stores (tank)",
        "more than two ports (chp)",
        "losses of links (lossy)",
        "unit commitment of generators (coal)",
        "marginal_cost series of generators (coal)",
        "expansion of generators (new)",
        "ramp limits of generators (new)",
    ):
        assert words in said
    assert list(network.branches.in_service[-2:]) == [False, True]
    assert network.generators.cost[2].linear == 3


def test_a_shedding_unit_in_kw_is_converted(small):
    small.add("Generator", "shed", bus="d", sign=1e-3, p_nom=1e6, marginal_cost=2)
    units = read(small)[0].generators
    assert (units.capacity_mw[-1], units.cost[-1].linear) == (1000, 2000)


def test_a_gap_in_a_series_is_named(small):
    small.loads_t.p_set.iloc[1, 0] = np.nan
    assert "no number for 'b' at 2030-01-01 03:00" in str(refused(small))


def test_investment_periods_are_refused(small):
    small.investment_periods = [2030, 2040]
    assert "investment periods" in str(refused(small))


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
