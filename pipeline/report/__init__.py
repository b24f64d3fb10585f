"""What people read: `report.html`, `results.xlsx` and a notebook's summary."""

from ...scenarios.model import Model
from ..results.stored import StoredResults
from ..store import output
from .page import render_report
from .source import Source


def write_report(results: StoredResults, *, xlsx: bool = False, model: Model | None = None) -> None:
    """Write the report into the results' folder. A `model` at hand saves reading it again."""
    source = Source(results, model)
    source.folder.write(output.REPORT, render_report(source))
    if xlsx:
        from .workbook import workbook

        source.folder.write(output.WORKBOOK, workbook(results))
