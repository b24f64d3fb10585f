"""The conversion of pandapower's tables to a network."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....kernels.arrays import Floats
from ...impact import Impact
from ...phrases import a_few
from ...problems import Findings
from ..draft import Draft
from ..files import refusal
from .fields import name_the_rest
from .pandapower_tables import PandapowerTables, rating
from .transformers import UNRATED_MVA, add_transformers
from .users import add_shunts, add_users

_UNRATED_KA = 99999


def to_draft(net: Mapping[str, Any], findings: Findings, file: str = "pandapower network") -> Draft:
    if "sn_kva" in net or str(net.get("version")).startswith(("0.", "1.")):
        remedy = "Open it in a newer pandapower and save it again."
        raise refusal(file, "the network is from pandapower 1, in kW", remedy)
    tables = PandapowerTables(net, file)
    draft = Draft(file, findings, tables.base_mva)
    for add in (
        _add_buses, _add_lines, add_transformers, _add_impedances, _add_links, add_users,
        add_shunts, _name_unenforced_ratings, name_the_rest,
    ):  # fmt: skip
        add(tables, draft)
    return draft


def _name_unenforced_ratings(tables: PandapowerTables, draft: Draft) -> None:
    if not len(tables["poly_cost"]) + len(tables["pwl_cost"]):
        return
    for kind in ("line", "trafo", "trafo3w"):
        table = tables[kind]
        unset = np.isnan(table.numbers("max_loading_percent", np.nan))
        if len(ids := tables.ids(kind)[unset & table.flags("in_service", True)]):
            draft.warn(
                f"with no max_loading_percent, the dispatch keeps '{kind}' within 100%, where "
                f"pandapower's OPF has no limit ({a_few(ids)}). Set it to 0 for no limit.",
                Impact.TOTALS,
            )


def _add_buses(tables: PandapowerTables, draft: Draft) -> None:
    bus = tables["bus"]
    reference, holds = np.zeros((2, len(bus)), bool)
    voltage, angle = np.ones(len(bus)), np.zeros(len(bus))
    for kind in ("gen", "ext_grid"):
        units = tables[kind].where(tables[kind].flags("in_service", True))
        at = tables.joined_to[tables.positions(units, "bus")]
        holds[at], voltage[at] = True, units.numbers("vm_pu", 1)
        angle[at] = units.numbers("va_degree", 0)
        reference[at[units.flags("slack", kind == "ext_grid")]] = True
    x, y = _coordinates(tables)
    columns = {
        "id": tables.bus_id,
        "name": bus.texts("name"),
        "in_service": tables.bus_live,
        "is_reference": reference,
        "holds_voltage": holds,
        "area": np.where(bus.texts("zone") == "", "1", bus.texts("zone")),
        "zone": bus.texts("zone"),
        "base_kv": tables.bus_kv,
        "voltage": voltage,
        "angle_deg": angle,
        "min_voltage": bus.numbers("min_vm_pu", 0.9),
        "max_voltage": bus.numbers("max_vm_pu", 1.1),
        "x": x,
        "y": y,
    }
    kept = tables.joined_to == np.arange(len(bus))
    draft.add("buses", None, "", **{name: values[kept] for name, values in columns.items()})
    if not kept.all():
        pairs = tables.bus_id[~kept] + " into " + tables.bus_id[tables.joined_to[~kept]]
        draft.assume(f"buses that closed switches join are merged ({a_few(pairs)})")


def _coordinates(tables: PandapowerTables) -> Floats:
    bus, old = tables["bus"], tables["bus_geodata"]
    places = np.column_stack([old.numbers("x", np.nan), old.numbers("y", np.nan)])
    known = dict(zip(old.index.tolist(), places, strict=True))
    points = np.full((len(bus), 2), np.nan)
    for row, (index, geo) in enumerate(zip(bus.index.tolist(), bus.cells("geo"), strict=True)):
        try:
            points[row] = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
        except (ValueError, TypeError, KeyError, IndexError):  # only the map needs them
            points[row] = known.get(index, np.nan)
    return points.T


def _add_lines(tables: PandapowerTables, draft: Draft) -> None:
    line = tables["line"]
    kv, km = tables.kv(line, "from_bus"), line.numbers("length_km")
    circuits, ka = line.numbers("parallel", 1), line.numbers("max_i_ka", np.inf)
    base_ohm = kv**2 / tables.base_mva
    siemens = 2 * np.pi * tables.hertz * line.numbers("c_nf_per_km", 0) * 1e-9 * km * circuits
    nominal = len(line) > 1 and bool((km == 1).all())
    draft.add(
        "branches",
        id=tables.ids("line"),
        from_bus=tables.bus(line, "from_bus"),
        to_bus=tables.bus(line, "to_bus"),
        in_service=tables.connected(line, "l"),
        resistance=line.numbers("r_ohm_per_km") * km / circuits / base_ohm,
        reactance=line.numbers("x_ohm_per_km") * km / circuits / base_ohm,
        charging=siemens * base_ohm,
        rating_mw=rating(
            line, np.sqrt(3) * kv * ka * line.numbers("df", 1) * circuits, ka >= _UNRATED_KA
        ),
        length_km=np.nan if nominal else km,
        circuits=circuits,
    )
    if nominal:
        draft.assume("every line is 1 km long, so the lengths are taken as not given")


def _add_impedances(tables: PandapowerTables, draft: Draft) -> None:
    series, ids = tables["impedance"], tables.ids("impedance")
    scale, live = tables.base_mva / series.numbers("sn_mva"), series.flags("in_service", True)
    r, x, mva = series.numbers("rft_pu"), series.numbers("xft_pu"), series.numbers("sn_mva")
    draft.add(
        "branches",
        id=ids,
        from_bus=tables.bus(series, "from_bus"),
        to_bus=tables.bus(series, "to_bus"),
        in_service=live,
        resistance=r * scale,
        reactance=x * scale,
        charging=(series.numbers("bf_pu", 0) + series.numbers("bt_pu", 0)) / scale,
        rating_mw=np.where(np.isin(mva.round(6), UNRATED_MVA), np.inf, mva),
    )
    uneven = (series.numbers("rtf_pu", r) != r) | (series.numbers("xtf_pu", x) != x)
    uneven |= series.numbers("bf_pu", 0) != series.numbers("bt_pu", 0)
    draft.leave_out("the asymmetry of impedances", ids[live & uneven], impact=Impact.SOME_CHARGES)

    resistive = (tables["switch"].texts("et") == "b") & (tables["switch"].numbers("z_ohm", 0) > 0)
    switch = tables["switch"].where(resistive)
    # pandapower's default gives a switch twice as much resistance as reactance.
    x = switch.numbers("z_ohm") * tables.base_mva / tables.kv(switch) ** 2 / np.sqrt(5)
    draft.add(
        "branches",
        id=tables.ids("switch")[resistive],
        from_bus=tables.bus(switch),
        to_bus=tables.bus(switch, "element"),
        in_service=switch.flags("closed", True),
        resistance=2 * x,
        reactance=x,
    )


def _add_links(tables: PandapowerTables, draft: Draft) -> None:
    link, ids = tables["dcline"], tables.ids("dcline")
    flow, live = link.numbers("p_mw"), link.flags("in_service", True)
    limit = link.numbers("max_p_mw", np.abs(flow))
    draft.add_links(
        id=ids,
        from_bus=tables.bus(link, "from_bus"),
        to_bus=tables.bus(link, "to_bus"),
        in_service=live,
        scheduled_flow_mw=flow,
        min_flow_mw=link.numbers("min_p_mw", np.where(flow < 0, -limit, 0)),
        max_flow_mw=np.where(flow < 0, 0, limit),
    )
    if len(idle := ids[live & (flow == 0) & (limit > 0)]):
        draft.warn(
            f"links with a p_mw of 0 can carry power from their from_bus ({a_few(idle)}). "
            "pandapower's OPF may turn them round: give p_mw a sign."
        )
    if len(unrated := ids[live & np.isnan(link.numbers("max_p_mw", np.nan))]):
        draft.assume(f"links with no rating are limited to their schedule ({a_few(unrated)})")
