"""Every input attribute of PyPSA 1.0 to 1.4, from its `component_attrs` tables."""

from typing import Any

import numpy as np

from ....kernels.arrays import Flags
from ..coverage import Coverage, differs
from ..draft import Draft
from .tables import NOMINAL, Tables


def _sized(nominal: str) -> str:
    return " name active " + " ".join(
        nominal + end for end in ("", "_extendable", "_min", "_max", "_set")
    )


_INVESTMENT = " capital_cost overnight_cost discount_rate fom_cost lifetime"
_RAMPS = {
    "ramp limits": {f"ramp_limit_{kind}": np.nan for kind in ("up", "down")}
    | {f"ramp_limit_{kind}": 1.0 for kind in ("start_up", "shut_down")}
}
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
        "bus0 bus1 efficiency p_set p_min_pu p_max_pu marginal_cost length"
        + _sized("p_nom")
        + _INVESTMENT,
        "type carrier terrain_factor cyclic_delay up_time_before down_time_before"
        + _DEPENDENT
        + _COMMITMENT,
        {"unit commitment": {"committable": 0}, "delays": {"delay": 0}}
        | _QUADRATIC
        | _RAMPS
        | _MAINTENANCE,
    ),
    "generators": Coverage(
        "bus control carrier sign p_min_pu p_max_pu p_set q_set marginal_cost committable "
        "marginal_cost_quadratic up_time_before down_time_before" + _sized("p_nom") + _COMMITMENT,
        "type efficiency weight" + _DEPENDENT + _INVESTMENT,  # efficiency: in global constraints
        {"energy limits": {"e_sum_min": -np.inf, "e_sum_max": np.inf}} | _RAMPS | _MAINTENANCE,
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


def unlisted_inputs(kind: str, component: Any) -> list[str]:
    """Return the input attributes of the installed PyPSA that `FIELDS` does not know."""
    inputs = component.defaults.index[component.defaults["status"].str.startswith("Input")]
    # The attributes of further ports end in their number, and such links are named as a whole.
    known = FIELDS[kind].listed | {"bus"}
    return [name for name in inputs if name not in known and name.rstrip("0123456789") not in known]


def name_the_rest(tables: Tables, draft: Draft) -> None:
    for kind, component in tables.network.components.items():
        if kind in FIELDS:
            _name_attributes(tables, draft, kind, component)
            _name_series(tables, draft, kind, component)
        elif kind not in LABELS:
            names = tables[kind].index[tables[kind].flags("active", True)]
            draft.leave_out(kind.replace("_", " "), names, "They are left out.")


def _name_attributes(tables: Tables, draft: Draft, kind: str, component: Any) -> None:
    table, words = tables[kind], kind.replace("_", " ")
    ids, live = tables.ids(kind), table.flags("active", True)

    def is_set(name: str, neutral: float) -> Flags:
        frame = component.dynamic.get(name)
        varies = [] if frame is None else frame.columns[differs(frame.values, neutral).any(axis=0)]
        has_series: Flags = table.frame.index.isin(varies)
        return differs(table.numbers(name, np.nan), neutral) | has_series

    for what, neutral in FIELDS[kind].warned.items():
        found = {name: live & is_set(name, value) for name, value in neutral.items()}
        hint = f"It is set by {', '.join(name for name, rows in found.items() if rows.any())}."
        draft.leave_out(f"{what} of {words}", ids[np.any(list(found.values()), axis=0)], hint)
    for name in unlisted_inputs(kind, component):
        values = table.frame.get(name)
        if values is not None:
            changed = values.notna() & (values != component.defaults["default"][name])
            draft.leave_out(f"the {name} of {words}", ids[live & changed.to_numpy()])
    if kind in NOMINAL:
        basis = NOMINAL[kind] + ("_opt" if tables.is_optimised(kind) else "")
        extendable = ids[live & table.flags(f"{NOMINAL[kind]}_extendable", False)]
        draft.leave_out(f"the expansion of {words}", extendable, f"Their size is {basis}.")


def _name_series(tables: Tables, draft: Draft, kind: str, component: Any) -> None:
    words, fields = kind.replace("_", " "), FIELDS[kind]
    for name, frame in getattr(component, "piecewise", {}).items():
        names = list(dict.fromkeys(frame.columns.get_level_values(0)))
        draft.leave_out(f"the piecewise {name} of {words}", names)
    for name, frame in component.dynamic.items():
        is_input = str(component.defaults["status"].get(name)).startswith("Input")
        if is_input and name not in fields.listed:
            draft.leave_out(f"the {name} series of {words}", list(frame.columns))
        elif (flattened := tables.flattened.get((kind, name))) is not None:
            hint = "One value stands for all periods."
            draft.leave_out(f"the {name} series of {words}", flattened, hint)
