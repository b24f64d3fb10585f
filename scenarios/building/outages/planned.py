"""The table of planned outages, on the study's periods."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ....kernels.arrays import Flags, Floats
from ...impact import Impact
from ...matching.id_tables import Layout, known_headers
from ...model import PlannedOutages
from ...phrases import a_few, shortened, some
from ...problems import Findings, InputError, Problem
from ...series.instants import read_instants
from ...series.timeline import Timeline
from ...settings import PeriodSettings
from ...tables import Table, folded
from ..described import Described

_MOST_PROBLEMS = 20
_HEADERS = {
    "id": ("id", "element", "branch", "unit"),
    "start": ("start", "start time", "start date"),
    "end": ("end", "end time", "end date"),
}


def read_planned(
    table: Table,
    described: Described,
    timeline: Timeline,
    settings: PeriodSettings,
    findings: Findings,
) -> PlannedOutages:
    """Return the outages within the study, with elements by their position in the network."""
    column, start, end = _columns(table, findings)
    if not len(table):
        return PlannedOutages()
    times = read_instants(table, (start, end), timeline, settings, findings)
    names, problems = table.strings(column), []
    rows_of: dict[tuple[bool, int], list[int]] = defaultdict(list)
    for at, name in enumerate(names):
        is_unit, found, fault = described.branch_or_unit(name)
        place = column
        if not name:
            fault = "The id is missing", "Name a branch or a unit."
        elif not fault and np.isnan(times[at]).any():
            place = start if np.isnan(times[at, 0]) else end
            fault = "There is no time", "Give one; it may lie outside the study."
        elif not fault and times[at, 1] <= times[at, 0]:
            cause = f"The outage of {shortened(name)} does not end after it starts"
            place, fault = end, (cause, "The end is the first time that it is back.")
        if fault:
            problems.append(Problem(table.file, *fault, int(table.rows[at]), place))
        for element in () if fault else found:
            rows_of[is_unit, element].append(at)
    for rows in rows_of.values():
        for first, second in pairwise(sorted(rows, key=lambda at: times[at, 0])):
            if times[second, 0] < times[first, 1]:
                name, other = shortened(names[second]), table.rows[first]
                cause = f"This outage of {name} overlaps the one in row {other}"
                problem = Problem(
                    table.file, cause, "Make one row of them.", int(table.rows[second])
                )
                problems.append(problem)
    if problems:
        raise InputError(list(dict.fromkeys(problems))[:_MOST_PROBLEMS])
    entries = sorted((at, *element) for element, rows in rows_of.items() for at in rows)
    row, of_unit, position = np.array(entries, np.int64).T
    # A period belongs to an outage if it starts within it.
    first_out, first_back = np.searchsorted(timeline.start, times).T
    _flag_unused(table, times, first_out == first_back, timeline, findings)
    is_used = (first_out < first_back)[row]
    row = row[is_used]
    return PlannedOutages(of_unit[is_used] == 1, position[is_used], first_out[row], first_back[row])


def _columns(table: Table, findings: Findings) -> list[str]:
    found = {name: table.find(*spellings) for name, spellings in _HEADERS.items()}
    if missing := [f"'{name}'" for name, header in found.items() if header is None]:
        cause = f"There is no column {' or '.join(missing)} among {a_few(table.columns)}"
        remedy = "Head the columns id, start and end."
        raise InputError(Problem(table.file, cause, remedy, table.header_row))
    headers = [str(header) for header in found.values()]
    known_headers(
        table, headers[0], Layout("outage", dict.fromkeys(map(folded, headers))), findings
    )
    return headers


def _flag_unused(
    table: Table, times: Floats, is_unused: Flags, timeline: Timeline, findings: Findings
) -> None:
    end = timeline.start[-1] + timeline.seconds[-1]
    is_outside = (times[:, 1] <= timeline.start[0]) | (times[:, 0] >= end)
    if is_outside.any():
        notes = findings.warnings if is_outside.all() else findings.assumptions
        rows = some(table.rows[is_outside].astype(str), "row")
        notes.append(f"{table.file}: the study's periods lie outside the outage in {rows}.")
    if len(short := table.rows[is_unused & ~is_outside].astype(str)):
        findings.warn(
            f"{table.file}: no period starts within the outage in {some(short, 'row')}, "
            "so it has no effect.",
            Impact.NOTHING,
        )
