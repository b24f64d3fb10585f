"""From a PyPSA network's components to a network."""

from typing import Any

import numpy as np

from ....kernels.arrays import Floats
from ...phrases import a_few
from ...problems import Findings
from ..draft import Draft
from ..elements import Elements, connected_groups
from .tables import Tables
from .users import add_generators, add_loads

_BASE_MVA = 100.0  # PyPSA's own per-unit values are on 1 MVA
_NOMINAL = {"lines": "s_nom", "transformers": "s_nom", "links": "p_nom", "generators": "p_nom"}
_READ = {*_NOMINAL, "buses", "loads", "shunt_impedances"}
_LABELS = {"carriers", "line_types", "transformer_types", "shapes", "sub_networks"}
_FOLLOWED = {("loads", "p_set"), ("generators", "p_set"), ("generators", "p_max_pu")}
# Attributes that are not modelled, each with the value at which it has no effect.
_IGNORED: dict[str, dict[str, float]] = {
    "unit commitment": {"committable": 0},
    "ramp limits": {"ramp_limit_up": np.inf, "ramp_limit_down": np.inf},
    "energy limits": {"e_sum_min": -np.inf, "e_sum_max": np.inf},
    "maintenance": {"maintainable": 0},
    "delays": {"delay": 0},
}


def to_draft(network: Any, findings: Findings, file: str = "PyPSA network") -> Draft:
    tables, draft = Tables(network, file), Draft(file, findings, _BASE_MVA)
    for add in (_add_buses, _add_lines, _add_transformers, _add_links, add_generators, add_loads):
        add(tables, draft)
    _name_the_rest(tables, draft)
    return draft


def _add_buses(tables: Tables, draft: Draft) -> None:
    buses, units = tables["buses"], tables["generators"]
    units = units.where(units.flags("active", True))
    controlled = units.texts("bus")[np.isin(units.texts("control"), ("PV", "Slack"))]
    reference = np.isin(buses.index, _slack_buses(tables, units))
    placed = buses.numbers("x", 0).any() or buses.numbers("y", 0).any()
    low, high = buses.numbers("v_mag_pu_min", 0), buses.numbers("v_mag_pu_max", np.inf)
    draft.add(
        "buses",
        id=buses.index,
        is_reference=reference,
        holds_voltage=reference | np.isin(buses.index, controlled),
        area=np.where(buses.texts("country") == "", "1", buses.texts("country")),
        base_kv=buses.numbers("v_nom", 1),
        voltage=tables.typical("buses", "v_mag_pu_set", 1),
        min_voltage=np.where(low > 0, low, 0.9),
        max_voltage=np.where(high < np.inf, high, 1.1),
        x=buses.numbers("x", 0) if placed else np.nan,
        y=buses.numbers("y", 0) if placed else np.nan,
    )
    others = buses.index[~np.isin(buses.texts("carrier"), ("AC", "DC", ""))]
    draft.leave_out("energy carriers other than AC and DC", others, "These buses are taken as AC.")

    shunts = tables["shunt_impedances"]
    shunts = shunts.where(shunts.flags("active", True))
    kv = dict(zip(buses.index.tolist(), buses.numbers("v_nom", 1), strict=True))
    to_mw = np.array([kv.get(bus, 1) for bus in shunts.texts("bus").tolist()]) ** 2
    mw, mvar = shunts.numbers("g", 0) * to_mw, shunts.numbers("b", 0) * to_mw
    draft.add("shunts", id=shunts.index, bus=shunts.texts("bus"), mw=mw, mvar=mvar)


def _slack_buses(tables: Tables, units: Elements) -> list[str]:
    """As in PyPSA: in each island, the bus of the first slack unit, else of the first unit."""
    position = {bus: i for i, bus in enumerate(tables["buses"].index.tolist())}
    ends = [
        (position[start], position[end])
        for table in (tables["lines"], tables["transformers"])
        for start, end, live in zip(
            table.texts("bus0"), table.texts("bus1"), table.flags("active", True), strict=True
        )
        if live and start in position and end in position
    ]
    island = connected_groups(len(tables["buses"]), np.array(ends, np.int64).reshape(-1, 2).T)
    ranked = units.texts("bus")[np.argsort(units.texts("control") != "Slack", kind="stable")]
    return list({island[position[b]]: b for b in ranked[::-1].tolist() if b in position}.values())


def _shared(tables: Tables, draft: Draft, kind: str) -> dict[str, Any]:
    """Return the columns that lines, transformers and links have in common."""
    table, ids = tables[kind], tables.ids(kind)
    cost = table.numbers("capital_cost", 0) * tables.size(kind, _NOMINAL[kind])
    costed = (cost > 0) & np.isfinite(cost)
    if costed.any():
        draft.assume(f"the capital_cost of {kind} is per MW and year ({a_few(ids[costed])})")
    return {
        "id": ids,
        "from_bus": table.texts("bus0"),
        "to_bus": table.texts("bus1"),
        "in_service": table.flags("active", True),
        "length_km": _positive(table.numbers("length", 0)),
        "annual_cost": np.where(costed, cost, np.nan),
    }


def _passive(tables: Tables, draft: Draft, kind: str) -> dict[str, Any]:
    table, ids = tables[kind], tables.ids(kind)
    rating = tables.size(kind, "s_nom") * tables.typical(kind, "s_max_pu", 1, np.min)
    if len(unrated := ids[rating == 0]):
        draft.assume(f"{kind} with an s_nom of 0 are unrated ({a_few(unrated)})")
    draft.leave_out(f"the shunt conductance of {kind}", ids[table.numbers("g", 0) != 0])
    circuits = table.numbers("num_parallel", 1)
    return _shared(tables, draft, kind) | {
        "rating_mw": np.where(rating == 0, np.inf, rating),
        # A fraction stands for a line of another voltage, not for a number of circuits.
        "circuits": np.where(circuits == np.round(circuits), _positive(circuits), np.nan),
    }


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _add_lines(tables: Tables, draft: Draft) -> None:
    lines, buses = tables["lines"], tables["buses"]
    direct = np.isin(lines.texts("bus0"), buses.index[buses.texts("carrier") == "DC"])
    r, x, b = (lines.numbers(name, np.nan) for name in ("r_pu", "x_pu", "b_pu"))
    draft.add(
        "branches",
        resistance=np.where(direct, 0, r) * _BASE_MVA,
        reactance=np.where(direct, r, x) * _BASE_MVA,
        charging=np.where(direct, 0, b) / _BASE_MVA,
        **_passive(tables, draft, "lines"),
    )
    if direct.any():
        names = a_few(tables.ids("lines")[direct])
        draft.assume(f"lines between DC buses are lossless and share flow by resistance ({names})")


def _add_transformers(tables: Tables, draft: Draft) -> None:
    trafos = tables["transformers"]
    unsized = trafos.flags("active", True) & (trafos.numbers("s_nom", 0) <= 0)
    trafos.refuse(unsized, "s_nom", "has no s_nom, the base of its impedance", "Give its MVA.")
    tap, far = trafos.numbers("tap_ratio", 1), trafos.numbers("tap_side", 0) == 1
    # A tap on the far side moves to the near one. The pi model is that of PyPSA's linear flow.
    scale = _BASE_MVA / trafos.numbers("s_nom", 0) * np.where(far, tap**2, 1)
    draft.add(
        "branches",
        resistance=trafos.numbers("r", 0) * scale,
        reactance=trafos.numbers("x", 0) * scale,
        charging=trafos.numbers("b", 0) / scale,
        tap=np.where(far, 1 / tap, tap),
        shift_deg=tables.typical("transformers", "phase_shift", 0),
        **_passive(tables, draft, "transformers"),
    )
    movable = trafos.numbers("phase_shift_min", 0) < trafos.numbers("phase_shift_max", 0)
    draft.leave_out("the control of phase shifters", tables.ids("transformers")[movable])


def _add_links(tables: Tables, draft: Draft) -> None:
    links, ids, size = tables["links"], tables.ids("links"), tables.size("links", "p_nom")
    ports = [
        c for c in links.frame.columns if c[:3] == "bus" and c[3:].isdigit() and int(c[3:]) > 1
    ]
    multiport = np.any([np.zeros(len(ids), bool), *(links.texts(c) != "" for c in ports)], axis=0)
    live = links.flags("active", True) & ~multiport
    low, high = tables.typical("links", "p_min_pu", 0), tables.typical("links", "p_max_pu", 1)
    draft.add_links(
        min_flow_mw=np.where(low == 0, 0, low * size),
        max_flow_mw=np.where(high == 0, 0, high * size),
        scheduled_flow_mw=tables.typical("links", "p_set", 0),
        **_shared(tables, draft, "links") | {"in_service": live},
    )
    draft.leave_out("links with more than two ports", ids[multiport], "They are left out.")
    draft.leave_out(
        "the losses of links", ids[live & (tables.typical("links", "efficiency", 1) != 1)]
    )
    priced = tables.typical("links", "marginal_cost", 0) != 0
    draft.leave_out("the marginal cost of links", ids[live & priced])


def _name_the_rest(tables: Tables, draft: Draft) -> None:
    for kind, nominal in _NOMINAL.items():
        table, ids = tables[kind], tables.ids(kind)
        basis = f"{nominal}_opt" if table.numbers(f"{nominal}_opt", 0).any() else nominal
        extendable = ids[table.flags(f"{nominal}_extendable", False)]
        draft.leave_out(f"the expansion of {kind}", extendable, f"Their size is {basis}.")
        for what, neutral in _IGNORED.items():
            set_ = [table.numbers(name, value) != value for name, value in neutral.items()]
            draft.leave_out(f"{what} of {kind}", ids[np.any(set_, axis=0)])
    for kind, component in tables.network.components.items():
        if kind not in _READ | _LABELS:
            draft.leave_out(kind.replace("_", " "), tables[kind].index, "They are left out.")
        if kind not in _READ:
            continue
        for name, frame in getattr(component, "piecewise", {}).items():
            names = list(dict.fromkeys(frame.columns.get_level_values(0)))
            draft.leave_out(f"the piecewise {name} of {kind}", names)
        for name, frame in component.dynamic.items():
            is_result = str(component.defaults["status"].get(name)).startswith("Output")
            if not is_result and (kind, name) not in _FOLLOWED:
                hint = "One value stands for all periods." if (kind, name) in tables.used else ""
                draft.leave_out(f"the {name} series of {kind}", list(frame.columns), hint)
