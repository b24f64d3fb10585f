"""Listed contingencies: their table, and what is left of them among the branches in service."""

import re
from dataclasses import dataclass, field

import numpy as np

from ....kernels.arrays import Ints
from ....kernels.network.outage_set import OutageSet
from ...impact import Impact
from ...matching.id_tables import Layout, id_column, known_headers, numbers_within
from ...matching.side_tables import FRACTION
from ...model import Assets, ListedContingencies
from ...phrases import a_few, shortened, some
from ...problems import Findings, InputError, Problem
from ...readers.elements import connected_groups
from ...settings import Settings
from ...tables import Table
from ...tables.table import cleaned
from ..described import Described
from ..grid.in_service import positions_in
from ..system import SystemParts

_MOST_PROBLEMS = 20
_RATE = "forced_outage_rate"
_LAYOUT = Layout("contingency", {"branches": None, "branch": None, _RATE: FRACTION}, (_RATE,))


@dataclass
class Contingency:
    file: str
    row: int
    branches: list[int] = field(default_factory=list)  # positions in the network
    rate: float = np.nan


def read_contingencies(
    table: Table, described: Described, findings: Findings
) -> dict[str, Contingency]:
    ids = id_column(table, "contingency")
    headers = known_headers(table, ids, _LAYOUT, findings)
    if (column := headers.get("branches") or headers.get("branch")) is None:
        cause = f"There is no column 'branches' among {a_few(table.columns)}"
        remedy = "Give each contingency's branches there, separated by ; or one a row."
        raise InputError(Problem(table.file, cause, remedy, table.header_row))
    rates = np.full(len(table), np.nan)
    if _RATE in headers:
        rates = numbers_within(table, headers[_RATE], FRACTION, findings)
    listed: dict[str, Contingency] = {}
    problems = []
    cells = [cell or "" for cell in table.cells[column].to_pylist()]
    most_parts = 1 + max(name.count(";") for name in described.network.branches.id.tolist())
    for name, cell, rate, row in zip(
        table.strings(ids), cells, rates.tolist(), table.rows.tolist(), strict=True
    ):
        if not name:
            problems.append(
                Problem(table.file, "The id is missing", "Give it in every row.", row, ids)
            )
            continue
        entry = listed.setdefault(name, Contingency(table.file, row))
        if not (parts := _ids_in(cell, described, most_parts)):
            problems.append(Problem(table.file, "There is no branch", "Name some.", row, column))
        for part in parts:
            if fault := _fault(part, described):
                problems.append(Problem(table.file, *fault, row, column))
            else:
                entry.branches += described.branch_names.find(part)
        if np.isnan(entry.rate):
            entry.rate = rate
        elif not np.isnan(rate) and rate != entry.rate:
            cause = f"An earlier row gives {shortened(name)} the rate {entry.rate:g}"
            problems.append(Problem(table.file, cause, "Give it once.", row, headers[_RATE]))
        if len(problems) >= _MOST_PROBLEMS:
            break
    findings.problems += problems[:_MOST_PROBLEMS]
    return listed


def _ids_in(cell: str, described: Described, most_parts: int) -> list[str]:
    """Cut a cell at each semicolon that is not inside a branch's id. The longest id wins."""
    parts, ids, start = cell.split(";"), [], 0
    while start < len(parts):
        joined = [cleaned(";".join(parts[start : start + n])) for n in range(most_parts, 0, -1)]
        ids.append(next(filter(described.branch_names.find, joined[:-1]), joined[-1]))
        start += ids[-1].count(";") + 1
    return [name for name in ids if name]


def _fault(name: str, described: Described) -> tuple[str, str] | None:
    names = described.branch_names
    if not names.find(name):
        if described.branch_or_unit(name)[0]:
            return f"'{shortened(name)}' is a unit", "A contingency takes out branches only."
        if len(parts := re.split(r"[\s,+|]+", name)) > 1 and all(map(names.find, parts)):
            return f"'{shortened(name)}' is not one branch", "Separate the ids with ;."
    return names.fault(name)


def build_contingencies(
    listed: dict[str, Contingency],
    described: Described,
    system: SystemParts,
    assets: Assets,
    settings: Settings,
    findings: Findings,
) -> ListedContingencies:
    """Return the contingencies among the branches in service."""
    kept = system.branch
    branch_ids = described.network.branches.id
    position = positions_in(kept, np.arange(len(branch_ids)))
    singles = set(branch_ids[kept].tolist()) if settings.outages.singles else set()
    members: dict[str, Ints] = {}
    repeated, reduced, empty, same, rates = [], [], [], [], []
    seen: set[tuple[int, ...]] = set()
    for name, entry in listed.items():
        named = list(dict.fromkeys(entry.branches))
        live = position[named][position[named] >= 0]
        if len(named) < len(entry.branches):
            repeated.append(name)
        if not len(live):
            empty.append(name)
            continue
        if len(live) < len(named):
            reduced.append(name)
        if (key := tuple(sorted(live.tolist()))) in seen or (singles and len(live) == 1):
            same.append(name)
        seen.add(key)
        rate = entry.rate * settings.scale.outage_rate
        if name in singles:
            cause = f"The contingency '{shortened(name)}' has the id of a branch's own outage"
            remedy = "Rename it, or set outages.singles = false."
            findings.problems.append(Problem(entry.file, cause, remedy, entry.row))
        elif rate > 1:
            cause = f"The outage rate of '{shortened(name)}' becomes {rate:g}"
            findings.problems.append(Problem("", cause, "Lower it.", key="scale.outage_rate"))
        members[name] = live
        rates.append(assets.outage_rate[live].min() if np.isnan(rate) else rate)
    file = settings.outages.file
    closed, idle, splitting = _spare_empty_buses(members, system)
    rates = [rate for name, rate in zip(members, rates, strict=True) if name not in idle]
    members = {name: live for name, live in members.items() if name not in idle}
    for notes, ids, text in (
        (findings.warnings, repeated, "a branch is named twice in {}"),
        (
            findings.warnings,
            same,
            "the same branches are lost in another outage as in {}; both count",
        ),
        (findings.warnings, empty, "with no branch in service, nothing is left of {}"),
        (findings.assumptions, reduced, "branches that are out of service are left out of {}"),
        (
            findings.assumptions,
            [name for name in members if np.isnan(listed[name].rate)],
            "the outage rate of {} is the least of its branches'",
        ),
    ):
        if ids:
            notes.append(f"{file}: {text.format(some(ids, 'contingency'))}.")
    if closed:
        findings.assumptions.append(
            f"{file}: where an outage cuts off only buses with nothing on them, one branch to "
            f"those buses stays closed and carries nothing ({a_few(closed)})."
        )
    if idle:
        text = f"{file}: no flow changes in {some(idle, 'contingency')}, which is left out."
        findings.warnings.append(Impact.NOTHING.of(text))
    if splitting:
        text = (
            f"{file}: the post-outage flows leave out {some(splitting, 'listed contingency')}, "
            "which would split an island, with load, units or links on both sides."
        )
        findings.warnings.append(Impact.SOME_CHARGES.of(text))
    if not members:
        findings.warn(f"{file}: there is no contingency to study.", Impact.SOME_CHARGES)
        return ListedContingencies()
    return ListedContingencies(
        id=np.array(list(members), np.str_),
        outage_rate=np.array(rates, np.float64),
        contingency=np.repeat(np.arange(len(members)), [len(live) for live in members.values()]),
        branch=np.concatenate(list(members.values())),
    )


def _spare_empty_buses(
    members: dict[str, Ints], system: SystemParts
) -> tuple[list[str], list[str], list[str]]:
    """Take out of `members` one branch to each group of buses that is cut off with nothing on it.

    A branch to a dead end carries nothing, so the flows are those of the whole outage, and no
    island is split. Return those branches, the contingencies that have no other, and the
    contingencies that still split an island.
    """
    grid, units, ids = system.grid, system.units, system.labels.branch
    closed: list[str] = []
    idle: list[str] = []
    splitting: list[str] = []
    if not members:
        return closed, idle, splitting
    number = np.repeat(np.arange(len(members)), [len(lost) for lost in members.values()])
    splits = OutageSet.from_list(number, np.concatenate(list(members.values()))).splits(grid)
    ends = np.stack([grid.from_bus, grid.to_bus])
    # A synchronous condenser has no MW, unless it is the one that takes up the imbalance.
    has_mw = (units.capacity != 0) | (units.minimum != 0) | (system.periods.scheduled.scale != 0)
    has_mw |= np.isin(grid.unit_bus, grid.reference)
    for name in np.array(list(members))[splits].tolist():
        lost = members[name]
        is_in = np.ones(grid.n_branches, bool)
        is_in[lost] = False
        group = connected_groups(grid.n_buses, ends[:, is_in & ~grid.is_link])
        users = np.r_[grid.unit_bus[has_mw], grid.load_bus, ends[:, is_in & grid.is_link].ravel()]
        has_users = np.bincount(group[users], minlength=group.max() + 1) > 0
        lines, kept = lost[~grid.is_link[lost]], []
        for branch in lines[np.argsort(ids[lines])][::-1].tolist():
            one, other = group[ends[:, branch]]
            if one != other and not (has_users[one] and has_users[other]):
                group[group == other] = one
                has_users[one] |= has_users[other]
                kept.append(branch)
        left = lost[~np.isin(lost, kept)]
        if not len(left):
            idle.append(name)
        elif (group[ends[0, left]] != group[ends[1, left]]).any():
            splitting.append(name)
        else:
            members[name] = left
            closed += [f"{ids[branch]} in {name}" for branch in kept]
    return closed, idle, splitting
