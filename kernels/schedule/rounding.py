"""Whole statuses from the relaxation, by diving: round a few, solve again, and repeat."""

import numpy as np

from ..arrays import Flags, Floats, Ints
from .formulation.problem import Problem

_WHOLE = 1e-6
_APART = 6
"""Hours between the statuses that one solve rounds, so that each sees the others' effect."""

_LARGE_FLEET, _PATIENCE = 100, 16
"""With more groups, an hour's whole statuses are held after this many roundings in it: each would
otherwise pass the fraction on to a similar unit. In a small fleet that search is worth its time."""


def _choose(on: Floats, capacity: Floats) -> tuple[Ints, Ints]:
    """Return the hours and groups to round next: the largest units, which the small make up for."""
    fraction = on - np.floor(on + _WHOLE)
    score = np.where(fraction > _WHOLE, capacity + fraction, 0.0)
    best, is_near = score.max(axis=1), np.zeros(len(on), dtype=bool)
    hours = []
    for hour in np.argsort(-best, kind="stable")[: np.count_nonzero(best)].tolist():
        if not is_near[hour]:
            hours.append(hour)
            is_near[max(hour - _APART, 0) : hour + _APART + 1] = True
    chosen = np.array(hours, np.int64)
    return chosen, score[chosen].argmax(axis=1)


def dive(problem: Problem, least: Ints, most: Ints, threshold: float) -> Ints:
    """Return whole (hour, group) counts within bounds. A fraction above `threshold` goes up.

    The programme must be solved within those bounds.
    """
    program, bounds = problem.program, np.array([least, most], float)
    capacity = problem.window.upper[:, problem.leaders].max(axis=0)
    roundings = np.zeros(len(least), np.int64)
    while True:
        on = program.value[problem.on]
        hour, group = _choose(on, capacity)
        roundings[hour] += len(capacity) > _LARGE_FLEET
        is_held = (roundings > _PATIENCE)[:, None] & (np.abs(on - on.round()) < _WHOLE)
        has_new_limits = problem.limit_rows.add_broken()
        if len(hour):
            if is_held.any():
                bounds[:, is_held] = on[is_held].round()
                program.bound_columns(problem.on, *bounds)
            _round(problem, bounds, hour, group, threshold)
        elif has_new_limits:
            program.solve()
        else:
            return on.round().astype(np.int64)


def _round(problem: Problem, bounds: Floats, hour: Ints, group: Ints, threshold: float) -> None:
    """Tighten (least or most, hour, group) `bounds` at some statuses, and solve.

    One status alone can be rounded either way: the minimum times have whole corners, and all else
    has a price. Where that price is paid, as for shed load, the other way is tried.
    """
    program, column = problem.program, problem.on[hour, group]
    on, (least, most) = program.value[column], bounds[:, hour, group]
    penalty = problem.penalty_by_hour()

    def cost_if(up: Flags) -> float:
        bounds[:, hour, group] = np.where(up, [np.ceil(on), most], [least, np.floor(on)])
        program.bound_columns(column, *bounds[:, hour, group])
        return program.objective if program.solve() else np.inf

    up = on % 1 > threshold
    if (cost := cost_if(up)) == np.inf:  # two of them clash, and the last solution still stands
        bounds[:, hour, group] = least, most
        program.bound_columns(column, least, most)
        if len(hour) == 1:
            raise RuntimeError("HiGHS finds no way to round a unit's status")
        _round(problem, bounds, hour[:1], group[:1], threshold)
    elif len(harmed := np.flatnonzero(problem.penalty_by_hour() > penalty + 1.0)):
        is_nearest = np.isin(np.arange(len(hour)), np.abs(harmed[:, None] - hour).argmin(axis=1))
        if cost_if(up ^ is_nearest) >= cost:
            cost_if(up)
