"""pandapower's generators, loads and shunts."""

import re

import numpy as np

from ....kernels.arrays import Flags, Floats, Texts
from ...impact import Impact
from ...network import Cost
from ...phrases import a_few
from ..draft import Draft
from ..elements import Elements
from .pandapower_tables import LOADS, UNITS, PandapowerTables
from .profiles import RENEWABLES, SimbenchProfile, SimbenchProfiles, check_profiles

_WIND_OR_SUN = re.compile(r"wind|solar|photovolt|(?<![a-z])(pv|wp|wt)(?![a-z])")
_NOISE = 1e-3  # of p_mw: SimBench's wind falls a little below zero


def _power(elements: Elements) -> tuple[Floats, Floats]:
    """Return the MW and Mvar that each element is set to."""
    if elements.kind.startswith("asymmetric"):
        mw = np.sum([elements.numbers(f"p_{phase}_mw", 0) for phase in "abc"], axis=0)
        mvar = np.sum([elements.numbers(f"q_{phase}_mvar", 0) for phase in "abc"], axis=0)
    elif elements.kind == "motor":
        loading = elements.numbers("loading_percent", 100)
        mw = elements.numbers("pn_mech_mw") * loading / elements.numbers("efficiency_percent", 100)
        mvar = mw * np.tan(np.arccos(elements.numbers("cos_phi", 1)))
    elif elements.kind.endswith("ward"):
        mw, mvar = elements.numbers("ps_mw"), elements.numbers("qs_mvar", 0)
    else:
        mw = elements.numbers("p_mw", 0 if elements.kind == "ext_grid" else None)
        mvar = elements.numbers("q_mvar", 0)
    return mw * elements.numbers("scaling", 1), mvar * elements.numbers("scaling", 1)


def add_users(tables: PandapowerTables, draft: Draft) -> None:
    check_profiles(tables.net, tables.file)
    profiles = SimbenchProfiles(tables)
    _add_generators(tables, profiles, draft)
    _add_loads(tables, profiles, draft)
    profiles.add_series(draft)
    for kind in ("load", "gen", "sgen"):
        table = tables[kind]
        ids = np.where(table.flags("in_service", True), tables.ids(kind), "").tolist()
        rows = zip(ids, table.numbers("scaling", 1).tolist(), strict=True)
        draft.table_rows[kind] = dict(zip(table.index.tolist(), rows, strict=True))


def _add_generators(tables: PandapowerTables, profiles: SimbenchProfiles, draft: Draft) -> None:
    costs = _costs(tables, draft)
    for kind in UNITS:
        units, ids = tables[kind], tables.ids(kind)
        mw, mvar = _power(units)
        static = kind.endswith("sgen")
        free = units.flags("controllable", not static) | (kind == "ext_grid")
        slack = units.flags("slack", kind == "ext_grid")
        capacity = units.numbers("max_p_mw", np.where(slack, np.inf, np.maximum(mw, 0)))
        minimum = units.numbers("min_p_mw", np.where(slack, -np.inf, np.minimum(mw, 0)))
        set_mvar = static & ~free
        capacity, minimum = np.where(free, capacity, mw), np.where(free, minimum, mw)
        unsized = free & ~slack & np.isnan(units.numbers("max_p_mw", np.nan))
        followed = profiles.of(units)
        is_variable = _is_variable(units, followed, mw)
        for row, profile in enumerate(followed):
            if profile is not None and (unsized[row] or not free[row]):
                output = np.append(mw[row] * profile.factor, mw[row])
                capacity[row] = max(output.max(), 0 if free[row] else -np.inf)
                if not free[row]:
                    minimum[row] = 0 if is_variable[row] else output.min()
        headers = _add_unit_series(profiles, ids, followed, mw, capacity, free, is_variable)
        free |= is_variable
        draft.add(
            "generators",
            id=ids,
            name=units.texts("name"),
            bus=tables.bus(units),
            in_service=units.flags("in_service", True),
            technology=_technology(units),
            profile=headers,
            capacity_mw=capacity,
            minimum_mw=minimum,
            output_mw=mw,
            is_slack=slack,
            output_mvar=mvar,
            min_mvar=np.where(set_mvar, mvar, units.numbers("min_q_mvar", -np.inf)),
            max_mvar=np.where(set_mvar, mvar, units.numbers("max_q_mvar", np.inf)),
            voltage=units.numbers("vm_pu", 1),
            # A unit that cannot move needs no cost for the others to be dispatched.
            cost=[
                costs.get((kind, index), Cost() if costs and not moves else None)
                for index, moves in zip(units.index.tolist(), free, strict=True)
            ],
        )
        if unsized.any():
            names = a_few(ids[unsized])
            draft.assume(f"units with no max_p_mw can run up to their p_mw ({names})")
        if is_variable.any():
            draft.assume(
                "the profile of a renewable unit is what it can make, so an optimal dispatch may "
                f"curtail it ({a_few(ids[is_variable])}). The generators table gives it a "
                "forecast_error"
            )
        if len(past := ids[free & ~is_variable & np.array([*map(bool, followed)], bool)]):
            draft.assume(
                f"the profile of a controllable plant is its output in `given` mode, and does not "
                f"bind an optimal dispatch ({a_few(past)})"
            )


def _is_variable(units: Elements, followed: list[SimbenchProfile | None], mw: Floats) -> Flags:
    """Tell the units whose profile is the weather's limit, and not a dispatch."""
    is_renewable = [
        profile is not None
        and (profile.table == RENEWABLES or bool(_WIND_OR_SUN.search(technology)))
        and profile.factor.min() >= -_NOISE
        for profile, technology in zip(followed, _technology(units), strict=True)
    ]
    return np.asarray(np.array(is_renewable, bool) & (mw >= 0) & units.flags("controllable", True))


def _add_unit_series(
    profiles: SimbenchProfiles,
    ids: Texts,
    followed: list[SimbenchProfile | None],
    mw: Floats,
    capacity: Floats,
    is_free: Flags,
    is_variable: Flags,
) -> list[str]:
    """Add the units' columns, and return the header of each that shares its profile's."""
    headers = [""] * len(ids)
    for row, profile in enumerate(followed):
        if profile is None:
            continue
        if is_variable[row] and capacity[row] == mw[row] and profile.factor.max() <= 1:
            header = headers[row] = profile.header
            output, most = profile.factor, 1.0
        else:
            header, output, most = f"{ids[row]}_mw", mw[row] * profile.factor, capacity[row]
        profiles.add("solution", header, output)
        if is_variable[row]:
            profiles.add("availability", header, np.clip(output, 0, most))
        elif not is_free[row]:
            profiles.add("output", header, output)
    return headers


def _technology(units: Elements) -> list[str]:
    """Return each unit's technology.

    `type` is the technology, unless it only says how the unit is connected.
    """
    kinds = [kind.lower() for kind in units.texts("type").tolist()]
    return ["" if kind in ("wye", "delta", "sync", "async") else kind for kind in kinds]


def _owners(costs: Elements) -> list[tuple[str, str]]:
    return list(zip(costs.texts("et").tolist(), costs.texts("element").tolist(), strict=True))


def _costs(tables: PandapowerTables, draft: Draft) -> dict[tuple[str, str], Cost]:
    costs = {}
    poly, pieces = tables["poly_cost"], tables["pwl_cost"]
    terms = [poly.numbers(name, 0) for name in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")]
    for key, (constant, linear, quadratic) in zip(
        _owners(poly), np.transpose(terms).tolist(), strict=True
    ):
        costs[key] = Cost(constant, linear, quadratic)
    active = pieces.where(pieces.texts("power_type") != "q")
    for row, key in enumerate(_owners(active)):
        try:
            start, end, slope = np.array(active.frame["points"].iloc[row], float).T
            total = start[0] * slope[0] + np.cumsum([0, *((end - start) * slope)])
        except (ValueError, TypeError, IndexError, KeyError):
            remedy = "Give a list of [from MW, to MW, cost per MW]."
            raise active.fault(row, "points", "has no usable points", remedy) from None
        costs[key] = Cost(
            points=tuple(zip([float(start[0]), *end.tolist()], total.tolist(), strict=True))
        )
    if len(active) < len(pieces):
        draft.warn("not modelled: the costs of reactive power.", Impact.AC_ONLY)
    others = [f"{kind}_{index}" for kind, index in costs if kind not in UNITS]
    draft.leave_out("the costs of loads, storage and links", others, impact=Impact.SOME_CHARGES)
    return costs


def _add_loads(tables: PandapowerTables, profiles: SimbenchProfiles, draft: Draft) -> None:
    for kind in LOADS:
        live = tables[kind].flags("in_service", True)
        loads, ids = tables[kind].where(live), tables.ids(kind)[live]
        mw, mvar = _power(loads)
        headers = profiles.shared("load", profiles.of(loads))
        draft.add("loads", id=ids, bus=tables.bus(loads), mw=mw, mvar=mvar, profile=headers)
        if kind.endswith("ward"):
            mw, mvar = loads.numbers("pz_mw", 0), -loads.numbers("qz_mvar", 0)
            draft.add("shunts", id=ids, bus=tables.bus(loads), mw=mw, mvar=mvar)
        is_free = loads.flags("controllable", False)
        reach = [np.abs(loads.numbers(f"{end}_p_mw", mw) - mw) for end in ("min", "max")]
        has_costs = len(tables["poly_cost"]) + len(tables["pwl_cost"]) > 0
        moved = float(np.max(reach, axis=0)[is_free].sum()) if has_costs else 0.0
        remedy = (
            "Write each as a controllable sgen with negative limits, or set controllable=False."
        )
        if kind == "storage":
            draft.approximate(
                "storage", ids[headers == ""], moved, "Each is a load of its p_mw.", remedy
            )
        else:
            draft.approximate(
                "the control of loads", ids[is_free], moved, "Each keeps its p_mw.", remedy
            )


def add_shunts(tables: PandapowerTables, draft: Draft) -> None:
    shunt = tables["shunt"].where(tables["shunt"].flags("in_service", True))
    kv = tables.kv(shunt)
    scale = shunt.numbers("step", 1) * (kv / shunt.numbers("vn_kv", kv)) ** 2
    mw, mvar = shunt.numbers("p_mw", 0) * scale, -shunt.numbers("q_mvar", 0) * scale
    draft.add("shunts", id=shunt.index, bus=tables.bus(shunt), mw=mw, mvar=mvar)
