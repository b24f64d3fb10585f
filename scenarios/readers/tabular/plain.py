"""Tables of buses, branches, generators and loads: CSV files in a folder, or sheets."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ....kernels.arrays import Floats, Texts
from ...impact import Impact
from ...network import Cost
from ...phrases import a_few
from ...problems import Findings, InputError, Problem
from ...tables import folded, read_table, sheet_names
from ...tables.frames import Frame
from ..draft import Draft
from ..files import check_count, check_lines, find
from .sheet import Sheet

_TABLES = ("buses", "branches", "generators", "loads")
_BUS_TYPES = {"1": "pq", "2": "pv", "3": "ref", "4": "isolated", "slack": "ref", "reference": "ref"}
_AS_NAMED = (
    "annual_cost",
    "capital_cost",
    "length_km",
    "forced_outage_rate",
    "failure_rate",
    "repair_hours",
    "circuits",
    "emergency_rating_mw",
    "expansion_factor",
)
_STORAGE_AND_COMMITMENT = (
    "storage_mwh",
    "charge_mw",
    "charge_efficiency",
    "discharge_efficiency",
    "standing_loss",
    "initial_charge",
    "start_cost",
    "stop_cost",
    "min_up_hours",
    "min_down_hours",
)
_STATUS = "in_service|status"


def read(path: Path, findings: Findings) -> Draft:
    draft = Draft(str(path), findings)
    own = Findings([], findings.warnings, findings.assumptions)
    return _filled(draft, _open(path, draft, own), own)


def to_draft(frames: Mapping[str, object], findings: Findings) -> Draft:
    """Read a network from DataFrames, which are keyed by the names of its tables."""
    own = Findings([], findings.warnings, findings.assumptions)
    tables = {k: frame.table(k) for k, frame in frames.items() if isinstance(frame, Frame)}
    if len(tables) < len(frames) or not {*_TABLES[:3]} <= tables.keys() <= {*_TABLES}:
        given = a_few([str(kind) for kind in frames]) or "nothing"
        remedy = 'Give a DataFrame for "buses", "branches", "generators" and, optionally, "loads".'
        raise InputError(Problem("", f"A dictionary of {given} is not a network", remedy))
    sheets = {kind: Sheet(table, own) for kind, table in tables.items()}
    return _filled(Draft("The network", findings), sheets, own)


def _filled(draft: Draft, sheets: Mapping[str, Sheet], own: Findings) -> Draft:
    buses = sheets["buses"]
    bases = buses.numbers("base_mva", np.nan)
    draft.base_mva = float(next(iter(bases[~np.isnan(bases)]), 100))
    cause = "The base differs from row to row"
    buses.report(~np.isnan(bases) & (bases != draft.base_mva), "base_mva", cause, "Give one.")
    ids = buses.texts("id|bus|bus_id|bus_i|number|name")
    kv = buses.numbers("base_kv|kv|basekv", np.nan)
    _add_buses(buses, sheets["generators"], draft, ids, kv)
    _add_branches(sheets["branches"], draft, ids, kv)
    _add_generators(sheets["generators"], draft, ids)
    if (loads := sheets.get("loads")) is not None:
        loads.add_to(
            draft,
            "loads",
            loads.flags(_STATUS, True),
            id=loads.texts("id|name", "D" + loads.choices("bus", ids)),
            bus=loads.choices("bus", ids),
            mw=loads.numbers("load_mw|mw|p_mw|demand_mw"),
            mvar=loads.numbers("load_mvar|mvar|q_mvar", 0),
        )
    if own.problems:
        raise InputError(dict.fromkeys(own.problems))
    for sheet in sheets.values():
        sheet.warn_of_unused()
    return draft


def _open(path: Path, draft: Draft, findings: Findings) -> dict[str, Sheet]:
    sheets = {}
    titles = {} if path.is_dir() else {folded(title): title for title in sheet_names(path)}
    if titles:
        _check_rows(path)
    for kind in _TABLES:
        file = path if kind in titles else find(path, f"{kind}.csv")
        if file is None:
            if kind != "loads":
                missing = f"sheet '{kind}'" if titles else f"file {kind}.csv"
                remedy = "A network needs tables of buses, branches and generators."
                findings.problems.append(Problem(str(path), f"There is no {missing}", remedy))
            continue
        draft.paths += [file] * (file not in draft.paths)
        try:
            if not titles:
                check_lines(file, kind)
            sheets[kind] = Sheet(read_table(file, findings, titles.get(kind)), findings)
            check_count(file, len(sheets[kind]), kind)
        except InputError as error:
            findings.problems += error.problems
    findings.raise_problems()
    others = [title for key, title in titles.items() if key not in _TABLES]
    draft.leave_out("other sheets, unless the study names them", others, impact=Impact.NOTHING)
    return sheets


def _check_rows(workbook: Path) -> None:
    """Count rows in the packed sheets, which is a hundred times quicker than reading them."""
    with zipfile.ZipFile(workbook) as archive:
        for name in archive.namelist():
            with archive.open(name) as part:
                blocks = iter(lambda: part.read(2**20), b"")
                check_count(workbook, sum(block.count(b"<row ") for block in blocks), "rows")


def _numbered(letter: str, sheet: Sheet) -> Texts:
    return np.array([f"{letter}{row + 1}" for row in range(len(sheet))], np.str_)


def _add_buses(buses: Sheet, units: Sheet, draft: Draft, ids: Texts, kv: Floats) -> None:
    kind = np.array(
        [_BUS_TYPES.get(k.lower(), k.lower()) for k in buses.texts("type|bus_type", "").tolist()],
        np.str_,
    )
    odd = ~np.isin(kind, ["", *_BUS_TYPES.values()])
    buses.report(
        odd, "type|bus_type", "The value is not a bus type", "Write PQ, PV, ref or isolated."
    )
    reference = buses.flags("reference|slack|is_reference", False) | (kind == "ref")
    buses.add_to(
        draft,
        "buses",
        id=ids,
        name=buses.texts("name", ""),
        in_service=buses.flags(_STATUS, True) & (kind != "isolated"),
        is_reference=reference,
        holds_voltage=reference
        | (kind == "pv")
        | ((kind == "") & np.isin(ids, units.choices("bus|bus_id", ids))),
        area=buses.texts("area", "1"),
        zone=buses.texts("zone", buses.texts("country", buses.texts("area", ""))),
        demand_zone=buses.texts("demand_zone", ""),
        shunt_mw=buses.numbers("shunt_mw|gs", 0),
        shunt_mvar=buses.numbers("shunt_mvar|bs", 0),
        base_kv=kv,
        min_voltage=buses.numbers("min_voltage|vmin", 0.9),
        max_voltage=buses.numbers("max_voltage|vmax", 1.1),
        x=buses.numbers("x|longitude|lon|lng", np.nan),
        y=buses.numbers("y|latitude|lat", np.nan),
    )
    mw = buses.numbers("load_mw|demand_mw|load|demand|pd", 0)
    mvar = buses.numbers("load_mvar|demand_mvar|qd", 0)
    buses.add_to(draft, "loads", (mw != 0) | (mvar != 0), id="D" + ids, bus=ids, mw=mw, mvar=mvar)


def _add_branches(branches: Sheet, draft: Draft, buses: Texts, bus_kv: Floats) -> None:
    kv = dict(zip(buses.tolist(), bus_kv.tolist(), strict=True))
    start, link = (
        branches.choices("from_bus|from|fbus|bus0", buses),
        branches.flags("link|hvdc", False),
    )
    base_ohm = np.array([kv.get(bus, np.nan) for bus in start.tolist()]) ** 2 / draft.base_mva

    def per_unit(name: str, letter: str) -> Floats:
        ohms = branches.numbers(f"{name}_ohm|{letter}_ohm", np.nan)
        cause = "A value in ohms needs the base_kv of its from bus"
        unknown = ~np.isnan(ohms) & ~(base_ohm > 0)
        branches.report(unknown, f"{name}_ohm|{letter}_ohm", cause, "Give it in the buses table.")
        return branches.numbers(f"{name}|{name}_pu|{letter}_pu|{letter}", ohms / base_ohm)

    reactance = per_unit("reactance", "x")
    if not branches.has("reactance|reactance_pu|x_pu|x|reactance_ohm|x_ohm") and not link.all():
        draft.has_impedances = False
        reactance[:] = 1  # unused; 0 would be a closed switch
    rating = branches.numbers("rating_mw|rating|rating_mva|rate_a|ratea|capacity_mw|limit_mw", 0)
    rating, tap = np.where(rating == 0, np.inf, rating), branches.numbers("tap|ratio|tap_ratio", 1)
    branches.add_to(
        draft,
        "branches",
        id=branches.texts("id|name|branch", _numbered("L", branches)),
        from_bus=start,
        to_bus=branches.choices("to_bus|to|tbus|bus1", buses),
        in_service=branches.flags(_STATUS, True),
        is_link=link,
        resistance=np.nan_to_num(per_unit("resistance", "r")),
        reactance=np.where(link, 0, reactance),
        charging=branches.numbers("charging|b_pu|b", 0),
        tap=np.where(tap == 0, 1, tap),
        shift_deg=branches.numbers("shift_deg|shift|angle", 0),
        rating_mw=rating,
        min_flow_mw=np.where(link, branches.numbers("min_flow_mw", -rating), np.nan),
        max_flow_mw=np.where(link, branches.numbers("max_flow_mw", rating), np.nan),
        scheduled_flow_mw=np.where(link, branches.numbers("scheduled_flow_mw", 0), np.nan),
        owner=branches.texts("owner", ""),
        monitored=branches.flags("monitored", True),
        **{name: branches.numbers(name, np.nan) for name in _AS_NAMED},
    )
    if draft.has_impedances and not branches.has("reactance_ohm|x_ohm"):
        draft.assume(f"impedances are per unit of {draft.base_mva:g} MVA")


def _add_generators(units: Sheet, draft: Draft, buses: Texts) -> None:
    names = ("constant_cost", "marginal_cost|cost|cost_per_mwh", "quadratic_cost")
    terms = np.column_stack([units.numbers(name, np.nan) for name in names])
    costs = [
        None if np.isnan(t).all() else Cost(*np.where(np.isnan(t), 0, t).tolist()) for t in terms
    ]
    name = units.texts("name", "")
    units.add_to(
        draft,
        "generators",
        id=units.texts("id|generator|unit|name", _numbered("G", units)),
        name=name,
        bus=units.choices("bus|bus_id", buses),
        in_service=units.flags(_STATUS, True),
        technology=units.texts("technology|fuel|carrier", ""),
        owner=units.texts("owner", ""),
        capacity_mw=units.numbers("capacity_mw|capacity|pmax|p_max|max_mw"),
        minimum_mw=units.numbers("minimum_mw|minimum|pmin|p_min|min_mw", 0),
        output_mw=units.numbers("output_mw|output|pg|p_mw", 0),
        output_mvar=units.numbers("output_mvar|qg|q_mvar", 0),
        min_mvar=units.numbers("min_mvar|qmin", -np.inf),
        max_mvar=units.numbers("max_mvar|qmax", np.inf),
        voltage=units.numbers("voltage|vg", 1),
        forecast_error=units.numbers("forecast_error", np.nan),
        must_run=units.flags("must_run", False),
        is_committable=units.flags("committable", False),
        cost=costs,
        **{name: units.numbers(name, np.nan) for name in _STORAGE_AND_COMMITMENT},
    )
