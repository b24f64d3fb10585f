"""Every input of pandapower, from its `network_structure` and `network_schema`."""

import re

import numpy as np
import pandas as pd

from ....kernels.arrays import Texts
from ...impact import Impact
from ...phrases import a_few
from ..coverage import Coverage, differs
from ..draft import Draft
from .pandapower_tables import PandapowerTables
from .profiles import FOLLOWERS

_ELEMENT = "name in_service "
_LIMITS = " min_p_mw max_p_mw min_q_mvar max_q_mvar"
_PHASES = "bus scaling p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar"
_PHASE_SIZES = "sn_mva sn_a_mva sn_b_mva sn_c_mva current_source"
_TAPS = (
    " tap_side tap_neutral tap_pos tap_step_percent tap_step_degree tap_changer_type"
    " tap_phase_shifter tap_dependency_table id_characteristic_table"
    " i0_percent max_loading_percent"
)
_TRANSFORMER_LABELS = "std_type vector_group tap_min tap_max "
_CURVES = "id_q_capability_characteristic curve_style "
_CAPABILITY = {"capability curves": {"reactive_capability_curve": 0.0}}
_TRANSFORMER = {
    "the iron losses": {"pfe_kw": 0.0},
    "pandapower 2's impedance by tap position": {"tap_dependent_impedance": 0.0},
}
_SHARES = "z_p i_p z_q i_q z i"
# Inputs of short-circuit, three-phase and thermal studies, and of the distributed slack, have no
# effect unless `user_pf_options` asks for them, and a warning names those options.
FIELDS = {
    "bus": Coverage(_ELEMENT + "vn_kv zone geo min_vm_pu max_vm_pu", "type"),
    "line": Coverage(
        _ELEMENT + "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km max_i_ka df "
        "parallel max_loading_percent",
        "std_type type geo r0_ohm_per_km x0_ohm_per_km c0_nf_per_km g0_us_per_km endtemp_degree "
        "alpha temperature_degree_celsius tdpf wind_speed_m_per_s wind_angle_degree "
        "conductor_outer_diameter_m air_temperature_degree_celsius emissivity solar_absorptivity "
        "reference_temperature_degree_celsius solar_radiation_w_per_sq_m r_theta_kelvin_per_mw "
        "mc_joule_per_m_k",
        {"the shunt conductance": {"g_us_per_km": 0}},
    ),
    "trafo": Coverage(
        _ELEMENT + "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent shift_degree "
        "parallel df leakage_resistance_ratio_hv leakage_reactance_ratio_hv tap2_side tap2_neutral "
        "tap2_pos tap2_step_percent tap2_step_degree tap2_changer_type tap2_phase_shifter" + _TAPS,
        _TRANSFORMER_LABELS + "tap2_min tap2_max vk0_percent vkr0_percent mag0_percent mag0_rx "
        "si0_hv_partial oltc power_station_unit xn_ohm rn_ohm pt_percent",
        _TRANSFORMER,
    ),
    "trafo3w": Coverage(
        _ELEMENT + "hv_bus mv_bus lv_bus sn_hv_mva sn_mv_mva sn_lv_mva vn_hv_kv vn_mv_kv vn_lv_kv "
        "vk_hv_percent vk_mv_percent vk_lv_percent vkr_hv_percent vkr_mv_percent vkr_lv_percent "
        "shift_mv_degree shift_lv_degree tap_at_star_point loss_side" + _TAPS,
        _TRANSFORMER_LABELS + "vk0_x vkr0_x vk0_hv_percent vk0_mv_percent vk0_lv_percent "
        "vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent",
        _TRANSFORMER,
    ),
    "impedance": Coverage(
        _ELEMENT + "from_bus to_bus rft_pu xft_pu rtf_pu xtf_pu bf_pu bt_pu sn_mva",
        "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
        {"the shunt conductance": {"gf_pu": 0, "gt_pu": 0}},
    ),
    "switch": Coverage("name bus element et closed z_ohm", "type in_ka"),
    "dcline": Coverage(
        _ELEMENT + "from_bus to_bus p_mw min_p_mw max_p_mw",
        "",
        {
            "the losses": {"loss_percent": 0, "loss_mw": 0},
            "the voltage control": {"vm_from_pu": 1, "vm_to_pu": 1}
            | {f"{end}_q_{side}_mvar": 0 for end in ("min", "max") for side in ("from", "to")},
        },
    ),
    "ext_grid": Coverage(
        _ELEMENT + "bus vm_pu va_degree controllable" + _LIMITS,
        "slack_weight s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max x0x_max",
    ),
    "gen": Coverage(
        _ELEMENT + "bus p_mw vm_pu scaling slack controllable type" + _LIMITS,
        _CURVES + "sn_mva slack_weight vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo "
        "pg_percent",
        _CAPABILITY | {"the voltage limits": {"min_vm_pu": 0, "max_vm_pu": 2}},
    ),
    "sgen": Coverage(
        _ELEMENT + "bus p_mw q_mvar scaling controllable type" + _LIMITS,
        _CURVES + "sn_mva current_source k rx generator_type lrc_pu max_ik_ka kappa",
        _CAPABILITY,
    ),
    "asymmetric_sgen": Coverage(_ELEMENT + "type " + _PHASES, _PHASE_SIZES),
    "asymmetric_load": Coverage(_ELEMENT + _PHASES, "type " + _PHASE_SIZES),
    "load": Coverage(
        _ELEMENT + "bus p_mw q_mvar scaling controllable" + _LIMITS,
        "sn_mva type zone",
        {"the change with voltage": {f"const_{share}_percent": 0 for share in _SHARES.split()}},
    ),
    "motor": Coverage(
        _ELEMENT + "bus pn_mech_mw loading_percent cos_phi efficiency_percent scaling",
        "cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    ),
    "storage": Coverage(
        _ELEMENT + "bus p_mw q_mvar scaling controllable" + _LIMITS,
        "sn_mva type soc_percent min_e_mwh max_e_mwh",
    ),
    "ward": Coverage(_ELEMENT + "bus ps_mw qs_mvar pz_mw qz_mvar"),
    "xward": Coverage(
        _ELEMENT + "bus ps_mw qs_mvar pz_mw qz_mvar",
        "slack_weight",
        {"the voltage source": dict.fromkeys(("r_ohm", "x_ohm", "vm_pu"), np.nan)},
    ),
    "shunt": Coverage(
        _ELEMENT + "bus p_mw q_mvar vn_kv step",
        "max_step id_characteristic_table",
        {"the step tables": {"step_dependency_table": 0}},
    ),
    "poly_cost": Coverage(
        "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
        "redispatch_up_eur_per_mw redispatch_down_eur_per_mw",
        {"the reactive part": {"cq0_eur": 0, "cq1_eur_per_mvar": 0, "cq2_eur_per_mvar2": 0}},
    ),
    "pwl_cost": Coverage("element et power_type points"),
}
# Any table that is neither above nor here is named in a warning, if it has a row in service.
_OTHERS = re.compile(
    r"_|res_|.*geodata|measurement|group|substation|loadcases|output_writer|trafo_characteristic_table"
)


def _name_table(kind: str, rows: Texts, draft: Draft) -> None:
    what = f"the table '{kind}'"
    if kind.startswith("vsc"):  # whatever a DC grid carries would go round it
        remedy = "Write each point-to-point link as a dcline."
        draft.approximate(what, rows, np.inf, "", remedy, even_given=True)
    else:
        impact = Impact.AC_ONLY if kind in ("svc", "ssc") else Impact.SOME_CHARGES
        draft.leave_out(what, rows, impact=impact)


def name_the_rest(tables: PandapowerTables, draft: Draft) -> None:
    for kind, frame in tables.net.items():
        if not isinstance(frame, pd.DataFrame) or _OTHERS.match(kind):
            continue
        table = tables[kind]
        live = table.flags("in_service", True)
        if kind not in FIELDS:
            _name_table(kind, table.index[live], draft)
            continue
        for what, neutral in FIELDS[kind].warned.items():
            is_set = {n: live & differs(table.numbers(n, np.nan), v) for n, v in neutral.items()}
            columns = ", ".join(name for name, rows in is_set.items() if rows.any())
            ids = tables.ids(kind)[np.any(list(is_set.values()), axis=0)]
            if what == "the losses":
                most = table.numbers("max_p_mw", np.abs(table.numbers("p_mw", 0)))
                loss = table.numbers("loss_mw", 0) + table.numbers("loss_percent", 0) / 100 * most
                draft.leave_out_losses(
                    f"{what} of '{kind}'", ids, np.nansum(loss[live]), f"See {columns}."
                )
            else:
                impact = Impact.SOME_CHARGES if "tap position" in what else Impact.AC_ONLY
                draft.leave_out(f"{what} of '{kind}'", ids, f"See {columns}.", impact)
        listed = FIELDS[kind].listed | ({"profile"} if kind in FOLLOWERS else set())
        if unknown := [str(c) for c in frame if c not in listed and frame[c].notna().any()]:
            draft.assume(f"other columns of '{kind}' have no effect ({a_few(unknown)})")
    if isinstance(options := tables.net.get("user_pf_options"), dict):
        hint = "pandapower's defaults apply."
        draft.leave_out("the options in user_pf_options", list(map(str, options)), hint)
