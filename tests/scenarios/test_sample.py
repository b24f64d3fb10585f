"""The points of `[sample]`: their distributions, their designs, and a table of them."""

import numpy as np
import pytest
from scipy import stats

from gridtoll.scenarios.problems import InputError
from gridtoll.scenarios.study import Study, parse_override
from gridtoll.scenarios.sweep import sweep_points
from support.study_folder import write_study

SAMPLE = """
[sample]
points = 256
[sample.settings]
"scale.load" = { normal = [1.0, 0.03] }
"scale.rating" = { lognormal = [2.0, 0.3] }
finance.discount_rate = { triangular = [0.04, 0.05, 0.08] }
"allocation.usage_share" = { normal = [0.9, 0.2] }
"lric.horizon_years" = { uniform = [10, 13] }
"congestion.rule" = { choice = ["rent", "relief"] }
weather.choice = [{ name = "dry", scale.outage_rate = 2 }, { "defaults.length_km" = 9 }]
"""


def points(folder, toml=SAMPLE, **settings):
    return sweep_points(Study(write_study(folder, toml=toml), settings))


def test_each_setting_follows_its_distribution_within_its_range(tmp_path):
    sweep = points(tmp_path)
    values = sweep.sample.values
    for key, known in {
        "scale.load": stats.norm(1, 0.03),
        "scale.rating": stats.lognorm(0.3, scale=2),
        "finance.discount_rate": stats.triang(0.25, 0.04, 0.04),
        "allocation.usage_share": stats.truncnorm(-4.5, 0.5, 0.9, 0.2),
    }.items():  # one point in each 256th of the probability
        assert (np.sort(known.cdf(values[key])) * 256).astype(int).tolist() == list(range(256))
    assert np.bincount(values["lric.horizon_years"])[10:].tolist() == [64] * 4
    assert values["congestion.rule"].count("rent") == values["weather"].count("dry") == 128
    by_weather = zip(values["weather"], values["scale.outage_rate"], strict=True)
    assert set(by_weather) == {("dry", 2), ("1", 1)}
    assert sweep.points[7].overrides["scale.load"] == values["scale.load"][7]
    (note,) = sweep.assumptions
    assert "allocation.usage_share" in note
    assert "30.9%" in note


@pytest.mark.parametrize("design", ["sobol", "saltelli"])
def test_more_points_keep_the_earlier_ones(tmp_path, design):
    few, more = (points(tmp_path, sample={"design": design, "points": n}) for n in (6, 16))
    assert few.points == more.points[: len(few.points)]
    assert len(few.points) == (6 if design == "sobol" else 6 * 9)
    assert points(tmp_path, sample={"design": design, "points": 6, "seed": 1}).points != few.points


def test_each_scenario_has_the_same_points(tmp_path):
    scenarios = [{"name": "a"}, {"name": "b", "network.rating.L1": 50}]
    sweep = points(tmp_path, scenario=scenarios, sample={"design": "latin-hypercube", "points": 5})
    assert sweep.values == {"point": [0, 1, 2, 3, 4], "scenario": ["a", "b"]}
    for a, b in zip(sweep.points[::2], sweep.points[1::2], strict=True):
        assert b.overrides == a.overrides | {"network.rating.L1": 50}


def test_an_override_replaces_a_distribution(tmp_path):
    typed = dict([parse_override("sample.settings.scale.load={uniform=[2,3]}")])
    assert 2 < min(points(tmp_path, **typed).sample.values["scale.load"]) < 2.01


def test_a_table_lists_the_points(tmp_path):
    rows = "point;scale.load;network.out_of_service;lric.periods\n1;1,1;L2;4\n5;;;all\n"
    (tmp_path / "points.csv").write_text(rows)
    sweep = points(tmp_path, '[sample]\nfile = "points.csv"')
    assert sweep.values == {"point": [1, 5]}
    assert sweep.points[1].overrides == {"lric.periods": "all"}
    assert list(sweep.sample.values.values()) == [[1.1, 1.0], ["L2", "[]"], [4, "all"]]
    assert list(sweep.input_hashes) == ["points.csv"]

    (tmp_path / "points.csv").write_text("scale.lod,scale.load\n1,1\n1,-2\n")
    with pytest.raises(InputError, match=r"(?s)Did you mean 'scale.load'.*row 3, column 'scale.l"):
        points(tmp_path, '[sample]\nfile = "points.csv"')


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sample.point": 3}, "Did you mean 'points'"),
        ({"sample.points": 0}, "whole number from 2"),
        ({"sample.points": 10**9}, "limit is 10,000"),
        ({"sample.design": "random"}, "latin-hypercube"),
        ({"sample.file": "points.csv"}, "none are drawn"),
        ({"sample.settings.scale.lod.normal": [1, 1]}, "Did you mean 'scale.load'"),
        ({"sample.settings.scale.load.gauss": [1, 1]}, "not a distribution"),
        ({"sample.settings.scale.load.normal": [1, -1]}, "standard deviation"),
        ({"sample.settings.scale.load.uniform": [2, 1]}, "in that order"),
        ({"sample.settings.scale.load.uniform": [-2, -1]}, "greater than or equal to 0"),
        ({"sample.settings.dispatch.security.uniform": [0, 1]}, "cannot take"),
        ({"sample.settings.scale.load.choice": [1, "high"]}, "'high' is not allowed"),
        ({"sample.settings.other.choice": [{"scale.load": 1}]}, "sampled twice"),
        ({"sweep.scale.load": [1, 2]}, "would have no effect"),
    ],
)
def test_a_bad_sample_is_refused(tmp_path, settings, words):
    with pytest.raises(InputError, match=words):
        points(tmp_path, **settings)
