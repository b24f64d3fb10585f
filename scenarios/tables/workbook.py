"""A sheet of an Excel workbook. Its size is checked before anything is unpacked."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import lru_cache
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any

from ..phrases import a_few, shortened, suggestion
from ..problems import Findings, InputError, Problem
from .layout import HEAD_ROWS, MAX_LOOSE_CELLS, TextRow, from_rows, has_values, too_large
from .numbers import doubtful_mark
from .table import Table, folded
from .text import require_file

MAX_UNPACKED_BYTES = 2**27
_MAX_PACKING = 50  # real sheets pack about tenfold
_SHEET_ROWS = 2**20
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FORMULA_ALONE = re.compile(
    rb'<c r="([A-Z]+[0-9]+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(path: Path) -> bool:
    """Go by the content, as exports are often CSV under an Excel name or the reverse."""
    require_file(path)
    try:
        with path.open("rb") as file:
            return file.read(4) in (_ZIP, _OLD_EXCEL)
    except OSError:
        return False


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as book:
        return [sheet.title for sheet in book.worksheets]


def read_sheet(path: Path, name: str | None, findings: Findings) -> Table:
    with _opened(path) as book:
        sheet = _choose(book.worksheets, name, path.name, findings)
        file = f"{path.name}#{sheet.title}" if len(book.worksheets) > 1 else path.name
        with sheet._get_source() as source:
            if unsaved := _FORMULA_ALONE.search(source.read()):
                cause = f"The formula in cell {unsaved[1].decode()} has no saved value"
                raise InputError(Problem(file, cause, "Open the workbook in Excel and save it."))
        rows = list(_rows(sheet, file))
    return from_rows(file, rows, "", findings)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        _check_size(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield _book(path.read_bytes())
    except InputError:
        raise
    except Exception as error:  # a damaged archive or XML part fails in dozens of ways
        cause = f"The file is not an .xlsx workbook that can be read ({shortened(error)})"
        remedy = "Save it as .xlsx without a password, or as CSV."
        raise InputError(Problem(path.name, cause, remedy)) from None


@lru_cache(maxsize=1)
def _book(content: bytes) -> Any:
    """Open a workbook once for all its sheets, as opening takes as long as reading one."""
    import openpyxl

    return openpyxl.load_workbook(
        BytesIO(content), read_only=True, data_only=True, keep_links=False
    )


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        # Python unpacks no more of a part than its declared size, so the sum can be trusted.
        size = sum(part.file_size for part in archive.infolist())
        if size > min(MAX_UNPACKED_BYTES, 2**22 + _MAX_PACKING * path.stat().st_size):
            raise too_large(path.name, f"{size / 2**20:,.0f} MB when unpacked")
        for part in archive.infolist():
            with archive.open(part) as content:
                if b"<!DOCTYPE" in content.read(4096) and part.filename.endswith(".xml"):
                    raise ValueError("it declares XML entities")


def _choose(sheets: list[Any], name: str | None, file: str, findings: Findings) -> Any:
    titles = [sheet.title for sheet in sheets]
    if name is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(name):
                return sheet
        cause = f"There is no sheet '{shortened(name)}'"
        raise InputError(Problem(file, cause, suggestion(name, titles)))
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if _holds_a_table(sheet, file)] or sheets
        if len(sheets) > 1:
            cause = f"The workbook has several sheets ({a_few(titles)})"
            remedy = f'Name one, as in "{file}#{sheets[0].title}".'
            raise InputError(Problem(file, cause, remedy))
        findings.assumptions.append(f"{file}: '{sheets[0].title}' is the one sheet with a table.")
    return sheets[0]


def _holds_a_table(sheet: Any, file: str) -> bool:
    head = islice(_rows(sheet, file), HEAD_ROWS)
    return sum(sum(map(bool, row)) > 1 or has_values(row) for row in head) > 1


def _rows(sheet: Any, file: str) -> Iterator[TextRow]:
    sheet.reset_dimensions()  # the declared ones are often wrong
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        cells += len(row)
        if number >= _SHEET_ROWS or cells > MAX_LOOSE_CELLS // 4:
            raise too_large(file, f"over {cells:,} cells in {number:,} rows")
        yield ["" if value is None else _as_text(value) for value in row]


def _as_text(value: object) -> str:
    if isinstance(value, datetime):
        # Excel holds times as fractions of a day, so a filled-down 01:00 may be 00:59:59.995.
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, float) and doubtful_mark(str(value)):
        return f"{value}0"  # a true number's point cannot be a thousands mark
    return str(value)
