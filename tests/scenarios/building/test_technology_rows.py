"""Rows of the generators table that are for a whole technology."""

import pytest

from support.study_folder import model_of, problems_of, said

HEAD = "id,technology,marginal_cost,forecast_error\nG1,coal,,\nG2,wind,,\n"


@pytest.mark.parametrize("row", ["wind,,3,0.1", ",wind,3,0.1", "Wind,,3,0.1"])
def test_a_technology_fills_what_its_units_leave_empty(tmp_path, row):
    model = model_of(tmp_path, generators=f"{HEAD}{row}\nG3,wind,7,\n")
    assert model.units.marginal_cost_at_capacity().tolist() == [20, 3, 7]
    assert model.errors.deviation_mw.tolist() == [5, 15]


@pytest.mark.parametrize(
    ("rows", "word"),
    [
        ("wnid,,3,", "wind"),
        (",solar,3,", "solar"),
        ("wind,,3,\n,wind,4,", "wind"),
        ("wind,,,-1", "-1"),
    ],
)
def test_a_misspelt_absent_repeated_or_absurd_row_is_refused(tmp_path, rows, word):
    assert said(problems_of(tmp_path, generators=f"{HEAD}{rows}\n"), "generators.csv", word)
