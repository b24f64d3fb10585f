"""Which column of the load table drives which load."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..impact import Impact
from ..network import Loads, Network
from ..phrases import a_few, some
from ..problems import Findings, Problem
from ..series.reading import Track, check_remarks
from ..settings import PeriodSettings
from ..tables import folded
from .names import Names, first_match, without_mw

CONSTANT = -1
_TOTAL = {"total", "total_load", "total_demand", "load", "demand", "mw"}
_PICK = "If one column is the total load, name it in periods.load_column."
_SHOWN = 10


@dataclass(frozen=True, eq=False)
class LoadColumns:
    """The column that each load follows in a table of series.

    A load's MW is `scale` times its column, or just `scale` if the column is `CONSTANT`.
    """

    loads: Loads  # the network's, and one more for each bus that a column or a shunt needs
    column: Ints
    scale: Floats


def match_loads(
    network: Network, track: Track | None, settings: PeriodSettings, findings: Findings
) -> LoadColumns:
    loads = _with_a_load_on_every_bus(network)
    is_live = network.buses.in_service[loads.bus]
    column, scale = np.full(len(loads.id), CONSTANT), loads.mw.copy()
    if track is not None:
        targets = _targets(network, loads, track, settings, findings)
        for position, (kind, members) in targets.items():
            header, members = track.columns[position], members[is_live[members]]
            if not len(members):
                findings.warn(
                    f"{track.file}: '{header}' is out of service, and unused.", Impact.NOTHING
                )
            elif (taken := column[members].max()) != CONSTANT:
                cause = f"The column sets loads that '{track.columns[taken]}' sets too"
                remedy = f"Give each load one column. {_PICK}"
                findings.problems.append(track.header_problem(header, cause, remedy))
            elif (shares := _shares(kind, loads.mw[members])) is None:
                cause = "The network's loads there add up to nothing, so they give no proportions"
                remedy = "Give one column for each load or bus."
                findings.problems.append(track.header_problem(header, cause, remedy))
            else:
                column[members], scale[members] = position, shares
        column[scale == 0] = CONSTANT
        scale[column != CONSTANT] *= _multiplier(track, column, scale, settings, findings)
        if len(constant := loads.id[is_live & (column == CONSTANT) & (scale != 0)]):
            findings.assumptions.append(
                f"With no column in {track.file}, the network's own MW holds throughout for "
                f"{some(constant, 'load')}."
            )
    return LoadColumns(loads, column, scale)


def _with_a_load_on_every_bus(network: Network) -> Loads:
    loads = network.loads
    bare = np.setdiff1d(np.arange(len(network.buses.id)), loads.bus)
    taken = {*loads.id.tolist(), *network.generators.id.tolist()}
    ids = []
    for bus in network.buses.id[bare].tolist():
        name = f"D{bus}"
        while name in taken:
            name += "_load"
        taken.add(name)
        ids.append(name)
    bus = np.concatenate([loads.bus, bare])
    by_bus = (np.diff(loads.bus) >= 0).all()
    order = np.argsort(bus, kind="stable") if by_bus else np.arange(len(bus))
    return replace(
        loads,
        id=np.concatenate([loads.id, np.array(ids, np.str_)])[order],
        bus=bus[order],
        mw=np.append(loads.mw, np.zeros(len(bare)))[order],
        mvar=np.append(loads.mvar, np.zeros(len(bare)))[order],
        profile=np.append(loads.profile, np.full(len(bare), ""))[order],
    )


def _targets(
    network: Network, loads: Loads, track: Track, settings: PeriodSettings, findings: Findings
) -> dict[int, tuple[str, Ints]]:
    """Return, by column, what kind of thing it names and the loads that it sets."""
    buses, everything = network.buses, np.arange(len(loads.id))
    if settings.load_column is not None:
        return {0: ("factor" if folded(track.columns[0]) == "factor" else "total", everything)}
    kinds = {
        "load": Names(loads.id),
        "bus": Names(buses.id[loads.bus]),
        "bus name": Names(buses.name[loads.bus]),
    }
    prefixed = {"area": Names(buses.area[loads.bus]), "bus": kinds["bus"]}
    profiles = Names(loads.profile)
    is_by_area = re.search("area|zone|region", folded(track.label or ""))

    def look_up(header: str) -> tuple[str, list[int]]:
        name = without_mw(header)
        if found := profiles.exactly(header):
            return "factor", found
        if is_by_area and (found := prefixed["area"].find(name)):
            return "area", found
        for spelling in (header, name):
            if (match := first_match(spelling, kinds))[1]:
                return match
        if prefix := re.fullmatch(r"(area|bus)[\s_]*(.+)", name, re.IGNORECASE):
            return prefix[1].lower(), prefixed[prefix[1].lower()].find(prefix[2])
        if folded(name) == "factor":
            return "factor", everything.tolist()
        return "total", everything.tolist() if folded(name) in _TOTAL else []

    check_remarks(track, lambda header: bool(look_up(header)[1]), findings)
    targets, unknown = {}, []
    for position, header in enumerate(track.columns):
        kind, found = look_up(header)
        if not found:
            unknown.append(header)
        elif kind in kinds and len(set(loads.bus[found])) > 1:
            cause = f"The name fits {some(np.unique(buses.id[loads.bus[found]]), 'bus')}"
            findings.problems.append(track.header_problem(header, cause, "Write the id exactly."))
        else:
            targets[position] = kind, np.array(found)
    if unknown:
        areas = [f"area {area}" for area in np.unique(buses.area).tolist()]
        known = Names(["total", "factor", *areas, *loads.id, *buses.id])
        _report_unknown(track, unknown, known, not targets, findings)
    return targets


def _report_unknown(
    track: Track, unknown: list[str], known: Names, is_all: bool, findings: Findings
) -> None:
    if is_all and not all(known.find(f"area {header}") for header in unknown):
        cause = f"No column is 'total', 'factor', an area, a load or a bus: {a_few(unknown)}"
        remedy = f"{_PICK} Otherwise: {known.suggestion(unknown[0])}"
        findings.problems.append(Problem(track.file, cause, remedy, track.header_row))
        return
    for header in unknown[:_SHOWN]:
        cause = "The network has no such load, bus or area"
        if len(unknown) > _SHOWN and header == unknown[_SHOWN - 1]:
            cause += f" (nor for {len(unknown) - _SHOWN:,} more columns)"
        like = f"area {header}" if known.find(f"area {header}") else header
        findings.problems.append(track.header_problem(header, cause, known.suggestion(like)))


def _shares(kind: str, mw: Floats) -> Floats | None:
    if kind == "factor":
        return mw
    if abs(total := mw.sum()) > 1e-9 * np.abs(mw).sum():
        return np.asarray(mw / total)
    return None if kind in ("total", "area") else np.full(len(mw), 1 / len(mw))


def _multiplier(
    track: Track, column: Ints, scale: Floats, settings: PeriodSettings, findings: Findings
) -> float:
    if settings.load_peak_mw is None:
        return settings.load_multiplier
    driven = column != CONSTANT
    weight = np.bincount(column[driven], scale[driven], len(track.columns))
    total = np.nan_to_num(track.values, posinf=0, neginf=0).dot(weight)
    peak = float(total.max(initial=0, where=True if track.weight is None else track.weight > 0))
    if peak > 0:
        return settings.load_peak_mw / peak
    if driven.any():
        cause = "The load is never positive, so it has no peak to scale"
        findings.problems.append(
            Problem(track.file, cause, "Leave the setting out.", key="periods.load_peak_mw")
        )
    return 1.0
