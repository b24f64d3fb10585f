"""Finding the table among a file's rows: its header, and what is title, comment or empty."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...kernels.arrays import Ints
from ..phrases import counted, shortened
from ..problems import Findings, InputError, Problem
from .margins import is_notice, is_only_units, note_notice, without_margins
from .numbers import parse_number
from .table import Table, cleaned, folded

TextRow = Sequence[str]

HEAD_ROWS = 60
MAX_ROWS = 2_000_000
MAX_COLUMNS = 50_000
MAX_LOOSE_CELLS = 20_000_000  # for cells that pass through Python one by one

_USUAL_HEADER = re.compile(
    r"id|time|date|datetime|timestamp|snapshot|year|period|settlement_?date|(time|mtu)_\(.*"
    r"|total|factor|probability|bus|from_bus"
)
_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9a-z]{1,3}[-/.][0-9]{2}", re.IGNORECASE)


def too_large(file: str, what: str) -> InputError:
    remedy = "Keep only the rows and columns that the study needs, as plain CSV."
    return InputError(Problem(file, f"The table is too large: it has {what}", remedy))


def extent(row: TextRow) -> int:
    """Return the number of cells up to the last that holds something."""
    return next((at for at in range(len(row), 0, -1) if row[at - 1].strip()), 0)


def is_comment(row: TextRow) -> bool:
    first = row[0].lstrip() if row else ""
    return first.startswith(("# ", "```")) or (
        first.startswith("#") and extent(row) == 1 < len(first)
    )


def has_values(row: TextRow) -> bool:
    for cell in row[:50]:
        number = parse_number(cell)
        if (number is not None and np.isfinite(number)) or _DATE.match(cell.strip()):
            return True
    return False


def find_header(head: Sequence[TextRow]) -> int | None:
    """Return the position of the header among a file's first rows."""
    filled = {
        at: sum(bool(cell.strip()) for cell in row)
        for at, row in enumerate(head)
        if extent(row) and not is_comment(row)
    }
    if not filled:
        return None
    several = [at for at, count in filled.items() if count > 1]
    for at in filled:
        cells = [cell.strip() for cell in head[at][:50]]
        is_usual = any(_USUAL_HEADER.fullmatch(folded(cell)) for cell in cells)
        # A title may be one such word, or "Date, 2030-01-01".
        is_title = any(map(_DATE.match, cells)) or (
            filled[at] == 1 and any(not has_values(head[other]) for other in several if other > at)
        )
        is_totals = has_values(head[at]) and "total" in map(folded, cells[:2])
        is_totals &= any(has_values(head[up]) for up in filled if up < at)
        if (
            is_usual
            and not (is_title or is_totals)
            and not any(has_values(head[up]) for up in several if up < at - 5)
        ):
            return at
    widths = Counter(extent(head[at]) for at in filled)
    width = max(widths, key=lambda cells: (widths[cells], cells))
    wide = [at for at in filled if extent(head[at]) >= width]
    first_values = next((rank for rank, at in enumerate(wide) if has_values(head[at])), 0)
    rank = max(first_values - 1, 0)
    return wide[rank - 1 if rank and is_only_units(head[wide[rank]]) else rank]


def from_rows(file: str, rows: Sequence[TextRow], separator: str, findings: Findings) -> Table:
    """Return the table in rows of any lengths."""
    header = require_header(file, rows[:HEAD_ROWS], findings)
    kept = [at for at in range(header + 1, len(rows)) if extent(rows[at])]
    kept = [at for at in kept if not is_comment(rows[at])]
    # A notice may have more commas than the table has columns.
    for at in kept[:0:-1]:
        if not is_notice(rows[at]):
            break
        if extent(rows[at]) > extent(rows[header]):
            note_notice(file, at + 1, rows[at], findings)
            kept.remove(at)
    width = max(extent(rows[at]) for at in [header, *kept])
    if width * len(kept) > MAX_LOOSE_CELLS:
        raise too_large(file, f"{len(kept):,} rows of up to {width:,} cells")
    columns = [
        pa.array([(rows[at][c] or None) if c < len(rows[at]) else None for at in kept], pa.string())
        for c in range(width)
    ]
    numbers = np.array(kept, np.int64) + 1
    table = from_columns(file, rows[header], header + 1, columns, numbers, separator)
    return without_margins(table, findings)


def require_header(file: str, head: Sequence[TextRow], findings: Findings) -> int:
    header = find_header(head)
    if header is None:
        raise InputError(Problem(file, "The table is empty", "Give it a header and some rows."))
    if len(head[header]) > MAX_COLUMNS:
        raise too_large(file, f"{len(head[header]):,} columns")
    if titles := [row for row in head[:header] if extent(row) and not is_comment(row)]:
        note = (
            f"{file}: the header is row {header + 1}; {counted(len(titles), 'row')} above it "
            f"('{shortened(' '.join(titles[0]).strip(), 40)}') skipped as a title."
        )
        if note not in findings.assumptions:
            findings.assumptions.append(note)
    return header


def from_columns(
    file: str, header: TextRow, header_row: int, columns: list[Any], rows: Ints, separator: str
) -> Table:
    """Name the columns, leaving out those with neither a header nor a value."""
    names = [" ".join(cleaned(cell).split()) for cell in header]
    names += [""] * (len(columns) - len(names))
    cells: dict[str, Any] = {}
    problems = []
    for position, (name, column) in enumerate(zip(names, columns, strict=False)):
        if not name:
            filled = np.flatnonzero(~is_blank(column))
            if not len(filled):
                continue
            if cells:  # only the first column may be nameless, as an index is
                cause = (
                    f"Cell {position + 1} holds '{shortened(column[filled[0]])}' under no header"
                )
                remedy = "Name the column, or put quotes round a cell that holds the separator."
                problems.append(Problem(file, cause, remedy, int(rows[filled[0]])))
                continue
        if name in cells:
            problems.append(
                Problem(file, "Two columns have this header", "Keep one.", header_row, name)
            )
        cells[name] = column
    if problems:
        raise InputError(problems[:20])
    return Table(file, tuple(cells), rows, header_row, cells, separator)


def is_blank(column: Any) -> Any:
    blank = pc.fill_null(pc.equal(pc.utf8_trim_whitespace(column), ""), True)
    return blank.to_numpy(zero_copy_only=False)
