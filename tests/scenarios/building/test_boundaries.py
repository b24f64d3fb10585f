"""Boundaries and a market's rules, from tables, settings and MATPOWER's interfaces."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from brute_force import plain

from gridtoll.scenarios.problems import InputError
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.study import Study
from gridtoll.scenarios.system import System
from support.networks import write_plain
from support.study_folder import Case, model_of, problems_of, said, series, write_study

LISTED = "id,branches,limit_mw,reverse_limit_mw\nB1,L2; -L4,60,30\n"
ZONES = "id,zone\n1,West\n2,West\n3,East\n4,Far\n"
INTERFACE = "mpc.if.map = [7 2; 7 -4; 8 1];\nmpc.if.lims = [7 -30 60];\n"


def limits_of(model):
    periods = np.arange(len(model.periods))
    return conditions_in(System.of(model), periods).boundary_limits[..., :2].tolist()


@pytest.mark.parametrize(
    "table", [LISTED, "Boundary,Zones,Limit (MW),Reverse limit (MW)\nB1,west,60,30\n"]
)
def test_a_boundary_is_its_branches_or_what_leaves_its_zones(tmp_path, table):
    model = model_of(tmp_path, boundaries=table, buses=ZONES)
    assert plain.boundary_weights(model.grid).tolist() == [[0, 1, 0, -1]]
    assert (model.labels.boundary.tolist(), limits_of(model)) == (["B1"], [[[-30, 60]]])


def test_a_boundary_follows_its_branches(tmp_path):
    settings = {"network.split_circuits": True, "network.out_of_service": ["L1"]}
    table = "id,branches,limit_mw\nGone,L1,5\nB1,L1;L2;\u2212L4,60\n"
    model = model_of(tmp_path, settings, boundaries=table, branches="id,circuits\nL4,2\n")
    assert plain.boundary_weights(model.grid).tolist() == [[1, 0, -1, -1]]
    assert limits_of(model) == [[[-60, 60]]]
    assert said(model.warnings, "nothing is left of 1 boundary (Gone)")
    assert said(model.assumptions, "out of service", "(B1)")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [[-20, 40], [0, 0]]),
        ({"scale.rating": 2}, [[-40, 80], [0, 0]]),
        ({"network.rating.B1": 90}, [[-30, 60], [0, 0]]),
        ({"network.rating.B1": 0}, [[-np.inf, np.inf]] * 2),
    ],
)
@pytest.mark.parametrize("with_branch", [False, True])
def test_limits_by_period_and_what_ifs(tmp_path, settings, expected, with_branch):
    rating = series("B1_mw,L1", [40, 0], [70, 80]) if with_branch else series("B1", [40, 0])
    model = model_of(tmp_path, settings, boundaries=LISTED, rating=rating)
    assert limits_of(model) == [[pair] for pair in expected]
    assert len(model.periods.rating.element) == with_branch
    assert not len(model.periods.planned.element)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("B1,L2;-L44,,60", ("row 2, column 'branches'", "no branch 'L44'", "Did you mean 'L4'")),
        ("B1,L2 -L4,,60", ("row 2", "Separate the ids with ;")),
        ("B1,L2;-L2,,60", ("row 2", "'L2' is in this boundary twice")),
        ("B1,L2,,60\nB1,L4,,60", ("row 3", "also in row 2")),
        ("B1,L2,West,60", ("row 2", "both branches and zones")),
        ("B1,,,60", ("row 2", "neither")),
        (",L2,,60", ("row 2", "id is missing")),
        ("B1,L2,,-60", ("row 2, column 'limit_mw'", "out of range")),
        ("B1,,Wset,60", ("column 'zones'", "'Wset'", "Did you mean 'West'")),
        ("B1,,West;East;Far,60", ("row 2", "do not cut the network in two", "every bus")),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, words):
    table = f"id,branches,zones,limit_mw\n{rows}\n"
    assert said(problems_of(tmp_path, boundaries=table, buses=ZONES), "boundaries.csv", *words)


def test_other_faults_of_boundaries(tmp_path):
    assert said(problems_of(tmp_path, boundaries="id,branches\nB1,L1\n"), "no column 'limit_mw'")
    assert said(problems_of(tmp_path, boundaries="id,limit_mw\nB1,5\n"), "'branches' or 'zones'")
    named_alike = {"boundaries": "id,branches,limit_mw\nL1,L2,5\n", "rating": series("L1", [4, 5])}
    assert said(problems_of(tmp_path, **named_alike), "both a branch and a boundary")
    in_ac = problems_of(tmp_path, {"dispatch.model": "ac"}, boundaries=LISTED)
    assert said(in_ac, "network.boundaries", "AC model")


def test_a_bus_without_a_zone_spoils_a_cut_and_a_zonal_market(tmp_path):
    write_plain(
        tmp_path / "network",
        buses="id,type,load_mw,zone\nA,ref,,West\nX,,,\nB,,50,East\n",
        branches="id,from_bus,to_bus,reactance,rating_mw\nAX,A,X,0.1,99\nXB,X,B,0.1,99\n",
        generators="id,bus,capacity_mw,marginal_cost\nCoal,A,200,20\n",
    )
    (tmp_path / "cut.csv").write_text("id,zones,limit_mw\nB1,West,60\n")
    with pytest.raises(InputError, match=r"do not cut .* 1 bus \(X\) without a zone"):
        Study(tmp_path / "network", {"network.boundaries": "cut.csv"})
    with pytest.raises(InputError, match=r"needs every bus's zone.* 1 bus \(X\)"):
        Study(tmp_path / "network", {"market.design": "zonal"})
    assert len(Study(tmp_path / "network", {"market.design": "single"}).model().market.zone) == 3


def with_interfaces(folder, text, settings=None, **tables):
    write_study(folder, **tables)
    (folder / "network.m").write_text(Case().text() + text)
    return Study(folder, settings).model()


def test_matpowers_interfaces_are_boundaries(tmp_path):
    model = with_interfaces(tmp_path, INTERFACE + "mpc = toggle_iflims(mpc, 'on');\n")
    assert plain.boundary_weights(model.grid).tolist() == [[0, 1, 0, -1]]
    assert (model.labels.boundary.tolist(), limits_of(model)) == (["IF7"], [[[-30, 60]]])
    assert said(model.warnings, "without a row in mpc.if.lims (8)")
    assert not said(model.warnings, "other fields")
    table = "id,branches,limit_mw\nIF7,L1,5\n"
    assert limits_of(with_interfaces(tmp_path, INTERFACE, boundaries=table)) == [[[-5, 5]]]
    in_ac = with_interfaces(tmp_path, INTERFACE, {"dispatch.model": "ac"})
    assert not len(in_ac.grid.boundaries) and said(in_ac.warnings, "leaves out", "IF7")


def test_interfaces_in_a_mat_file(tmp_path):
    tables = {
        name: np.loadtxt(body.split("[\n")[1].split("\n]")[0].replace(";", "").splitlines())
        for name, body in (part.split(" = ") for part in Case().text().split("mpc.")[2:])
    }
    interfaces = {"map": np.array([[7, 2], [7, -4]]), "lims": np.array([[7, -np.inf, 60]])}
    scipy.io.savemat(tmp_path / "case.mat", {"mpc": {"baseMVA": 100, **tables, "if": interfaces}})
    assert limits_of(Study(tmp_path / "case.mat").model()) == [[[-np.inf, 60]]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (INTERFACE.replace("-4", "-9"), "names branch -9, and the case has 4"),
        (INTERFACE.replace("[7 -30", "[6 -30"), "no branch in mpc.if.map"),
        (INTERFACE.replace("-30 60", "60 -30"), "lower limit, and then the upper"),
        (INTERFACE.replace("60]", "60; 7 0 1]"), "an earlier row"),
        (INTERFACE.replace("-30 60", "60"), "has 2 columns, and needs 3"),
    ],
)
def test_a_bad_interface_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=f"network.m, row .*{words}"):
        with_interfaces(tmp_path, text)


def test_a_markets_rules(tmp_path):
    settings = {"market.design": "zonal", "market.up_premium": 5, "market.transfer.west.East": 30}
    premiums = "id,up_premium,down_premium\nG2,0,80\n"
    model = model_of(tmp_path, settings, buses=ZONES, generators=premiums)
    rules = model.market
    assert (rules.up_premium.tolist(), rules.down_premium.tolist()) == ([5, 0, 5], [0, 80, 0])
    assert rules.zone.tolist() == [2, 2, 0, 1]
    assert np.argwhere(rules.transfer_mw == 30).tolist() == [[2, 0]]
    assert said(model.assumptions, "70% of the ratings", "East to West")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"dispatch.model": "ac"}, ("market.design", "DC model only")),
        ({"dispatch.mode": "given"}, ("market.design", "needs a dispatch")),
        ({"schedule.commitment": True}, ("market.design", "commitment")),
        ({"market.transfer.West.Eats": 1}, ("market.transfer.West.Eats", "Did you mean 'East'")),
        ({"market.transfer.West.West": 1}, ("No branch", "West borders on East, Far")),
        ({"market.transfer.West": 1}, ("needs one more part",)),
        ({"market.transfer": 1}, ("needs two more parts",)),
        ({"market.up_premium": -1}, ("market.up_premium",)),
    ],
)
def test_a_market_that_cannot_work_is_refused(tmp_path, settings, words):
    assert said(problems_of(tmp_path, {"market.design": "zonal", **settings}, buses=ZONES), *words)


def test_a_market_of_one_zone_or_without_limits_says_so(tmp_path):
    one_area = replace(Case(), buses=tuple((*bus[:5], 1) for bus in Case().buses))
    assert said(model_of(tmp_path, {"market.design": "zonal"}, case=one_area).warnings, "one zone")
    unrated = model_of(tmp_path, {"market.design": "zonal", "network.rating.L2": 0})
    assert said(unrated.assumptions, "no transfer limit (1 to 2, 2 to 1)")
