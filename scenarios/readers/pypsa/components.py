"""The conversion of PyPSA's components to a network."""

from typing import Any

import numpy as np

from ....kernels.arrays import Flags
from ...impact import Impact
from ...phrases import a_few
from ...problems import Findings
from ..draft import Draft
from .branches import add_lines, add_links, add_transformers
from .copies import single_period
from .fields import name_the_rest
from .pypsa_tables import PypsaTables
from .sectors import grid_alone
from .solution import add_solution, counts_shunts, has_results
from .storage import add_storage_units, add_stores, find_linked_stores
from .unheeded import name_unheeded
from .users import add_generators, add_loads, slack_units

_BASE_MVA = 100.0  # PyPSA's own per-unit values are on 1 MVA


def to_draft(
    network: Any, findings: Findings, file: str = "PyPSA network", *, is_given: bool = False
) -> Draft:
    """Read the network; as its results leave it, if it has some and the study `is_given` them."""
    whole, draft = PypsaTables(single_period(network, file), file), Draft(file, findings, _BASE_MVA)
    is_solved = has_results(whole, draft)
    as_solved = is_solved and (is_given or not whole.has_costs)
    network = grid_alone(whole, draft, as_solved=as_solved)
    tables = whole if network is whole.network else PypsaTables(network, file)
    tables.hidden.clear()  # or the links of storage plants would not be found again
    linked, is_slack = find_linked_stores(tables), slack_units(tables)
    _add_buses(tables, draft, is_slack)
    _add_shunts(tables, draft, as_solved)
    for add in (add_loads, add_lines, add_transformers, add_links):
        add(tables, draft)
    add_generators(tables, draft, is_slack)
    add_storage_units(tables, draft)
    add_stores(tables, draft, linked)
    if as_solved or (is_solved and network is whole.network):
        add_solution(tables, draft, linked, with_flows=as_solved)
    if not as_solved:
        name_unheeded(tables, draft)
    name_the_rest(tables, draft, as_solved=as_solved)
    return draft


def _add_buses(tables: PypsaTables, draft: Draft, is_slack: Flags) -> None:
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
    hint = "These buses are taken as AC."
    draft.leave_out("energy carriers other than AC and DC", others, hint, Impact.SOME_CHARGES)


def _add_shunts(tables: PypsaTables, draft: Draft, as_solved: bool) -> None:
    buses, shunts = tables["buses"], tables["shunt_impedances"]
    shunts = shunts.where(shunts.flags("active", True))
    kv = dict(zip(buses.index.tolist(), buses.numbers("v_nom", 1), strict=True))
    to_mw = np.array([kv.get(bus, 1.0) for bus in shunts.texts("bus").tolist()]) ** 2
    to_mw *= -shunts.numbers("sign", -1)
    mw, mvar = shunts.numbers("g", 0) * to_mw, shunts.numbers("b", 0) * to_mw
    names = a_few(shunts.index[mw != 0])
    if mw.any() and as_solved and not counts_shunts(tables, float(mw.sum())):
        draft.assume(f"shunts draw no MW, as in the results of PyPSA's optimiser ({names})")
        mw = np.zeros_like(mw)
    elif mw.any() and not as_solved and tables.has_costs:
        draft.warn(
            f"shunts draw {mw.sum():,.4g} MW ({names}), as in PyPSA's power flow. PyPSA's "
            "optimiser ignores shunts: set their g to 0 to get its cost.",
            Impact.TOTALS,
        )
    draft.add("shunts", id=shunts.index, bus=shunts.texts("bus"), mw=mw, mvar=mvar)
