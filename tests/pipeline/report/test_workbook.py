import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from gridtoll.pipeline.report import workbook


def rows_of(table):
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize("kind", ["full", "marked up", "marked-up sweep"])
def test_each_table_is_a_sheet_and_no_cell_is_a_formula(results_of, kind):
    results = results_of(kind)
    book = openpyxl.load_workbook(Path(results.path, "results.xlsx"))
    assert book.sheetnames == ["about", *results.tables]
    for name, table in results.tables.items():
        header, *rows = book[name].values
        assert list(header) == list(table.columns)
        for row, expected in zip(rows, rows_of(table), strict=True):
            close = [pytest.approx(v, rel=1e-15) if isinstance(v, float) else v for v in expected]
            assert list(row) == close
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert [text for item, text in book["about"].values if item == "assumption"] == (
        results.summary["assumptions"]
    )


def test_a_table_past_excels_last_row_goes_on_in_more_sheets(results_of, monkeypatch):
    monkeypatch.setattr(workbook, "EXCEL_ROWS", 7)
    results = results_of("one period")
    sheets = pd.read_excel(io.BytesIO(workbook.workbook(results)), sheet_name=None)
    parts = {name: sheet for name, sheet in sheets.items() if name.startswith("charges")}
    assert list(parts) == ["charges", "charges 2", "charges 3", "charges 4"]
    assert max(map(len, parts.values())) == 6
    assert list(pd.concat(parts)["total"]) == pytest.approx(list(results.charges["total"]))
