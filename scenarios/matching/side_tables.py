"""The buses, branches and generators tables, laid over what the network file gives."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..network import Branches, Buses, Cost, Generators
from ..phrases import some
from ..problems import Findings
from ..tables import Table, folded
from .id_tables import (
    YES_OR_NO,
    ColumnRanges,
    Layout,
    Range,
    check_length,
    id_column,
    is_given,
    overlaid,
    read_by_id,
    read_cells,
    rows_of,
)
from .names import Names

_SHOWN = 10
_LARGEST = 1e15

_AMOUNT = Range(0, _LARGEST, "Give a number from 0.")
_SIGNED = Range(-_LARGEST, _LARGEST, "Give a finite number.")
_RATING = Range(0, np.inf, "Give MW, or 0 for no limit.")
_EFFICIENCY = Range(1e-6, 1, "Give a fraction above 0 and up to 1, not a percentage.")
FRACTION = Range(0, 1, "Give a fraction from 0 to 1, not a percentage.")

BUS_COLUMNS: ColumnRanges = {
    "name": None,
    "zone": None,
    "demand_zone": None,
    "x": _SIGNED,
    "y": _SIGNED,
}
_BASIC_BRANCH_COLUMNS: ColumnRanges = {
    "annual_cost": _AMOUNT,
    "capital_cost": _AMOUNT,
    "length_km": _AMOUNT,
    "forced_outage_rate": FRACTION,
    "failure_rate": _AMOUNT,
    "repair_hours": _AMOUNT,
    "circuits": Range(1, 1000, "Give a whole number from 1."),
    "rating_mw": _RATING,
    "emergency_rating_mw": _RATING,
    "owner": None,
}
BRANCH_COLUMNS = {**_BASIC_BRANCH_COLUMNS, "monitored": YES_OR_NO, "expansion_factor": _AMOUNT}
_BASIC_GENERATOR_COLUMNS: ColumnRanges = {
    "name": None,
    "technology": None,
    "owner": None,
    "forecast_error": FRACTION,
    "marginal_cost": _SIGNED,
    "capacity_mw": _AMOUNT,
    "minimum_mw": _SIGNED,
}
_STORE_COLUMNS: ColumnRanges = {
    "charge_mw": _AMOUNT,
    "charge_efficiency": _EFFICIENCY,
    "discharge_efficiency": _EFFICIENCY,
    "standing_loss": Range(0, 1 - 1e-9, "Give the fraction lost in an hour, from 0 to below 1."),
    "initial_charge": FRACTION,
}
GENERATOR_COLUMNS = {
    **_BASIC_GENERATOR_COLUMNS,
    "in_service": YES_OR_NO,
    "storage_mwh": Range(1e-9, _LARGEST, "Give MWh above 0, or nothing if it is not a store."),
    **_STORE_COLUMNS,
    "start_cost": _AMOUNT,
    "stop_cost": _AMOUNT,
    "min_up_hours": _AMOUNT,
    "min_down_hours": _AMOUNT,
    "must_run": YES_OR_NO,
    "up_premium": _AMOUNT,
    "down_premium": _AMOUNT,
    "committable": YES_OR_NO,
}


def with_bus_table(buses: Buses, table: Table, findings: Findings) -> Buses:
    given, _ = read_by_id(table, buses.id, Layout("bus", BUS_COLUMNS, ("zone",)), findings)
    return replace(buses, **overlaid(buses, given))


def with_branch_table(
    branches: Branches, table: Table, findings: Findings, rows: Ints | None = None
) -> Branches:
    layout = Layout("branch", BRANCH_COLUMNS, tuple(_BASIC_BRANCH_COLUMNS))
    given, _ = read_by_id(table, branches.id, layout, findings, rows)
    rating, emergency = given.pop("rating_mw"), given.pop("emergency_rating_mw")
    # The table's way of stating a figure wins over the file's other way of stating it.
    branches = replace(
        branches,
        annual_cost=np.where(is_given(given["capital_cost"]), np.nan, branches.annual_cost),
        forced_outage_rate=np.where(
            is_given(given["failure_rate"]), np.nan, branches.forced_outage_rate
        ),
    )
    given["emergency_rating_mw"] = np.where(emergency == 0, np.inf, emergency)
    return with_ratings(replace(branches, **overlaid(branches, given)), rating)


def with_ratings(branches: Branches, rating: Floats) -> Branches:
    """Replace the ratings that are not NaN. A link's two limits keep their ratio."""
    old = branches.rating_mw
    new = np.where(np.isnan(rating), old, np.where(rating == 0, np.inf, rating))

    def limit(flow: Floats, sign: int) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            moved = np.where(
                (np.abs(flow) == old),
                np.where(old == 0, sign, np.sign(flow)) * new,
                flow / old * new,
            )
        moved = np.where(np.isfinite(old) | np.isinf(flow), moved, np.clip(flow, -new, new))
        return np.where(np.isnan(rating) | ((flow == 0) & (old > 0)), flow, moved)

    low, high = limit(branches.min_flow_mw, -1), limit(branches.max_flow_mw, 1)
    return replace(branches, rating_mw=new, min_flow_mw=low, max_flow_mw=high)


def with_generator_table(units: Generators, table: Table, findings: Findings) -> Generators:
    layout = Layout("generator", GENERATOR_COLUMNS, tuple(_BASIC_GENERATOR_COLUMNS))
    given, table_row = read_by_unit(table, units, layout, findings)
    costs = tuple(
        cost if np.isnan(marginal) else Cost(linear=marginal)
        for cost, marginal in zip(units.cost, given.pop("marginal_cost").tolist(), strict=True)
    )
    given["is_committable"] = given.pop("committable")
    is_back = (given["in_service"] == 1) & ~units.in_service
    units = replace(units, cost=costs, **overlaid(units, given))
    # The readers do not check the figures of a unit that is out of service.
    is_whole = np.isfinite([units.capacity_mw, units.minimum_mw, units.output_mw]).all(axis=0)
    bad = np.flatnonzero(is_back & ~is_whole)
    causes = [f"The network file does not give the MW of {name}" for name in units.id[bad[:_SHOWN]]]
    table.report(table_row[bad], None, causes, "Complete it there, or leave it out.", findings)
    is_changed = is_back | is_given(given["capacity_mw"]) | is_given(given["minimum_mw"])
    bad = np.flatnonzero(is_changed & (units.minimum_mw > units.capacity_mw))
    causes = [
        f"The minimum of {units.id[at]}, {units.minimum_mw[at]:g} MW, is above its capacity "
        f"of {units.capacity_mw[at]:g} MW"
        for at in bad[:_SHOWN]
    ]
    table.report(table_row[bad], None, causes, "Correct minimum_mw or capacity_mw.", findings)
    for name in _STORE_COLUMNS:
        if len(ids := units.id[is_given(given[name]) & np.isnan(units.storage_mwh)]):
            findings.warnings.append(
                f"{table.file}: without storage_mwh, {name} is not used for {some(ids, 'unit')}."
            )
    return units


def read_by_unit(
    table: Table, units: Generators, layout: Layout, findings: Findings
) -> tuple[dict[str, Any], Ints]:
    """Return every column in the order of the units, and the row that speaks of each.

    A technology stands in place of an id, or in its own column of a row that has no id. A unit's
    own cell wins over its technology's.
    """
    has_ids = table.find("technology") is None or table.find("id", "generator id", "generator")
    column = id_column(table, layout.noun) if has_ids else str(table.find("technology"))
    check_length(table, len(table), len(units.id), layout.noun)
    cells = read_cells(table, column, layout, findings)
    ids = table.strings(column) if has_ids else [""] * len(table)
    stated = cells["technology"][:-1].tolist()
    written = [name or technology for name, technology in zip(ids, stated, strict=True)]

    unit_ids = Names(units.id)
    is_unit = np.array([bool(unit_ids.find(name)) for name in ids], bool)
    known = {*units.technology.tolist(), *cells["technology"][:-1][is_unit].tolist()}
    keys = {_key(name) for name in known}
    # An id wins over a technology, unless only the technology is written exactly.
    is_group = np.array(
        [
            bool(name)
            and _key(name) in keys
            and (not found or (name in known and not unit_ids.exactly(name)))
            for name, found in zip(written, is_unit, strict=True)
        ],
        bool,
    )
    is_group |= np.array([not name for name in ids], bool) & np.array([*map(bool, stated)], bool)
    rows = np.flatnonzero(~is_group)
    own = rows_of(table, rows, column, ids, units.id, layout.noun, findings, sorted(known))

    technology = np.where(
        is_given(cells["technology"][own]), cells["technology"][own], units.technology
    )
    by_key, group = np.unique([_key(name) for name in technology.tolist()], return_inverse=True)
    rows, keyed = np.flatnonzero(is_group), [_key(name) for name in written]
    shared = rows_of(table, rows, column, keyed, by_key, "technology", findings)[group]
    given = {
        name: np.where(is_given(values[own]), values[own], values[shared])
        for name, values in cells.items()
    }
    return given, np.where(own < 0, shared, own)


def _key(technology: str) -> str:
    return folded(technology).rstrip(".") or "other"
