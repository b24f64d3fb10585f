"""A window's schedule: a dive, more dives on parts of it, and then branch and bound.

Each step is taken only while the cost is further from its lower bound than `gap`. Work is
counted in dives and nodes, never in seconds, so that results repeat.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .formulation.problem import WindowProblem
from .rounding import dive

_THRESHOLDS = (0.35, 0.6, 0.2, 0.45, 0.1, 0.7, 0.3)
_USUAL_DIVES = 3
_FAR = 3.0
"""More than the usual dives are made only this many times `gap` from the bound."""

_PART_SLOTS, _HELD_SLOTS = 36, 3
_MOST_SEARCHED = 1500
"""With more free statuses, the root node alone takes longer than all the dives and gains little."""

_NODE_BUDGET, _LEAST_NODES, _MOST_RESTARTS = 200_000, 100, 4


class Found(NamedTuple):
    counts: Ints  # (slot, group)
    cost: float
    bound: float  # no schedule costs less
    ran_out: bool


class _Candidate(NamedTuple):
    counts: Ints
    cost: float
    by_slot: Floats


def relative_gap(cost: float, bound: float) -> float:
    """Return ``(cost - bound) / cost``: the most by which a schedule can exceed the cheapest."""
    return max(cost - bound, 0.0) / max(abs(cost), abs(bound), 1.0)


def _free(problem: WindowProblem, least: Ints, most: Ints) -> None:
    problem.program.bound_columns(problem.on, least.astype(float), most.astype(float))


def _held(problem: WindowProblem, counts: Ints) -> _Candidate:
    """Solve with the statuses held. The cost is infinite if they break a minimum time."""
    _free(problem, counts, counts)
    if not problem.solve():
        return _Candidate(counts, np.inf, np.zeros(len(counts)))
    switching = problem.statuses.fleet.switching_cost(counts, problem.statuses.before)
    by_slot = problem.cost_by_slot() + switching.sum(axis=1)
    return _Candidate(counts, problem.program.objective, by_slot)


def _cheaper(*candidates: _Candidate) -> _Candidate:
    return min(candidates, key=lambda candidate: candidate.cost)


def _dive_again(problem: WindowProblem, best: _Candidate, number: int) -> _Candidate:
    """Hold a few slots between parts, dive on all the parts, and keep those that get cheaper."""
    statuses = problem.statuses
    place = np.arange(len(best.counts)) + _HELD_SLOTS + number * 14 % _PART_SLOTS
    is_held = (place % _PART_SLOTS < _HELD_SLOTS)[:, None] & (len(place) > _PART_SLOTS)
    least, most = (np.where(is_held, best.counts, b) for b in (statuses.least, statuses.most))
    _free(problem, least, most)
    problem.program.solve()
    other = _held(problem, dive(problem, least, most, _THRESHOLDS[number]))

    part = (place - 1) // _PART_SLOTS
    gains = np.bincount(part, other.by_slot - best.by_slot)[part] < 0
    mixed = np.where(gains[:, None], other.counts, best.counts)
    mixed = statuses.fleet.repaired(mixed, statuses.most > 0, statuses.start_hours, statuses.before)
    if gains.all() or not gains.any() or ((mixed < statuses.least) | (mixed > statuses.most)).any():
        return _cheaper(best, other)
    return _cheaper(best, other, _held(problem, mixed))


def _branch_and_bound(
    problem: WindowProblem, best: _Candidate, gap: float, max_nodes: int | None
) -> tuple[_Candidate, float, bool]:
    """Return the best schedule, a bound, and whether the search ended by itself."""
    program, statuses, bound = problem.program, problem.statuses, -np.inf
    restarts = 0
    while max_nodes is None or restarts < _MOST_RESTARTS:
        _held(problem, best.counts)
        _free(problem, statuses.least, statuses.most)
        n_rows = program.n_rows
        search = program.branch_and_bound(problem.on, program.value, gap, max_nodes)
        bound = max(bound, search.bound)
        if search.value is not None:
            best = _cheaper(best, _held(problem, search.value.astype(np.int64)))
        if program.n_rows == n_rows:  # it broke no limit that it did not know of
            return best, bound, search.finished
        restarts += 1
    return best, bound, False


def find_schedule(
    problem: WindowProblem, gap: float, *, start: Ints | None = None, to_the_end: bool = False
) -> Found:
    """Take a problem from its solved relaxation to its best schedule, and leave it solved there.

    Parameters
    ----------
    problem : from `solved_relaxation`.
    gap : the `relative_gap` at which the search stops.
    start : (slot, group) modules on, to improve on. By default a first dive finds them.
    to_the_end : whether branch and bound may visit any number of nodes.

    Returns
    -------
    The (slot, group) modules on, their cost over the window, and a bound on the least cost.
    """
    statuses, bound = problem.statuses, problem.program.objective
    if start is None:
        start = dive(problem, statuses.least, statuses.most, _THRESHOLDS[0])
    best = _held(problem, start)

    def is_within(allowed: float) -> bool:
        return relative_gap(best.cost, bound) <= allowed + 1e-9

    for number in range(1, len(_THRESHOLDS)):
        if is_within(gap if number < _USUAL_DIVES else _FAR * gap):
            break
        best = _dive_again(problem, best, number)

    finished, size = is_within(gap), int((statuses.least < statuses.most).sum())
    if not finished and (size <= _MOST_SEARCHED or gap == 0):
        max_nodes = None if to_the_end else max(_NODE_BUDGET // max(size, 1), _LEAST_NODES)
        best, searched, finished = _branch_and_bound(problem, best, gap, max_nodes)
        bound = max(bound, searched)
    best = _held(problem, best.counts)
    problem.share_between_like_stores()
    return Found(best.counts, best.cost, min(bound, best.cost), not (finished or is_within(gap)))
