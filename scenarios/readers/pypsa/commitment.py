"""PyPSA's committable generators: costs of switching, minimum times, modules and first state."""

from typing import Any

import numpy as np

from ....kernels.arrays import Flags, Floats
from ...phrases import a_few
from ..draft import Draft
from .pypsa_tables import SOLVE_IT, PypsaTables

_KIND = "generators"


def _size_in_modules(tables: PypsaTables) -> Floats:
    units, size = tables[_KIND], tables.size(_KIND)
    module = units.numbers("p_nom_mod", 0)
    is_modular = units.flags("committable", False) & (module > 0) & np.isfinite(size) & (size > 0)
    return np.asarray(np.divide(size, module, out=np.ones(len(size)), where=is_modular), float)


def module_counts(tables: PypsaTables) -> Floats:
    """Return how many equal parts of each generator switch on and off by themselves."""
    return np.maximum(_size_in_modules(tables).round(), 1)


def commitment_columns(tables: PypsaTables, draft: Draft, has_set_point: Flags) -> dict[str, Any]:
    """Return the generators' columns for commitment, and state how often a status can change."""
    units, ids = tables[_KIND], tables.ids(_KIND)
    committable = tables.live(_KIND) & units.flags("committable", False)
    what = "unit commitment of generators with a p_set"
    is_free = np.isnan(tables.by_snapshot(_KIND, "p_set", np.nan)).mean(axis=0)
    mw = (is_free * tables.size(_KIND))[committable & has_set_point].sum()
    draft.approximate(
        what, ids[committable & has_set_point], mw, "These units are always on.", SOLVE_IT
    )
    committable &= ~has_set_point
    if not committable.any():
        return {}
    weight = tables.weighting("objective")
    hours = tables.hours()[weight > 0]
    if (minutes := int(np.clip(hours.min() * 60 + 1e-6, 1, 8784 * 60))) != 60:
        draft.settings["schedule.status_minutes"] = minutes
    up, down = units.numbers("min_up_time", 0), units.numbers("min_down_time", 0)
    if np.ptp(hours) > 0 and len(timed := ids[committable & (np.maximum(up, down) > 1)]):
        draft.warn(f"minimum times count snapshots of their mean length ({a_few(timed)}).")
    start, stop = (tables.typical(_KIND, f"{n}_cost", 0) for n in ("start_up", "shut_down"))
    # PyPSA counts a start once, however many hours its snapshot stands for.
    once = hours.sum() / weight.sum()
    columns = {
        "start_cost": start * once,
        "stop_cost": stop * once,
        "min_up_hours": up * hours.mean(),
        "min_down_hours": down * hours.mean(),
        "on_before_hours": units.numbers("up_time_before", 1) * hours.mean(),
        "off_before_hours": units.numbers("down_time_before", 0) * hours.mean(),
        "modules": _checked_modules(tables, draft, committable),
    }
    given = {name: np.where(committable, values, np.nan) for name, values in columns.items()}
    return given | {"is_committable": committable}


def _checked_modules(tables: PypsaTables, draft: Draft, committable: Flags) -> Floats:
    ids, modules = tables.ids(_KIND), module_counts(tables)
    if len(uneven := ids[committable & (np.abs(modules - _size_in_modules(tables)) > 1e-4)]):
        draft.warn(
            f"the size of some generators is no multiple of their p_nom_mod ({a_few(uneven)}). "
            "Each is cut into the nearest whole number of equal modules."
        )
    is_curved = tables.constant(_KIND, "marginal_cost_quadratic", 0) != 0
    if len(curved := ids[committable & (modules > 1) & is_curved]):
        draft.warn(
            f"the schedule shares a quadratic cost among a generator's modules ({a_few(curved)}), "
            "so it may keep more of them on than PyPSA does."
        )
    return modules
