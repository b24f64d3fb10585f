"""Which column of an availability or output table drives which unit."""

from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints
from ..impact import Impact
from ..network import Generators
from ..phrases import a_few, some
from ..problems import Findings
from ..series.reading import Track, check_remarks
from .load_columns import CONSTANT
from .names import Names, first_match, without_mw

_LARGEST_FRACTION = 1.5
_SHOWN = 10


@dataclass(frozen=True, eq=False)
class UnitColumns:
    """The column that each unit follows in a table of series.

    A unit's MW is `share` times its column, and times its capacity too if `is_fraction`.
    """

    column: Ints  # `CONSTANT` if it has none
    share: Floats
    is_fraction: Flags


def unit_names(units: Generators) -> dict[str, Names]:
    return {"id": Names(units.id), "name": Names(units.name)}


def match_units(
    units: Generators, is_live: Flags, track: Track | None, always_mw: bool, findings: Findings
) -> UnitColumns:
    count = len(units.id)
    column, share, is_fraction = np.full(count, CONSTANT), np.ones(count), np.zeros(count, bool)
    if track is None:
        return UnitColumns(column, share, is_fraction)
    targets = _targets(units, track, findings)
    is_large = np.fmax.reduce(track.values, axis=0) > _LARGEST_FRACTION
    by_size, idle = [], []
    # Own columns first, as they win over a technology's.
    for position, (kind, members, in_mw) in sorted(targets.items(), key=lambda t: t[1][0]):
        header = track.columns[position]
        members = members[is_live[members] & (column[members] == CONSTANT)]
        if not len(members):
            idle.append(header)
            continue
        if not (in_mw or always_mw) and is_large[position]:
            by_size.append(header)
        column[members] = position
        is_fraction[members] = not (in_mw or always_mw or is_large[position])
        if kind == "profile" and always_mw:
            share[members] = units.output_mw[members]
        elif kind == "technology" and not is_fraction[members[0]]:
            capacity = np.abs(units.capacity_mw[members])
            share[members] = capacity / capacity.sum() if capacity.any() else 1 / len(members)
    if by_size:
        findings.assumptions.append(
            f"{track.file}: values above {_LARGEST_FRACTION} mean MW, not fractions of capacity, "
            f"in {some(by_size, 'column')}."
        )
    if idle:
        findings.warn(
            f"{track.file}: no unit in service is left for {some(idle, 'column')}.", Impact.NOTHING
        )
    is_odd = is_live & (column == CONSTANT) & (units.technology != "other")
    is_odd &= np.isin(units.technology, units.technology[column != CONSTANT])
    if is_odd.any() and not always_mw:
        findings.assumptions.append(
            f"{track.file} has no column for {some(units.id[is_odd], 'unit')}, though it has for "
            "others of the technology: the whole capacity is always available."
        )
    return UnitColumns(column, share, is_fraction)


def _targets(
    units: Generators, track: Track, findings: Findings
) -> dict[int, tuple[str, Ints, bool]]:
    """Return, by column, the kind of name that it bears, its units, and whether it says MW."""
    kinds = unit_names(units) | {"profile": Names(units.profile)}
    kinds["technology"] = Names(units.technology)
    known = Names([*units.id, *units.name, *units.technology])
    check_remarks(track, lambda header: bool(known.find(without_mw(header))), findings)
    targets = {}
    owner: dict[tuple[bool, int], str] = {}
    problems = []
    for position, header in enumerate(track.columns):
        name = without_mw(header)
        kind, found = first_match(header, kinds)
        if in_mw := not found and name != header:
            kind, found = first_match(name, kinds)
        if kind == "name" and len(found) > 1 and (group := kinds["technology"].find(name)):
            kind, found = "technology", group
        if not found:
            fault = "The network has no such unit or technology", known.suggestion(name)
        elif kind in ("id", "name") and len(found) > 1:
            fault = (
                f"The name fits {a_few(units.id[found])}",
                "Use the id, exactly as it is written.",
            )
        elif (other := owner.setdefault((kind == "technology", found[0]), header)) != header:
            fault = f"'{other}' is for the same units", "Keep one column."
        else:
            targets[position] = kind, np.array(found), in_mw
            continue
        problems.append((header, *fault))
    for count, (header, cause, remedy) in enumerate(problems[:_SHOWN], 1):
        more = (
            f" (and {len(problems) - count:,} more columns)"
            if count == _SHOWN < len(problems)
            else ""
        )
        findings.problems.append(track.header_problem(header, cause + more, remedy))
    return targets
