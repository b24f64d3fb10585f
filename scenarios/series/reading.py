"""A table, or a network's series, as a track."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...kernels.arrays import Floats
from ..impact import Impact
from ..network import Series
from ..phrases import a_few, shortened, suggestion
from ..problems import Findings, InputError, Problem
from ..settings import PeriodSettings
from ..tables import Table, folded
from . import long_form
from .steps import from_ends, marks_ends
from .time_columns import TimeReader
from .times.cells import Times
from .track import Track
from .units import in_mw

__all__ = ["Track", "check_remarks", "from_network", "from_table"]

_MOST_PROBLEMS = 30
_LARGEST_WEIGHT = 1e9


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
    table: Table,
    settings: PeriodSettings,
    findings: Findings,
    pick: str | None = None,
    kind: str | None = None,
) -> Track:
    """Read every column of values, or only the one that `pick` names.

    `kind` is the setting that names the table. Values come in MW, unless it is "cost".
    """
    if not len(table):
        raise InputError(Problem(table.file, "The table has no rows", "Give one for each period."))
    reader = TimeReader(table, settings.date_order, settings.time_zone, findings, settings.stamps)
    times = reader.read()
    weights = table.find("weight", "weights", "weight (h)", "weight (hours)", "weight_hours")
    spare = {*times.columns, weights}
    if not (columns := [name for name in table.columns if name not in spare]):
        remedy = "Add a column of values beside the times."
        raise InputError(Problem(table.file, "There are only times", remedy, table.header_row))
    wanted = None
    if pick is not None and ": " in pick and table.find(pick) is None:
        pick, wanted = pick.rsplit(": ", 1)
    picked = None if pick is None else _picked(table, columns, pick)
    when = times.count if times.out_of_turn else times.start
    label = long_form.find_label(table, when, [c for c in columns if c != picked], wanted)
    if picked is not None:
        columns = [picked]
    elif label is not None:
        columns = [long_form.value_column(table, label, columns)]

    track = _values(replace(table, units={}), times, columns, findings)
    if weights is not None:
        track = replace(track, weight=_weights(table, weights, findings))
    track = _repeats_last(track, times)
    if picked is not None:
        track = _without_alternate_blanks(track, findings)
    if marks_ends(table, times, settings, findings):
        track = from_ends(track, settings)
    if kind != "cost":
        track = in_mw(track, table.units, settings, kind if pick is None else "load", findings)
    if label is None:
        return track
    if times.start is not None:
        track = long_form.by_label(track, table, label)
    else:
        track = long_form.by_label(replace(track, start=when), table, label)
        times = reader.in_turn(times, np.searchsorted(table.rows, track.rows))
        track = replace(track, start=None, hours=times.hours, out_of_turn=times.out_of_turn)
    return track if picked is None else long_form.total(track, picked, wanted, findings)


def _repeats_last(track: Track, times: Times) -> Track:
    """Put marked rows after their twins, as the order of rows settles the hour that comes twice."""
    if times.is_repeat is None or times.start is None or not times.is_repeat.any():
        return track
    if not np.isin(times.start[times.is_repeat], times.start[~times.is_repeat]).all():
        return track  # the flag marks all of summer time
    return track.take(np.lexsort((times.is_repeat, times.start)))


def _without_alternate_blanks(track: Track, findings: Findings) -> Track:
    """RTE lists quarter-hours for its forecasts, and what it measured only on the half-hour."""
    if track.start is None or track.hours is not None or len(track) < 8:
        return track
    is_blank = np.isnan(track.values[:, 0])
    if not is_blank.any() or not np.array_equal(is_blank, track.start % 1800 == 900):
        return track
    findings.assumptions.append(
        f"{track.file}: '{track.columns[0]}' is given only on the half-hour, which is its step."
    )
    return track.take(~is_blank)


def _values(table: Table, times: Times, columns: list[str], findings: Findings) -> Track:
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
        findings.warn(
            f"{track.file}: with no numbers, {a_few(unused)} is not used.", Impact.NOTHING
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
