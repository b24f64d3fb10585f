"""A pandapower network's profiles, against the flows that pandapower finds with them."""

import copy

import numpy as np
import pandas as pd
import pytest

from gridtoll.pipeline import InputError, Study, run
from support.no_report import no_report  # noqa: F401
from support.study_folder import said

pp = pytest.importorskip("pandapower")

GIVEN = {"dispatch.mode": "given", "lric.triggers": [], "allocation.methods": ["tracing"]}
COSTS = "technology,marginal_cost,forecast_error\nlignite,25,\nnuclear,10,\nwind onshore,,0.1\n"


@pytest.fixture(scope="module")
def template():
    """A ring of four buses, over the night in which German clocks go back."""
    net, rng = pp.create_empty_network(), np.random.default_rng(0)
    pp.create_buses(net, 4, 380)
    for a in range(4):
        pp.create_line_from_parameters(net, a, (a + 1) % 4, 40 + 9 * a, 0.02, 0.25, 0, 2)
    pp.create_ext_grid(net, 0, type="nuclear", min_p_mw=0, max_p_mw=900)
    pp.create_gen(net, 1, 200, type="lignite", profile="plant", min_p_mw=0, max_p_mw=200)
    pp.create_sgen(net, 2, 90, type="wind onshore", profile="wind", scaling=0.9)
    pp.create_sgen(net, 3, 50, type="wind onshore", profile="gusts")
    pp.create_storage(net, 1, 20, 80, profile="battery")
    for bus, profile in enumerate(["town", "town", "mill", None]):
        pp.create_load(net, bus, 100 + 10 * bus, profile=profile)
    local = pd.date_range("2016-10-30 01:00", periods=12, freq="15min", tz="Europe/Berlin")

    def table(*names, low=0.0, high=1.0):
        columns = {name: rng.uniform(low, high, 12) for name in names}
        return pd.DataFrame({"time": local.strftime("%d.%m.%Y %H:%M"), **columns})

    net["profiles"] = {
        "load": table("town_pload", "town_qload", "mill_pload", "mill_qload"),
        "powerplants": table("plant"),
        "renewables": table("wind").assign(gusts=np.linspace(0, 1.2, 12)),
        "storage": table("battery", low=-1),
    }
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


def saved(net, folder, **settings):
    pp.to_json(net, str(folder / "net.json"))
    return Study(folder / "net.json", settings)


def pandapower_flows(net, mw, periods):
    """Return (period, line then transformer) flows, for each kind of element's (period, row) MW."""
    flows = []
    for t in periods:
        for kind, values in mw.items():
            net[kind]["p_mw"] = np.asarray(values)[t]
        pp.rundcpp(net)
        flows.append(np.r_[net.res_line["p_from_mw"], net.res_trafo["p_hv_mw"]])
    return np.array(flows)


def test_given_flows_are_pandapowers(net, tmp_path):
    results = run(saved(net, tmp_path, **GIVEN), tmp_path / "out", workers=0)
    factors = pd.concat([table.drop(columns="time") for table in net.profiles.values()], axis=1)
    factors = factors.rename(columns=lambda name: name.removesuffix("_pload")).assign(none=1.0)
    mw = {
        kind: factors[net[kind]["profile"].fillna("none")] * net[kind]["p_mw"].to_numpy()
        for kind in ("load", "gen", "sgen", "storage")
    }
    expected = pandapower_flows(net, mw, range(12))
    np.testing.assert_allclose(results.dataset["flow"], expected, atol=1e-6)
    assert said(results.summary["assumptions"], "Europe/Berlin")


@pytest.mark.parametrize("controllable", [np.nan, True, False])
def test_a_renewable_profile_limits_its_unit_and_a_plants_does_not(net, tmp_path, controllable):
    net.sgen["controllable"] = controllable
    (tmp_path / "costs.csv").write_text(COSTS)
    model = saved(net, tmp_path, **{"network.generators": str(tmp_path / "costs.csv")}).model()
    assert model.labels.technology.tolist() == ["nuclear", "lignite", *["wind onshore"] * 2]
    assert model.units.marginal_cost_at_capacity().tolist() == [10, 25, 0, 0]
    np.testing.assert_allclose(model.periods.hours, 0.25)
    wind = net.profiles["renewables"][["wind", "gusts"]] * [81, 50]
    assert model.units.is_fixed.tolist() == [False, False, *[controllable is False] * 2]
    series = model.periods.scheduled if controllable is False else model.periods.available
    np.testing.assert_allclose(series.at(slice(None))[:, 2:], wind, atol=1e-6)
    assert (model.periods.available.at(slice(None))[:, 1] == 200).all()
    np.testing.assert_allclose(model.errors.deviation_mw, [8.1, 6])


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("load", lambda t: t.drop(columns="mill_pload"), "a profile that is not in"),
        ("load", lambda t: t.assign(mill_pload=[1, "lots", *[1] * 10]), "no number at index 1"),
        ("load", lambda t: t.assign(mill_pload=[1, 1, None, *[1] * 9]), "no number at index 2"),
        ("powerplants", lambda t: t[:-1], "do not have the same times"),
        ("renewables", lambda t: 3, "is not a table"),
    ],
)
def test_a_bad_profile_is_refused(net, tmp_path, table, change, words):
    net.profiles[table] = change(net.profiles[table])
    with pytest.raises(InputError, match=words):
        saved(net, tmp_path, **GIVEN).model()


def test_times_may_be_dates(net, tmp_path):
    for table in net.profiles.values():
        table["time"] = pd.date_range("2030-01-01", periods=12, freq="h")
    time = saved(net, tmp_path, **GIVEN).model().periods.time
    assert str(time[1]).startswith("2030-01-01T01:00")


def test_the_german_years_given_flows_are_pandapowers(tmp_path):
    simbench = pytest.importorskip("simbench")
    net = simbench.get_simbench_net("1-EHV-mixed--0-no_sw")
    rows = np.r_[29_080:29_104]  # the clocks go back
    net.profiles = {name: t.iloc[rows] if len(t) else t for name, t in net.profiles.items()}
    assert net.profiles["load"]["time"].duplicated().sum() == 4
    results = run(saved(net, tmp_path, **GIVEN), tmp_path / "out", workers=0)
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    mw = {kind: absolute[kind, "p_mw"] for kind in ("load", "gen", "sgen")}
    found = results.dataset["flow"].sel(branch=[*net.line["name"], *net.trafo["name"]])
    np.testing.assert_allclose(found[::3], pandapower_flows(net, mw, range(0, 24, 3)), atol=1e-5)
