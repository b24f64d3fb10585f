"""PyPSA's lines, transformers and links."""

from typing import Any

import numpy as np

from ....kernels.arrays import Flags, Floats
from ...impact import Impact
from ...phrases import a_few
from ..draft import Draft
from ..elements import Elements
from .pypsa_tables import SOLVE_IT, PypsaTables, scaled


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _cost_per_mw(table: Elements) -> Floats:
    """Return PyPSA's `periodized_cost` for one year."""
    overnight, life = table.numbers("overnight_cost", np.nan), table.numbers("lifetime", np.inf)
    rate = table.numbers("discount_rate", np.nan)
    cause = "has an overnight_cost and no discount_rate"
    table.refuse(~np.isnan(overnight) & np.isnan(rate), "discount_rate", cause, "Give one.")
    annuity = np.where(rate == 0, 1 / life, rate / (1 - (1 + rate) ** -life))
    capital = np.where(np.isnan(overnight), table.numbers("capital_cost", 0), overnight * annuity)
    return capital + table.numbers("fom_cost", 0)


def _shared(tables: PypsaTables, draft: Draft, kind: str) -> dict[str, Any]:
    """Return the columns that lines, transformers and links have in common."""
    table, ids = tables[kind], tables.ids(kind)
    cost = _cost_per_mw(table) * tables.size(kind)
    costed = (cost > 0) & np.isfinite(cost)
    if costed.any():
        draft.assume(
            f"the capital_cost and fom_cost of {kind} are per MW and year ({a_few(ids[costed])})"
        )
    return {
        "id": ids,
        "from_bus": table.texts("bus0"),
        "to_bus": table.texts("bus1"),
        "length_km": _positive(table.numbers("length", 0)),
        "annual_cost": np.where(costed, cost, np.nan),
    }


def _nominal_share(series: Floats, axis: int) -> Floats:
    """Return the share of a branch's size that is its rating: 1, or the nearest that occurs."""
    return np.asarray(np.clip(1, series.min(axis), series.max(axis)))


def _passive(
    tables: PypsaTables, draft: Draft, kind: str, has_angle: Flags | bool
) -> dict[str, Any]:
    table, ids, size = tables[kind], tables.ids(kind), tables.size(kind)
    circuits = table.numbers("num_parallel", 1)
    unbuilt = tables.live(kind) & (circuits == 0) & (table.texts("type") != "")
    if unbuilt.any():
        draft.assume(f"{kind} with a num_parallel of 0 are left out ({a_few(ids[unbuilt])})")
    live = tables.live(kind) & ~unbuilt

    # A size of 0 is a limit only to PyPSA's optimiser, and only once that cannot choose the size.
    is_sized = any(tables.size(other).any() for other in ("lines", "transformers", "links"))
    is_open = table.flags("s_nom_extendable", False) & (not tables.is_optimised(kind))
    unrated = (size == 0) & (is_open | (not (tables.has_costs and is_sized)))
    if len(names := ids[live & unrated]):
        why = "may be expanded" if is_open[live & unrated].all() else "are for power flows alone"
        text = f"{kind} with an s_nom of 0 that {why} are unrated ({a_few(names)})."
        draft.warn(text, Impact.TOTALS)
    share = tables.constant(kind, "s_max_pu", 1, _nominal_share)
    rating = np.where(unrated, np.inf, scaled(share, size))
    varies, shares = tables.varying(kind, "s_max_pu")
    followed = live & varies & (rating > 0) & np.isfinite(rating)
    tables.add_series(draft, "rating", ids[followed], shares[:, followed[varies]] * size[followed])
    is_off = rating == 0
    is_off[varies] |= (shares == 0).any(axis=0) & followed[varies]
    if len(names := ids[live & is_off]):
        draft.warn(
            f"{kind} are out of service while their limit is 0 ({a_few(names)}). PyPSA instead "
            "holds both ends at one angle, which also limits any other path between them.",
            Impact.SOME_CHARGES,
        )
    angle = table.numbers("v_ang_max", np.inf)
    table.refuse(angle < 0, "v_ang_max", "has a negative limit", "Give its magnitude.")
    angle = np.where(has_angle & (angle < 360), angle, np.inf)
    return _shared(tables, draft, kind) | {
        "in_service": live & (rating != 0),
        "rating_mw": rating,
        "min_angle_deg": -angle,
        "max_angle_deg": angle,
        # A fraction stands for a line of another voltage, not for a number of circuits.
        "circuits": np.where(circuits == np.round(circuits), _positive(circuits), np.nan),
    }


def add_lines(tables: PypsaTables, draft: Draft) -> None:
    lines, buses = tables["lines"], tables["buses"]
    direct = np.isin(lines.texts("bus0"), buses.index[buses.texts("carrier") == "DC"])
    r, x, b = (lines.numbers(name, np.nan) for name in ("r_pu", "x_pu", "b_pu"))
    draft.add(
        "branches",
        resistance=np.where(direct, 0, r) * draft.base_mva,
        reactance=np.where(direct, r, x) * draft.base_mva,
        charging=np.where(direct, 0, b) / draft.base_mva,
        **_passive(tables, draft, "lines", ~direct),
    )
    if direct.any():
        names = a_few(tables.ids("lines")[direct])
        draft.assume(f"lines between DC buses are lossless and share flow by resistance ({names})")


def add_transformers(tables: PypsaTables, draft: Draft) -> None:
    trafos, ids = tables["transformers"], tables.ids("transformers")
    columns = _passive(tables, draft, "transformers", True)
    unsized = columns["in_service"] & (trafos.numbers("s_nom", 0) <= 0)
    trafos.refuse(unsized, "s_nom", "has no s_nom, the base of its impedance", "Give its MVA.")
    tap, far = trafos.numbers("tap_ratio", 1), trafos.numbers("tap_side", 0) == 1
    # A tap on the far side moves to the near one. The pi model is that of PyPSA's linear flow.
    scale = draft.base_mva / trafos.numbers("s_nom", 0) * np.where(far, tap**2, 1)
    shift = tables.typical("transformers", "phase_shift", 0)
    draft.add(
        "branches",
        resistance=trafos.numbers("r", 0) * scale,
        reactance=trafos.numbers("x", 0) * scale,
        charging=trafos.numbers("b", 0) / scale,
        tap=np.where(far, 1 / tap, tap),
        shift_deg=shift,
        **columns,
    )
    movable = trafos.numbers("phase_shift_min", 0) < trafos.numbers("phase_shift_max", 0)
    draft.leave_out("the control of phase shifters", ids[movable], impact=Impact.SOME_CHARGES)
    if tables.has_costs and len(shifted := ids[columns["in_service"] & (shift != 0)]):
        draft.assume(
            f"phase shifts act as in PyPSA's power flow, though its optimiser ignored them up to "
            f"version 1.2 at least ({a_few(shifted)})"
        )


def add_links(tables: PypsaTables, draft: Draft) -> None:
    ids, size, multiport = tables.ids("links"), tables.size("links"), tables.has_more_ports()
    live = tables.live("links") & ~multiport
    low, high = _link_limits(tables, draft, live)
    is_fixed, flows = tables.varying("links", "p_set")
    live_and_sized = live & ((low != 0) | (high != 0)) & (size != 0)
    is_partly_set = tables.add_set_points(draft, "links", live_and_sized, np.ones(len(ids)))
    flow = np.where(is_partly_set, np.nan, tables.constant("links", "p_set", np.nan))
    fixed = is_fixed & live_and_sized
    tables.add_series(draft, "output", ids[fixed], flows[:, fixed[is_fixed]])
    draft.add_links(
        in_service=live,
        min_flow_mw=scaled(low, size),
        max_flow_mw=scaled(high, size),
        scheduled_flow_mw=np.nan_to_num(flow),
        is_held=~np.isnan(flow) & ~is_fixed,
        **_shared(tables, draft, "links"),
    )


def _link_limits(tables: PypsaTables, draft: Draft, live: Flags) -> tuple[Floats, Floats]:
    """Return each link's least and greatest flow over its size, and add their series."""
    ids, size = tables.ids("links"), tables.size("links")
    low = tables.by_snapshot("links", "p_min_pu", 0)
    high = tables.by_snapshot("links", "p_max_pu", 1)
    reach, widest = np.maximum(np.abs(low), np.abs(high)), (low.min(axis=0), high.max(axis=0))
    varies = live & ((np.ptp(low, axis=0) > 0) | (np.ptp(high, axis=0) > 0))
    # A rating scales both limits, so it can follow them only if they keep their ratio.
    share = np.nan_to_num(reach / reach.max(axis=0))
    in_step = np.isclose([low, high], [share * end for end in widest]).all(axis=(0, 1))
    followed = varies & in_step & (size > 0) & np.isfinite(size)
    tables.add_series(draft, "rating", ids[followed], reach[:, followed] * size[followed])
    uneven = varies & ~followed
    hint = "The mean of each stands for all periods."
    what = "p_min_pu and p_max_pu series of links that differ in shape"
    spread = np.abs(low - low.mean(axis=0)).mean(0) + np.abs(high - high.mean(axis=0)).mean(0)
    draft.approximate(what, ids[uneven], scaled(spread, size)[uneven].sum(), hint, SOLVE_IT)
    return (
        np.where(uneven, low.mean(axis=0), widest[0]),
        np.where(uneven, high.mean(axis=0), widest[1]),
    )
