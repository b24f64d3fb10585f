"""Proportional sharing in one period: each bus's mix of users, as a sparse vector.

Buses are swept in flow order. Where a cycle makes that impossible, the unswept bus stands in as a
user of its own, and a small linear system replaces it afterwards.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints
from ..compiled import subroutine


class Junctions(NamedTuple):
    """What meets at each bus."""

    first_end: Ints  # (bus + 1,) into `ends`
    ends: Ints  # (end, 3) branch, the bus at its other end, +1 if positive flow arrives here
    first_user: Ints  # (bus + 1,) into `users`
    users: Ints


class Mixes(NamedTuple):
    """Sparse vectors, end to end."""

    column: NDArray[np.uint32]
    fraction: Floats


@subroutine
def flow_order(junctions: Junctions, flow: Floats) -> Ints:
    """Return the buses so that, cycles aside, each comes after those that feed it."""
    first, ends = junctions.first_end, junctions.ends
    n = len(first) - 1
    order, path, cursor = np.empty(n, np.int64), np.empty(n, np.int64), np.full(n, -1)
    placed = 0
    for root in range(n):
        if cursor[root] >= 0:
            continue
        depth, path[0], cursor[root] = 0, root, first[root]
        while depth >= 0:
            bus = path[depth]
            e = cursor[bus]
            while e < first[bus + 1] and not (
                flow[ends[e, 0]] * ends[e, 2] > 0 and cursor[ends[e, 1]] < 0
            ):
                e += 1
            cursor[bus] = e
            if e < first[bus + 1]:
                depth += 1
                path[depth], cursor[ends[e, 1]] = ends[e, 1], first[ends[e, 1]]
            else:
                order[placed] = bus
                placed += 1
                depth -= 1
    return order


@subroutine
def sweep(
    junctions: Junctions,
    order: Ints,
    flow: Floats,
    sign: float,
    injection: Floats,
    column_of: Ints,
    n_columns: int,
    mixes: Mixes,
    used: int,
    span: Ints,
) -> int:
    """Append each bus's mix to `mixes` and note its (start, stop) in `span`.

    `sign` is 1 to trace to sources and -1 to sinks. Returns the new `used`, or -1 if full.
    """
    first, ends = junctions.first_end, junctions.ends
    column, fraction = mixes
    n = len(order)
    place = np.full(n_columns + n, -1)  # where a column last stood in `mixes`
    stand_in, stands_for, n_cuts = np.full(n, -1), np.empty(n, np.int64), 0
    swept, unresolved = np.zeros(n, np.bool_), np.zeros(n, np.bool_)
    for step in range(n):
        bus = order[step if sign > 0 else n - 1 - step]
        if used + n_columns + n > len(column):
            return -1
        start, through, feeders, feeder = used, 0.0, 0, 0
        for user in junctions.users[junctions.first_user[bus] : junctions.first_user[bus + 1]]:
            if sign * injection[user] > 0:
                column[used], fraction[used] = column_of[user], sign * injection[user]
                place[column_of[user]] = used
                through += fraction[used]
                used += 1
        for e in range(first[bus], first[bus + 1]):
            mw = sign * ends[e, 2] * flow[ends[e, 0]]
            if mw > 0:
                through, feeders, feeder = through + mw, feeders + 1, ends[e, 1]
        if feeders == 1 and used == start and swept[feeder]:  # it passes its feeder's mix on
            span[bus, 0], span[bus, 1] = span[feeder, 0], span[feeder, 1]
            swept[bus], unresolved[bus] = True, unresolved[feeder]
            continue

        for i in range(start, used):
            fraction[i] /= through
        for e in range(first[bus], first[bus + 1]):
            mw, feeder = sign * ends[e, 2] * flow[ends[e, 0]], ends[e, 1]
            if mw <= 0:
                continue
            share = mw / through
            if not swept[feeder]:
                if stand_in[feeder] < 0:
                    stand_in[feeder], stands_for[n_cuts] = n_columns + n_cuts, feeder
                    n_cuts += 1
                c, unresolved[bus] = stand_in[feeder], True
                if place[c] < start:
                    place[c], column[used], fraction[used] = used, c, 0.0
                    used += 1
                fraction[place[c]] += share
                continue
            unresolved[bus] |= unresolved[feeder]
            for k in range(np.uint64(span[feeder, 0]), np.uint64(span[feeder, 1])):
                at = place[column[k]]
                if at >= start:
                    fraction[np.uint64(at)] += share * fraction[k]
                else:
                    place[column[k]] = used
                    column[np.uint64(used)] = column[k]
                    fraction[np.uint64(used)] = share * fraction[k]
                    used += 1
        span[bus, 0], span[bus, 1], swept[bus] = start, used, True
    if n_cuts:
        return _resolve_cycles(stands_for[:n_cuts], unresolved, n_columns, mixes, used, span)
    return used


@subroutine
def _resolve_cycles(
    cut: Ints, unresolved: Flags, n_columns: int, mixes: Mixes, used: int, span: Ints
) -> int:
    """Solve ``M = R + G M`` for the mixes of the buses that stood in, and put them in."""
    column, fraction = mixes
    n_cuts = len(cut)
    local, involved, width = (
        np.full(n_columns + n_cuts, -1),
        np.empty(n_columns + n_cuts, np.int64),
        n_cuts,
    )
    for c in range(n_cuts):
        local[n_columns + c] = c
    for bus in cut:
        for i in range(span[bus, 0], span[bus, 1]):
            if local[column[i]] < 0:
                local[column[i]], involved[width] = width, column[i]
                width += 1
    system = np.zeros((n_cuts, width))  # [G | R]
    for c in range(n_cuts):
        for i in range(span[cut[c], 0], span[cut[c], 1]):
            system[c, local[column[i]]] = fraction[i]
    for c in range(n_cuts):
        # A mix sums to one, so 1 - G_cc is the sum of the rest: no cancellation.
        system[c, c], rest = 0.0, 0.0
        for k in range(width):
            rest += system[c, k]
        for k in range(width):  # a loop that touches no user is traced to nobody
            system[c, k] = system[c, k] / rest if rest > 0 else 0.0
        for other in range(n_cuts):
            times, system[other, c] = system[other, c], 0.0
            for k in range(width):
                system[other, k] += times * system[c, k]

    total = np.empty(width)
    for bus in range(len(unresolved)):
        if not unresolved[bus]:
            continue
        if used + n_columns > len(column):
            return -1
        start = used
        for k in range(width):
            total[k] = 0.0
        for i in range(span[bus, 0], span[bus, 1]):
            k = local[column[i]]
            if k < 0:
                column[used], fraction[used] = column[i], fraction[i]
                used += 1
            elif k >= n_cuts:
                total[k] += fraction[i]
            else:
                for user in range(n_cuts, width):
                    total[user] += fraction[i] * system[k, user]
        for k in range(n_cuts, width):
            if total[k] > 0:
                column[used], fraction[used] = involved[k], total[k]
                used += 1
        span[bus, 0], span[bus, 1] = start, used
    return used
