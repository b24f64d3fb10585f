"""A table of values over time, with the row that each came from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints
from ..network import Series
from ..phrases import a_few, shortened, suggestion
from ..problems import Findings, InputError, Problem
from ..settings import PeriodSettings
from ..tables import Table, folded
from .time_columns import TimeReader

_MOST_PROBLEMS = 30
_LARGEST_WEIGHT = 1e9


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
    weight: Floats | None = None  # hours that each row stands for; rows need not then follow on
    date_order: str | None = None  # if the dates show one
    out_of_turn: Problem | None = None  # a fault, unless the periods are representative
    # Columns without a single number, and what is wrong if one of them turns out to be needed.
    remarks: Mapping[str, Problem] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints | Flags) -> "Track":
        return replace(
            self,
            values=self.values[rows],
            rows=self.rows[rows],
            start=None if self.start is None else self.start[rows],
            hours=None if self.hours is None else self.hours[rows],
            weight=None if self.weight is None else self.weight[rows],
        )

    def problem(
        self, at: int | np.integer, cause: str, remedy: str, column: str | None = None
    ) -> Problem:
        return Problem(self.file, cause, remedy, int(self.rows[at]) or None, column)

    def header_problem(self, column: str, cause: str, remedy: str) -> Problem:
        return Problem(self.file, cause, remedy, self.header_row, shortened(column, 100))


def from_network(series: Series) -> Track:
    start = None if series.time is None else series.time.astype("datetime64[s]").astype(np.int64)
    weight = series.hours if series.weight is None else series.weight
    return Track(
        file=series.file,
        columns=series.columns,
        values=series.values,
        rows=np.zeros(len(series.values), np.int64),
        header_row=None,
        start=start,
        zone=series.zone,
        local_zone=None,
        hours=series.hours,
        weight=weight,
    )


def from_table(
    table: Table, settings: PeriodSettings, findings: Findings, pick: str | None = None
) -> Track:
    """Read every column of values, or only the one that `pick` names."""
    if not len(table):
        raise InputError(Problem(table.file, "The table has no rows", "Give one for each period."))
    times = TimeReader(table, settings.date_order, settings.time_zone, findings).read()
    weights = table.find("weight", "weights", "weight (h)", "weight (hours)", "weight_hours")
    columns = [name for name in table.columns if name not in (*times.columns, weights)]
    if not columns:
        remedy = "Add a column of values beside the times."
        raise InputError(Problem(table.file, "There are only times", remedy, table.header_row))
    if pick is not None:
        columns = [_picked(table, columns, pick)]
    values = np.empty((len(columns), len(table)))
    kept: list[str] = []
    remarks, problems = {}, []
    for name in columns:
        found = Findings(warnings=findings.warnings)
        values[len(kept)] = table.numbers(name, found)
        if len(columns) > 1 and np.isnan(values[len(kept)]).all():
            empty = Problem(table.file, "The column is empty", "Fill it.", table.header_row, name)
            remarks[name] = (*found.problems, empty)[0]
            continue
        kept.append(name)
        problems += found.problems
        if len(problems) > _MOST_PROBLEMS:
            break
    if problems or not kept:
        raise InputError(problems or list(remarks.values())[:_MOST_PROBLEMS])
    return Track(
        file=table.file,
        columns=tuple(kept),
        values=values[: len(kept)].T,
        rows=table.rows,
        header_row=table.header_row,
        start=times.start,
        zone=times.zone,
        local_zone=times.local_zone,
        hours=times.hours,
        weight=None if weights is None else _weights(table, weights, findings),
        date_order=times.date_order,
        out_of_turn=times.out_of_turn,
        remarks=remarks,
    )


def _weights(table: Table, column: str, findings: Findings) -> Floats:
    found = Findings(warnings=findings.warnings)
    weight = table.numbers(column, found)
    found.raise_problems()
    bad = np.flatnonzero(~((weight >= 0) & (weight < _LARGEST_WEIGHT)))
    causes = [
        "There is no weight" if np.isnan(value) else f"{value:g} is not a number of hours"
        for value in weight[bad[:5]]
    ]
    table.report(bad, column, causes, "Give the hours that the row stands for, or 0.", found)
    found.raise_problems()
    return weight


def check_remarks(track: Track, is_needed: Callable[[str], bool], findings: Findings) -> None:
    needed = [header for header in track.remarks if is_needed(header)]
    findings.problems += [track.remarks[header] for header in needed[:_MOST_PROBLEMS]]
    if unused := [header for header in track.remarks if header not in needed]:
        findings.warnings.append(f"{track.file}: with no numbers, {a_few(unused)} is not used.")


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
