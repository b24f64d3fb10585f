"""Added buses, branches and units as rows of the network, as if its file had held them.

A row is completed in two steps. `with_placeholders` appends it before the side tables are read,
so that those may name it. `completed` then fills it in: the addition's own keys win over the side
tables, and those over the element that it is `like`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from ...impact import Impact
from ...matching.names import Names, first_match
from ...matching.unit_columns import unit_names
from ...network import Branches, Buses, Cost, Generators, Network
from ...phrases import a_few, shortened
from ...problems import Findings, collecting
from ...readers.draft import default_row
from .entries import Entry

Row = dict[str, Any]
Rows = TypeVar("Rows", Buses, Branches, Generators)
EntriesByKind = Mapping[str, list[Entry]]

_BASE_MVA = 100.0  # of the keys that end in _pu
_UNIT_SIZES = (
    *("capacity_mw", "minimum_mw", "output_mw", "output_mvar", "min_mvar", "max_mvar"),
    *("storage_mwh", "charge_mw", "start_cost", "stop_cost"),
)
_RATED = ("emergency_rating_mw", "min_flow_mw", "max_flow_mw", "scheduled_flow_mw")
_OF_NEIGHBOUR = ("zone", "demand_zone", "area", "base_kv", "min_voltage", "max_voltage")


@dataclass(frozen=True)
class Copy:
    """An addition that takes its series from the element that it is like."""

    id: str
    original: str
    scale: float  # its capacity or rating over the original's
    own: frozenset[str]  # the fields that it does not take from the original


@dataclass(frozen=True)
class Additions:
    """What the later steps need to know of the additions."""

    units: tuple[str, ...] = ()
    unit_copies: tuple[Copy, ...] = ()
    branch_copies: tuple[Copy, ...] = ()
    loads: tuple[Entry, ...] = ()


def with_placeholders(file: Network, entries: EntriesByKind) -> Network:
    """Return the network with a row for each added bus, branch and unit."""
    findings, users = Findings(), {*file.generators.id.tolist(), *file.loads.id.tolist()}
    taken = {"bus": set(file.buses.id.tolist()), "branch": set(file.branches.id.tolist())}
    for kind, added in entries.items():
        ids = taken.get(kind, users)
        for entry in added:
            if entry.id in ids:
                what = kind if kind in taken else "unit or load"
                cause = f"The network already has a {what} '{shortened(entry.id)}'"
                findings.problems.append(entry.problem(cause, "Give the addition another id."))
            ids.add(entry.id)
    findings.raise_problems()
    buses, branches, units = file.buses, file.branches, file.generators
    for entry in entries["bus"]:
        buses = _with_row(buses, default_row("buses") | {"id": entry.id})
    for entry in entries["branch"]:
        branches = _with_row(branches, default_row("branches") | {"id": entry.id})
    for entry in entries["generator"]:
        # A copy keeps its original's figures, so no row for a whole technology may reach it.
        technology = f"like {entry.like}" if entry.like else ""
        row = default_row("generators") | {"id": entry.id, "technology": technology}
        units = _with_row(units, row | _unit_fields(entry))
    return replace(file, buses=buses, branches=branches, generators=units)


def completed(
    blank: Network, network: Network, entries: EntriesByKind, notes: Findings
) -> tuple[Network, Additions]:
    """Fill in the placeholders of `blank`, over which `network` has the side tables."""
    findings = Findings(warnings=notes.warnings, assumptions=notes.assumptions)
    copies: dict[str, list[Copy]] = {"bus": [], "branch": [], "generator": []}

    def fill(
        kind: str, table: str, build: Callable[[Entry, Row, Network, int], tuple[Row, Copy | None]]
    ) -> None:
        nonlocal network
        before, added = getattr(blank, table), entries[kind]
        for at, entry in enumerate(added, len(before.id) - len(added)):
            with collecting(findings):
                rows = getattr(network, table)
                row, copy = build(entry, _changed_fields(before, rows, at), network, at)
                row["in_service"] = bool(row["in_service"]) and entry.is_built
                network = replace(network, **{table: _with_row(rows, row, at)})
                copies[kind] += [copy] if copy else []

    fill("bus", "buses", _bus)
    fill("branch", "branches", _branch)
    fill("generator", "generators", _unit)
    for entry in (entry for kind in ("branch", "generator", "load") for entry in entries[kind]):
        _check_bus_is_there(entry, network, entries["bus"], findings)
    findings.raise_problems()
    _flag_copied_costs(copies["branch"], network.branches, findings)
    order = np.argsort(network.branches.is_link, kind="stable")  # lines come before links
    branches = Branches(
        **{f.name: getattr(network.branches, f.name)[order] for f in fields(Branches)}
    )
    buses = _with_neighbours_zones(network, entries["bus"], findings)
    return replace(network, buses=buses, branches=branches), Additions(
        units=tuple(entry.id for entry in entries["generator"]),
        unit_copies=tuple(copies["generator"]),
        branch_copies=tuple(copies["branch"]),
        loads=tuple(entries["load"]),
    )


def bus_of(entry: Entry, key: str, buses: Buses, default: int | None) -> int:
    """Return the position of the bus that an addition names under `key`."""
    if key not in entry.values:
        if default is None:
            raise entry.refusal(f"The {entry.kind} has no {key}", f"Give {key}, or like.")
        return default
    name, names = entry.values[key], Names(buses.id)
    found = first_match(name, {"id": names, "name": Names(buses.name)})[1]
    if len(found) > 1:
        cause = f"'{shortened(name)}' fits {a_few(buses.id[found])}"
        raise entry.refusal(cause, "Write the id exactly.", key)
    if not found:
        remedy = f"{names.suggestion(name)} [add.bus.<id>] adds a bus."
        raise entry.refusal(f"The network has no bus '{shortened(name)}'", remedy, key)
    return found[0]


def original_of(entry: Entry, names: dict[str, Names], before: int) -> int:
    """Return the position of the element that an addition is like, among the first `before`."""
    name = entry.like or ""
    found = first_match(name, names)[1]
    if not found:
        cause = f"The network has no {entry.kind} '{shortened(name)}'"
        raise entry.refusal(cause, names["id"].suggestion(name), "like")
    if len(found) > 1:
        raise entry.refusal(f"'{shortened(name)}' fits several", "Write the id exactly.", "like")
    if found[0] >= before:
        cause = f"'{shortened(name)}' is this addition, or a later one"
        raise entry.refusal(cause, "Name one of the network's, or an earlier addition.", "like")
    return found[0]


def _bus(entry: Entry, tabled: Row, network: Network, at: int) -> tuple[Row, None]:
    return _row(network.buses, at) | dict(entry.values), None


def _branch(entry: Entry, tabled: Row, network: Network, at: int) -> tuple[Row, Copy | None]:
    branches, values = network.branches, dict(entry.values)
    row, original = default_row("branches"), None
    if entry.like:
        original = _row(branches, original_of(entry, {"id": Names(branches.id)}, at))
        row = original | {"in_service": True}
    own = {name: value for name, value in tabled.items() if name not in _RATED[1:]}
    for end in ("from_bus", "to_bus"):
        values[end] = bus_of(entry, end, network.buses, original[end] if original else None)
    per_unit = network.base_mva / _BASE_MVA
    for name, factor in (("reactance", per_unit), ("resistance", per_unit)):
        if f"{name}_pu" in values:
            values[name] = values.pop(f"{name}_pu") * factor
    if "charging_pu" in values:
        values["charging"] = values.pop("charging_pu") / per_unit
    is_link = values.pop("link", bool(row["is_link"]) and "reactance" not in values)
    own |= values
    _check_branch(entry, own, original, is_link, network.has_impedances)
    rating, scale = own.get("rating_mw", row["rating_mw"]) or np.inf, 1.0
    if original and np.isfinite([rating, original["rating_mw"]]).all() and original["rating_mw"]:
        scale = rating / original["rating_mw"]
        row |= {name: row[name] * scale for name in _RATED}
    elif rating != row["rating_mw"]:
        row["emergency_rating_mw"] = np.nan
    if is_link and not row["is_link"]:
        row |= {"min_flow_mw": -rating, "max_flow_mw": rating, "scheduled_flow_mw": 0.0}
    # One way of stating a figure wins over the original's other way of stating it.
    for stated, other in (("capital_cost", "annual_cost"), ("failure_rate", "forced_outage_rate")):
        row[other] = np.nan if stated in own else row[other]
    row |= own | {"id": entry.id, "is_link": is_link, "rating_mw": rating}
    row["emergency_rating_mw"] = row["emergency_rating_mw"] or np.inf
    row["is_held"] = bool(row["is_held"]) and is_link
    return row, Copy(entry.id, original["id"], scale, frozenset(own)) if original else None


def _check_branch(
    entry: Entry, own: Row, original: Row | None, is_link: bool, has_impedances: bool
) -> None:
    findings, rating = Findings(), own.get("rating_mw", original and original["rating_mw"])

    def refuse(cause: str, remedy: str, key: str = "") -> None:
        findings.problems.append(entry.problem(cause, remedy, key))

    if own["from_bus"] == own["to_bus"]:
        refuse("Both ends are on one bus", "Correct from_bus or to_bus.")
    if rating is None:
        refuse("The branch has no rating", "Give rating_mw; for a line, 0 means no limit.")
    elif is_link and not 0 < rating < np.inf:
        refuse("A link needs a limit", "Give MW above 0.", "rating_mw")
    has_reactance = "reactance" in own or (original is not None and not original["is_link"])
    if is_link and "reactance" in own:
        refuse("A link has no reactance", "Keep reactance_pu, or link = true.", "reactance_pu")
    elif not is_link and has_impedances and not has_reactance:
        refuse("The line has no reactance", "Give reactance_pu on 100 MVA, or link = true.")
    findings.raise_problems()


def _unit_fields(entry: Entry) -> Row:
    own = {key: value for key, value in entry.values.items() if key != "bus"}
    if "marginal_cost" in own:
        own["cost"] = Cost(linear=own.pop("marginal_cost"))
    return own


def _unit(entry: Entry, tabled: Row, network: Network, at: int) -> tuple[Row, Copy | None]:
    units, own = network.generators, tabled | _unit_fields(entry)
    row, copy, bus = default_row("generators"), None, None
    if entry.like:
        row = _row(units, original_of(entry, unit_names(units), at))
        if "capacity_mw" in own and not 0 < row["capacity_mw"] < np.inf:
            cause = f"{shortened(row['id'])} has no capacity, so it cannot be scaled"
            raise entry.refusal(cause, "Name another unit.", "like")
        scale = own["capacity_mw"] / row["capacity_mw"] if "capacity_mw" in own else 1.0
        same = {"technology"} if own.get("technology") == row["technology"] else set()
        copy, bus = Copy(entry.id, row["id"], scale, frozenset(own.keys() - same)), row["bus"]
        row |= {name: _scaled(row[name], scale) for name in _UNIT_SIZES}
        row |= {"cost": _scaled_cost(row["cost"], scale), "name": "", "profile": ""}
        row |= {"in_service": True, "is_slack": False}
    elif "capacity_mw" not in own:
        raise entry.refusal("The generator has no capacity", "Give capacity_mw, or like.")
    row |= own | {"id": entry.id, "bus": bus_of(entry, "bus", network.buses, bus)}
    if row["minimum_mw"] > row["capacity_mw"]:
        cause = f"The minimum, {row['minimum_mw']:g} MW, is above the capacity"
        raise entry.refusal(cause, "Correct minimum_mw or capacity_mw.")
    # Units on one bus hold one voltage.
    beside = np.flatnonzero((units.bus[:at] == row["bus"]) & units.in_service[:at])
    if len(beside) or not entry.like:
        row["voltage"] = (
            units.voltage[beside[0]] if len(beside) else network.buses.voltage[row["bus"]]
        )
    return row, copy


def _scaled(size: float, copies: float) -> float:
    return size if np.isinf(size) else size * copies


def _scaled_cost(cost: Cost | None, copies: float) -> Cost | None:
    if cost is None or not copies:
        return cost and Cost()
    points = tuple((mw * copies, money * copies) for mw, money in cost.points)
    return Cost(cost.constant * copies, cost.linear, cost.quadratic / copies, points)


def _check_bus_is_there(
    entry: Entry, network: Network, added_buses: list[Entry], findings: Findings
) -> None:
    years = {bus.id: bus.year for bus in added_buses if not bus.is_built}
    for key in ("bus", "from_bus", "to_bus"):
        if entry.is_built and key in entry.values:
            with collecting(Findings()):  # an unknown bus is reported where its row is made
                at = bus_of(entry, key, network.buses, None)
                if (name := str(network.buses.id[at])) in years:
                    cause = f"Bus {shortened(name)} is added only in year {years[name]}"
                    remedy = f"Give this {entry.kind} that year, or a later one."
                    findings.problems.append(entry.problem(cause, remedy, key))
                elif not network.buses.in_service[at]:
                    cause = f"Bus {shortened(name)} is out of service"
                    findings.problems.append(entry.problem(cause, "Name another.", key))


def _flag_copied_costs(copies: list[Copy], branches: Branches, findings: Findings) -> None:
    has_cost = branches.id[~np.isnan(branches.annual_cost) | ~np.isnan(branches.capital_cost)]
    for copy in copies:
        is_resized = copy.scale != 1 or "length_km" in copy.own
        if is_resized and copy.id in has_cost and not copy.own & {"annual_cost", "capital_cost"}:
            findings.warn(
                f"{shortened(copy.id)} has the cost of {shortened(copy.original)}, though not its "
                f"rating or length. Give add.branch.{shortened(copy.id)}.annual_cost.",
                Impact.SOME_CHARGES,
            )


def _with_neighbours_zones(network: Network, added: list[Entry], findings: Findings) -> Buses:
    """Give each added bus the zone and voltage level of the first bus that a branch joins it to."""
    buses, branches = network.buses, network.branches
    ends = np.c_[branches.from_bus, branches.to_bus]
    for at, entry in enumerate(added, len(buses.id) - len(added)):
        joined = (ends == at).any(axis=1)
        if entry.is_built and not (joined & branches.in_service).any():
            findings.warn(
                f"No branch joins the added bus {shortened(entry.id)} to the network, so it is an "
                "island. [add.branch.<id>] adds one.",
                Impact.SOME_CHARGES,
            )
        if len(others := ends[joined][ends[joined] < at]):
            row, beside = _row(buses, at), _row(buses, others[0])
            if beside["zone"] and not row["zone"]:
                findings.assumptions.append(
                    f"The added bus {shortened(entry.id)} is in zone {shortened(beside['zone'])}, "
                    f"as bus {shortened(beside['id'])} is."
                )
            kept = {name: row[name] for name in ("zone", "demand_zone") if row[name]}
            buses = _with_row(
                buses, row | {name: beside[name] for name in _OF_NEIGHBOUR} | kept, at
            )
    return buses


def _row(rows: Rows, at: int) -> Row:
    return {column.name: getattr(rows, column.name)[at] for column in fields(rows)}


def _changed_fields(before: Rows, after: Rows, at: int) -> Row:
    old, new = _row(before, at), _row(after, at)
    # NaN, which is "not given", is the one value that differs from itself.
    return {name: new[name] for name in new if new[name] != old[name] and new[name] == new[name]}


def _with_row(rows: Rows, row: Row, at: int | None = None) -> Rows:
    """Return the table with the row in place of the one `at`, or else appended."""
    place: int = len(rows.id) if at is None else at
    columns: Row = {}
    for name, value in row.items():
        old: Any = getattr(rows, name)
        if isinstance(old, tuple):
            columns[name] = (*old[:place], value, *old[place + 1 :])
        else:
            new = np.array([value], None if old.dtype.kind == "U" else old.dtype)
            columns[name] = np.concatenate([old[:place], new, old[place + 1 :]])
    return replace(rows, **columns)
