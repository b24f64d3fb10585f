"""pandapower: its DC OPF takes one period at a time."""

import numpy as np
import pandapower

from ..case import Case, Floats, Stopwatch

KV = 100.0  # any voltage serves, as the impedances are converted with it


def dispatch(case: Case, watch: Stopwatch) -> Floats:
    net = _network(case)
    output = np.empty_like(case.offer_low)
    with watch:
        for period in range(case.n_periods):
            net.load["p_mw"] = case.demand[period]
            net.sgen["min_p_mw"] = case.offer_low[period]
            net.sgen["max_p_mw"] = case.offer_high[period]
            pandapower.rundcopp(net, check_connectivity=False)
            output[period] = net.res_sgen["p_mw"]
    return output


def _network(case: Case) -> pandapower.pandapowerNet:
    net = pandapower.create_empty_network(sn_mva=case.base_mva)
    buses = pandapower.create_buses(net, case.n_buses, KV)
    for bus in case.reference:
        pandapower.create_ext_grid(net, bus, min_p_mw=0, max_p_mw=0)

    rated = np.isfinite(case.rating)
    rating = np.where(rated, case.rating, case.base_mva)
    loading = np.where(rated, 100.0, 0.0)  # zero is no limit
    line = ~case.is_link & (case.shift_rad == 0)
    pandapower.create_lines_from_parameters(
        net,
        case.from_bus[line],
        case.to_bus[line],
        length_km=1,
        r_ohm_per_km=0,
        x_ohm_per_km=case.reactance[line] * KV**2 / case.base_mva,
        c_nf_per_km=0,
        max_i_ka=rating[line] / (np.sqrt(3) * KV),
        max_loading_percent=loading[line],
    )
    for shifter in np.flatnonzero(case.shift_rad):
        pandapower.create_transformer_from_parameters(
            net,
            case.from_bus[shifter],
            case.to_bus[shifter],
            sn_mva=rating[shifter],
            vn_hv_kv=KV,
            vn_lv_kv=KV,
            vkr_percent=0,
            vk_percent=100 * case.reactance[shifter] * rating[shifter] / case.base_mva,
            pfe_kw=0,
            i0_percent=0,
            shift_degree=np.degrees(case.shift_rad[shifter]),
            max_loading_percent=loading[shifter],
        )
    for link in np.flatnonzero(case.is_link):
        ends = case.from_bus[link], case.to_bus[link]
        for start, end in (ends, ends[::-1]):  # a DC line carries power one way
            pandapower.create_dcline(net, start, end, 1, 0, 0, 1, 1, max_p_mw=rating[link])

    pandapower.create_loads(net, buses, 0.0, controllable=False)
    offers = pandapower.create_sgens(net, case.offer_bus, 0.0, controllable=True)
    pandapower.create_poly_costs(
        net, offers, "sgen", case.offer_linear, cp2_eur_per_mw2=case.offer_quadratic
    )
    return net
