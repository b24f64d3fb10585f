"""What people read: `report.html`, `results.xlsx` and a notebook's summary."""

import errno

from ...scenarios.model import Model
from ...scenarios.problems import InputError, Problem
from ..results.stored import StoredResults
from ..stages.dispatch.drawn_series import DrawnSeries
from ..store import output
from ..store.folder import Folder
from .page import render_report
from .source import Source


def write_report(
    results: StoredResults,
    *,
    xlsx: bool = False,
    model: Model | None = None,
    drawn_series: DrawnSeries | None = None,
    into: Folder | None = None,
) -> None:
    """Write the report, by default in the results' folder.

    A `model` or `drawn_series` at hand saves reading the files that it comes from.
    """
    source = Source(results, model, drawn_series)
    files = {output.REPORT: render_report(source)}
    if xlsx:
        from .workbook import workbook

        files[output.WORKBOOK] = workbook(source)
    try:
        (into or source.folder).write_all(files)
    except OSError as error:
        if not isinstance(error, PermissionError) and error.errno != errno.EROFS:
            raise
        cause = f"The report cannot be written in this folder ({error.strerror or error})"
        remedy = "Get permission to write there, or copy the folder and name the copy."
        raise InputError(Problem(results.path, cause, remedy)) from None
