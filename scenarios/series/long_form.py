"""Tables with one row for each time and zone (or bus, or unit), and one column of values."""

import re
from dataclasses import replace

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..impact import Impact
from ..phrases import a_few, counted, shortened, suggestion
from ..problems import Findings, InputError, Problem
from ..tables import Table, folded
from ..tables.layout import too_large
from ..tables.numbers import parse_number
from .times.cells import first_cells
from .times.headers import letters
from .track import Track

_PLACE = re.compile(
    r"zon[ea]|area|r[eé]gion|^name$|bus|node|authority|^(sub)?ba$|respondent|country|state$|gebiet"
    r"|station|location|site|^tso$|ptid|^(load)?id$"
)
_WHOLE = re.compile(r"(.*_)?(total|system|rto|miso|ercot|nyca|nyiso|ca_?iso|all)(_.*)?")
_CLOSE = 0.005  # published totals differ from the sum of their parts by rounding and losses
_MOST_COLUMNS = 40
_MOST_VALUES = 50_000_000


def find_label(
    table: Table, start: Ints | None, columns: list[str], wanted: str | None
) -> str | None:
    """Return the column that tells apart the rows of each time, if times have several."""
    labels = [] if start is None else _labels(table, start, columns[:_MOST_COLUMNS])
    if wanted is not None and not labels:
        cause = f"The table has no rows for each zone, so '{shortened(wanted)}' picks nothing"
        raise InputError(
            Problem(table.file, cause, "Name the column alone.", key="periods.load_column")
        )

    def rank(name: str) -> tuple[bool, ...]:
        is_number = parse_number(first_cells(table, name)[0]) is not None
        return not _PLACE.search(letters(name)), is_number

    return min(labels, key=rank, default=None)


def _labels(table: Table, start: Ints, columns: list[str]) -> list[str]:
    times, time, rows = np.unique(start, return_inverse=True, return_counts=True)
    if np.median(rows) < 2:
        return []
    # In the hour that comes twice, each label does so too.
    twice = rows[time] > 1.5 * np.median(rows)
    labels = []
    for name in columns:
        distinct, code = np.unique(table.texts(name), return_inverse=True)
        pairs = (time * len(distinct) + code)[~twice]
        is_few = len(distinct) <= rows.max() or bool(_PLACE.search(letters(name)))
        if is_few and "" not in distinct and len(np.unique(pairs)) == len(pairs):
            if len(times) * len(distinct) > _MOST_VALUES:
                raise too_large(table.file, f"{len(distinct):,} kinds of '{name}'")
            labels.append(name)
    return labels


def value_column(table: Table, label: str, columns: list[str]) -> str:
    numeric = [
        name
        for name in columns
        if name != label
        and not _PLACE.search(letters(name))
        and np.isfinite(table.numbers(name, Findings())).any()
    ]
    if len(numeric) != 1:
        cause = (
            f"'{label}' tells the rows of each time apart, so one column must hold the values, and "
            + (f"{a_few(numeric)} all do" if numeric else "none does")
        )
        remedy = "Keep one or, in a load table, name it in periods.load_column."
        raise InputError(Problem(table.file, cause, remedy, table.header_row))
    return numeric[0]


def by_label(track: Track, table: Table, label: str) -> Track:
    """Return one row for each time, and one column for each label."""
    assert track.start is not None
    texts = table.texts(label)[np.searchsorted(table.rows, track.rows)]
    names, column = np.unique(texts, return_inverse=True)
    pair = np.unique(track.start, return_inverse=True)[1] * len(names) + column
    order = np.argsort(pair, kind="stable")
    turn = np.empty(len(pair), np.int64)  # 1 in the second pass of the hour that comes twice
    turn[order] = np.arange(len(pair)) - np.searchsorted(pair[order], pair[order])
    _, first, row = np.unique(pair // len(names) * (turn.max() + 1) + turn, True, True)
    if (count := np.bincount(column)).min() == 1 and count.max() > 2:
        at = int(np.flatnonzero(count[column] == 1)[0])
        cause = f"Only this row has the {label} '{shortened(texts[at])}'"
        remedy = suggestion(texts[at], names[count > 1])
        raise InputError(track.problem(at, cause, remedy, label))
    values = np.full((len(first), len(names)), np.nan)
    values[row, column] = track.values[:, 0]
    unit = " (MW)" if re.search(r"(^|[\s_(\[])mw\b", track.columns[0], re.IGNORECASE) else ""
    columns = tuple(name + unit for name in names.tolist())
    wide = replace(track.take(first), columns=columns, values=values, label=label)
    return wide.take(np.argsort(first))


def total(track: Track, column: str, wanted: str | None, findings: Findings) -> Track:
    """Return the whole load: that of the `wanted` label, of one that is a total, or the sum."""
    names = [name.removesuffix(" (MW)") for name in track.columns]
    apart = f"'{track.label}' tells the rows of each time apart ({a_few(names)})"
    choose = f'"{column}: {names[0]}" for one of them'

    def refuse(cause: str, remedy: str) -> InputError:
        return InputError(Problem(track.file, cause, remedy, key="periods.load_column"))

    def of(values: Floats) -> Track:
        return replace(track, columns=(column,), values=values[:, None])

    values = np.where(np.isfinite(track.values), track.values, np.nan)
    summed = values.sum(axis=1)
    if wanted is not None:
        if folded(wanted) in (spelled := [folded(name) for name in names]):
            return of(track.values[:, spelled.index(folded(wanted))])
        if folded(wanted) == "sum":
            return of(summed)
        raise refuse(f"No row has the {track.label} '{wanted}'", suggestion(wanted, names))
    is_named = [bool(_WHOLE.fullmatch(folded(name))) for name in names]
    largest = int(np.lexsort((is_named, np.nansum(np.abs(values), axis=0)))[-1])
    whole = values[:, largest]
    is_total = np.mean(np.abs(summed - 2 * whole) <= _CLOSE * np.abs(whole)) > 0.9
    if is_total and is_named[largest]:
        findings.warnings.append(
            f"{track.file}: {apart}. '{names[largest]}' is the total of the others, "
            "and is used alone."
        )
        return of(whole)
    if any(is_named) or (is_total and len(names) > 2 and np.nanmax(whole) > np.nanmin(whole)):
        doubt = f"and '{names[is_named.index(True) if any(is_named) else largest]}' may be a total"
    elif not _PLACE.search(letters(track.label or "")):
        doubt = "and they may not be parts of one load"
    else:
        findings.warn(
            f"{track.file}: {apart}, and the load is the sum of the {counted(len(names), 'row')}. "
            f"Set periods.load_column to {choose}.",
            Impact.TOTALS,
        )
        return of(summed)
    raise refuse(f"{apart}, {doubt}", f'Write {choose}, or "{column}: sum" to add them up.')
