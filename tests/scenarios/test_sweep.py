import pytest

from gridtoll.scenarios.problems import InputError
from gridtoll.scenarios.study import Study, parse_override
from gridtoll.scenarios.sweep import sweep_points
from support.study_folder import problems_of, said, write_study

SCENARIOS = """
[[scenario]]
name = "today"
[[scenario]]
name = "without L2"
network.out_of_service = ["L2"]
[scenario.finance]
discount_rate = 0.1
"""


def test_the_product_of_values_and_scenarios(tmp_path):
    toml = '[sweep]\n"scale.load" = [1, 2, 3]\nnetwork.rating.L1 = [50, 60]\n' + SCENARIOS
    study = Study(write_study(tmp_path, toml=toml))
    sweep = sweep_points(study)
    assert sweep.keys == ("scale.load", "network.rating.L1", "scenario")
    assert list(sweep.values.values()) == [[1, 2, 3], [50, 60], ["today", "without L2"]]
    assert len({tuple(point.coordinates.values()) for point in sweep.points}) == 12
    assert list(sweep.points[5].coordinates.values()) == [2, 50, "without L2"]
    model = study.with_settings(sweep.points[5].overrides).model()
    assert (model.grid.rating.tolist(), model.periods.load.total()[0]) == ([50, 80, 80], 200)
    assert model.settings.finance.discount_rate == 0.1


@pytest.mark.parametrize("text", ["sweep.scale.load=[1,2]", 'sweep."scale.load"=[1,2]'])
def test_an_override_replaces_the_values_of_a_sweep(tmp_path, text):
    study = Study(write_study(tmp_path, toml='[sweep]\n"scale.load" = [5]'))
    assert sweep_points(study.with_settings(dict([parse_override(text)]))).values == {
        "scale.load": [1, 2]
    }


def test_a_list_is_one_cell_that_would_serve_as_an_override(tmp_path):
    key = "network.out_of_service"
    study = Study(write_study(tmp_path), {f"sweep.{key}": [[], "L1", ["L1", "G2"]]})
    sweep = sweep_points(study)
    assert sweep.values[key] == ["[]", "L1", "L1,G2"]
    for point in sweep.points:
        assert (
            study.with_settings(point.coordinates).settings
            == study.with_settings(point.overrides).settings
        )


def test_a_study_that_sweeps_nothing_is_one_point(tmp_path):
    sweep = sweep_points(Study(write_study(tmp_path, toml="[sweep]")))
    assert (sweep.keys, [point.overrides for point in sweep.points]) == ((), [{}])


def test_a_billion_points_are_refused(tmp_path):
    wide = {f"sweep.scale.{name}": range(1, 1001) for name in ("load", "rating", "forecast_error")}
    with pytest.raises(InputError, match="1,000,000,000 points"):
        sweep_points(Study(write_study(tmp_path), wide))
    assert said(problems_of(tmp_path, {"sweep.scale.load": range(10**30)}), "more than 10,000")


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ('sweep."scale.laod" = [1, 2]', "Did you mean 'scale.load'"),
        ('sweep."scale.load" = 2', "list of values"),
        ('sweep."scale.load" = []', "list of values"),
        ('sweep."scale.load" = [1, -1]', "-1 is not allowed"),
        ('sweep."scale.load" = [1, 1.0]', "twice"),
        ('sweep."finance.discount_rate" = [0.2]\n' + SCENARIOS, "A scenario sets this too"),
        (SCENARIOS + SCENARIOS, "Two scenarios are named 'today'"),
        ("[[scenario]]\nscale.load = 2", "Scenario 1 has no name"),
        ('[[scenario]]\nname = "a"\nscale.laod = 2', "scenario a: scale.laod"),
        ('[scenario]\nname = "a"', "[[scenario]]"),
    ],
)
def test_a_bad_sweep_is_refused_on_loading(tmp_path, toml, words):
    assert said(problems_of(tmp_path, toml=toml), words)


def test_a_long_list_on_its_own_line(tmp_path):
    values = [n / 100 for n in range(1, 101)]
    toml = f'[sweep]\n"allocation.usage_share" = [\n{str(values)[1:-1]}\n]'
    sweep = sweep_points(Study(write_study(tmp_path, toml=toml)))
    assert sweep.values == {"allocation.usage_share": values}
