"""One period's optimum: the Newton search, limits added as they break, and the tie rule."""

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel, subroutine
from ..network.equations import Equations
from .newton import add_multiple, dot, maximise_dual, solve_rows
from .offers import NUDGE_MW, Offers
from .rows import (
    DIRECTION,
    GROUP,
    IDLE,
    Limits,
    Rows,
    add_rows,
    dispatch_flows,
    missing_limits,
    set_bounds,
)

SOLVED, STALLED, NO_ROOM = range(3)


@subroutine
def _place(offers: Offers, rows: Rows, start: int, stop: int) -> bool:
    """Put some variables where the multipliers want them; say whether any leaves zero."""
    z = offers.unclipped
    for j in range(start, stop):
        z[j] = -offers.price[j]
    for i in range(rows.held[0]):
        if rows.dual[i] != 0:
            add_multiple(z[start:], -rows.dual[i], rows.by_offer[i, start:], stop - start)
    used = False
    for j in range(start, stop):
        z[j] /= offers.curvature[j]
        offers.mw[j] = min(max(z[j], offers.lower[j]), offers.upper[j])
        used |= offers.mw[j] != 0
    return used


@subroutine
def _largest_dual(rows: Rows) -> float:
    largest = 0.0
    for i in range(rows.held[0]):
        largest = max(largest, abs(rows.dual[i]))
    return largest


@subroutine
def _centre_ties(offers: Offers, rows: Rows, n: int) -> None:
    """Centre the tie term on the present solution, so that it no longer moves prices or costs."""
    z, x, q = offers.unclipped, offers.mw, offers.curvature
    free, n_free = np.empty(n, np.int64), 0
    move = np.zeros(n)
    for j in range(n):
        if j < offers.first[0]:
            offers.lower[j] = 0.0
        if x[j] == z[j] and offers.lower[j] < offers.upper[j]:
            free[n_free] = j
            n_free += 1
            move[j] = offers.tie[j] * x[j] / q[j]
        z[j] += offers.tie[j] * x[j] / q[j]
    # Shift the multipliers to match, or the search would have to find its way back.
    held, step, m = np.empty(rows.held[0], np.int64), np.empty(rows.held[0]), 0
    for i in range(rows.held[0]):
        if rows.dual_range[i, 0] < rows.dual[i] < rows.dual_range[i, 1]:
            held[m], step[m] = i, dot(rows.by_offer[i], move, n)
            m += 1
    solve_rows(rows.by_offer, held, m, free, n_free, q, step)
    for r in range(m):
        i = held[r]
        change = min(
            max(step[r], rows.dual_range[i, 0] - rows.dual[i]), rows.dual_range[i, 1] - rows.dual[i]
        )
        rows.dual[i] += change
        for j in range(n):
            z[j] -= change * rows.by_offer[i, j] / q[j]


@kernel
def settle(
    offers: Offers,
    rows: Rows,
    equations: Equations,
    limits: Limits,
    penalty: float,
    max_steps: int,
    flow: Floats,
) -> int:
    """Solve for the offers as set, from the rows' multipliers. Breaking a limit costs `penalty`."""
    everything, ordinary = len(offers.mw), offers.first[2]
    set_bounds(rows, limits.mw, offers.fixed_injection, NUDGE_MW, penalty)
    _place(offers, rows, 0, ordinary)
    # Shedding and spill are many variables and seldom used: they join when prices call for them.
    n = everything if _place(offers, rows, ordinary, everything) else ordinary
    checked = np.empty(len(flow))
    farthest = _largest_dual(rows)
    for ease in (NUDGE_MW, 0.0):
        if ease == 0:
            _centre_ties(offers, rows, n)
        just_centred = ease == 0
        while True:
            set_bounds(rows, limits.mw, offers.fixed_injection, ease, penalty)
            if not maximise_dual(
                rows.by_offer,
                rows.bound,
                rows.dual,
                rows.dual_range,
                rows.held[0],
                offers.lower,
                offers.upper,
                offers.curvature,
                offers.unclipped,
                offers.mw,
                n,
                max_steps,
            ):
                return STALLED
            reached = _largest_dual(rows)
            if ease > 0 and farthest > 4 * reached + 100:
                # The way back from high prices leaves its rounding in how ties are split.
                _place(offers, rows, 0, n)
                farthest = reached
                continue
            farthest = max(farthest, reached)
            if n < everything and _place(offers, rows, ordinary, everything):
                n = everything
                continue
            dispatch_flows(offers, equations, limits, flow)
            moved = 0.0
            for b in range(len(flow)):
                if just_centred:
                    moved = max(moved, abs(flow[b] - checked[b]))
                checked[b] = flow[b]
            if just_centred and moved < ZERO_MW / 4:  # every limit this near is already held
                break
            just_centred = False
            wanted = missing_limits(rows.key, rows.held[0], limits, equations.susceptance, flow)
            if len(wanted) == 0:
                break
            if not add_rows(rows, wanted, np.zeros(len(wanted)), equations, limits, offers.at):
                return NO_ROOM
    return SOLVED


@subroutine
def _coincide(
    a: Floats, b: Floats, offers_at: Ints, movable: Ints, island: Ints, gap: Floats
) -> bool:
    """Say whether two rows are the same to every variable, but for a `gap` in each island.

    The gap is a multiple of the island's balance: it shows only where the reference bus is.
    """
    for k in range(len(gap)):
        gap[k] = np.nan
    for j in movable:
        for bus in (offers_at[j, 0], offers_at[j, 1]):
            if bus < len(island):
                if np.isnan(gap[island[bus]]):
                    gap[island[bus]] = a[bus] - b[bus]
                elif abs(a[bus] - b[bus] - gap[island[bus]]) > 1e-9:
                    return False
    return True


@kernel
def share_multipliers(
    offers: Offers, rows: Rows, excesses: Floats, island: Ints, n_islands: int
) -> float:
    """Group the limits that are one constraint and even out their multipliers.

    `excesses` are the MW by which the rows pass their bounds. Returns those that break one, summed.
    """
    count, n = rows.held[0], len(offers.mw)
    reached, n_reached, broken = np.empty(count, np.int64), 0, 0.0
    for i in range(count):
        excess = excesses[i]
        is_limit = rows.key[i, DIRECTION] != 0
        rows.key[i, GROUP] = i
        rows.key[i, IDLE] = rows.key[i, IDLE] + 1 if excess < -ZERO_MW else 0
        if excess > ZERO_MW or (excess < -ZERO_MW and not is_limit):
            broken += abs(excess)
        elif is_limit and excess >= -ZERO_MW:
            reached[n_reached] = i
            n_reached += 1
    if n_reached < 2:
        return broken

    movable, n_movable = np.empty(n, np.int64), 0
    for j in range(offers.first[0], offers.first[3]):
        if offers.lower[j] < offers.upper[j]:
            movable[n_movable] = j
            n_movable += 1
    gap = np.empty(n_islands)
    for r in range(n_reached):
        i, members = reached[r], 1
        if rows.key[i, GROUP] != i:
            continue
        for k in reached[r + 1 : n_reached]:
            if rows.key[k, GROUP] == k and _coincide(
                rows.by_bus[i], rows.by_bus[k], offers.at, movable[:n_movable], island, gap
            ):
                rows.key[k, GROUP] = i
                members += 1
        total = 0.0
        for k in reached[r:n_reached]:
            total += rows.dual[k] if rows.key[k, GROUP] == i else 0.0
        for k in reached[r:n_reached]:
            if members > 1 and rows.key[k, GROUP] == i:
                _coincide(
                    rows.by_bus[i], rows.by_bus[k], offers.at, movable[:n_movable], island, gap
                )
                for own in range(n_islands):
                    if not np.isnan(gap[own]):
                        rows.dual[own] += (total / members - rows.dual[k]) * gap[own]
                rows.dual[k] = total / members
    return broken
