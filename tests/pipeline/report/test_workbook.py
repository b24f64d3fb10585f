import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from gridtoll.pipeline.report import workbook
from gridtoll.pipeline.report.source import Source


def rows_of(table):
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize("kind", ["full", "marked up", "marked-up sweep"])
def test_each_table_is_a_sheet_and_no_cell_is_a_formula(results_of, kind):
    results = results_of(kind)
    book = openpyxl.load_workbook(Path(results.path, "results.xlsx"))
    first = ["overview", "about"] if "sweep" in kind else ["summary", "statements", "about"]
    assert book.sheetnames[: len(first)] == first
    assert sorted(book.sheetnames[len(first) :]) == sorted(results.tables)
    for name, table in results.tables.items():
        header, *rows = book[name].values
        assert [name for name in header if name in table] == list(table.columns)
        assert book[name].freeze_panes == "B2"
        for row, expected in zip(rows, rows_of(table), strict=True):
            close = [pytest.approx(v, rel=1e-15) if isinstance(v, float) else v for v in expected]
            assert [v for column, v in zip(header, row, strict=True) if column in table] == close
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert [text for item, text, _ in book["about"].values if item == "assumption"] == (
        results.summary["assumptions"]
    )


def test_a_table_past_excels_last_row_goes_on_in_more_sheets(results_of, monkeypatch):
    monkeypatch.setattr(workbook, "EXCEL_ROWS", 7)
    results = results_of("one period")
    sheets = pd.read_excel(io.BytesIO(workbook.workbook(Source(results))), sheet_name=None)
    parts = {name: sheet for name, sheet in sheets.items() if name.startswith("charges")}
    assert list(parts) == ["charges", "charges 2", "charges 3", "charges 4"]
    assert max(map(len, parts.values())) == 6
    assert list(pd.concat(parts)["total"]) == pytest.approx(list(results.charges["total"]))


def test_ids_have_names_and_zones_and_numbers_have_units(results_of):
    results = results_of("full")
    book = openpyxl.load_workbook(io.BytesIO(workbook.workbook(Source(results_of("credits")))))
    header, *rows = book["charges"].values
    assert header[:4] == ("method", "user", "name", "zone")
    assert next(row[2:4] for row in rows if row[1] == "G7") == ("Wind south", "East")
    formats = {
        name: cell.number_format for name, cell in zip(header, book["charges"][2], strict=True)
    }
    assert (
        formats["total"].replace("\\", "")
        == f"#,##0 {results.manifest['settings']['currency']}/year"
    )
    assert formats["per_mwh"].replace("\\", "").endswith("/MWh")
    assert book.sheetnames[-1] == "distributions"
    total = next(row for row in book["summary"].values if row[0] == "Total")
    assert total[1] == pytest.approx(results_of("credits").summary["network_cost"])


def test_a_statement_has_all_that_a_user_could_be_charged(results_of):
    results = results_of("full")
    sheet = pd.read_excel(Path(results.path, "results.xlsx"), "statements")
    assert list(sheet["user"].drop_duplicates()) == list(results.users["user"])
    own = sheet[sheet["user"] == "D5"].set_index("item")["charge"]
    expected = [
        *results.charges.query("user == 'D5'")["total"],
        *results.tariffs.query("user == 'D5'")["charge"],
        *results.users.query("user == 'D5'")["congestion_charge"],
    ]
    assert list(own) == pytest.approx(expected)
    assert list(own.index[[0, -2, -1]]) == [
        "reserve method",
        "economic LRIC tariff",
        "congestion charge",
    ]
