"""`results.xlsx`: a summary, a statement for each user, and a sheet for each table."""

import io
import math
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from ...kernels.pricing.ledger import COMPONENTS, ratio
from .elements import Headlines, Notes, PageTable, Paragraph
from .page import built_section
from .sections import outline, study_line
from .source import Source

EXCEL_ROWS = 1_048_576
_BULKY_ROWS = 5000
_MOST_PAGE_BREAKS = 1023  # Excel's limit
_UNITS = {  # by a pattern of the column's name; the first that matches counts. ¤ is the currency
    r"per_mwh$|price$": "¤/MWh",
    r"^per_kw$": "¤/kW/year",
    r"^(lric|lric_error|tariff|marginal_congestion|marginal_value)$": "¤/MW/year",
    r"_mwh$": "MWh/year",
    r"_mw$": "MW",
    r"_km$": "km",
    r"^(congested|insecure)_hours$": "h/year",
    r"^hours$": "h",
    r"^years_to_": "years",
    r"seconds": "s",
    r"percent$": "%",
    r"cost(_change)?$|charge$|_rent$|^market_value$|^largest_rise$": "¤/year",
    r"_bill$|_payment$|^premium$": "¤/year",
    r"^(surplus|benefit|saving|(rent|bill)_change|sampling_error|before|after|change)$": "¤/year",
}
_OWN_UNITS = {  # where a name means different things in different tables
    "charges": dict.fromkeys([*COMPONENTS, "total"], "¤/year"),
    "statements": dict.fromkeys(COMPONENTS, "¤/year"),
    "outages": dict.fromkeys(["rent", "congestion", "price_spread", "price_norm", "cost"], "%"),
    "filter": dict.fromkeys(["rms", "std", "max", "rms_error"], "¤/year"),
}


def workbook(source: Source) -> bytes:
    """Return the workbook. A table too long for Excel goes on in "name 2", "name 3" and so on."""
    content = io.BytesIO()
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}
    tables = {name: _with_names(source, table) for name, table in source.tables.items()}
    with xlsxwriter.Workbook(content, {**options, "use_zip64": True}) as book:
        sheets = _Sheets(book, source.currency)
        sheets.add_summary("overview" if "summary" in tables else "summary", source)
        if source.is_run:
            sheets.add_table("statements", statements(source), grouped_by="user")
        about = pd.DataFrame(list(_about(source)), columns=["item", "value"], dtype=object)
        about["unit"] = [sheets.unit_of("about", item) for item in about["item"]]
        sheets.add_table("about", about)
        for name in sorted(tables, key=lambda name: _bulk(name, tables[name])):
            sheets.add_table(name, tables[name])
    return content.getvalue()


def _bulk(name: str, table: pd.DataFrame) -> float:
    """Return the key that puts the bulky tables last, and leaves the others in their order."""
    return math.inf if name == "distributions" else len(table) * (len(table) > _BULKY_ROWS)


def _about(source: Source) -> Iterator[tuple[str, Any]]:
    summary = source.summary
    yield from ((key, source.settings[key]) for key in ("name", "currency"))
    yield from ((key, v) for key, v in summary.items() if not isinstance(v, dict | list))
    if "recommendation" in summary:
        yield "recommendation", summary["recommendation"]["text"]
    yield from (("warning", text) for text in summary["warnings"])
    yield from (("assumption", text) for text in summary["assumptions"])


def _with_names(source: Source, table: pd.DataFrame) -> pd.DataFrame:
    """Put each user's name and zone, each bus's zone and each branch's ends beside its id."""
    table = table.copy(deep=False)
    for key, described in source.descriptions.items():
        if key in table:
            for name in reversed([name for name in described if name not in table]):
                beside = table[key].map(described[name])
                table.insert(table.columns.get_loc(key) + 1, name, beside)
            break
    return table


def statements(source: Source) -> pd.DataFrame:
    """Return a row for each amount that a user could be charged, with each user's rows together."""
    users = source.tables["users"].set_index("user")
    parts = [
        rows[["user", *COMPONENTS]].assign(item=f"{method} method", charge=rows["total"])
        for method, rows in source.charges.items()
    ]
    if source.has_rows("tariffs"):
        rows = source.tables["tariffs"]
        own = rows[["user", "basis_mw", "tariff", "charge"]]
        parts.append(own.assign(item=rows["trigger"] + " LRIC tariff"))
    congestion = users["congestion_charge"].dropna().rename("charge").reset_index()
    table = pd.concat([*parts, congestion.assign(item="congestion charge")], ignore_index=True)
    table = table.iloc[np.argsort(users.index.get_indexer(table["user"]), kind="stable")]
    table = table.join(users[["technology", "bus", "energy_mwh"]], on="user")
    table["per_mwh"] = ratio(table["charge"].to_numpy(), table["energy_mwh"].to_numpy(), np.nan)
    first = ["user", "technology", "bus", "item", "charge", "energy_mwh", "per_mwh"]
    return _with_names(source, table[[*first, *(name for name in table if name not in first)]])


class _Sheets:
    """Adds sheets to a workbook. A header keeps the CSV file's names, so units are in the cells."""

    def __init__(self, book: Any, currency: str) -> None:
        self._book, self._currency = book, currency
        self._header = book.add_format({"bold": True, "bg_color": "#14344b", "font_color": "white"})

    def unit_of(self, table: str, column: str) -> str:
        usual = (unit for pattern, unit in _UNITS.items() if re.search(pattern, column))
        unit = _OWN_UNITS.get(table, {}).get(column) or next(usual, "")
        return unit.replace("¤", self._currency)

    def add_table(self, name: str, table: pd.DataFrame, grouped_by: str = "") -> None:
        """Add a table. With `grouped_by`, each run of equal values is printed on its own page."""
        room = EXCEL_ROWS - 1
        for start in range(0, max(len(table), 1), room):
            sheet = self._book.add_worksheet(f"{name} {start // room + 1}" if start else name)
            rows = table.iloc[start : start + room]
            for place, (column, values) in enumerate(table.items()):
                style, width = self._style(values, self.unit_of(name, column))
                sheet.set_column(place, place, max(width, len(column) + 4), style)
                sheet.write_string(0, place, column, self._header)
            for row, cells in enumerate(rows.itertuples(index=False, name=None), 1):
                for place, value in enumerate(cells):
                    _write(sheet, row, place, value)
            sheet.freeze_panes(1, 1)
            sheet.autofilter(0, 0, len(rows), len(table.columns) - 1)
            sheet.repeat_rows(0)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            if grouped_by:
                firsts = 1 + np.flatnonzero(~rows[grouped_by].duplicated())
                if len(firsts) <= _MOST_PAGE_BREAKS:
                    sheet.set_h_pagebreaks(firsts[1:].tolist())

    def _style(self, values: pd.Series, unit: str) -> tuple[Any, int]:
        """Return a column's format and width. Its usual value shows at least three digits."""
        if values.dtype.kind != "f":
            longest = values.head(1000).astype(str).str.len().max() if len(values) else 0
            return None, min(int(np.nan_to_num(longest)) + 2, 50)
        sizes = np.abs(values[np.isfinite(values) & (values.abs() > 1e-6)].to_numpy())
        usual, largest = (np.median(sizes), sizes.max()) if len(sizes) else (100.0, 100.0)
        decimals = min(max(2 - math.floor(math.log10(usual)), 0), 6)
        code = "#,##0" + ("." + "0" * decimals if decimals else "")
        code += "".join(f"\\{character}" for character in f" {unit[:24]}") if unit else ""
        width = len(f"{-largest:,.{decimals}f} {unit[:24]}") + 2
        return self._book.add_format({"num_format": code}), width

    def add_summary(self, name: str, source: Source) -> None:
        """Add what the report's first screen says, and the charges by technology and by zone."""
        sheet, add_format = self._book.add_worksheet(name), self._book.add_format
        bold, money = add_format({"bold": True}), add_format({"num_format": "#,##0"})
        title = add_format({"bold": True, "font_size": 15})
        lines: list[tuple[list[Any], Any]] = [([source.settings["name"]], title)]
        lines += [([study_line(source)], None), ([], None)]
        tables = dict(_charges_by_group(source))
        for element in built_section(next(iter(outline(source).values())), source):
            if isinstance(element, Headlines):
                lines += [([each.label, each.value, each.detail], None) for each in element.figures]
            elif isinstance(element, Notes):
                lines += [
                    ([], None),
                    ([element.title], bold),
                    *(([t], None) for t in element.texts),
                ]
            elif isinstance(element, Paragraph):
                lines += [([], None), ([element.text], None)]
            elif isinstance(element, PageTable) and element.file:
                lines += [([], None), ([f"{element.title}: see the sheet {element.file}."], None)]
        for heading, table in tables.items():
            lines += [([], None), ([heading, *table.columns], self._header)]
            lines += [(list(row), money) for row in table.itertuples(name=None)]
            lines.append(
                (["Total", *table.sum().tolist()], add_format({"num_format": "#,##0", "top": 1}))
            )
        sheet.set_column(0, 0, 42)
        sheet.set_column(1, 12, 22)
        sheet.hide_gridlines(2)
        sheet.freeze_panes(1, 0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        for row, (cells, style) in enumerate(lines):
            for place, value in enumerate(cells):
                _write(sheet, row, place, value, style)


def _charges_by_group(source: Source) -> Iterator[tuple[str, pd.DataFrame]]:
    if not source.is_run or not source.charges:
        return
    totals = {method: rows["total"] for method, rows in source.charges.items()}
    users = _with_names(source, source.tables["users"])
    for key in ("technology", "zone"):
        if key in users:
            table = pd.DataFrame(totals).groupby(users[key].fillna("none")).sum()
            yield f"Charges by {key} ({source.per_year})", table


def _write(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    """Write by type: XlsxWriter's own `write` would turn some text into formulas and links."""
    if isinstance(value, str):
        if value.startswith("<r>") and value.endswith("</r>"):
            # XlsxWriter would copy this into the file as XML; in pieces it is escaped.
            sheet.write_rich_string(row, column, value[0], value[1], value[2:])
        elif value:
            sheet.write_string(row, column, value, style)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float):
        if math.isfinite(value):
            sheet.write_number(row, column, value, style)
    elif isinstance(value, datetime) and value is not pd.NaT:
        sheet.write_datetime(row, column, value)
