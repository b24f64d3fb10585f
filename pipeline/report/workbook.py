"""`results.xlsx`: the summary, and a sheet for each table."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

import pandas as pd
import xlsxwriter

from ..results.stored import StoredResults

EXCEL_ROWS = 1_048_576


def workbook(results: StoredResults) -> bytes:
    """A table too long for Excel goes on in the sheets "name 2", "name 3" and so on."""
    content = io.BytesIO()
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}
    with xlsxwriter.Workbook(content, {**options, "use_zip64": True}) as book:
        _add_sheet(book, "about", ["item", "value"], list(_about(results)))
        room = EXCEL_ROWS - 1
        for name, table in results.tables.items():
            for start in range(0, max(len(table), 1), room):
                title = f"{name} {start // room + 1}" if start else name
                rows = table.iloc[start : start + room].itertuples(index=False, name=None)
                _add_sheet(book, title, list(table.columns), rows)
    return content.getvalue()


def _about(results: StoredResults) -> Iterator[tuple[str, Any]]:
    settings, summary = results.manifest["settings"], results.summary
    yield from ((key, settings[key]) for key in ("name", "currency"))
    yield from ((key, v) for key, v in summary.items() if not isinstance(v, dict | list))
    if "recommendation" in summary:
        yield "recommendation", summary["recommendation"]["text"]
    yield from (("warning", text) for text in summary["warnings"])
    yield from (("assumption", text) for text in summary["assumptions"])


def _add_sheet(book: Any, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
    for column, name in enumerate(header):
        sheet.set_column(column, column, max(len(name) + 4, 20 if title == "about" else 14))
        sheet.write_string(0, column, name, bold)
    row = 0
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values):
            _write(sheet, row, column, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, row, len(header) - 1)


def _write(sheet: Any, row: int, column: int, value: Any) -> None:
    """Write by type: XlsxWriter's own `write` would turn some text into formulas and links."""
    if isinstance(value, str):
        if value.startswith("<r>") and value.endswith("</r>"):
            # XlsxWriter would copy this into the file as XML; in pieces it is escaped.
            sheet.write_rich_string(row, column, value[0], value[1], value[2:])
        else:
            sheet.write_string(row, column, value)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float):
        if math.isfinite(value):
            sheet.write_number(row, column, value)
    elif isinstance(value, datetime) and value is not pd.NaT:
        sheet.write_datetime(row, column, value)
