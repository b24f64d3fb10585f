from dataclasses import replace

import numpy as np
import pytest

from gridtoll.scenarios.building import sources
from gridtoll.scenarios.network import Series
from gridtoll.scenarios.sampling import conditions_in
from gridtoll.scenarios.system import System
from support.study_folder import ALL, TECHNOLOGIES, Case, model_of, problems_of, said, series

LINKED = Case(links=((1, 3, 10, -40, 40),))
FLOWS = series("L1,L2,L3,L4", [45, 45], [15, 15], [-57, -57], [-15, -15])


def by_id(by_period, ids):
    return dict(zip(ids[by_period.element].tolist(), by_period.values.T.tolist(), strict=True))


def outages(model):
    planned = model.periods.planned
    return list(zip(model.labels.branch[planned.element], planned.start, planned.stop, strict=True))


@pytest.fixture
def with_file(monkeypatch):
    """Give the network what other formats than MATPOWER's hold."""
    read = sources.read_network

    def change(edit=lambda network: {}, **columns):
        own = {
            kind: Series(
                "file", tuple(mw), np.array([*mw.values()], float).T, None, None, np.ones(2)
            )
            for kind, mw in columns.items()
        }

        def edited(*arguments, **options):
            network = read(*arguments, **options)
            return replace(network, series=own, **edit(network))

        monkeypatch.setattr(sources, "read_network", edited)

    return change


def test_a_rating_of_zero_is_a_planned_outage(tmp_path):
    rating = series("L3,l1 (MW),L4", [0, 70, 0, 0], [90, 95, 0, 99], [80, 0, 80, 80])
    model = model_of(tmp_path, {"scale.rating": 2}, rating=rating)
    assert by_id(model.periods.rating, model.labels.branch) == {
        "L1": [180, 190, 200, 198],
        "L3": [160, 140, 160, 160],
    }
    assert outages(model) == [("L1", 2, 3), ("L3", 0, 1), ("L3", 2, 4), ("L4", 1, 2)]
    assert said(model.assumptions, "A rating of 0", "L1, L3, L4")


def test_a_rating_may_be_in_mva(tmp_path):
    model = model_of(tmp_path, rating=series("L1 (MVA)", [90, 110]))
    assert by_id(model.periods.rating, model.labels.branch) == {"L1": [90, 110]}


@pytest.mark.parametrize(("table", "header"), [("rating", "L1 (%)"), ("output", "G1 [%]")])
def test_a_percentage_is_not_taken_for_mw(tmp_path, table, header):
    (problem,) = problems_of(tmp_path, **{table: series(header, [90, 80])})
    assert (problem.column, problem.remedy) == (header, "Give MW.")


def test_a_series_follows_a_new_rating(tmp_path):
    rating = series("L1,L2", [90, 110], [0, 50])
    model = model_of(tmp_path, {"network.rating.L1": 50, "network.rating.L2": 0}, rating=rating)
    assert by_id(model.periods.rating, model.labels.branch) == {"L1": [45, 55]}
    assert outages(model) == [("L2", 0, 1)]


def test_an_unrated_branch_keeps_its_series(tmp_path):
    model = model_of(tmp_path, branches="id,rating_mw\nL1,0\n", rating=series("L1", [0, 5, 7]))
    assert by_id(model.periods.rating, model.labels.branch) == {"L1": [7, 5, 7]}
    assert said(model.warnings, "L1", "count as unrated")


def test_costs_and_factors(tmp_path):
    cost = series("wind_factor,North,coal (EUR/MWh),G1 Factor", [2, 3], [-5, 5], [10, 20], [1, 4])
    model = model_of(tmp_path, {"scale.cost.coal": 2}, generators=TECHNOLOGIES, cost=cost)
    periods, ids = model.periods, model.labels.unit
    assert by_id(periods.marginal_cost, ids) == {"G1": [20, 40], "G2": [-5, 5]}
    assert by_id(periods.cost_factor, ids) == {"G1": [1, 4], "G3": [2, 3]}
    assert said(model.assumptions, "own cost", "G2")


def test_a_cost_table_is_enough_to_dispatch(tmp_path):
    model = model_of(tmp_path, case=Case(costs=()), cost=series("other", [5, 6]))
    assert model.settings.dispatch.mode == "optimal"
    problems = problems_of(tmp_path, case=Case(costs=()), cost=series("G1", [5, 6]))
    assert said(problems, "no cost for 2 units")


def test_the_output_table_fixes_a_link(tmp_path):
    model = model_of(tmp_path, case=LINKED, output=series("H1,G2", [-5, 45], [1, 2]))
    assert by_id(model.periods.link_flow, model.labels.branch) == {"H1": [-5, 45]}
    assert model.periods.scheduled.at(ALL)[:, 1].tolist() == [1, 2]
    assert said(model.warnings, "H1", "beyond its limits")
    alone = model_of(tmp_path, case=LINKED, output=series("H1", [-5, 5]))
    assert (len(alone.periods), alone.units.is_fixed.any()) == (2, False)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"rating": series("L9", [1, 1])}, ("column 'L9'", "no branch")),
        ({"rating": series("L1,l1_mw", [1, 1], [1, 1])}, ("same branch",)),
        ({"rating": series("L1", [1, -1])}, ("row 3", "negative rating")),
        ({"cost": series("gaz_factor", [1, 1])}, ("column 'gaz_factor'", "no such unit")),
        ({"cost": series("G1_factor", [1, -1])}, ("row 3", "negative factor")),
        ({"output": series("L1", [1, 1])}, ("column 'L1'", "cannot be fixed")),
        ({"flows": series("L1,L2", [1, 1], [1, 1])}, ("No flow", "L3, L4")),
        ({"flows": FLOWS, "rating": series("L1", [0, 9])}, ("L1", "while it is out")),
    ],
)
def test_faults(tmp_path, tables, words):
    assert said(problems_of(tmp_path, **tables), *words)


def test_given_flows_and_losses(tmp_path):
    model = model_of(tmp_path, flows=FLOWS, losses=series("L2", [0.5, 1]))
    assert model.settings.dispatch.mode == "given"
    assert model.periods.given_flow.values[0].tolist() == [45, 15, -57, -15]
    assert by_id(model.periods.given_loss, model.labels.branch) == {"L2": [0.5, 1]}
    assert not said(model.warnings + model.assumptions, "out of balance")
    reversed_ = model_of(tmp_path, flows=FLOWS.replace("-57", "57"))
    assert said(reversed_.warnings, "out of balance by 228 MW")


def test_a_solution_stands_in_for_outputs_in_given_mode(tmp_path, with_file):
    with_file(output={"G2_mw": [1, 2]}, solution={"G1_mw": [7, 8], "G2_mw": [3, 4], "H1": [5, 6]})
    assert model_of(tmp_path, case=LINKED).units.is_fixed.tolist() == [False, True, False]
    given = model_of(tmp_path, {"dispatch.mode": "given"}, case=LINKED)
    assert given.periods.scheduled.at(ALL).tolist() == [[7, 3, 12], [8, 4, 12]]
    assert by_id(given.periods.link_flow, given.labels.branch) == {"H1": [5, 6]}


def test_side_tables_win_over_the_series_of_the_network(tmp_path, with_file):
    both = {"G1": [10, 20], "G2": [30, 40]}
    with_file(cost=both, minimum=both, rating={"L1": [50, 100], "L2": [1, 2]})
    units, lines = "id,marginal_cost,minimum_mw\nG1,9,\nG2,,5\n", "id,rating_mw\nL1,200\nL2,0\n"
    model = model_of(tmp_path, generators=units, branches=lines)
    assert by_id(model.periods.marginal_cost, model.labels.unit) == {"G2": [30, 40]}
    assert by_id(model.periods.minimum, model.labels.unit) == {"G1": [10, 20]}
    assert by_id(model.periods.rating, model.labels.branch) == {"L1": [100, 200]}


def test_a_series_of_minimums_counts_towards_the_load(tmp_path, with_file):
    with_file(minimum={"G1": [10, 150]})
    assert said(model_of(tmp_path).assumptions, "Minimum outputs are ignored", " 1 of")


def test_set_points_hold_units_and_links(tmp_path, with_file):
    with_file(
        lambda network: {
            "generators": replace(network.generators, is_held=np.array([False, True, False])),
            "branches": replace(network.branches, is_held=network.branches.is_link),
        }
    )
    model = model_of(tmp_path, case=LINKED)
    assert model.units.is_fixed.tolist() == [False, True, False]
    assert by_id(model.periods.link_flow, model.labels.branch) == {"H1": [10]}


def test_the_study_wins_over_the_settings_of_the_network(tmp_path, with_file):
    with_file(lambda _: {"settings": {"allocation.generation_share": 0.2, "scale.rating": 2}})
    model = model_of(tmp_path, {"scale.rating": 3})
    assert (model.settings.allocation.generation_share, model.grid.rating[0]) == (0.2, 300)
    assert said(model.assumptions, "network.m sets allocation.generation_share = 0.2.")


def test_a_network_without_impedances(tmp_path, with_file):
    with_file(lambda _: {"has_impedances": False})
    model = model_of(tmp_path, flows=FLOWS)
    assert model.settings.allocation.methods == ("tracing", "used-capacity", "postage-stamp")
    assert (model.settings.lric.triggers, model.grid.has_impedances) == ((), False)
    assert said(problems_of(tmp_path), "periods.flows", "no impedances")
    asked = {"allocation.methods": "mw-mile", "lric.triggers": "thermal", "icrp.backgrounds.a": {}}
    keys = {problem.key for problem in problems_of(tmp_path, asked, flows=FLOWS)}
    assert keys == {"allocation.methods", "lric.triggers", "icrp.backgrounds"}


@pytest.mark.parametrize("reactance", [0.2, -0.2])
def test_an_angle_limit_is_a_flow_limit_in_dc(tmp_path, with_file, reactance):
    def limited(network):
        values = {"reactance": reactance, "min_angle_deg": -90, "max_angle_deg": 10, "shift_deg": 4}
        first = np.arange(4) == 0
        lines = network.branches
        changed = {name: np.where(first, new, getattr(lines, name)) for name, new in values.items()}
        return {"branches": replace(lines, **changed)}

    with_file(limited)
    model = model_of(tmp_path, {"scale.rating": 2})
    mw = 100 * np.radians(6) / 0.2
    expected = (-200, mw) if reactance > 0 else (-mw, 200)
    assert (model.grid.min_flow[0], model.grid.max_flow[0]) == pytest.approx(expected)
    assert model.grid.rating[0] == 200
    assert said(model.assumptions, "angle limit", "L1")


def test_an_angle_limit_above_the_rating_holds_against_a_higher_one(tmp_path, with_file):
    def limited(network):
        most = np.array([np.degrees(0.12), *[np.inf] * 3])  # 120 MW, on a rating of 100
        return {"branches": replace(network.branches, max_angle_deg=most)}

    with_file(limited)
    system = System.of(model_of(tmp_path, rating=series("L1", [90, 150])))
    limits = conditions_in(system, np.arange(2)).branch_limits()
    np.testing.assert_allclose(limits[:, 0], [[-90, 90, 108], [-150, 120, 180]])


def test_an_unrated_branch_with_a_series_can_be_unmonitored(tmp_path):
    branches = "id,rating_mw,monitored\nL1,0,no\nL2,0,yes\nL3,,no\n"
    system = System.of(model_of(tmp_path, branches=branches, rating=series("L1,L2,L3", *[[5]] * 3)))
    first = np.arange(1)
    assert system.ratings(first)[1][0, :3].tolist() == [np.inf, 5, np.inf]
    assert conditions_in(system, first).branch_limits()[0, 0].tolist() == [-5, 5, np.inf]


def test_a_one_way_link_without_a_limit_stays_one_way_under_a_series(tmp_path):
    case = Case(links=((1, 3, 10, 0, "Inf"),))
    system = System.of(model_of(tmp_path, case=case, rating=series("H1", [30, 50])))
    limits = conditions_in(system, np.arange(2)).branch_limits()
    assert limits[:, 4, :2].tolist() == [[0, 30], [0, 50]]
