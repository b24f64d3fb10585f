"""A table with an id column and one row for each of some buses, branches or units."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints, Texts
from ..phrases import a_few, counted, nearest, shortened
from ..problems import Findings, InputError, Problem
from ..tables import Table, folded
from .names import Names

_SHOWN = 10
_SPARE_ROWS = 1000
_NOT_GIVEN = ["NA", "N/A", "#N/A", "NaN", "nan", "NULL"]
_ANSWERS = {
    **dict.fromkeys(["yes", "y", "true", "1", "1.0", "1,0", "on"], 1.0),
    **dict.fromkeys(["no", "n", "false", "0", "0.0", "0,0", "off"], 0.0),
    **dict.fromkeys(["", "na", "n/a", "#n/a", "nan", "null"], np.nan),
}
# Columns that help a reader of the table, and that nothing is taken from.
_NOTES = {"", "name", "from_bus", "to_bus", "bus", "note", "notes", "comment", "comments"}


@dataclass(frozen=True)
class Range:
    least: float
    most: float
    remedy: str


YES_OR_NO = Range(0, 1, "Write yes or no.")
ColumnRanges = Mapping[str, Range | None]  # None for text


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    noun: str
    columns: ColumnRanges
    # A header that is only roughly like one of these is taken for a slip. The other columns
    # contain words such as "start" and "efficiency", which may well head a user's own.
    often_shortened: tuple[str, ...] = ()


def is_given(values: Any) -> Flags:
    return np.asarray(values != "" if values.dtype.kind == "U" else ~np.isnan(values))


def overlaid(base: object, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of `base`, with the given values in their place."""
    fields = {}
    for name, new in given.items():
        old = getattr(base, name)
        fields[name] = np.where(is_given(new), new == 1 if old.dtype == bool else new, old)
    return fields


def id_column(table: Table, noun: str) -> str:
    if (column := table.find("id", f"{noun} id", noun)) is None:
        cause = f"There is no column 'id' among {a_few(table.columns)}"
        remedy = f"Add a header row, with 'id' over the {noun} ids."
        raise InputError(Problem(table.file, cause, remedy, table.header_row))
    return column


def read_by_id(
    table: Table, ids: Texts, layout: Layout, findings: Findings, rows: Ints | None = None
) -> tuple[dict[str, Any], Ints]:
    """Return every column in the order of `ids`, and each element's position in the table."""
    noun, column = layout.noun, id_column(table, layout.noun)
    rows = np.arange(len(table)) if rows is None else rows
    check_length(table, len(rows), len(ids), noun)
    cells = read_cells(table, column, layout, findings)
    table_row = rows_of(table, rows, column, table.strings(column), ids, noun, findings)
    return {name: values[table_row] for name, values in cells.items()}, table_row


def check_length(table: Table, rows: int, elements: int, noun: str) -> None:
    if rows > elements + _SPARE_ROWS:
        cause = f"The table has {len(table):,} rows, and the network {counted(elements, noun)}"
        raise InputError(Problem(table.file, cause, "Check that it belongs to this network."))


def read_cells(table: Table, ids: str, layout: Layout, findings: Findings) -> dict[str, Any]:
    """Return every column by row of the table. An empty cell follows, which is that of row -1."""
    headers = known_headers(table, ids, layout, findings)
    given: dict[str, Any] = {}
    for name, allowed in layout.columns.items():
        empty: Any = np.nan if allowed else ""
        values: Any = np.full(len(table), empty)
        if name in headers and allowed is YES_OR_NO:
            values = _answers(table, headers[name], findings)
        elif name in headers and allowed:
            values = numbers_within(table, headers[name], allowed, findings)
        elif name in headers:
            values = table.texts(headers[name])
            values[np.isin(values, _NOT_GIVEN)] = ""
        given[name] = np.append(values, empty)
    return given


def known_headers(table: Table, ids: str, layout: Layout, findings: Findings) -> dict[str, str]:
    """Match a table's headers to the columns of its layout.

    A near miss is an error, as its figures would be lost. Any other column is the user's own.
    """
    headers: dict[str, str] = {}
    unused = []
    for header in table.columns:
        name = folded(header.replace("(", " ").replace(")", " "))
        fault = None
        if name in headers:
            fault = f"'{headers[name]}' is the same column", "Keep one."
        elif name in layout.columns:
            headers[name] = header
        elif header == ids or name in _NOTES:
            continue
        elif close := _near_miss(name, layout):
            fault = "There is no such column", f"Did you mean '{close}'?"
        else:
            unused.append(header)
        if fault:
            findings.problems.append(
                Problem(table.file, *fault, table.header_row, shortened(header))
            )
    if unused:
        findings.warnings.append(
            f"{table.file}: nothing is taken from {a_few(unused)}. "
            f"The known columns are {', '.join(layout.columns)}."
        )
    return headers


def _near_miss(name: str, layout: Layout) -> str | None:
    within = [known for known in layout.often_shortened if len(name) > 3 and name in known]
    return (
        (within[0] if within else None)
        or nearest(name, layout.columns, cutoff=0.85)
        or nearest(name, layout.often_shortened, cutoff=0.7)
    )


def rows_of(
    table: Table,
    rows: Ints,
    column: str,
    written: Sequence[str],
    ids: Texts,
    noun: str,
    findings: Findings,
    others: Iterable[str] = (),
) -> Ints:
    """Return the row in which each id is `written`, or -1. A remedy may suggest `others` too."""
    names, known = Names(ids), Names([*ids, *others])
    table_row = np.full(len(ids), -1)
    faults = 0
    for at in rows.tolist():
        found = names.find(name := written[at])
        if len(found) == 1 and table_row[found[0]] < 0:
            table_row[found[0]] = at
            continue
        if (faults := faults + 1) > 2 * _SHOWN:
            continue
        if not name:
            fault = "The id is missing", "Fill it in, or remove a row of units or notes."
        elif not found:
            fault = f"The network has no {noun} '{shortened(name)}'", known.suggestion(name)
        elif len(found) > 1:
            fault = f"'{shortened(name)}' fits {a_few(ids[found])}", "Write the id exactly."
        else:
            first = table.rows[table_row[found[0]]]
            fault = f"'{shortened(name)}' is also in row {first}", "Keep one row."
        findings.problems.append(Problem(table.file, *fault, int(table.rows[at]), column))
    if faults > 2 * _SHOWN:
        cause = f"{faults - 2 * _SHOWN:,} more ids are unknown or repeated"
        remedy = "Check that the table belongs to this network."
        findings.problems.append(Problem(table.file, cause, remedy, column=column))
    return table_row


def numbers_within(table: Table, column: str, allowed: Range, findings: Findings) -> Floats:
    values = table.numbers(column, findings)
    bad = (values < allowed.least) | (values > allowed.most)
    if folded(column) == "circuits":
        bad |= np.floor(values) < values
    causes = [f"{value:g} is out of range" for value in values[bad][:_SHOWN]]
    table.report(np.flatnonzero(bad), column, causes, allowed.remedy, findings)
    return np.where(bad, np.nan, values)


def answer_of(text: str) -> float:
    """Return 1 for a yes, 0 for a no, and NaN for anything else."""
    return _ANSWERS.get(text.lower(), np.nan)


def _answers(table: Table, column: str, findings: Findings) -> Floats:
    texts = table.strings(column)
    bad = np.flatnonzero([text.lower() not in _ANSWERS for text in texts])
    causes = [f"'{shortened(texts[at])}' is neither yes nor no" for at in bad[:_SHOWN]]
    table.report(bad, column, causes, YES_OR_NO.remedy, findings)
    return np.array([answer_of(text) for text in texts], np.float64)
