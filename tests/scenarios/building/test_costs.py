from itertools import combinations

import numpy as np
import pytest

from support.study_folder import Case, model_of, problems_of, said


def one_unit(cost, minimum=0):
    return Case(units=((1, 0, 1, 200, minimum),), costs=(cost,))


def cost_at(units, mw):
    return units.running_cost(np.array(mw, float)[:, None])[:, 0] + units.constant_cost[0]


def test_piecewise_costs_are_the_highest_of_the_lines_that_lie_under_all_points(tmp_path):
    random = np.random.default_rng(5)
    mw = np.linspace(-150, 250, 81)
    for _ in range(30):
        x = np.sort(random.choice(np.arange(-100, 200, 10), 5, replace=False))
        y = random.integers(-1000, 5000, 5)
        points = " ".join(f"{a} {b}" for a, b in zip(x, y, strict=True))
        units = model_of(tmp_path, case=one_unit(f"1 0 0 5 {points}")).units
        lines = [np.polyfit(x[list(pair)], y[list(pair)], 1) for pair in combinations(range(5), 2)]
        under = [line for line in lines if (np.polyval(line, x) <= y + 1e-6).all()]
        expected = np.max([np.polyval(line, mw) for line in under], axis=0)
        np.testing.assert_allclose(cost_at(units, mw), expected, atol=1e-6)


@pytest.mark.parametrize(("middle", "warned"), [(2000.01, False), (2100, True)])
def test_only_more_than_rounding_is_warned_of(tmp_path, middle, warned):
    model = model_of(tmp_path, case=one_unit(f"1 0 0 3 0 0 100 {middle} 200 4000"))
    assert said(model.warnings, "not convex", "G1") == warned
    assert model.units.segment_slope.tolist() == [20]


def test_a_concave_parabola_becomes_its_chord(tmp_path):
    model = model_of(tmp_path, case=one_unit("2 0 0 3 -0.01 20 5", minimum=50))
    np.testing.assert_allclose(cost_at(model.units, [50, 125, 200]), [980, 2292.5, 3605])
    assert said(model.warnings, "not convex")


def test_without_costs_outputs_are_given(tmp_path):
    model = model_of(tmp_path, case=Case(costs=()))
    assert (model.settings.dispatch.mode, model.settings.lric.triggers) == ("given", ("thermal",))
    assert said(model.warnings, "No unit has a cost")
    assert said(model.assumptions, "economic LRIC is left out")


def test_costs_may_all_come_from_the_table_but_not_only_some(tmp_path):
    case, table = Case(costs=()), "id,marginal_cost\nG1,5\nG2,6\n"
    assert said(problems_of(tmp_path, case=case, generators=table), "no cost for 1 unit (G3)")
    assert (
        model_of(tmp_path, case=case, generators=table + "G3,7").settings.dispatch.mode == "optimal"
    )
    model = model_of(tmp_path, case=case, generators=table, availability="G3\n0.5\n")
    assert model.units.segment_slope.tolist() == [5, 6, 0]
    assert said(model.assumptions, "G3", "for nothing")
