"""CSV with any common separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..problems import Findings, InputError, Problem
from .layout import (
    HEAD_ROWS,
    MAX_COLUMNS,
    MAX_ROWS,
    TextRow,
    extent,
    find_header,
    from_columns,
    from_rows,
    has_values,
    is_blank,
    is_comment,
    require_header,
    too_large,
)
from .margins import without_margins
from .table import Table
from .text import as_utf8

_SEPARATORS = "\t;|,"  # of two that fit equally well, the first is less likely to be in a cell
_DECLARED = re.compile(rb'"?sep=([\t;|,])"?[\t;|,]*(?=[\r\n])', re.IGNORECASE)
_HEAD_BYTES = 2**21
_BULK_FROM_BYTES = 2**16
_MAX_LOOSE_BYTES = 2**26


def read_delimited(data: bytes, file: str, findings: Findings) -> Table:
    data = as_utf8(data, file, findings)
    separator = None
    if declared := _DECLARED.match(data):
        separator, data = declared[1].decode(), data[declared.end() :]
    if (lines := data.count(b"\n") or data.count(b"\r")) > MAX_ROWS:
        raise too_large(file, f"{lines:,} rows")
    head = data[:_HEAD_BYTES].splitlines(keepends=True)[:HEAD_ROWS]
    if any(line.count(mark) > MAX_COLUMNS for line in head for mark in _SEPARATORS.encode()):
        raise too_large(file, f"over {MAX_COLUMNS:,} columns")
    head_lines = [line.decode(errors="replace") for line in head]
    separator = separator or _find_separator(head_lines)
    if len(data) >= _BULK_FROM_BYTES and (
        table := _read_in_bulk(data, head_lines, separator, file, findings)
    ):
        return table
    if len(data) > _MAX_LOOSE_BYTES:
        cause = "The rows of this large file are not all of one length"
        raise InputError(Problem(file, cause, "Give every row as many cells as the header."))
    return from_rows(file, list(_rows(data.decode(), separator, file)), separator, findings)


def _split_lines(lines: list[str], separator: str) -> list[TextRow]:
    """Split each line by itself, so that a stray quote cannot swallow the others."""
    rows: list[TextRow] = []
    for line in lines:
        try:
            rows.append(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))
        except csv.Error:
            rows.append([line])
    return rows


def _find_separator(lines: list[str]) -> str:
    fit = {}
    for separator in _SEPARATORS:
        if not any(separator in line for line in lines):
            continue
        rows = _split_lines(lines, separator)
        header = find_header(rows)
        if header is None or (width := len(rows[header])) < 2:
            continue
        widths = Counter(len(row) for row in rows[header:] if extent(row))
        # Decimal commas split the rows of values evenly too, but not the real header above them.
        is_false = has_values(rows[header]) and any(extent(row) == 1 for row in rows[:header])
        fit[separator] = (not is_false, widths[width])
    best = max(fit, key=fit.__getitem__, default=None)
    if best is not None and (fit[best][0] or best != "," or _is_titled(lines)):
        return best
    return "\t"


def _is_titled(lines: list[str]) -> bool:
    """Tell a title over a header of bus numbers from one column with decimal commas."""
    return any(line.count(",") > 1 or "." in line for line in lines[1:])


def _rows(text: str, separator: str, file: str) -> Iterator[TextRow]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if reader.line_num > start and not _quotes_are_closed(row, separator):
                raise csv.Error
            start = reader.line_num + 1
            yield row
    except csv.Error:
        cause = "A quote is opened here and never closed, or a cell is far too long"
        raise InputError(Problem(file, cause, "Close or remove the quote.", start)) from None


def _quotes_are_closed(row: TextRow, separator: str) -> bool:
    """Say whether a row's quoted cells all seem to end where they should.

    A cell may hold a line break, but one that holds whole rows has lost its closing quote.
    """
    for cell in row:
        later_lines = islice(cell.splitlines(), 1, None)
        if any(line.count(separator) >= max(len(row) - 1, 1) for line in later_lines):
            return False
    return True


def _read_in_bulk(
    data: bytes, head_lines: list[str], separator: str, file: str, findings: Findings
) -> Table | None:
    """Read with Arrow, or return None if the rows are too irregular for it."""
    head = _split_lines(head_lines, separator)
    header = require_header(file, head, findings)
    if any(line.count('"') % 2 or f'{separator} "' in line for line in head_lines):
        return None
    start = sum(len(line.encode()) for line in head_lines[: header + 1])
    names = [str(position) for position in range(len(head[header]))]
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**25),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        ).columns
    except pa.ArrowInvalid:
        return None
    for position, column in enumerate(columns):
        columns[position] = column.combine_chunks()
        if b"\n" in columns[position].buffers()[-1].to_pybytes():  # inside quotes
            return None
    kept = np.flatnonzero(~_is_skipped(columns))
    if len(kept) < len(columns[0]):
        columns = [column.take(kept) for column in columns]
    table = from_columns(file, head[header], header + 1, columns, kept + header + 2, separator)
    return without_margins(table, findings)


def _is_skipped(columns: list[Any]) -> Any:
    """Mark the empty rows and the comments."""
    skipped = np.ones(len(columns[0]), bool)
    for column in columns:
        skipped &= is_blank(column)
        if not skipped.any():
            break
    marked = pc.fill_null(pc.match_substring_regex(columns[0], "[#`]"), False)
    for at in np.flatnonzero(marked.to_numpy(zero_copy_only=False)):
        skipped[at] |= is_comment([column[at].as_py() or "" for column in columns])
    return skipped
