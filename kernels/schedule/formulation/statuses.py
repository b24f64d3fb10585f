"""The statuses' part of the problem (Rajan and Takriti 2005), for groups of `N` units.

With `u` the number on, and `v` the number started, in each slot after the first::

    v_t >= u_t - u_(t-1)
    sum of v over the minimum up time to t    <= u_t
    sum of v over the minimum down time to t  <= N - (u just before that time)

The number stopped is ``v_t - u_t + u_(t-1)``, so it needs no column. Where the state before the
study is known, it is one more slot, in front of the others.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ..fleet import SECOND, Fleet
from .linear_programme import LinearProgramme


@dataclass(frozen=True)
class Statuses:
    """The slots whose statuses are in a problem. Held ones may lie before and after its steps."""

    fleet: Fleet
    start_hours: Floats  # (slot,) when each begins
    step_slot: Ints  # (step,)
    least: Ints  # (slot, group) bounds on the number on
    most: Ints
    reserve: float  # a fraction of load
    before: Floats | None = None  # (group,) the number on before the first slot; NaN if free


def ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Return every number of some ranges, after the range that it is in."""
    size = stop - first
    which = np.repeat(np.arange(len(size)), size)
    return which, np.arange(len(which)) + (stop - np.cumsum(size))[which]


def add_statuses(program: LinearProgramme, statuses: Statuses) -> Ints:
    """Return the (slot, group) columns of the number on."""
    fleet, time = statuses.fleet, statuses.start_hours
    c, first, size = fleet.commitment, fleet.first, fleet.size.astype(float)
    fewest, most = statuses.least.astype(float), statuses.most.astype(float)
    if (before := statuses.before) is not None:
        fewest = np.r_[[np.nan_to_num(before)], fewest]
        most, time = np.r_[[np.fmin(before, size)], most], np.r_[time[0] - 1, time]
    cost = np.zeros(most.shape)
    cost[0] += c.stop_cost[first]
    cost[-1] -= c.stop_cost[first]
    on = program.add_columns(cost, fewest, most)

    switching = (c.start_cost + c.stop_cost)[first]
    started = program.add_columns(switching, np.zeros(on[1:].shape), size)
    row = np.arange(started.size).reshape(started.shape)
    rises = (row, started, 1.0), (row, on[1:], -1.0), (row, on[:-1], 1.0)
    program.add_rows(np.zeros(row.shape), np.inf, *rises)

    for is_up, least in ((True, c.min_up_hours[first]), (False, c.min_down_hours[first])):
        since = np.maximum(np.searchsorted(time, time[:, None] - least + SECOND), 1)
        slot, group = np.nonzero(since < np.arange(len(time))[:, None])
        since, new = since[slot, group], np.arange(len(slot))
        which, earlier = ranges(since, slot + 1)
        starts = which, started[earlier - 1, group[which]], 1.0
        if is_up:
            program.add_rows(-np.inf, np.zeros(len(new)), starts, (new, on[slot, group], -1.0))
        else:
            program.add_rows(-np.inf, size[group], starts, (new, on[since - 1, group], 1.0))
    return on[-len(statuses.most) :]
