"""Loads and units: which column drives which, scaled how."""

import numpy as np
import pytest

from support.study_folder import ALL, TECHNOLOGIES, Case, model_of, problems_of, said, series


def demand(model):
    return dict(zip(model.labels.load.tolist(), model.periods.demand(ALL)[0].round(9), strict=True))


@pytest.mark.parametrize(
    ("header", "values", "expected"),
    [
        ("total", [50], {"D2": 15, "D3": 37}),
        ("Total (MW)", [50], {"D2": 15, "D3": 37}),
        ("factor", [2], {"D2": 60, "D3": 142}),
        ("Area 2", [10], {"D2": 30, "D3": 12}),
        ("area_1,3", [5, -9], {"D2": 5, "D3": -7}),
        ("d2_mw,bus 4", [1, 8], {"D2": 1, "D3": 72, "D4": 8}),
        ("D1", [8], {"D1": 8, "D2": 30, "D3": 72}),
        ("total,Remarks,spare", [50, "checked", ""], {"D2": 15, "D3": 37}),
    ],
)
def test_load_columns(tmp_path, header, values, expected):
    model = model_of(tmp_path, load=series(header, *([value] * 2 for value in values)))
    assert demand(model) == expected
    assert model.labels.bus[model.grid.load_bus].tolist() == [name[1:] for name in expected]


def test_a_total_is_one_shape_and_nothing_scales_a_shunt(tmp_path):
    model = model_of(tmp_path, {"scale.load": 2}, load=series("total", [50, 60]))
    assert len(set(model.periods.load.shape)) == 1
    assert demand(model) == {"D2": 30, "D3": 72}


def test_a_column_is_picked_and_scaled(tmp_path):
    load = series("Forecast load [kW],Actual load [kW]", ["n/a", 1], [40_000, 80_000])
    pick = {"periods.load_column": "actual"}
    for scale, mw in (({"periods.load_multiplier": 1e-3}, 40), ({"periods.load_peak_mw": 100}, 50)):
        periods = model_of(tmp_path, pick | scale, load=load).periods
        np.testing.assert_allclose(periods.load.total(), [mw, 2 * mw])
    assert said(problems_of(tmp_path, {"periods.load_column": "load"}, load=load), "fits")
    assert said(problems_of(tmp_path, pick), "no load table")


def test_shunts_and_reactive_loads_without_active_load(tmp_path):
    buses = ((1, 3, 0, 7, 0, 1), (2, 1, 30, 6, 0, 1), (3, 1, 0, 0, 0, 2), (4, 2, 0, 4, 3, 2))
    model = model_of(tmp_path, case=Case(buses=buses))
    assert demand(model) == {"D2": 30, "D4": 3}
    assert model.ac.fixed_mvar.tolist() == [7, 0, 0, 4]
    assert model.ac.load_mvar_per_mw.tolist() == [0.2, 0]


@pytest.mark.parametrize(
    ("header", "values", "expected"),
    [
        ("G2", [0.5], [200, 25, 150]),
        ("wind", [0.5], [200, 25, 75]),
        ("Wind_MW", [1], [200, 0.25, 0.75]),
        ("wind", [100], [200, 25, 75]),
        ("wind,north", [0.2, 1], [200, 50, 30]),
        ("wind_mw,G2_mw", [100, 10], [200, 10, 100]),
        ("South (MW),G2", [1, 1.2], [200, 50, 1]),
    ],
)
def test_availability_columns(tmp_path, header, values, expected):
    wind = series(header, *([value] * 2 for value in values))
    model = model_of(tmp_path, generators=TECHNOLOGIES, availability=wind)
    np.testing.assert_allclose(model.periods.available.at(ALL)[0], expected)
    assert model.units.is_variable.tolist() == [False, True, header != "G2"]


def test_a_unit_taken_out_does_not_hand_its_wind_to_the_others(tmp_path):
    files = {"generators": TECHNOLOGIES, "availability": series("wind_mw", [100, 100])}
    model = model_of(tmp_path, {"network.out_of_service": "South"}, **files)
    assert model.periods.available.at(ALL)[0].tolist() == [200, 25]


def test_an_output_series_is_always_mw_and_fixes_the_unit(tmp_path):
    model = model_of(tmp_path, output=series("G2", [1, -1]))
    assert model.periods.scheduled.at(ALL).tolist() == [[60, 1, 12], [60, -1, 12]]
    assert model.units.is_fixed.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("kind", "header", "values", "words"),
    [
        ("load", "D2,D33", [1, 1], ("column 'D33'", "Did you mean 'D3'")),
        ("load", "total,D2", [1, 1], ("'total' sets too",)),
        ("load", "D2,2", [1, 1], ("'D2' sets too",)),
        ("load", "D2,D3", [1, "#REF!"], ("row 2", "column 'D3'", "not a number")),
        ("availability", "wnid", [1], ("Did you mean 'wind'",)),
        ("availability", "G2,North", [1, 1], ("same units",)),
        ("availability", "G2,G3", [1, ""], ("column 'G3'", "empty")),
        ("availability", "G2", [-0.5], ("row 2", "negative")),
        ("output", "G9", [1], ("output.csv", "no such unit")),
    ],
)
def test_a_column_that_fits_nothing_or_too_much_is_refused(tmp_path, kind, header, values, words):
    table = series(header, *([value] * 2 for value in values))
    assert said(problems_of(tmp_path, generators=TECHNOLOGIES, **{kind: table}), *words)


def test_scaling_capacity_makes_copies_of_a_unit(tmp_path):
    case = Case(costs=("1 0 0 3 20 500 100 2100 200 5100", "2 0 0 2 0 0", "2 0 0 3 0.1 5 8"))
    files = {
        "case": case,
        "generators": "id,technology,forecast_error\nG1,a,\nG2,A,0.1\nG3,a,\n",
        "availability": series("G2_mw", [10, 20]),
    }
    one = model_of(tmp_path, **files)
    three = model_of(tmp_path, {"scale.capacity.A": 3, "scale.cost.a": 2}, **files)
    output = np.random.default_rng(4).uniform(-20, 250, (50, 3))
    np.testing.assert_allclose(
        three.units.running_cost(3 * output), 6 * one.units.running_cost(output)
    )
    np.testing.assert_allclose(three.units.constant_cost, 6 * one.units.constant_cost)
    for part in (
        lambda m: m.units.minimum,
        lambda m: m.units.capacity,
        lambda m: m.periods.available.at(ALL),
        lambda m: m.periods.scheduled.at(ALL),
        lambda m: m.errors.deviation_mw,
        lambda m: m.ac.max_mvar,
    ):
        np.testing.assert_allclose(part(three), 3 * part(one))
    none = model_of(tmp_path, {"scale.capacity.a": 0}, **files).units
    assert none.marginal_cost_at_capacity().tolist() == [20, 0, 5]


def test_a_technology_has_one_spelling(tmp_path):
    generators = "id,technology\nG1,gas\nG2,Gas.\nG3,\uff47\uff41\uff53\n"
    assert model_of(tmp_path, generators=generators).labels.technology.tolist() == ["gas"] * 3
    assert model_of(tmp_path).labels.technology.tolist() == ["other"] * 3


def test_the_generators_table_replaces_limits_and_costs(tmp_path):
    units = model_of(
        tmp_path, generators="ID,Marginal Cost,capacity (MW),minimum_mw\ng3,-4,90,9\n"
    ).units
    assert (units.capacity[2], units.minimum[2], units.constant_cost[2]) == (90, 9, 0)
    assert units.marginal_cost_at_capacity().tolist() == [20, 0, -4]


def test_an_unlimited_unit_gets_a_finite_capacity(tmp_path):
    case = Case(units=((1, 60, 1, "Inf", "-Inf"),), costs=("2 0 0 2 20 0",))
    model = model_of(tmp_path, case=case)
    assert 102 <= model.units.capacity[0] == -model.units.minimum[0] < 1000
    assert said(model.assumptions, "G1", "twice")


def test_forecast_errors_are_in_mw_and_sorted_by_id(tmp_path):
    case = Case(units=((1, 0, 1, 100, 0),) * 10, costs=("2 0 0 2 0 0",) * 10)
    generators = "id,forecast_error\nG2,10%\nG10,0.2\nG3,0\n"
    errors = model_of(
        tmp_path, {"scale.forecast_error": 2}, case=case, generators=generators
    ).errors
    assert (errors.unit.tolist(), errors.deviation_mw.tolist()) == ([9, 1], [40, 20])
    assert errors.joint_mw.shape == (0, 2)


def test_joint_states(tmp_path):
    states = "time,South,G2_mw,note\n2030-01-01,1,2,calm\n2030-01-02,3,4,gale\n"
    errors = model_of(
        tmp_path, {"scale.capacity.wind": 2}, generators=TECHNOLOGIES, states=states
    ).errors
    assert (errors.unit.tolist(), errors.joint_mw.tolist()) == ([1, 2], [[4, 2], [8, 6]])
    assert errors.joint_probability.tolist() == [0.5, 0.5]
    thirds = model_of(tmp_path, states="probability,G2\n0.33,1\n0.33,2\n0.33,3\n").errors
    np.testing.assert_allclose(thirds.joint_probability, 1 / 3)


def test_states_in_kw_or_gw_are_converted(tmp_path):
    model = model_of(tmp_path, states="G1 (kW),G2_GW,G3 [MW]\n2000,0.003,4\n")
    np.testing.assert_allclose(model.errors.joint_mw, [[2, 3, 4]])
    assert said(model.assumptions, "states.csv", "G1 (kW)", "converted to MW")
    twice = model_of(tmp_path, states="G1 (kW),G2\nkW,kW\n2000,3000\n")
    np.testing.assert_allclose(twice.errors.joint_mw, [[2, 3]])


@pytest.mark.parametrize(
    ("states", "words"),
    [
        ("probability,G2\n60,1\n40,2\n", ("add up to 100",)),
        ("probability,G2\n1.5,1\n-0.5,2\n", ("row 3", "negative")),
        ("probabilty,G2\n1,1\n", ("Did you mean 'probability'",)),
        ("G2,G3\n1,\n", ("row 2", "column 'G3'")),
        ("probability,G2\n", ("no states",)),
    ],
)
def test_bad_states_are_refused(tmp_path, states, words):
    assert said(problems_of(tmp_path, states=states), "states.csv", *words)
