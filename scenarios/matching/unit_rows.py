"""The rows of the generators table, each of which is for one unit or for a whole technology."""

from typing import Any

import numpy as np

from ...kernels.arrays import Ints
from ..network import Generators
from ..problems import Findings
from ..tables import Table, folded
from .id_tables import Layout, check_length, id_column, is_given, read_cells, rows_of
from .names import Names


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
