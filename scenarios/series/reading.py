"""A table of values over time, with the row that each came from."""

from dataclasses import dataclass, replace

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints
from ..network import Series
from ..phrases import a_few, shortened, suggestion
from ..problems import Findings, InputError, Problem
from ..settings import PeriodSettings
from ..tables import Table, folded
from .time_columns import TimeReader


@dataclass(frozen=True, eq=False)
class Track:
    """A series on its way to the study's periods. `start` is in seconds since 1970."""

    file: str
    columns: tuple[str, ...]
    values: Floats  # (row, column); NaN where empty
    rows: Ints  # as an editor shows them; 0 if the series is not from a table
    header_row: int | None
    start: Ints | None  # in UTC if there is a `zone`
    zone: str | None
    local_zone: str | None  # the clock that a header names
    hours: Floats | None
    is_weighted: bool = False  # `hours` are weights, so rows need not follow one another

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints | Flags) -> "Track":
        return replace(
            self,
            values=self.values[rows],
            rows=self.rows[rows],
            start=None if self.start is None else self.start[rows],
            hours=None if self.hours is None else self.hours[rows],
        )

    def problem(
        self, at: int | np.integer, cause: str, remedy: str, column: str | None = None
    ) -> Problem:
        return Problem(self.file, cause, remedy, int(self.rows[at]) or None, column)

    def header_problem(self, column: str, cause: str, remedy: str) -> Problem:
        return Problem(self.file, cause, remedy, self.header_row, shortened(column, 100))


def from_network(series: Series) -> Track:
    start = None if series.time is None else series.time.astype("datetime64[s]").astype(np.int64)
    rows = np.zeros(len(series.values), np.int64)
    track = Track(
        series.file,
        series.columns,
        series.values,
        rows,
        None,
        start,
        series.zone,
        None,
        series.hours,
    )
    return replace(track, is_weighted=series.hours is not None)


def from_table(
    table: Table, settings: PeriodSettings, findings: Findings, pick: str | None = None
) -> Track:
    """Read every column of values, or only the one that `pick` names."""
    if not len(table):
        raise InputError(Problem(table.file, "The table has no rows", "Give one for each period."))
    times = TimeReader(table, settings.date_order, settings.time_zone, findings).read()
    columns = [name for name in table.columns if name not in times.columns]
    if not columns:
        remedy = "Add a column of values beside the times."
        raise InputError(Problem(table.file, "There are only times", remedy, table.header_row))
    if pick is not None:
        columns = [_picked(table, columns, pick)]
    values = np.empty((len(columns), len(table)))
    found = Findings(warnings=findings.warnings)
    for position, name in enumerate(columns):
        values[position] = table.numbers(name, found)
        if len(found.problems) > 50:
            break
    found.raise_problems()
    return Track(
        table.file,
        tuple(columns),
        values.T,
        table.rows,
        table.header_row,
        times.start,
        times.zone,
        times.local_zone,
        times.hours,
    )


def _picked(table: Table, columns: list[str], pick: str) -> str:
    """Published headers are long, so a part that fits only one of them will do."""
    if (exact := pick if pick in columns else table.find(pick)) in columns:
        return str(exact)
    fitting = [name for name in columns if f"_{folded(pick)}_" in f"_{folded(name)}_"]
    if len(fitting) == 1:
        return fitting[0]
    cause = f"'{shortened(pick)}' is not a column of values"
    remedy = suggestion(pick, columns)
    if fitting:
        cause, remedy = f"'{shortened(pick)}' fits {a_few(fitting)}", "Give more of the header."
    raise InputError(Problem(table.file, cause, remedy, key="periods.load_column"))
