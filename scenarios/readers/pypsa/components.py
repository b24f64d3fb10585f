"""From a PyPSA network's components to a network."""

from typing import Any

import numpy as np

from ....kernels.arrays import Flags
from ...problems import Findings
from ..draft import Draft
from .branches import add_lines, add_links, add_transformers
from .fields import name_the_rest
from .solution import add_solution
from .storage import add_storage_units, add_stores, find_linked_stores
from .tables import Tables
from .users import add_generators, add_loads, slack_units

_BASE_MVA = 100.0  # PyPSA's own per-unit values are on 1 MVA


def to_draft(network: Any, findings: Findings, file: str = "PyPSA network") -> Draft:
    tables, draft = Tables(network, file), Draft(file, findings, _BASE_MVA)
    linked, is_slack = find_linked_stores(tables), slack_units(tables)
    _add_buses(tables, draft, is_slack)
    for add in (add_loads, add_lines, add_transformers, add_links):
        add(tables, draft)
    add_generators(tables, draft, is_slack)
    add_storage_units(tables, draft)
    add_stores(tables, draft, linked)
    add_solution(tables, draft, linked)
    name_the_rest(tables, draft)
    return draft


def _add_buses(tables: Tables, draft: Draft, is_slack: Flags) -> None:
    buses, units = tables["buses"], tables["generators"]
    reference = np.isin(buses.index, units.texts("bus")[is_slack])
    units = units.where(units.flags("active", True))
    controlled = units.texts("bus")[np.isin(units.texts("control"), ("PV", "Slack"))]
    placed = buses.numbers("x", 0).any() or buses.numbers("y", 0).any()
    low, high = buses.numbers("v_mag_pu_min", 0), buses.numbers("v_mag_pu_max", np.inf)
    draft.add(
        "buses",
        id=buses.index,
        in_service=tables.live("buses"),
        is_reference=reference,
        holds_voltage=reference | np.isin(buses.index, controlled),
        area=np.where(buses.texts("country") == "", "1", buses.texts("country")),
        zone=buses.texts("country"),
        base_kv=buses.numbers("v_nom", 1),
        voltage=tables.typical("buses", "v_mag_pu_set", 1),
        min_voltage=np.where(low > 0, low, 0.9),
        max_voltage=np.where(high < np.inf, high, 1.1),
        x=buses.numbers("x", 0) if placed else np.nan,
        y=buses.numbers("y", 0) if placed else np.nan,
    )
    others = buses.index[tables.live("buses") & ~np.isin(buses.texts("carrier"), ("AC", "DC", ""))]
    draft.leave_out("energy carriers other than AC and DC", others, "These buses are taken as AC.")

    shunts = tables["shunt_impedances"]
    shunts = shunts.where(shunts.flags("active", True))
    kv = dict(zip(buses.index.tolist(), buses.numbers("v_nom", 1), strict=True))
    to_mw = np.array([kv.get(bus, 1.0) for bus in shunts.texts("bus").tolist()]) ** 2
    to_mw *= -shunts.numbers("sign", -1)
    mw, mvar = shunts.numbers("g", 0) * to_mw, shunts.numbers("b", 0) * to_mw
    draft.add("shunts", id=shunts.index, bus=shunts.texts("bus"), mw=mw, mvar=mvar)
