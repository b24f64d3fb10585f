"""Whole statuses from the relaxation, by diving: round a few, solve again, and repeat."""

import numpy as np

from ..arrays import Flags, Floats, Ints
from .formulation.problem import WindowProblem

_WHOLE = 1e-6
_APART = 6
"""Slots between the statuses that one solve rounds, so that each sees the others' effect."""

_LARGE_FLEET, _PATIENCE = 100, 16
"""With more groups, a slot's whole statuses are held after this many roundings in it: each would
otherwise pass the fraction on to a similar unit. In a small fleet that search is worth its time."""


def _choose(on: Floats, capacity: Floats) -> tuple[Ints, Ints]:
    """Return the slots and groups to round next: the largest units, which the small make up for."""
    fraction = on - np.floor(on + _WHOLE)
    score = np.where(fraction > _WHOLE, capacity + fraction, 0.0)
    best, is_near = score.max(axis=1), np.zeros(len(on), dtype=bool)
    slots = []
    for slot in np.argsort(-best, kind="stable")[: np.count_nonzero(best)].tolist():
        if not is_near[slot]:
            slots.append(slot)
            is_near[max(slot - _APART, 0) : slot + _APART + 1] = True
    chosen = np.array(slots, np.int64)
    return chosen, score[chosen].argmax(axis=1)


def dive(problem: WindowProblem, least: Ints, most: Ints, threshold: float) -> Ints:
    """Return whole (slot, group) counts within bounds. A fraction above `threshold` goes up.

    The programme must be solved within those bounds.
    """
    program, bounds = problem.program, np.array([least, most], float)
    window, modules = problem.window, problem.statuses.fleet.modules
    capacity = np.maximum(window.upper, -window.minimum)[:, problem.leaders].max(axis=0) / modules
    roundings = np.zeros(len(least), np.int64)
    while True:
        on = program.value[problem.on]
        slot, group = _choose(on, capacity)
        roundings[slot] += len(capacity) > _LARGE_FLEET
        is_held = (roundings > _PATIENCE)[:, None] & (np.abs(on - on.round()) < _WHOLE)
        has_new_limits = problem.limit_rows.add_broken()
        if len(slot):
            if is_held.any():
                bounds[:, is_held] = on[is_held].round()
                program.bound_columns(problem.on, *bounds)
            _round(problem, bounds, slot, group, threshold)
        elif has_new_limits:
            program.solve()
        else:
            return on.round().astype(np.int64)


def _round(
    problem: WindowProblem, bounds: Floats, slot: Ints, group: Ints, threshold: float
) -> None:
    """Tighten (least or most, slot, group) `bounds` at some statuses, and solve.

    One status alone can be rounded either way: the minimum times have whole corners, and all else
    has a price. Where that price is paid, as for shed load, the other way is tried.
    """
    program, column = problem.program, problem.on[slot, group]
    on, (least, most) = program.value[column], bounds[:, slot, group]
    penalty = problem.penalty_by_slot()

    def cost_if(up: Flags) -> float:
        bounds[:, slot, group] = np.where(up, [np.ceil(on), most], [least, np.floor(on)])
        program.bound_columns(column, *bounds[:, slot, group])
        return program.objective if program.solve() else np.inf

    up = on % 1 > threshold
    if (cost := cost_if(up)) == np.inf:  # two of them clash, and the last solution still stands
        bounds[:, slot, group] = least, most
        program.bound_columns(column, least, most)
        if len(slot) == 1:
            raise RuntimeError("HiGHS finds no way to round a unit's status")
        _round(problem, bounds, slot[:1], group[:1], threshold)
    elif len(harmed := np.flatnonzero(problem.penalty_by_slot() > penalty + 1.0)):
        is_nearest = np.isin(np.arange(len(slot)), np.abs(harmed[:, None] - slot).argmin(axis=1))
        if cost_if(up ^ is_nearest) >= cost:
            cost_if(up)
