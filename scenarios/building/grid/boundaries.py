"""Boundaries: their table, and what they come to among the branches in service."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.boundaries import Boundaries
from ...impact import Impact
from ...matching.id_tables import Layout, Range, id_column, known_headers, numbers_within
from ...matching.names import Names
from ...model import ByPeriod
from ...network import Boundary, Network
from ...phrases import a_few, shortened, some
from ...problems import Findings, InputError, Problem
from ...settings import Settings
from ...tables import Table
from ...tables.table import cleaned
from ..described import Described
from .in_service import positions_in

_MOST_PROBLEMS = 20
_LIMIT = Range(0, np.inf, "Give MW from 0, in either direction, or nothing for no limit.")
_LAYOUT = Layout(
    "boundary",
    {"branches": None, "zones": None, "limit_mw": _LIMIT, "reverse_limit_mw": _LIMIT},
    ("limit_mw", "reverse_limit_mw"),
)
_MINUS = "-\u2212\u2013"  # a word processor turns the first into either of the others


def with_boundary_table(network: Network, table: Table, findings: Findings) -> Network:
    """Add a table's boundaries to those of the network's file. The same id replaces the file's."""
    ids = id_column(table, "boundary")
    headers = known_headers(table, ids, _LAYOUT, findings)
    for needed, remedy in (
        (("branches", "zones"), "List each boundary's branches, or its sending zones, with ;."),
        (("limit_mw",), "Give each boundary's limit there."),
    ):
        if not headers.keys() & needed:
            names = " or ".join(f"'{name}'" for name in needed)
            cause = f"There is no column {names} among {a_few(table.columns)}"
            raise InputError(Problem(table.file, cause, remedy, table.header_row))
    limit = numbers_within(table, headers["limit_mw"], _LIMIT, findings)
    limit = np.where(np.isnan(limit), np.inf, limit)
    reverse = limit
    if "reverse_limit_mw" in headers:
        reverse = numbers_within(table, headers["reverse_limit_mw"], _LIMIT, findings)
        reverse = np.where(np.isnan(reverse), limit, reverse)

    def lists(name: str) -> list[tuple[str, ...]]:
        # Table.strings cuts a cell short, which would lose the end of a long list.
        cells = table.cells[headers[name]].to_pylist() if name in headers else [""] * len(table)
        return [tuple(filter(None, map(cleaned, (cell or "").split(";")))) for cell in cells]

    listed: dict[str, Boundary] = {}
    problems = []
    rows = zip(table.strings(ids), lists("branches"), lists("zones"), strict=True)
    for at, (name, branches, zones) in enumerate(rows):
        row, fault = int(table.rows[at]), None
        if not name:
            fault = "The id is missing", "Give it in every row."
        elif name in listed:
            cause = f"'{shortened(name)}' is also in row {listed[name].row}"
            fault = cause, "Give each boundary one row, with ; between its branches."
        elif bool(branches) == bool(zones):
            has = "both branches and zones" if zones else "neither branches nor zones"
            fault = f"'{shortened(name)}' has {has}", "Give one of the two."
        if fault:
            problems.append(Problem(table.file, *fault, row, ids))
            continue
        place = table.file, row, headers["zones" if zones else "branches"]
        listed[name] = Boundary(
            name, branches, zones, -float(reverse[at]), float(limit[at]), *place
        )
    findings.problems += problems[:_MOST_PROBLEMS]
    if not len(table):
        findings.warnings.append(f"{table.file}: there is no boundary in it.")
    own = [boundary for boundary in network.boundaries if boundary.id not in listed]
    return replace(network, boundaries=(*own, *listed.values()))


@dataclass(frozen=True, eq=False)
class BoundariesInService:
    id: Texts
    boundaries: Boundaries
    limit: ByPeriod  # MW, by position in `boundaries`


def build_boundaries(
    described: Described, series: ByPeriod, kept: Ints, settings: Settings, findings: Findings
) -> BoundariesInService:
    """Return the boundaries that have a branch among `kept`, with every what-if applied.

    `series` has the limits by period, by position among the network's boundaries.
    """
    listed = _for_the_model(described.network, settings, findings)
    members: dict[int, dict[int, float]] = {}
    reduced, empty, problems = list[str](), list[str](), list[Problem]()
    for at, boundary in listed.items():
        faults: list[tuple[str, str]] = []
        named = (_between_zones if boundary.zones else _named)(boundary, described, kept, faults)
        problems += [Problem(boundary.file, *f, boundary.row, boundary.column) for f in faults]
        position = positions_in(kept, np.array(list(named), np.int64)).tolist()
        live = {k: sign for k, sign in zip(position, named.values(), strict=True) if k >= 0}
        if live:
            members[at] = live
        if not faults and len(live) < len(named):
            (reduced if live else empty).append(boundary.id)
    findings.problems += problems[:_MOST_PROBLEMS]
    if empty:
        text = f"With no branch in service, nothing is left of {some(empty, 'boundary')}."
        findings.warnings.append(text)
    if reduced:
        text = f"Branches that are out of service are left out of {some(reduced, 'boundary')}."
        findings.assumptions.append(text)

    used = np.array(list(members), np.int64)
    rated = positions_in(used, series.element)
    series = ByPeriod(rated, series.values).of(rated >= 0)
    least, most, series = _limits(
        [listed[at] for at in members], series, described, settings, findings
    )
    return BoundariesInService(
        np.array([listed[at].id for at in members], np.str_),
        Boundaries(
            np.cumsum([0, *map(len, members.values())], dtype=np.int64),
            np.array([k for live in members.values() for k in live], np.int64),
            np.array([sign for live in members.values() for sign in live.values()], float),
            least,
            most,
        ),
        series,
    )


def _for_the_model(network: Network, settings: Settings, findings: Findings) -> dict[int, Boundary]:
    """Return the boundaries by position. An AC dispatch can have none."""
    if not settings.dispatch.is_ac or settings.dispatch.is_given:
        return dict(enumerate(network.boundaries))
    if settings.network.boundaries:
        cause = "The AC model's dispatch does not take boundaries"
        remedy = 'Leave them out, or set dispatch.model = "dc".'
        findings.problems.append(Problem("", cause, remedy, key="network.boundaries"))
    elif ids := [boundary.id for boundary in network.boundaries]:
        text = f"The AC model's dispatch leaves out the network's {some(ids, 'boundary')}."
        findings.warnings.append(Impact.TOTALS.of(text))
    return {}


def _named(
    boundary: Boundary, described: Described, kept: Ints, faults: list[tuple[str, str]]
) -> dict[int, float]:
    """Return the sign of each branch that a boundary lists, by its position in the network."""
    names, members = described.branch_names, dict[int, float]()
    for written in boundary.branches:
        name, sign = _signed(written, described)
        if fault := names.fault(name):
            parts = [
                _signed(part, described)[0] for part in re.split(r"[\s,|]+|(?<=\w)(?=[-+])", name)
            ]
            if len(parts) > 1 and all(map(names.find, parts)):
                fault = f"'{shortened(written)}' is not one branch", "Separate the ids with ;."
            faults.append(fault)
        elif members.keys() & names.find(name):
            faults.append((f"'{shortened(name)}' is in this boundary twice", "Name it once."))
        else:
            members |= dict.fromkeys(names.find(name), sign)
    return members


def _signed(written: str, described: Described) -> tuple[str, float]:
    """Split off a leading sign, unless it is part of a branch's id."""
    if described.branch_names.exactly(written) or written[:1] not in f"+{_MINUS}":
        return written, 1.0
    return written[1:].strip(), 1.0 if written[:1] == "+" else -1.0


def _between_zones(
    boundary: Boundary, described: Described, kept: Ints, faults: list[tuple[str, str]]
) -> dict[int, float]:
    """Return the sign of each branch in service that leaves a boundary's sending zones."""
    buses, branches = described.network.buses, described.network.branches
    zones = np.unique(buses.zone[buses.in_service & (buses.zone != "")])
    names, sending = Names(zones), []
    for name in boundary.zones:
        if len(found := names.find(name)) == 1:
            sending.append(zones[found[0]])
        else:
            remedy = names.suggestion(name) if len(zones) else "Give zones in the buses table."
            faults.append((f"No bus in service is in a zone '{shortened(name)}'", remedy))
    if faults:
        return {}
    is_inside = np.isin(buses.zone, sending)
    ends = np.c_[branches.from_bus[kept], branches.to_bus[kept]]
    sign = 1.0 * is_inside[ends[:, 0]] - is_inside[ends[:, 1]]
    no_cut = f"The zones {a_few(boundary.zones)} do not cut the network in two"
    if not sign.any():
        why = (
            "they hold every bus" if is_inside[buses.in_service].all() else "no branch leaves them"
        )
        faults.append((f"{no_cut}: {why}", "Name only the zones on the sending side."))
    elif len(unzoned := [bus for bus in np.unique(ends[sign != 0]) if not buses.zone[bus]]):
        cause = f"{no_cut}: {some(buses.id[unzoned], 'bus')} without a zone could be on either side"
        faults.append((cause, "Give every bus its zone in the buses table."))
    return dict(zip(kept[sign != 0].tolist(), sign[sign != 0].tolist(), strict=True))


def _limits(
    listed: Sequence[Boundary],
    series: ByPeriod,
    described: Described,
    settings: Settings,
    findings: Findings,
) -> tuple[Floats, Floats, ByPeriod]:
    """Return the least and most flows, and the series, with the what-if ratings applied."""
    ids = np.array([boundary.id for boundary in listed], np.str_)
    least = np.array([boundary.min_flow_mw for boundary in listed], float)
    most = np.array([boundary.max_flow_mw for boundary in listed], float)
    factor, has_series = np.ones(len(ids)), np.isin(np.arange(len(ids)), series.element)
    for at, mw in _what_ifs(Names(ids), described, settings, findings):
        if mw == 0:
            findings.assumptions.append(f"A rating of 0 means no limit on {shortened(ids[at])}.")
            least[at], most[at], has_series[at] = -np.inf, np.inf, False
        elif 0 < most[at] < np.inf:
            factor[at] = mw / most[at]
        else:
            least[at], most[at] = -mw if -least[at] == most[at] else least[at], mw
    if len(closed := ids[(most == 0) & ~has_series]):
        findings.assumptions.append(
            f"With a limit of 0, nothing may flow forward across {some(closed, 'boundary')}."
        )
    if len(watched := ids[np.isinf(most) & np.isinf(least) & ~has_series]):
        findings.assumptions.append(
            f"With no limit, the flow across {some(watched, 'boundary')} is only reported."
        )
    factor *= settings.scale.rating
    if len(series.element):
        series = ByPeriod(series.element, series.values * factor[series.element])
    return least * factor, most * factor, series.of(has_series[series.element])


def _what_ifs(
    names: Names, described: Described, settings: Settings, findings: Findings
) -> Iterator[tuple[int, float]]:
    """Yield the position and the new limit of each boundary that `network.rating` names."""
    for name, mw in settings.network.rating.items():
        if found := names.find(name):
            if len(found) > 1 or described.branch_names.find(name):
                cause = f"'{shortened(name)}' fits a boundary, and a branch or another boundary"
                key = f"network.rating.{shortened(name)}"
                findings.problems.append(Problem("", cause, "Rename the boundary.", key=key))
            yield found[0], mw
