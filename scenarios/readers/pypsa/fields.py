"""Every input attribute of PyPSA 1.0 to 1.4, from its `component_attrs` tables."""

from typing import Any

import numpy as np

from ....kernels.arrays import Flags, Texts
from ...impact import Impact
from ..coverage import Coverage, differs
from ..draft import Draft
from .pypsa_tables import NOMINAL, SOLVE_IT, PypsaTables


def _sized(nominal: str) -> str:
    return " name active " + " ".join(
        nominal + end for end in ("", "_extendable", "_min", "_max", "_set")
    )


_INVESTMENT = " capital_cost overnight_cost discount_rate fom_cost lifetime"
_SWITCHING = {f"ramp_limit_{kind}": 1.0 for kind in ("start_up", "shut_down")}
_RAMPS = {"ramp limits": {f"ramp_limit_{kind}": np.nan for kind in ("up", "down")} | _SWITCHING}
_MAINTENANCE = {"maintenance": {"maintainable": 0.0}}
# These act only through one that is named in a warning: a ramp limit, maintenance or expansion.
_DEPENDENT = " build_year p_init maintenance_duration maintenance_pu maintenance_events p_nom_mod"
_COMMITMENT = " start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time"
_PASSIVE = "bus0 bus1 type x r b s_max_pu num_parallel v_ang_max" + _sized("s_nom") + _INVESTMENT
_STORED = {"the sign": {"sign": 1.0}, "the cost of holding energy": {"marginal_cost_storage": 0.0}}
_QUADRATIC = {"the quadratic cost": {"marginal_cost_quadratic": 0.0}}
_CONDUCTANCE = {"the shunt conductance": {"g": 0.0}}

FIELDS = {
    "buses": Coverage(
        "name v_nom x y carrier v_mag_pu_set v_mag_pu_min v_mag_pu_max", "type unit location"
    ),
    "lines": Coverage(
        _PASSIVE + " length", "carrier build_year s_nom_mod terrain_factor v_ang_min", _CONDUCTANCE
    ),
    "transformers": Coverage(
        _PASSIVE + " tap_ratio tap_side tap_position phase_shift phase_shift_min phase_shift_max",
        "model build_year s_nom_mod v_ang_min",
        _CONDUCTANCE,
    ),
    "links": Coverage(
        "bus0 bus1 efficiency p_set p_min_pu p_max_pu marginal_cost marginal_cost_quadratic length"
        + _sized("p_nom")
        + _INVESTMENT,
        "type carrier terrain_factor cyclic_delay up_time_before down_time_before"
        + _DEPENDENT
        + _COMMITMENT,
        {"unit commitment": {"committable": 0}, "delays": {"delay": 0}} | _RAMPS | _MAINTENANCE,
    ),
    "generators": Coverage(
        "bus control carrier sign p_min_pu p_max_pu p_set q_set marginal_cost committable "
        "marginal_cost_quadratic up_time_before down_time_before e_sum_min e_sum_max efficiency "
        "ramp_limit_up ramp_limit_down" + _sized("p_nom") + _COMMITMENT,
        "type weight" + _DEPENDENT + _INVESTMENT,
        {"ramp limits at a start or stop": _SWITCHING} | _MAINTENANCE,
    ),
    "storage_units": Coverage(
        "bus carrier p_min_pu p_max_pu p_set q_set marginal_cost max_hours inflow standing_loss "
        "efficiency_store efficiency_dispatch state_of_charge_initial cyclic_state_of_charge"
        + _sized("p_nom"),
        "type control build_year p_nom_mod state_of_charge_initial_per_period "
        "cyclic_state_of_charge_per_period" + _INVESTMENT,
        {
            "set points": {
                f"{n}_set": np.nan for n in ("p_dispatch", "p_store", "state_of_charge")
            },
            "the cost of spill": {"spill_cost": 0.0},
        }
        | _STORED
        | _QUADRATIC,
    ),
    "stores": Coverage(
        "bus carrier e_min_pu e_max_pu e_initial e_cyclic p_set q_set standing_loss marginal_cost"
        + _sized("e_nom"),
        "type build_year e_nom_mod e_initial_per_period e_cyclic_per_period" + _INVESTMENT,
        {"set points": {"e_set": np.nan}} | _STORED | _QUADRATIC,
    ),
    "loads": Coverage("name active bus p_set q_set sign", "carrier type"),
    "shunt_impedances": Coverage("name active bus g b sign"),
}
# Types are applied by PyPSA itself, and a carrier's attributes act only in global constraints.
# Any other kind of component is named in a warning, whole.
LABELS = {"carriers", "line_types", "transformer_types", "shapes", "sub_networks"}
_NAMED_ELSEWHERE = {"global_constraints", "processes"}
# These can move an element's whole MW, so a dispatch is refused if the element is large.
_WEIGHTY = {"unit commitment", "delays", "set points", "the sign", "maintenance"}
_FOR_AC = {"the shunt conductance", "q_set", "v_mag_pu_set"}


def unlisted_inputs(kind: str, component: Any) -> list[str]:
    """Return the input attributes of the installed PyPSA that `FIELDS` does not know."""
    inputs = component.defaults.index[component.defaults["status"].str.startswith("Input")]
    # The attributes of further ports end in their number, and such links are named as a whole.
    known = FIELDS[kind].listed | {"bus"}
    return [name for name in inputs if name not in known and name.rstrip("0123456789") not in known]


def name_the_rest(tables: PypsaTables, draft: Draft, *, as_solved: bool) -> None:
    """Warn of what else is set. A solution has heeded all of it, but for the AC model's data."""
    for kind, component in tables.network.components.items():
        if kind in FIELDS:
            _name_attributes(tables, draft, kind, component, as_solved)
            _name_series(tables, draft, kind, component, as_solved)
        elif kind not in LABELS | _NAMED_ELSEWHERE:
            names = tables[kind].index[tables[kind].flags("active", True)]
            draft.leave_out(
                kind.replace("_", " "), names, "These components are left out.", Impact.TOTALS
            )


def _mw(tables: PypsaTables, kind: str, ids: Texts) -> float:
    """Return the size of some elements, taking a store to empty in a day."""
    size = np.abs(tables.size(kind)[np.isin(tables.ids(kind), ids)]).sum()
    return float(size) / (24 if kind == "stores" else 1)


def _name_attributes(
    tables: PypsaTables, draft: Draft, kind: str, component: Any, solved: bool
) -> None:
    table, words = tables[kind], kind.replace("_", " ")
    ids, live = tables.ids(kind), table.flags("active", True)

    def is_set(name: str, neutral: float) -> Flags:
        frame = component.dynamic.get(name)
        varies = [] if frame is None else frame.columns[differs(frame.values, neutral).any(axis=0)]
        has_series: Flags = table.frame.index.isin(varies)
        return differs(table.numbers(name, np.nan), neutral) | has_series

    for what, neutral in FIELDS[kind].warned.items():
        found = {name: live & is_set(name, value) for name, value in neutral.items()}
        hint = f"See {', '.join(name for name, rows in found.items() if rows.any())}."
        names, whole = ids[np.any(list(found.values()), axis=0)], f"{what} of {words}"
        if what in _FOR_AC:
            draft.leave_out(whole, names, hint, Impact.AC_ONLY)
        elif what in _WEIGHTY and not solved:
            draft.approximate(whole, names, _mw(tables, kind, names), hint, SOLVE_IT)
        elif not solved:
            draft.leave_out(whole, names, hint)
    for name in unlisted_inputs(kind, component):
        values = table.frame.get(name)
        if values is not None:
            changed = values.notna() & (values != component.defaults["default"][name])
            draft.leave_out(f"the {name} of {words}", ids[live & changed.to_numpy()])


def _name_series(
    tables: PypsaTables, draft: Draft, kind: str, component: Any, solved: bool
) -> None:
    words, fields = kind.replace("_", " "), FIELDS[kind]
    for name, frame in getattr(component, "piecewise", {}).items():
        names = tables.ids(kind)[tables[kind].frame.index.isin(frame.columns.get_level_values(0))]
        mw = _mw(tables, kind, names) if kind in NOMINAL else 0.0
        draft.approximate(f"the piecewise {name} of {words}", names, mw, "", SOLVE_IT)
    for name, frame in component.dynamic.items():
        what, hint = f"the {name} series of {words}", "One value stands for all periods."
        is_input = str(component.defaults["status"].get(name)).startswith("Input")
        flattened = tables.flattened.get((kind, name), np.array([], np.str_))
        if is_input and name not in fields.listed:
            draft.leave_out(what, list(frame.columns))
        elif name in _FOR_AC:
            draft.leave_out(what, flattened, hint, Impact.AC_ONLY)
        elif len(flattened) and not solved:
            series = tables.by_snapshot(kind, name, 0)[:, np.isin(tables.ids(kind), flattened)]
            spread = np.abs(series - series.mean(axis=0)).mean(axis=0) / np.abs(series).max(axis=0)
            mw = spread.mean() * _mw(tables, kind, flattened) if kind in NOMINAL else 0.0
            draft.approximate(what, flattened, mw, hint, SOLVE_IT)
