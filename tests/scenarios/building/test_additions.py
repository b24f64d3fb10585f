"""An addition gives the model of a network file that held it all along."""

import json
from dataclasses import astuple

import numpy as np
import pytest

from gridtoll.scenarios.study import Study
from support.networks import MATPOWER, PLAIN, RAW, pandapower_json, write, write_plain
from support.study_folder import ALL, TECHNOLOGIES, Case, model_of, problems_of, said, series


def line(start, end):
    keys = {"from_bus": start, "to_bus": end, "reactance_pu": 0.25, "rating_mw": 40}
    return {"add.branch.N": keys}


def matpower(folder, is_whole):
    text = MATPOWER.replace("baseMVA = 100", "baseMVA = 50")
    if is_whole:
        text = text.replace("0 1 0    0;\n", "0 1 0    0;\n10 20 0 0.125 0 40 0 0 0 0 1 0 0;\n")
        text = text.replace("80  10;\n", "80  10;\n35 0 0 9 -9 1 100 1 30 0;\n")
        text = text.replace("80 2400;\n", "80 2400;\n2 0 0 2 33 0 0 0;\n")
        text = text.replace("10 3 0   0 ", "10 3 12  0 ")
    return write(folder / "case.m", text), ("10", "20", "35", "10")


def raw(folder, is_whole):
    text = RAW
    for kind, row in {
        "BRANCH": "1,2,'2',0.0,0.25,0.0,40.0,0,0,0,0,0,0,1,1,0.0,1",
        "GENERATOR": "4,'1',0.0,0.0,9.0,-9.0,1.0,0,100.0,0,1,0,0,1,1,100.0,30.0,0.0,1",
        "LOAD": "1,'1',1,1,1,12.0,0.0",
    }.items():
        text = text.replace(f"0 / END OF {kind} DATA", f"{row}\n" * is_whole + "0 / END", 1)
    return write(folder / "case.raw", text), ("1", "2", "4", "1")


def pandapower(folder, is_whole):
    net = json.loads(pandapower_json(pwl_cost=None))
    del net["_object"]["pwl_cost"]
    ohm, ka = 0.25 * 110**2 / 100, 40 / 110 / 3**0.5
    rows = {"line": [0, 1, 1, 0, ohm, ka], "gen": [2, 0.0, 30.0, 1.0], "load": [0, 12.0, 0.0]}
    for kind, row in rows.items() if is_whole else ():
        table = json.loads(net["_object"][kind]["_object"])
        table |= {"index": [0, 1], "data": [*table["data"], row]}
        net["_object"][kind]["_object"] = json.dumps(table)
    return write(folder / "net.json", json.dumps(net)), ("a", "b", "c", "a")


def pypsa(folder, is_whole):
    for name, text, row in (
        ("network", "name,pypsa_version\nsmall,1.0.0\n", ""),
        ("buses", "name,v_nom\nA,100\nB,100\n", ""),
        ("lines", "name,bus0,bus1,x,s_nom\nAB,A,B,10,100\n", "N,A,B,25,40\n"),
        ("generators", "name,bus,p_nom,marginal_cost\ncheap,A,500,10\n", "U,B,30,33\n"),
        ("loads", "name,bus,p_set\ntown,B,90\n", "C,A,12\n"),
    ):
        write(folder / f"{name}.csv", text + row * is_whole)
    return folder, ("A", "B", "B", "A")


def plain(folder, is_whole):
    tables = {
        "branches": PLAIN["branches"] + "N,North,Mid,0.25,40,,\n",
        "generators": PLAIN["generators"] + "U,South,30,33,\n",
        "buses": PLAIN["buses"].replace("ref,,", "ref,12,"),
    }
    return write_plain(folder, **tables if is_whole else {}), ("North", "Mid", "South", "North")


def as_rows(model):
    """Return what the dispatch sees, in an order that depends on no id and no row order."""
    grid, units, periods = model.grid, model.units, model.periods
    branches = [grid.from_bus, grid.to_bus, grid.reactance, grid.min_flow, grid.max_flow]
    at_capacity = np.zeros(len(units.capacity))
    at_capacity[units.segment_unit] = units.segment_slope
    tables = (
        [*branches, grid.emergency_rating, grid.is_link],
        [grid.unit_bus, units.minimum, at_capacity, *np.minimum(periods.available.at(ALL), 100)],
        [grid.load_bus, *periods.demand(ALL)],
    )
    return [np.array(table, float).round(9)[:, np.lexsort(table[::-1])] for table in tables]


@pytest.mark.parametrize("form", [matpower, raw, pandapower, pypsa, plain])
def test_an_addition_equals_the_element_in_the_file(tmp_path, form):
    for name in "ab":
        (tmp_path / name).mkdir()
    whole, _ = form(tmp_path / "a", True)
    file, (start, end, unit_bus, load_bus) = form(tmp_path / "b", False)
    cost = {} if form in (raw, pandapower) else {"marginal_cost": 33}
    added = line(start, end) | {
        "add.generator.U": {"bus": unit_bus, "capacity_mw": 30, **cost},
        "add.load.C": {"bus": load_bus, "peak_mw": 12},
    }
    found, expected = as_rows(Study(file, added).model()), as_rows(Study(whole).model())
    if form is pandapower:  # an unlimited infeed is sized by the file's own load
        found[1], expected[1] = (np.delete(rows[1], 0, axis=1) for rows in (found, expected))
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)


FILES = {
    "generators": TECHNOLOGIES,
    "load": series("total", [80, 100, 50]),
    "availability": series("wind_mw", [100, 40, 0]),
}


def of(model, user, mw):
    ids = model.labels.unit if user in model.labels.unit else model.labels.load
    return mw[:, ids.tolist().index(user)]


def test_a_copy_is_scaled_and_leaves_the_others_their_availability(tmp_path):
    files = FILES | {"cost": series("G3_factor", [1, 2, 3]), "states": "G3\n15\n-30\n"}
    before = model_of(tmp_path, **files)
    copy = {"add.generator.W": {"like": "South", "bus": 2, "capacity_mw": 50}}
    model = model_of(tmp_path, copy, **files)
    available = model.periods.available.at(ALL)
    np.testing.assert_allclose(available[:, :3], before.periods.available.at(ALL))
    np.testing.assert_allclose(available[:, 3], [25, 10, 0])
    assert model.units.quadratic_cost[3] == pytest.approx(0.3)
    assert model.units.constant_cost[3] == pytest.approx(8 / 3)
    assert model.periods.cost_factor.element.tolist() == [2, 3]
    np.testing.assert_allclose(model.errors.joint_mw, [[15, 5], [-30, -10]])
    assert (model.labels.technology[3], model.labels.unit_name[3]) == ("wind", "")
    assert not model.warnings


def test_a_copy_of_a_unit_that_is_out_of_service_has_its_series(tmp_path):
    files = {"generators": "id,in_service\nG3,no\n", "availability": series("G3", [0.5, 0.1])}
    model = model_of(tmp_path, {"add.generator.W": {"like": "G3", "capacity_mw": 10}}, **files)
    np.testing.assert_allclose(of(model, "W", model.periods.available.at(ALL)), [5, 1])


def test_sharing_a_technologys_megawatts_draws_a_warning(tmp_path):
    unit = {"add.generator.W": {"bus": 2, "capacity_mw": 50, "technology": "wind"}}
    assert said(model_of(tmp_path, unit, **FILES).warnings, "W", "no more energy")


def test_a_copy_of_a_branch_keeps_its_ratios_and_its_series(tmp_path):
    files = {"rating": series("L1", [90, 70]), "branches": "id,annual_cost\nL1,5000\n"}
    model = model_of(tmp_path, {"add.branch.N": {"like": "L1", "rating_mw": 50}}, **files)
    assert (model.grid.rating[4], model.grid.emergency_rating[4]) == (50, 60)
    np.testing.assert_allclose(model.periods.rating.values, [[90, 45], [70, 35]])
    assert model.assets.annual_cost[4] == 5000
    assert said(model.warnings, "N has the cost of L1")


def test_side_tables_and_series_may_name_additions(tmp_path):
    added = line(1, 3) | {"add.branch.N.length_km": 7, "add.load.C.bus": 2}
    added |= {"add.generator.W": {"like": "G2", "bus": 1}}
    files = {
        "branches": "id,length_km,forced_outage_rate\nN,99,0.02\n",
        "load": series("C,total", [5, 6], [80, 100]),
        "availability": series("W,G2", [0.2, 0.4], [1, 1]),
        "contingencies": "id,branches\nboth,N;L1\n",
    }
    model = model_of(tmp_path, added, **files)
    assert (model.assets.transport_km[4], model.assets.outage_rate[4]) == (7, 0.02)
    np.testing.assert_allclose(model.periods.demand(ALL), [[24, 58, 5], [30, 72, 6]])
    np.testing.assert_allclose(of(model, "W", model.periods.available.at(ALL)), [10, 20])
    assert model.contingencies.branch.tolist() == [4, 0]


def test_what_ifs_and_growth_leave_additions_alone(tmp_path):
    settings = {
        "add.load.flat": {"bus": 1, "peak_mw": 10},
        "add.load.shaped": {"bus": 1, "peak_mw": 51, "shape": "system"},
        "add.load.twin": {"like": "D2", "peak_mw": 10},
        "add.generator.W": {"like": "G2"},
        "scale": {"load": 2, "capacity.wind": 3},
        "forecast": {"base_year": 2030, "year": 2032, "load_growth": 0.1},
    }
    model = model_of(tmp_path, settings, **FILES)
    demand = model.periods.demand(ALL)
    np.testing.assert_allclose(of(model, "D2", demand), np.array([24, 30, 15]) * 2 * 1.21)
    np.testing.assert_allclose(demand[:, 2:].T, [[10] * 3, [41, 51, 26], [8, 10, 5]])
    assert model.units.capacity.tolist() == [200, 150, 450, 50]


@pytest.mark.parametrize(("year", "has"), [(1, "G3 D2"), (2, "G3 X N C"), (3, "X N C")])
def test_elements_come_and_go_by_year(tmp_path, year, has):
    settings = line(4, "X") | {"add.branch.N.year": 2, "add.bus.X.year": 2, "forecast.year": year}
    settings |= {"add.load.C": {"bus": "X", "peak_mw": 5, "year": 2}}
    model = model_of(tmp_path, settings | {"forecast.retire": {"G3": 3, "D2": 2}})
    labels = model.labels
    present = {*labels.user, *labels.branch, *labels.bus}
    assert present & {"G3", "D2", "X", "N", "C"} == set(has.split())
    assert year == 1 or labels.bus_zone[-1] == labels.bus_zone[3]


def test_an_addition_before_its_year_changes_nothing(tmp_path):
    later = line(1, 3) | {"add.branch.N.year": 1}
    later |= {"add.generator.W": {"bus": 2, "capacity_mw": 9, "technology": "wind", "year": 1}}
    model, before = model_of(tmp_path, later, **FILES), model_of(tmp_path, **FILES)
    for part in ("grid", "units", "assets"):
        np.testing.assert_equal(astuple(getattr(model, part)), astuple(getattr(before, part)))
    np.testing.assert_equal(model.periods.available.at(ALL), before.periods.available.at(ALL))


def test_an_addition_may_leave_its_bus_to_the_sweep(tmp_path):
    model = model_of(tmp_path, {"add.load.C.peak_mw": 5, "sweep.add.load.C.bus": [4, 1]})
    assert model.labels.bus[model.grid.load_bus[-1]] == "4"
    assert said(model.assumptions, "add.load.C.bus is 4")


def test_a_link_and_split_circuits(tmp_path):
    added = line(1, 3) | {"add.branch.N.circuits": 2, "network.split_circuits": True}
    added |= {"add.branch.H": {"from_bus": 2, "to_bus": 4, "link": True, "rating_mw": 25}}
    model = model_of(tmp_path, added, case=Case(links=((1, 3, 0, -5, 10),)))
    assert model.labels.branch.tolist()[4:] == ["N/1", "N/2", "H1", "H"]
    assert model.grid.min_flow.tolist()[4:] == [-20, -20, -5, -25]
    assert model.grid.reactance[4] == 0.5


def test_an_uprating_warns_until_it_has_a_cost(tmp_path):
    costs = {"branches": "id,annual_cost\nL1,5000\n"}
    uprated = {"network.rating": {"L1": 150, "L2": 150}}
    assert said(model_of(tmp_path, uprated, **costs).warnings, "1 branch (L1)", "not changed")
    model = model_of(tmp_path, uprated | {"network.annual_cost.L1": 7000}, **costs)
    assert model.assets.annual_cost[0] == 7000
    assert not model.warnings
    assert not model_of(tmp_path, {"network.rating.L1": 50}, **costs).warnings


@pytest.mark.parametrize(
    ("settings", "key", "words"),
    [
        (line(1, 9), "add.branch.N.to_bus", "no bus '9'"),
        (line(1, 1), "add.branch.N", "on one bus"),
        (line(1, 2) | {"add.branch.N.rating_mw": None}, "add.branch.N", "no rating"),
        (line(1, 2) | {"add.branch.N.reactance_pu": None}, "add.branch.N", "no reactance"),
        (line(1, 2) | {"add.branch.N.link": True}, "add.branch.N.reactance_pu", "A link has no"),
        (line(1, 2) | {"add.branch.N.rating": 5}, "add.branch.N.rating", "'rating_mw'"),
        (line(1, 2) | {"add.branch.N.rating_mw": -5}, "add.branch.N.rating_mw", "not allowed"),
        (line(1, 2) | {"add.branch.N.rating_mw": "x"}, "add.branch.N.rating_mw", "a number"),
        (line(1, 2) | {"add.branch.N.owner": [1]}, "add.branch.N.owner", "one number"),
        (line(1, 2) | {"add.branch.N.year": 2030}, "add.branch.N.year", "base_year"),
        (line(1, "X") | {"add.bus.X.year": 3}, "add.branch.N.to_bus", "only in year 3"),
        ({"add.branch.L1.like": "L2"}, "add.branch.L1", "already has"),
        ({"add.bus.4": {}}, "add.bus.4", "already has"),
        ({"add.load.G1.like": "D2"}, "add.load.G1", "already has"),
        ({"add.branch.N.like": "L22"}, "add.branch.N.like", "Did you mean 'L2'"),
        ({"add.generator.W.like": "W"}, "add.generator.W.like", "this addition"),
        ({"add.generator.W.bus": 1}, "add.generator.W", "no capacity"),
        ({"add.generator.W.capacity_mw": 1}, "add.generator.W", "no bus"),
        ({"add.load.C.bus": 1}, "add.load.C", "peak_mw"),
        ({"add.load.C": {"bus": 1, "shape": "round"}}, "add.load.C.shape", '"system"'),
        ({"add.generators.W.bus": 1}, "add.generators.W.bus", "'add.generator'"),
        ({"add.load.C": 5}, "add.load.C", "one more part"),
        ({"forecast.year": 2030}, "forecast.year", "base_year"),
        ({"forecast.retire.G9": 2}, "forecast.retire.G9", "no branch or unit"),
        ({"network.annual_cost.L9": 2}, "network.annual_cost.L9", "no branch"),
    ],
)
def test_a_bad_addition_gets_its_key_and_a_remedy(tmp_path, settings, key, words):
    (problem,) = problems_of(tmp_path, settings)
    assert problem.key == key
    assert words in str(problem)
