import pytest

from gridtoll.scenarios.building.checks import choices
from support.study_folder import Case, model_of, problems_of, said, series

AC, COMMIT = {"dispatch.model": "ac"}, {"schedule.commitment": True}
STORE = "id,storage_mwh\nG2,80\n"
WEIGHTED = "time,total,weight\n2030-01-01 00:00,90,3000\n2030-07-01 12:00,100,5760\n"
FLOWS = series("L1,L2,L3,L4,H1", *[[1, 1]] * 5)
PLANNED = "id,start,end\n{},2030-01-01,2030-01-02\n"
LOAD = series("total", [90, 100])


@pytest.fixture(autouse=True)
def with_casadi(monkeypatch):
    monkeypatch.setattr(choices, "find_spec", lambda name: name)


@pytest.mark.parametrize(
    ("settings", "tables", "key", "words"),
    [
        (AC | COMMIT, {}, "schedule.commitment", "DC model only"),
        (AC, {"generators": STORE}, "dispatch.model", "schedule storage"),
        (AC, {"rating": series("L1", [5, 6])}, "dispatch.model", "ratings by period"),
        (AC, {"cost": series("G1_factor", [1, 2])}, "dispatch.model", "costs by period"),
        (AC, {"output": series("H1", [5, 6])}, "dispatch.model", "link flows"),
        (AC, {"load": LOAD, "planned": PLANNED.format("L1")}, "dispatch.model", "of branches"),
        (AC, {"load": LOAD, "planned": PLANNED.format("G2")}, "dispatch.model", "of units"),
        (AC, {"contingencies": "id,branches\nC,L1;L2\n"}, "outages.file", "every branch alone"),
        (AC, {"flows": FLOWS}, "dispatch.model", "Given flows"),
        ({"dispatch.mode": "optimal"}, {"flows": FLOWS}, "dispatch.mode", "flows are given"),
        ({"scale.load": 2}, {"flows": FLOWS}, "scale.load", "would not follow"),
        ({"allocation.methods": "critical"}, {"flows": FLOWS}, "allocation.methods", "a dispatch"),
        (COMMIT | {"dispatch.mode": "given"}, {}, "schedule.commitment", "a dispatch"),
        (COMMIT | {"dispatch.minimum_output": "ignore"}, {}, "dispatch.minimum_output", "honours"),
        (COMMIT, {"load": WEIGHTED}, "schedule.commitment", "weighted samples"),
        ({}, {"load": WEIGHTED, "generators": STORE}, "periods.output", "G2"),
        ({"lric.growth": 1e-6}, {}, "lric.growth", "no bound"),
        ({"lric.generation_growth": 1.6}, {}, "lric.generation_growth", "doubles the system 41"),
        ({"finance.revenue": 1, "defaults.length_km": 0}, {}, "finance.revenue", "No branch"),
        ({"icrp.backgrounds.a.wnd": 1}, {}, "icrp.backgrounds.a.wnd", "technology"),
    ],
)
def test_what_is_not_built_is_refused_with_the_reason(tmp_path, settings, tables, key, words):
    case = Case(links=((1, 3, 0, -9, 9),))
    (problem,) = problems_of(tmp_path, settings, case=case, **tables)
    assert (problem.key, words in problem.cause) == (key, True)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"lric.growth": 1e-6, "lric.form": "stable"}, "to the power of 54,488"),
        ({"lric.growth": 1e-3}, "to the power of 55"),
        ({"lric.growth": 0.1, "lric.horizon_years": 60}, "doubles the system 8 times by year 60"),
        ({"lric.cap": False}, "nothing uses lric.cap"),
        ({"icrp.security_factor": 2}, "nothing uses icrp.security_factor"),
        ({"schedule.reserve": 0.1}, "nothing uses schedule.reserve"),
        ({"outages.singles": False}, "No outage is studied"),
        ({"allocation.peak_periods": 3}, "only 1 period"),
    ],
)
def test_a_doubtful_setting_gets_a_warning(tmp_path, settings, words):
    assert said(model_of(tmp_path, settings).warnings, words)


def test_a_store_with_a_given_output_suits_ac_and_weighted_periods(tmp_path):
    output = "time,G2\n2030-01-01 00:00,-5\n2030-07-01 12:00,5\n"
    model = model_of(tmp_path, AC, load=WEIGHTED, output=output, generators=STORE)
    assert model.periods.weight.tolist() == [3000, 5760]
