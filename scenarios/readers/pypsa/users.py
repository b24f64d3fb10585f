"""PyPSA's generators and loads, with their series."""

import numpy as np

from ....kernels.arrays import Flags, Floats
from ...impact import Impact
from ...network import Cost
from ...phrases import a_few
from ..draft import Draft
from ..elements import connected_groups
from .commitment import commitment_columns, module_counts
from .pypsa_tables import SOLVE_IT, PypsaTables, scaled

_KIND = "generators"


def add_loads(tables: PypsaTables, draft: Draft) -> None:
    loads, ids = tables["loads"], tables.ids("loads")
    live, sign = tables.live("loads"), -loads.numbers("sign", -1)
    draft.add(
        "loads",
        id=ids[live],
        bus=loads.texts("bus")[live],
        mw=(sign * tables.constant("loads", "p_set", 0))[live],
        mvar=(sign * tables.typical("loads", "q_set", 0))[live],
    )
    has, mw = tables.varying("loads", "p_set")
    tables.add_series(draft, "load", ids[has & live], (mw * sign[has])[:, live[has]])


def add_generators(tables: PypsaTables, draft: Draft, is_slack: Flags) -> None:
    units, ids, live = tables[_KIND], tables.ids(_KIND), tables.live(_KIND)
    sign = units.numbers("sign", 1)
    units.refuse(sign == 0, "sign", "has a sign of 0", "Give 1, or -1 for one that withdraws.")
    minimum, capacity = _limits(tables, draft)
    is_fixed, output = tables.varying(_KIND, "p_set")
    tables.add_series(
        draft, "output", ids[is_fixed & live] + "_mw", (output * sign[is_fixed])[:, live[is_fixed]]
    )
    is_partly_set = tables.add_set_points(draft, _KIND, live, sign)
    set_mw = np.where(is_partly_set, np.nan, tables.constant(_KIND, "p_set", np.nan) * sign)
    is_held = ~is_fixed & ~np.isnan(set_mw) & tables.has_costs
    if len(held := ids[live & is_held]):
        draft.warn(
            f"generators with a p_set are held at it, as by PyPSA's optimiser ({a_few(held)}). "
            "Leave p_set empty to dispatch them.",
            Impact.TOTALS,
        )
    buses, committable = tables["buses"], units.flags("committable", False)
    voltage = dict(zip(buses.index.tolist(), buses.numbers("v_mag_pu_set", 1), strict=True))
    draft.add(
        "generators",
        id=ids,
        name=units.index,
        bus=units.texts("bus"),
        in_service=live,
        technology=units.texts("carrier"),
        capacity_mw=capacity,
        minimum_mw=minimum,
        output_mw=np.nan_to_num(set_mw),
        is_held=is_held,
        is_slack=is_slack,
        output_mvar=tables.typical(_KIND, "q_set", 0) * sign,
        voltage=[voltage.get(bus, 1) for bus in units.texts("bus").tolist()],
        must_run=~committable & (minimum > 0),
        cost=_costs(tables, draft, committable),
        **commitment_columns(tables, draft, is_partly_set | ~np.isnan(set_mw)),
    )


def slack_units(tables: PypsaTables) -> Flags:
    """Flag each island's first slack unit, or else its first unit, as PyPSA does."""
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
    units = tables[_KIND]
    slack: dict[int, int] = {}
    bus, active = units.texts("bus").tolist(), units.flags("active", True)
    for unit in np.argsort(units.texts("control") != "Slack", kind="stable"):
        if active[unit] and bus[unit] in position:
            slack.setdefault(island[position[bus[unit]]], unit)
    return np.isin(np.arange(len(bus)), list(slack.values()))


def _limits(tables: PypsaTables, draft: Draft) -> tuple[Floats, Floats]:
    """Return each unit's least and greatest MW, and add their series."""
    ids, live, sign = tables.ids(_KIND), tables.live(_KIND), tables[_KIND].numbers("sign", 1)
    size, gives = tables.size(_KIND) * sign, sign > 0
    has_most, most = tables.varying(_KIND, "p_max_pu")
    has_least, least = tables.varying(_KIND, "p_min_pu")
    # A unit that withdraws is at its lowest output when PyPSA's `p` is greatest.
    for name, suffix, keep, has, shares in (
        ("availability", "_mw", gives, has_most, most),
        ("minimum", "", gives, has_least, least),
        ("minimum", "", ~gives, has_most, most),
    ):
        kept = has & keep & live
        tables.add_series(draft, name, ids[kept] + suffix, scaled(shares[:, kept[has]], size[kept]))
    hint = "The series' least value stands for all periods."
    what, is_flat = "the p_min_pu series of units that withdraw", has_least & ~gives & live
    above = scaled((least - least.min(axis=0)).mean(axis=0), -size[has_least])
    draft.approximate(what, ids[is_flat], above[is_flat[has_least]].sum(), hint, SOLVE_IT)
    high = tables.constant(_KIND, "p_max_pu", 1, np.max)
    high = scaled(np.where(has_most & gives, np.maximum(high, 1), high), size)
    low = scaled(tables.constant(_KIND, "p_min_pu", 0, np.min), size)
    return np.where(gives, low, high), np.where(gives, high, low)


def _costs(tables: PypsaTables, draft: Draft, committable: Flags) -> list[Cost | None]:
    ids, sign = tables.ids(_KIND), tables[_KIND].numbers("sign", 1)
    if not tables.has_costs:
        return [None] * len(ids)
    constant = np.where(committable, tables.typical(_KIND, "stand_by_cost", 0), 0)
    constant *= module_counts(tables)  # PyPSA charges it for each module that is on
    quadratic = tables.typical(_KIND, "marginal_cost_quadratic", 0) / sign**2
    # A cost series replaces the whole curve, so it cannot stand beside a quadratic term.
    live, is_curved = tables.live(_KIND), quadratic != 0
    linear = tables.typical(_KIND, "marginal_cost", 0, among=live & is_curved) / sign
    has, prices = tables.varying(_KIND, "marginal_cost")
    kept = has & live & ~is_curved
    tables.add_series(draft, "cost", ids[kept], prices[:, kept[has]] / sign[kept])
    return [Cost(*terms) for terms in np.column_stack([constant, linear, quadratic]).tolist()]
