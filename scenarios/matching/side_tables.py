"""The branches and generators tables, laid over what the network file gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints, Texts
from ..network import Branches, Cost, Generators
from ..phrases import a_few, counted, nearest, shortened
from ..problems import Findings, InputError, Problem
from ..tables import Table, folded
from .names import Names

_SHOWN = 10
_SPARE_ROWS = 1000
_LARGEST = 1e15


@dataclass(frozen=True)
class Range:
    least: float
    most: float
    remedy: str


_AMOUNT = Range(0, _LARGEST, "Give a number from 0.")
_SIGNED = Range(-_LARGEST, _LARGEST, "Give a finite number.")
_RATING = Range(0, np.inf, "Give MW, or 0 for no limit.")
_FRACTION = Range(0, 1, "Give a fraction from 0 to 1, not a percentage.")

BRANCH_COLUMNS: dict[str, Range | None] = {
    "annual_cost": _AMOUNT,
    "capital_cost": _AMOUNT,
    "length_km": _AMOUNT,
    "forced_outage_rate": _FRACTION,
    "failure_rate": _AMOUNT,
    "repair_hours": _AMOUNT,
    "circuits": Range(1, 1000, "Give a whole number from 1."),
    "rating_mw": _RATING,
    "emergency_rating_mw": _RATING,
    "owner": None,
}
GENERATOR_COLUMNS: dict[str, Range | None] = {
    "name": None,
    "technology": None,
    "owner": None,
    "forecast_error": _FRACTION,
    "marginal_cost": _SIGNED,
    "capacity_mw": _AMOUNT,
    "minimum_mw": _SIGNED,
}
# Columns that help a reader of the table, and that nothing is taken from.
_NOTES = {"", "name", "from_bus", "to_bus", "bus", "note", "notes", "comment", "comments"}


def with_branch_table(branches: Branches, table: Table, findings: Findings) -> Branches:
    given, _ = _read(table, branches.id, BRANCH_COLUMNS, "branch", findings)
    rating, emergency = given.pop("rating_mw"), given.pop("emergency_rating_mw")
    # The table's way of stating a figure wins over the file's other way of stating it.
    branches = replace(
        branches,
        annual_cost=np.where(_is_given(given["capital_cost"]), np.nan, branches.annual_cost),
        forced_outage_rate=np.where(
            _is_given(given["failure_rate"]), np.nan, branches.forced_outage_rate
        ),
    )
    given["emergency_rating_mw"] = np.where(emergency == 0, np.inf, emergency)
    return with_ratings(replace(branches, **_overlaid(branches, given)), rating)


def with_ratings(branches: Branches, rating: Floats) -> Branches:
    """Replace the ratings that are not NaN. A link's two limits keep their ratio."""
    old = branches.rating_mw
    new = np.where(np.isnan(rating), old, np.where(rating == 0, np.inf, rating))

    def limit(flow: Floats, sign: int) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            moved = np.where(
                (np.abs(flow) == old),
                np.where(old == 0, sign, np.sign(flow)) * new,
                flow / old * new,
            )
        moved = np.where(np.isfinite(old) | np.isinf(flow), moved, np.clip(flow, -new, new))
        return np.where(np.isnan(rating) | ((flow == 0) & (old > 0)), flow, moved)

    low, high = limit(branches.min_flow_mw, -1), limit(branches.max_flow_mw, 1)
    return replace(branches, rating_mw=new, min_flow_mw=low, max_flow_mw=high)


def with_generator_table(units: Generators, table: Table, findings: Findings) -> Generators:
    given, table_row = _read(table, units.id, GENERATOR_COLUMNS, "generator", findings)
    costs = tuple(
        cost if np.isnan(marginal) else Cost(linear=marginal)
        for cost, marginal in zip(units.cost, given.pop("marginal_cost").tolist(), strict=True)
    )
    units = replace(units, cost=costs, **_overlaid(units, given))
    is_changed = _is_given(given["capacity_mw"]) | _is_given(given["minimum_mw"])
    bad = np.flatnonzero(is_changed & (units.minimum_mw > units.capacity_mw))
    causes = [
        f"The minimum of {units.id[at]}, {units.minimum_mw[at]:g} MW, is above its capacity "
        f"of {units.capacity_mw[at]:g} MW"
        for at in bad[:_SHOWN]
    ]
    table.report(table_row[bad], None, causes, "Correct minimum_mw or capacity_mw.", findings)
    return units


def _is_given(values: Any) -> Flags:
    return np.asarray(values != "" if values.dtype.kind == "U" else ~np.isnan(values))


def _overlaid(base: object, given: dict[str, Any]) -> dict[str, Any]:
    return {name: np.where(_is_given(new), new, getattr(base, name)) for name, new in given.items()}


def _read(
    table: Table, ids: Texts, columns: dict[str, Range | None], noun: str, findings: Findings
) -> tuple[dict[str, Any], Ints]:
    """Return every column in the network's order, and each element's position in the table."""
    id_column = table.find("id", f"{noun} id", noun)
    if id_column is None:
        cause = f"There is no column 'id' among {a_few(table.columns)}"
        remedy = f"Add a header row, with 'id' over the {noun} ids."
        raise InputError(Problem(table.file, cause, remedy, table.header_row))
    if len(table) > len(ids) + _SPARE_ROWS:
        cause = f"The table has {len(table):,} rows, and the network {counted(len(ids), noun)}"
        raise InputError(Problem(table.file, cause, "Check that it belongs to this network."))
    headers = _headers(table, id_column, columns, findings)
    position = _positions(table, id_column, ids, noun, findings)
    table_row = np.full(len(ids), -1)
    table_row[position[position >= 0]] = np.flatnonzero(position >= 0)
    given: dict[str, Any] = {}
    for name, allowed in columns.items():
        empty: Any = np.nan if allowed else ""
        values: Any = np.full(len(table), empty)
        if name in headers and allowed:
            values = _numbers(table, headers[name], allowed, findings)
        elif name in headers:
            values = table.texts(headers[name])
            values[np.isin(values, ["NA", "N/A", "#N/A", "NaN", "nan", "NULL"])] = ""
        given[name] = np.append(values, empty)[table_row]
    return given, table_row


def _headers(
    table: Table, id_column: str, columns: dict[str, Range | None], findings: Findings
) -> dict[str, str]:
    """A near miss is an error, as its figures would be lost. Any other column is the user's own."""
    headers: dict[str, str] = {}
    unused = []
    for header in table.columns:
        name = folded(header.replace("(", " ").replace(")", " "))
        fault = None
        if name in headers:
            fault = f"'{headers[name]}' is the same column", "Keep one."
        elif name in columns:
            headers[name] = header
        elif header == id_column or name in _NOTES:
            continue
        elif close := _near_miss(name, columns):
            fault = "There is no such column", f"Did you mean '{close}'?"
        else:
            unused.append(header)
        if fault:
            findings.problems.append(
                Problem(table.file, *fault, table.header_row, shortened(header))
            )
    if unused:
        findings.warnings.append(
            f"{table.file}: nothing is taken from {a_few(unused)}. "
            f"The known columns are {', '.join(columns)}."
        )
    return headers


def _near_miss(name: str, columns: dict[str, Range | None]) -> str | None:
    within = [known for known in columns if len(name) > 3 and name in known]
    return within[0] if within else nearest(name, columns, cutoff=0.7)


def _positions(table: Table, column: str, ids: Texts, noun: str, findings: Findings) -> Ints:
    names = Names(ids)
    position = np.full(len(table), -1)
    first_row: dict[int, int] = {}
    faults = 0
    for at, name in enumerate(table.strings(column)):
        found, row = names.find(name), int(table.rows[at])
        if len(found) == 1 and first_row.setdefault(found[0], row) == row:
            position[at] = found[0]
            continue
        if (faults := faults + 1) > 2 * _SHOWN:
            continue
        if not name:
            fault = "The id is missing", "Fill it in, or remove a row of units or notes."
        elif not found:
            fault = f"The network has no {noun} '{shortened(name)}'", names.suggestion(name)
        elif len(found) > 1:
            fault = f"'{shortened(name)}' fits {a_few(ids[found])}", "Write the id exactly."
        else:
            fault = f"'{shortened(name)}' is also in row {first_row[found[0]]}", "Keep one row."
        findings.problems.append(Problem(table.file, *fault, row, column))
    if faults > 2 * _SHOWN:
        cause = f"{faults - 2 * _SHOWN:,} more ids are unknown or repeated"
        remedy = "Check that the table belongs to this network."
        findings.problems.append(Problem(table.file, cause, remedy, column=column))
    return position


def _numbers(table: Table, column: str, allowed: Range, findings: Findings) -> Floats:
    values = table.numbers(column, findings)
    bad = (values < allowed.least) | (values > allowed.most)
    if folded(column) == "circuits":
        bad |= np.floor(values) < values
    causes = [f"{value:g} is out of range" for value in values[bad][:_SHOWN]]
    table.report(np.flatnonzero(bad), column, causes, allowed.remedy, findings)
    return np.where(bad, np.nan, values)
