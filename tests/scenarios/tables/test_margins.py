import numpy as np
import pytest

from gridtoll.scenarios.problems import Findings
from gridtoll.scenarios.tables.delimited import read_delimited
from support.study_folder import ALL, model_of, said, series


def read(text):
    findings = Findings()
    return read_delimited(text.encode(), "t.csv", findings), findings


@pytest.mark.parametrize("count", [4, 5000], ids=["small", "read in bulk"])
def test_a_series_between_units_and_totals(tmp_path, count):
    load = series("total", [10_000] * count, minutes=15).replace("total\n", "total\nUTC,[kWh]\n")
    wind = series("G2", [50] * count, minutes=15).replace("G2\n", "G2\n,%\n")
    model = model_of(
        tmp_path, load=load + "Total,1\nAverage,2\nSource: the operator,\n", availability=wind
    )
    np.testing.assert_allclose(model.periods.load.total(), [40] * count)
    np.testing.assert_allclose(model.periods.available.at(ALL)[:, 1], 25)
    assert model.periods.zone == "UTC"
    assert said(model.assumptions, "load.csv: row 2 holds units")
    assert said(model.assumptions, f"load.csv: row {count + 3} is skipped as totals")


@pytest.mark.parametrize("label", ["Total", "SUM:", ""])
def test_a_table_of_ids_between_units_and_totals(label):
    table, findings = read(
        f"line,rating,rate,cost\n-,kW,%,kEUR\nL1,500,1,3\nL2,250,2,4\n{label},750,,7\n"
    )
    assert table.strings("line") == ["L1", "L2"]
    assert table.numbers("rating", findings).tolist() == [0.5, 0.25]
    assert table.numbers("rate", findings).tolist() == [0.01, 0.02]
    assert said(findings.warnings, "'cost' is in kEUR, and is not converted")


def test_a_row_of_dashes_stands_for_no_units():
    assert len(read("time,total\n,-\n2030-01-01,1\n2030-01-02,2\n")[0]) == 2


@pytest.mark.parametrize(
    "text",
    [
        "id,mw\nShell,5\nBP,6\nTotal,7\n",
        "id,mw\nW,\nH,6\nMax,6\n",
        "id,owner,mw\nG1,MW,\nG2,Total,6\nG3,Total,6\n",
        "a,b\n-,-\n1,2\n3,5\n",
        "total\n10\n20\n30\n",
    ],
)
def test_rows_that_only_look_like_units_or_totals_are_kept(text):
    assert len(read(text)[0]) == 3
