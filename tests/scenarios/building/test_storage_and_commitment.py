import numpy as np
import pytest

from support.study_folder import ALL, Case, model_of, problems_of, said, series

LOAD = series("total", [100, 90, 110])
STORE = (
    "id,technology,storage_mwh,charge_mw,charge_efficiency,marginal_cost\nG2,battery,80,30,0.9,4\n"
)
COMMITTED = (
    "id,technology,minimum_mw,start_cost,min_up_hours,must_run\n"
    "G1,coal,70,500,4,\nG2,oil,40,,,\nG3,gas,10,90,2,yes\n"
)
COMMIT = {"schedule.commitment": True}


def test_a_store_withdraws_and_pays_for_discharge_alone(tmp_path):
    model = model_of(tmp_path, generators=STORE, load=LOAD, inflow=series("battery", [1, 2, 0]))
    storage = model.storage
    assert (storage.unit, storage.energy_mwh, storage.charge_mw) == (1, 80, 30)
    assert (storage.charge_efficiency, storage.discharge_efficiency) == (0.9, 1)
    assert (storage.standing_loss, storage.initial_charge) == (0, 0.5)
    assert model.units.minimum[1] == -30
    cost = model.units.running_cost(np.array([[0, -30.0, 0], [0, 10, 0]]))
    assert cost[:, 1].tolist() == [0, 40]
    assert model.periods.inflow.element == 1
    assert model.periods.inflow.values[:, 0].tolist() == [1, 2, 0]


def test_a_quadratic_cost_does_not_apply_to_charging(tmp_path):
    model = model_of(tmp_path, generators="id,storage_mwh\nG3,300\n")
    output = np.array([[0, 0, -150.0], [0, 0, 75], [0, 0, 100]])
    cost = model.units.running_cost(output)[:, 2]
    np.testing.assert_allclose(cost, [0, 5 * 75 + 0.1 * 75**2, 5 * 100 + 0.1 * 100**2], rtol=2e-3)
    assert said(model.assumptions, "quadratic", "G3")
    assert said(model.assumptions, "no efficiency", "G3")


def test_a_store_needs_no_cost(tmp_path):
    table = "id,marginal_cost,storage_mwh\nG1,20,\nG2,,100\nG3,30,\n"
    units = model_of(tmp_path, case=Case(costs=()), generators=table).units
    assert not units.segment_slope[units.segment_unit == 1].any()
    assert units.minimum[1] == -50


def test_scales_act_on_a_whole_store(tmp_path):
    scales = {"scale.capacity.battery": 2, "scale.cost.battery": 3}
    model = model_of(tmp_path, scales, generators=STORE, load=LOAD, inflow=series("G2", [1, 2, 0]))
    assert (model.storage.energy_mwh, model.storage.charge_mw) == (160, 60)
    assert model.periods.inflow.values[:, 0].tolist() == [2, 4, 0]
    assert model.units.marginal_cost_at_capacity()[1] == 12


@pytest.mark.parametrize(
    ("settings", "tables"),
    [({"dispatch.mode": "given"}, {}), ({}, {"output": series("G2", [-5, 5, 0])})],
)
def test_a_store_with_a_given_output_is_not_scheduled(tmp_path, settings, tables):
    inflow = series("G2", [1, 1, 1])
    model = model_of(tmp_path, settings, generators=STORE, load=LOAD, inflow=inflow, **tables)
    assert len(model.storage.unit) == len(model.periods.inflow.element) == 0


def test_a_reservoir_too_large_for_a_window(tmp_path):
    table = "id,storage_mwh\nG2,50000\n"
    assert said(model_of(tmp_path, generators=table).warnings, "G2", "1,000 hours", "window_hours")
    assert not model_of(tmp_path, {"schedule.window_hours": 8760}, generators=table).warnings


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"generators": "id,storage_mwh\nG2,0\n"}, ("row 2", "not a store")),
        ({"generators": "id,storage_mwh,charge_efficiency\nG2,9,90\n"}, ("not a percentage",)),
        ({"generators": "id,storage_mhw\nG2,9\n"}, ("Did you mean 'storage_mwh'",)),
        ({"generators": "id,must_run\nG2,maybe\n"}, ("row 2", "yes or no")),
        ({"generators": STORE, "inflow": series("G1", [1, 1])}, ("'G1'", "not a store")),
        ({"generators": STORE, "inflow": series("G2", [1, -1])}, ("row 3", "negative inflow")),
    ],
)
def test_faults(tmp_path, tables, words):
    assert said(problems_of(tmp_path, **tables), *words)


def test_columns_that_are_not_used_get_a_warning(tmp_path):
    model = model_of(tmp_path, generators="id,charge_mw,efficiency,start\nG2,5,0.4,1990\n")
    assert said(model.warnings, "without storage_mwh, charge_mw", "G2")
    assert said(model.warnings, "nothing is taken from efficiency, start")


def test_commitment_takes_free_units_with_a_minimum(tmp_path):
    assert len(model_of(tmp_path, generators=COMMITTED).commitment.unit) == 0
    scales = {"scale.capacity.coal": 2, "scale.cost.coal": 1.5}
    model = model_of(tmp_path, COMMIT | scales, generators=COMMITTED)
    commitment = model.commitment
    assert commitment.unit.tolist() == [0, 1]
    assert commitment.start_cost.tolist() == [1500, 0]
    assert commitment.min_up_hours.tolist() == [4, 0]
    assert commitment.stop_cost.tolist() == commitment.min_down_hours.tolist() == [0, 0]
    assert said(model.assumptions, "G2", "switch freely")


def test_a_unit_with_a_series_is_not_committed(tmp_path):
    model = model_of(tmp_path, COMMIT, generators=COMMITTED, availability=series("G1", [1, 0.5]))
    assert model.commitment.unit.tolist() == [1]
    assert said(model.assumptions, "Commitment leaves out", "G1")
    nothing = model_of(tmp_path, COMMIT, generators="id,minimum_mw\nG1,0\n")
    assert said(nothing.warnings, "no unit to switch")


@pytest.mark.parametrize(("load", "ahead"), [(100, "ignore"), (130, "honour")])
def test_minimums_hold_with_commitment_and_as_ever_without(tmp_path, load, ahead):
    model = model_of(tmp_path, COMMIT, generators=COMMITTED, load=series("total", [load, 150]))
    assert model.settings.dispatch.minimum_output == "honour"
    plain = model.without_commitment()
    assert (plain.settings.dispatch.minimum_output, len(plain.commitment.unit)) == (ahead, 0)


def test_the_generators_table_takes_units_out_and_in(tmp_path):
    case = Case(units=((1, 60, 1, 200, 20), (4, 30, 1, 50, 0), (4, 12, 0, 150, 0)))
    table, wind = "id,in_service\nG2,No\nG3,TRUE\n", series("G2,G3", [1, 1], [0.2, 0.4])
    model = model_of(tmp_path, case=case, generators=table, availability=wind)
    assert model.labels.unit.tolist() == ["G1", "G3"]
    assert model.periods.available.at(ALL)[:, 1].tolist() == [30, 60]


@pytest.mark.parametrize("commitment", [False, True])
def test_start_costs_are_named_only_if_they_do_not_count(tmp_path, commitment):
    case = Case(costs=("2 500 0 2 20 100", "2 0 0 2 0 0", "2 0 0 2 5 8"))
    model = model_of(tmp_path, {"schedule.commitment": commitment}, case=case)
    assert said(model.assumptions, "only with schedule.commitment", "G1") != commitment
