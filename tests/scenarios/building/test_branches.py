"""Islands, ratings, annual costs and outage rates."""

import numpy as np
import pytest

from support.study_folder import Case, model_of, problems_of, said

SPLIT = ((1, 2, 100, 0, 1), (2, 3, 100, 0, 0), (3, 4, 80, 0, 1))


def test_islands_are_joined_by_ac_branches_only(tmp_path):
    model = model_of(tmp_path, case=Case(lines=SPLIT, links=((2, 3, 5, -10, 20),)))
    assert model.labels.branch.tolist() == ["L1", "L3", "H1"]
    assert (model.grid.island.tolist(), model.grid.reference.tolist()) == ([0, 0, 1, 1], [0, 3])
    assert model.grid.scheduled_flow.tolist() == [0, 0, 5]
    assert said(model.assumptions, "reference bus is 4")


def test_an_isolated_bus_takes_its_users_and_branches_with_it(tmp_path):
    buses = ((1, 3, 0, 0, 0, 1), (2, 4, 30, 0, 0, 1), (3, 1, 70, 0, 0, 2), (4, 2, 0, 0, 0, 2))
    model = model_of(tmp_path, case=Case(buses=buses, units=((2, 0, 1, 9, 0), *Case.units[1:])))
    assert model.labels.user.tolist() == ["G2", "G3", "D3"]
    assert model.labels.branch.tolist() == ["L3", "L4"]
    assert model.labels.bus[model.grid.from_bus].tolist() == ["3", "4"]
    assert model.labels.bus[model.grid.user_bus].tolist() == ["4", "4", "3"]


def test_a_reference_bus_without_units_moves_only_if_outputs_are_given(tmp_path):
    out = {"network.out_of_service": ["G1"]}
    model = model_of(tmp_path, out | {"network.balancing": "reference"})
    assert model.grid.reference.tolist() == [0]
    assert said(model.warnings, "reference bus 1", "no unit")
    model = model_of(tmp_path, out | {"dispatch.mode": "given"})
    assert model.grid.reference.tolist() == [3]
    assert said(model.assumptions, "reference bus is 4")


def test_load_that_no_unit_can_reach(tmp_path):
    cut = {"network.out_of_service": ["L1", "L2"]}
    assert said(model_of(tmp_path, cut).warnings, "D2", "shed")
    assert said(problems_of(tmp_path, cut | {"dispatch.mode": "given"}), "island", "30 MW")
    fed = Case(links=((1, 2, 30, -50, 50),))
    assert model_of(tmp_path, cut | {"dispatch.mode": "given"}, case=fed).grid.island.max() == 1


def test_ratings_from_the_file_the_table_the_what_if_and_the_scale(tmp_path):
    case = Case(links=((1, 3, 0, -10, 20), (2, 4, 0, 0, 30)))
    table = "id,rating_mw,emergency_rating_mw\nL2,50,\nL3,0,\nL4,,88\nH1,40,\n"
    grid = model_of(tmp_path, case=case, branches=table).grid
    assert grid.rating.tolist() == [100, 50, np.inf, 80, 40, 30]
    assert grid.emergency_rating.tolist() == [120, 50, np.inf, 88, 40, 30]
    assert grid.min_flow.tolist() == [-100, -50, -np.inf, -80, -20, 0]
    edits = {"network.rating": {"L1": 50, "L3": 10, "L4": 0, "H2": 60}, "scale.rating": 2}
    grid = model_of(tmp_path, edits, case=case, branches=table).grid
    assert grid.max_flow.tolist() == grid.rating.tolist() == [100, 100, 20, np.inf, 80, 120]
    assert grid.emergency_rating.tolist() == [120, 100, 20, np.inf, 80, 120]
    assert grid.min_flow[4:].tolist() == [-40, 0]


@pytest.mark.parametrize(("rate", "annual"), [(0.069, 236_757.91), (0, 79_835), (1e-18, 79_835)])
def test_annual_costs(tmp_path, rate, annual):
    table = "id,annual_cost,capital_cost,length_km\nL1,7,1e9,1\nL2,,3193400,1\nL3,,,80\n"
    assets = model_of(tmp_path, {"finance.discount_rate": rate}, branches=table).assets
    np.testing.assert_allclose(assets.annual_cost, [7, annual, 0, 0], atol=0.005)
    assert assets.cost_per_mw.tolist() == [0, 0, 1600, 1000]


def test_outage_rates(tmp_path):
    table = "id,forced_outage_rate,failure_rate,repair_hours\nL1,0.02,9,9\nL2,,2,43.8\nL3,,2,\n"
    model = model_of(tmp_path, {"scale.outage_rate": 2}, branches=table)
    np.testing.assert_allclose(model.assets.outage_rate, [0.04, 0.02, 0.002, 0.002])
    assert said(model.assumptions, "outage rate of 2 branches (L3, L4)")
    assert said(model.warnings, "repair_hours", "L3")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("id,length_km\nL11,5\n", ("row 2", "no branch 'L11'", "Did you mean 'L1'")),
        ("id,length_km\nL1,5\nl1,6\n", ("row 3", "also in row 2")),
        ("id,length_km\nL1,5\n,7\n", ("row 3", "id is missing")),
        ("id,length\nL1,5\n", ("column 'length'", "Did you mean 'length_km'")),
        ("id,anual_cost\nL1,5\n", ("Did you mean 'annual_cost'",)),
        ("line,length_km\nL1,5\n", ("no column 'id'",)),
        ("id,length_km\nL1,-5\n", ("row 2", "column 'length_km'")),
        ("id,annual_cost\nL1,inf\n", ("row 2", "out of range")),
        pytest.param("id\n" + "L1\n" * 2000, ("2,000 rows", "4 branches"), id="far too long"),
        ("id,circuits\nL1,1.5\n", ("whole number",)),
        ("id,forced_outage_rate\nL1,2\n", ("not a percentage",)),
        ("id,failure_rate,repair_hours\nL1,100,100\n", ("above 1", "L1")),
    ],
)
def test_faults_in_a_side_table(tmp_path, table, words):
    assert said(problems_of(tmp_path, branches=table), *words)


def test_a_column_of_the_users_own_is_named_and_passed_over(tmp_path):
    model = model_of(tmp_path, branches="id,commissioned,owner\nL1,1975,Grid Co\n")
    assert model.labels.branch_owner.tolist() == ["Grid Co", "", "", ""]
    assert said(model.warnings, "commissioned")
