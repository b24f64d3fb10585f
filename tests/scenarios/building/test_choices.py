"""Settings that are resolved, refused together, or legal but suspicious."""

import pytest

from gridtoll.scenarios.building.checks import choices
from support.study_folder import Case, model_of, problems_of, said, series

AC, GIVEN = {"dispatch.model": "ac"}, {"dispatch.mode": "given"}


@pytest.fixture(autouse=True)
def casadi_is_installed(monkeypatch):
    monkeypatch.setattr(choices, "find_spec", lambda name: name)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"congestion.rule": "slack"}, "congestion.rule"),
        ({"tracing.losses": "gross-net"}, "tracing.losses"),
        (AC | {"dispatch.security": "n-1"}, "dispatch.security"),
        (AC | {"allocation.methods": ["critical"]}, "allocation.methods"),
        (AC | {"lric.triggers": ["thermal", "economic"]}, "lric.triggers"),
        (GIVEN | {"dispatch.security": "n-1"}, "dispatch.security"),
        (GIVEN | {"allocation.methods": "critical"}, "allocation.methods"),
        ({"lric.growth": 0}, "lric.growth"),
        ({"lric.buses": [2, 22]}, "lric.buses"),
        ({"network.out_of_service": ["L9"]}, "network.out_of_service"),
        ({"network.rating.G1": 5}, "network.rating.G1"),
        ({"scale.capacity.wind": 2}, "scale.capacity.wind"),
        ({"scale.cost.gas": 2}, "scale.cost.gas"),
        ({"scale.outage_rate": 5000}, "scale.outage_rate"),
    ],
)
def test_what_cannot_run_is_refused_by_key(tmp_path, settings, key):
    assert [problem.key for problem in problems_of(tmp_path, settings)] == [key]


def test_ac_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(choices, "find_spec", lambda name: None)
    assert said(problems_of(tmp_path, AC), 'pip install ".[ac]"')


@pytest.mark.parametrize("settings", [AC, GIVEN, GIVEN | {"lric.triggers": "thermal,economic"}])
def test_the_economic_trigger_is_dropped_with_a_note(tmp_path, settings):
    model = model_of(tmp_path, settings)
    assert model.settings.lric.triggers == ("thermal",)
    assert said(model.assumptions, "economic LRIC is left out")


def test_generation_grows_with_load_unless_set(tmp_path):
    shrinking = {"lric.triggers": "economic", "lric.growth": -0.01}
    assert model_of(tmp_path, shrinking).settings.lric.generation_growth == -0.01
    assert model_of(tmp_path, {"lric.generation_growth": 0}).settings.lric.generation_growth == 0


@pytest.mark.parametrize(
    ("files", "resolved"),
    [
        ({"load": series("total", [50, 18])}, "honour"),  # 18 MW and the shunt meet the 20 MW
        ({"load": series("total", [50, 17])}, "ignore"),
        ({"load": series("total", [50, 9]), "availability": series("G1_mw", [99, 10])}, "honour"),
        ({"load": series("total", [50, 9]), "output": series("G1", [0, 0])}, "honour"),
    ],
)
def test_minimums_are_ignored_if_they_ever_exceed_the_load(tmp_path, files, resolved):
    model = model_of(tmp_path, **files)
    assert model.settings.dispatch.minimum_output == resolved
    assert said(model.assumptions, "Minimum outputs are ignored") == (resolved == "ignore")


def test_a_sound_study_has_no_warnings(tmp_path):
    assert model_of(tmp_path, load=series("total", [50, 90])).warnings == ()


@pytest.mark.parametrize(
    ("settings", "files", "words"),
    [
        ({}, {"load": series("total", [50, 500])}, ("exceeds the available capacity", "102 MW")),
        ({}, {"load": series("total", [50e3, 90e3])}, ("kW",)),
        ({}, {"load": series("total", [0.5, 0.9])}, ("GW", "factor")),
        ({}, {"availability": series("G2", [20e3, 30e3])}, ("G2", "kW")),
        ({}, {"output": series("G2", [20e3, 30e3])}, ("G2", "in MW")),
        ({}, {"states": "G2\n9000\n"}, ("G2", "in MW")),
        ({}, {"branches": "id,rating_mw\nL1,1e5\nL2,1e5\nL3,8e4\n"}, ("kW",)),
        ({}, {"branches": "id,forced_outage_rate\nL1,0.5\n"}, ("L1", "percent")),
        ({}, {"branches": "id,length_km\nL1,0\n"}, ("L1", "free")),
        ({}, {"branches": "id,rating_mw\nL1,150\n"}, ("L1", "emergency rating is below")),
        ({}, {"case": Case(lines=((1, 2, 0, 0, 1), (2, 3, 0, 0, 1)))}, ("No line", "rating")),
        ({"finance.discount_rate": 5.6}, {}, ("560%", "0.056")),
        ({"lric.growth": 1.6, "lric.triggers": "thermal"}, {}, ("160%", "0.016")),
        ({"dispatch.value_of_lost_load": 25}, {}, ("G3", "value_of_lost_load")),
        (GIVEN, {"availability": series("G2", [1, 1])}, ("G2", "periods.output")),
    ],
)
def test_what_is_suspicious_is_flagged(tmp_path, settings, files, words):
    assert said(model_of(tmp_path, settings, **files).warnings, *words)


def test_given_outputs_far_from_the_load_are_reported(tmp_path):
    assert not said(model_of(tmp_path, GIVEN).assumptions, "miss the load")
    assert said(
        model_of(tmp_path, GIVEN | {"scale.load": 2}).assumptions, "miss the load", "100 MW"
    )
