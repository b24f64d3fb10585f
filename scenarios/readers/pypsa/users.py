"""PyPSA's generators and loads, with their series."""

import numpy as np

from ...network import Cost
from ...phrases import a_few
from ..draft import Draft
from .tables import Tables


def add_loads(tables: Tables, draft: Draft) -> None:
    loads, ids = tables["loads"], tables.ids("loads")
    live, sign = loads.flags("active", True), -loads.numbers("sign", -1)
    draft.add(
        "loads",
        id=ids[live],
        bus=loads.texts("bus")[live],
        mw=(sign * tables.typical("loads", "p_set", 0))[live],
        mvar=(sign * tables.typical("loads", "q_set", 0))[live],
    )
    has, mw = tables.varying("loads", "p_set")
    if (has & live).any():
        draft.series["load"] = tables.series(ids[has & live], (mw * sign[has])[:, live[has]])


def add_generators(tables: Tables, draft: Draft) -> None:
    units, ids = tables["generators"], tables.ids("generators")
    live, sign = units.flags("active", True), units.numbers("sign", 1)
    size = tables.size("generators", "p_nom") * sign
    limited, available = tables.varying("generators", "p_max_pu")
    fixed, output = tables.varying("generators", "p_set")
    high = tables.typical("generators", "p_max_pu", 1, np.max)
    high = np.where(limited & (sign > 0), np.maximum(high, 1), high)
    low = tables.typical("generators", "p_min_pu", 0, np.min)
    low, high = (np.where(share == 0, 0, share * size) for share in (low, high))
    set_mw = tables.typical("generators", "p_set", np.nan) * sign
    linear = tables.typical("generators", "marginal_cost", 0) / sign
    quadratic = tables.typical("generators", "marginal_cost_quadratic", 0) / sign**2
    # Set points and no cost at all make a power flow case.
    priced = linear.any() or quadratic.any() or not np.nan_to_num(set_mw).any()
    buses = tables["buses"]
    voltage = dict(zip(buses.index.tolist(), buses.numbers("v_mag_pu_set", 1), strict=True))
    draft.add(
        "generators",
        id=ids,
        name=units.index,
        bus=units.texts("bus"),
        in_service=live,
        technology=units.texts("carrier"),
        capacity_mw=np.where(sign > 0, high, low),
        minimum_mw=np.where(sign > 0, low, high),
        output_mw=np.nan_to_num(set_mw),
        output_mvar=tables.typical("generators", "q_set", 0) * sign,
        voltage=[voltage.get(bus, 1) for bus in units.texts("bus").tolist()],
        cost=[
            Cost(0.0, *terms) if priced else None
            for terms in zip(linear.tolist(), quadratic.tolist(), strict=True)
        ],
    )
    for name, has, keep, mw in (
        ("availability", limited, live & (sign > 0), available * size[limited]),
        ("output", fixed, live, output * sign[fixed]),
    ):
        if (has & keep).any():
            draft.series[name] = tables.series(ids[has & keep] + "_mw", mw[:, keep[has]])
    draft.leave_out("the p_max_pu series of units that withdraw", ids[limited & (sign < 0)])
    if priced and len(free := ids[live & ~fixed & ~np.isnan(set_mw)]):
        draft.assume(f"a constant p_set holds only in `given` mode ({a_few(free)})")
