"""The conversion of a MATPOWER case's tables to a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....kernels.arrays import Flags, Floats
from ...impact import Impact
from ...network import Boundary, Cost
from ...phrases import a_few
from ...problems import Findings, InputError, Problem
from ..draft import Draft
from ..files import refusal

Cells = list[list[str]]
Value = Floats | str | Cells  # numbers are always two-dimensional, as in MATLAB

# The fewest columns that a table can have, and the values of those that may be left off.
_COLUMNS: dict[str, tuple[int, tuple[float, ...]]] = {
    "bus": (13, ()),
    "gen": (10, ()),
    "branch": (11, (0, 0)),
    "dcline": (11, (0,) * 6),
    "gencost": (5, ()),
    "if.map": (2, ()),
    "if.lims": (3, ()),
}
# With the results of an earlier solution, which change nothing.
_WIDTHS = {"bus": 17, "gen": 25, "branch": 21, "dcline": 23}
# The flexible universal branch model: set MW and Mvar, set voltages and the converter type.
_FUBM_WIDTH, _FUBM_CONTROLS = 30, [13, 14, 15, 16, 21, 22, 23]
_NAMES = ("bus_name", "gen_name", "genfuel", "gentype", "branch_name")
# Labels, and the results of an earlier solution: nothing in them changes the network.
_NOTES = {"version", "baseMVA", "areas", "f", "et", "success", "iterations", "order", "name"}
_INTERFACE_RESULTS = ("if.P", "if.mu", "if.mu.l", "if.mu.u")
_DC_GRID = ("busdc", "dcbus", "convdc", "dcconv", "branchdc", "dcbranch")


@dataclass(frozen=True)
class MatpowerCase:
    """The fields of a case, and the line of the file on which each row of a table stands."""

    path: Path
    fields: Mapping[str, Value]
    lines: Mapping[str, Sequence[int]] = field(default_factory=dict)

    def table(self, name: str) -> Floats:
        fewest, optional = _COLUMNS[name]
        table = self.fields.get(name, np.zeros((0, 0)))
        if not isinstance(table, np.ndarray):
            raise self.fault(name, 0, "is not a table of numbers", "Write it as [ ... ].")
        if not table.size:
            return np.zeros((0, fewest + len(optional)))
        if table.shape[1] < fewest:
            cause = f"has {table.shape[1]} columns, and needs {fewest}"
            raise self.fault(name, 0, cause, "Compare it with MATPOWER's `caseformat`.")
        return np.hstack([table, np.tile(optional[table.shape[1] - fewest :], (len(table), 1))])

    def fault(self, name: str, row: int, cause: str, remedy: str) -> InputError:
        lines = self.lines.get(name)
        return refusal(self.path, f"mpc.{name} {cause}", remedy, lines[row] if lines else None)

    def texts(self, name: str, count: int, column: int = 0) -> list[str]:
        cells = self.fields.get(name)
        if cells is None or not len(cells):
            return [""] * count
        if isinstance(cells, str):
            cells = [[cells]]
        if isinstance(cells, list) and len(cells) == 1 and len(cells[0]) == count:
            cells = [[cell] for cell in cells[0]]
        if not isinstance(cells, list) or len(cells) != count:
            cause = f"is not a list of {count} names, one for each row of its table"
            raise self.fault(name, 0, cause, "Complete it, or remove it.")
        return [row[column].strip() if column < len(row) else "" for row in cells]


def to_draft(case: MatpowerCase, findings: Findings) -> Draft:
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in case.fields]:
        cause = f"this is not a whole MATPOWER case: it does not set {', '.join(missing)}"
        raise refusal(case.path, cause, "Give a case file, as MATPOWER's `savecase` writes it.")
    base = case.fields["baseMVA"]
    if not isinstance(base, np.ndarray) or base.size != 1:
        raise case.fault("baseMVA", 0, "is not one number", "Write mpc.baseMVA = 100, say.")
    if grid := [name for name in _DC_GRID if len(case.fields.get(name, ""))]:
        cause = "describes a DC grid with converters, which gridtoll does not model"
        raise case.fault(grid[0], 0, cause, "Give each point-to-point link as a row of mpc.dcline.")
    if len(case.fields.get("bus3p", "")):
        cause = "describes a three-phase network, which gridtoll does not model"
        raise case.fault("bus3p", 0, cause, "Give its single-phase equivalent.")
    draft = Draft(str(case.path), findings, float(base.item()), [case.path])
    _check_further_columns(case, draft)
    _add_buses(case, draft)
    _add_branches(case, draft)
    _add_links(case, draft)
    _add_generators(case, draft)
    _add_interfaces(case, draft)
    known = {*_COLUMNS, *_NAMES, *_NOTES, *_INTERFACE_RESULTS}
    others = [n for n, v in case.fields.items() if not known & {n, n.split(".")[0]} and len(v)]
    own = [f"mpc.{name}" for name in others if name in ("A", "N")]
    remedy = 'Solve the case in MATPOWER, save it, and set dispatch.mode = "given".'
    draft.approximate("the case's own constraints and costs", own, np.inf, "", remedy)
    unused = [f"mpc.{name}" for name in others if name not in ("A", "N")]
    draft.leave_out("other fields of the case", unused, impact=Impact.SOME_CHARGES)
    return draft


def _check_further_columns(case: MatpowerCase, draft: Draft) -> None:
    branch = case.table("branch")
    if branch.shape[1] >= _FUBM_WIDTH and (used := branch[:, _FUBM_CONTROLS].any(axis=1)).any():
        cause = "has the converters or set points of the FUBM, which gridtoll does not model"
        remedy = "Give each point-to-point link as a row of mpc.dcline, and keep 13 columns."
        raise case.fault("branch", int(used.argmax()), cause, remedy)
    for name, width in _WIDTHS.items():
        further = width + 1 + np.flatnonzero(np.nan_to_num(case.table(name)[:, width:]).any(axis=0))
        what = f"columns of mpc.{name} that MATPOWER does not define"
        draft.leave_out(what, list(map(str, further)))


def _ids(numbers: Floats) -> list[str]:
    return [f"{number:.15g}" for number in numbers.tolist()]


def _numbered(letter: str, table: Floats) -> list[str]:
    return [f"{letter}{row + 1}" for row in range(len(table))]


def _status(case: MatpowerCase, name: str, column: Floats) -> Floats:
    if np.isnan(column).any():
        raise case.fault(name, int(np.isnan(column).argmax()), "has a status of NaN", "Use 0 or 1.")
    return column


def _add_buses(case: MatpowerCase, draft: Draft) -> None:
    bus = case.table("bus")
    number, kind, mw, mvar, shunt_mw, shunt_mvar, area, voltage, angle, kv = bus.T[:10]
    if (odd := ~np.isin(kind, (1, 2, 3, 4))).any():
        row = int(odd.argmax())
        raise case.fault("bus", row, f"has the bus type {kind[row]:g}", "Use 1, 2, 3 or 4.")
    if (odd := ~np.isfinite(number) | (number != np.round(number))).any():
        row = int(odd.argmax())
        raise case.fault("bus", row, f"has the bus number {number[row]:g}", "Use whole numbers.")
    lines = case.lines.get("bus")
    draft.add(
        "buses",
        lines,
        id=_ids(number),
        name=case.texts("bus_name", len(bus)),
        in_service=kind != 4,
        is_reference=kind == 3,
        holds_voltage=(kind == 2) | (kind == 3),
        area=_ids(area),
        zone=_ids(area),
        shunt_mw=shunt_mw,
        shunt_mvar=shunt_mvar,
        base_kv=np.where(kv > 0, kv, np.nan),
        voltage=voltage,
        angle_deg=angle,
        max_voltage=bus[:, 11],
        min_voltage=bus[:, 12],
    )
    loaded = np.flatnonzero((mw != 0) | (mvar != 0))
    draft.add(
        "loads",
        [lines[row] for row in loaded.tolist()] if lines else None,
        id=[f"D{name}" for name in _ids(number[loaded])],
        bus=_ids(number[loaded]),
        mw=mw[loaded],
        mvar=mvar[loaded],
    )


def _add_branches(case: MatpowerCase, draft: Draft) -> None:
    branch = case.table("branch")
    start, end, r, x, b, rate_a, _, rate_c, tap, shift, status, low, high = branch.T[:13]
    unlimited = (low == 0) & (high == 0)
    draft.add(
        "branches",
        case.lines.get("branch"),
        id=_numbered("L", branch),
        from_bus=_ids(start),
        to_bus=_ids(end),
        in_service=_status(case, "branch", status) > 0,
        resistance=r,
        reactance=x,
        charging=b,
        tap=np.where(tap == 0, 1, tap),
        shift_deg=shift,
        min_angle_deg=np.where(unlimited | (low <= -360), -np.inf, low),
        max_angle_deg=np.where(unlimited | (high >= 360), np.inf, high),
        rating_mw=np.where(rate_a == 0, np.inf, rate_a),
        emergency_rating_mw=np.where(rate_c == 0, np.nan, rate_c),
    )


def _add_links(case: MatpowerCase, draft: Draft) -> None:
    link = case.table("dcline")
    ids, live = np.array(_numbered("H", link)), _status(case, "dcline", link[:, 2]) > 0
    draft.add_links(
        case.lines.get("dcline"),
        id=ids,
        from_bus=_ids(link[:, 0]),
        to_bus=_ids(link[:, 1]),
        in_service=live,
        scheduled_flow_mw=link[:, 3],
        min_flow_mw=link[:, 9],
        max_flow_mw=link[:, 10],
    )
    is_lossy = live & link[:, 15:17].any(axis=1)
    loss = link[:, 15] + link[:, 16] * np.abs(link[:, 3])
    draft.leave_out_losses("the losses of HVDC links", ids[is_lossy], loss[is_lossy].sum())
    has_mvar = link[:, [5, 6, 11, 12, 13, 14]].any(axis=1)
    draft.leave_out(
        "the voltage control of HVDC links", ids[live & has_mvar], impact=Impact.AC_ONLY
    )


def _add_interfaces(case: MatpowerCase, draft: Draft) -> None:
    """Read `mpc.if`: `map` has an interface and a signed row of `branch`, and `lims` its limits."""
    members, limits = case.table("if.map"), case.table("if.lims")
    interface, branch, n_branches = members[:, 0], members[:, 1], len(case.table("branch"))
    if (odd := ~np.isin(np.abs(branch), np.arange(1, n_branches + 1))).any():
        cause = f"names branch {branch[odd.argmax()]:g}, and the case has {n_branches} branches"
        remedy = "Give a row of mpc.branch, negative if it points against the interface."
        raise case.fault("if.map", int(odd.argmax()), cause, remedy)
    for row, (number, least, most) in enumerate(limits[:, :3].tolist()):
        own, fault = branch[interface == number].astype(np.int64).tolist(), None
        if not own:
            fault = "which has no branch in mpc.if.map", "Add its branches there."
        elif number in limits[:row, 0]:
            fault = "which an earlier row limits too", "Keep one row."
        elif not least <= most or least == np.inf or most == -np.inf:
            fault = f"from {least:g} to {most:g} MW", "Give the lower limit, and then the upper."
        if fault:
            raise case.fault("if.lims", row, f"limits interface {number:g}, {fault[0]}", fault[1])
        names = tuple(f"{'-' * (k < 0)}L{abs(k)}" for k in own)
        line = lines[row] if (lines := case.lines.get("if.lims")) else None
        draft.boundaries.append(
            Boundary(f"IF{number:.15g}", names, (), least, most, draft.file, line)
        )
    unlimited = _ids(np.setdiff1d(interface, limits[:, 0]))
    draft.leave_out("interfaces without a row in mpc.if.lims", unlimited)


def _add_generators(case: MatpowerCase, draft: Draft) -> None:
    gen = case.table("gen")
    bus, mw, mvar, max_mvar, min_mvar, voltage, _, status, capacity, minimum = gen.T[:10]
    ids, live = np.array(_numbered("G", gen)), _status(case, "gen", status) > 0
    # Without `genfuel`, some cases give the fuel as the third column of `gen_name`.
    source, column = ("genfuel", 0) if "genfuel" in case.fields else ("gen_name", 2)
    fuel = case.texts(source, len(gen), column)
    costs, gencost = _costs(case, draft, live), case.table("gencost")[: len(gen)]
    start, stop = np.maximum(gencost[:, 1:3].T, 0) if len(gencost) else (np.nan, np.nan)
    draft.add(
        "generators",
        case.lines.get("gen"),
        id=ids,
        name=case.texts("gen_name", len(gen)),
        bus=_ids(bus),
        in_service=live,
        technology=[name.lower() for name in fuel],
        capacity_mw=capacity,
        minimum_mw=minimum,
        output_mw=mw,
        output_mvar=mvar,
        min_mvar=min_mvar,
        max_mvar=max_mvar,
        voltage=voltage,
        cost=costs,
        start_cost=start,
        stop_cost=stop,
    )
    if len(flexible := ids[live & (minimum < 0) & (capacity <= 0)]):
        draft.assume(f"dispatchable loads are units with a negative output ({a_few(flexible)})")
    draft.leave_out(
        "capability curves", ids[live & gen[:, 10:12].any(axis=1)], impact=Impact.AC_ONLY
    )
    ramps = np.nan_to_num(gen[:, 16:20], posinf=0)
    draft.leave_out("ramp rates", ids[live & ramps.any(axis=1)], impact=Impact.NOTHING)
    if len(odd := ids[live & ((capacity == 9999) | (minimum == -9999))]):
        draft.warn(
            f"limits of 9999 or -9999 MW hold, as in MATPOWER ({a_few(odd)}). If they only mean "
            "'not given', set capacity_mw and minimum_mw in the generators table.",
            Impact.TOTALS,
        )


def _costs(case: MatpowerCase, draft: Draft, live: Flags) -> list[Cost | None]:
    table, count = case.table("gencost"), len(live)
    if not len(table):
        return [None] * count
    if len(table) not in (count, 2 * count):
        cause = f"has {len(table)} rows for {count} generators"
        raise case.fault("gencost", 0, cause, "Give one row for each row of mpc.gen.")
    if table[count:, 4:].any():
        draft.warn(
            "not modelled: the costs of reactive power (the second half of mpc.gencost).",
            Impact.AC_ONLY,
        )
    costs: list[Cost | None] = []
    problems: list[Problem] = []
    for row, numbers in enumerate(table[:count].tolist()):
        try:
            costs.append(cost_curve(numbers))
        except ValueError as error:
            costs.append(None)
            if live[row] and len(problems) < 10:
                remedy = "Give a polynomial up to degree two, or a piecewise linear curve."
                problems += case.fault("gencost", row, f"of G{row + 1} {error}", remedy).problems
    if problems:
        raise InputError(problems)
    return costs


def cost_curve(row: list[float]) -> Cost:
    """Raise `ValueError` with what is wrong, if it is no curve that gridtoll models."""
    model, count, numbers = row[0], row[3], row[4:]
    if model not in (1, 2):
        raise ValueError(f"has the model {model:g}, where 1 or 2 is needed")
    needed = count * (2 if model == 1 else 1)
    if not (0 <= needed <= len(numbers) and count.is_integer()):
        raise ValueError(f"announces {count:g} terms, which does not fit its row")
    numbers = numbers[: int(needed)]
    if model == 2:
        if any(numbers[:-3]):
            raise ValueError(f"is a polynomial of degree {count - 1:g}")
        quadratic, linear, constant = [0.0, 0.0, 0.0, *numbers][-3:]
        return Cost(constant, linear, quadratic)
    # Short curves are often padded by repeating their last point.
    points = tuple(dict.fromkeys(zip(numbers[::2], numbers[1::2], strict=True)))
    return Cost(points=points) if len(points) > 1 else Cost(points[0][1] if points else 0.0)
