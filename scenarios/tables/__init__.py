"""Tables as people save them: CSV in any common dialect, or a sheet of an Excel workbook."""

from pathlib import Path

from ..problems import Findings
from .delimited import read_delimited
from .table import Table, folded
from .text import read_bytes
from .workbook import is_workbook, read_sheet, sheet_names

__all__ = ["Table", "folded", "is_workbook", "read_table", "sheet_names"]

MAX_TABLE_BYTES = 2**30


def read_table(path: Path, findings: Findings, sheet: str | None = None) -> Table:
    """Read a table, or raise `InputError` if the file holds none.

    A workbook with several sheets needs `sheet`, which is matched whatever its case.
    """
    path = Path(path)
    if is_workbook(path):
        return read_sheet(path, sheet, findings)
    return read_delimited(read_bytes(path, MAX_TABLE_BYTES), path.name, findings)
