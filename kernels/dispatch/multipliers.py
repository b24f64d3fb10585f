"""Which shadow prices to give where the optimum leaves a choice."""

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel, subroutine
from .limits import DIRECTION, GROUP
from .offers import INJECTED_AT, LINKS, SEGMENTS, SHED, SPILL, WITHDRAWN_AT, Offers
from .rows import EQUALITY, IDLE, ConstraintRows

_ROUNDING = 0.01  # per MWh


@subroutine
def _margin(offers: Offers, rows: ConstraintRows, j: int) -> float:
    """Return what a variable's last MW earns at the LMPs, less what it costs."""
    margin = -offers.price[j] - (offers.curvature[j] - offers.tie[j]) * offers.mw[j]
    for i in range(rows.held[0]):
        margin -= rows.dual[i] * rows.by_offer[i, j]
    return float(margin)


@subroutine
def price_unsupplied_islands(offers: Offers, rows: ConstraintRows, n_islands: int) -> None:
    """Lower each island's price towards the value of lost load, as far as no variable would move.

    Where all load is shed, any higher price is optimal too. But a MW more would only be shed.
    """
    for i in range(n_islands):
        fall = _margin(offers, rows, i)  # of the island's perturbation
        for j in range(offers.first[SEGMENTS], len(offers.mw) if fall > _ROUNDING else 0):
            sign = rows.by_offer[i, j]
            if sign != 0 and offers.mw[j] != (offers.lower[j] if sign > 0 else offers.upper[j]):
                fall = min(fall, sign * _margin(offers, rows, j))
        if fall > _ROUNDING:
            rows.dual[i] += fall


@subroutine
def _coincide(
    offers: Offers, rows: ConstraintRows, i: int, k: int, movable: Ints, island: Ints, gap: Floats
) -> bool:
    """Say whether rows `i` and `k` are the same to every movable variable, balances aside.

    Two rows may differ by a multiple of an island's balance, which shows only where the reference
    bus is. That multiple is written to `gap`, by island.
    """
    a, b, offers_at = rows.by_bus[i], rows.by_bus[k], offers.at
    for own in range(len(gap)):
        gap[own] = np.nan
    for j in movable:
        for bus in (offers_at[j, INJECTED_AT], offers_at[j, WITHDRAWN_AT]):
            if bus < len(island):
                if np.isnan(gap[island[bus]]):
                    gap[island[bus]] = a[bus] - b[bus]
                elif abs(a[bus] - b[bus] - gap[island[bus]]) > 1e-9:
                    return False
        if offers.first[LINKS] <= j < offers.first[SHED]:  # a row may count the link's own flow
            to_end, from_end = offers_at[j, INJECTED_AT], offers_at[j, WITHDRAWN_AT]
            through_buses = a[to_end] - a[from_end] - b[to_end] + b[from_end]
            if abs(rows.by_offer[i, j] - rows.by_offer[k, j] - through_buses) > 1e-9:
                return False
    return True


@kernel
def share_multipliers(
    offers: Offers, rows: ConstraintRows, excesses: Floats, island: Ints, n_islands: int
) -> float:
    """Group the limits that are one constraint, like twin circuits, and even out their prices.

    Parameters
    ----------
    rows : the constraints, whose groups and multipliers are rewritten.
    excesses : (row,) MW by which each row passes its bound.
    island : (bus,) each bus's island.

    Returns
    -------
    The sum of the violations, MW.
    """
    count, n = rows.held[0], len(offers.mw)
    reached, n_reached, broken = np.empty(count, np.int64), 0, 0.0
    for i in range(count):
        excess = excesses[i]
        is_limit = rows.key[i, DIRECTION] != EQUALITY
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
    for j in range(offers.first[SEGMENTS], offers.first[SPILL]):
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
                offers, rows, i, k, movable[:n_movable], island, gap
            ):
                rows.key[k, GROUP] = i
                members += 1
        total = 0.0
        for k in reached[r:n_reached]:
            total += rows.dual[k] if rows.key[k, GROUP] == i else 0.0
        for k in reached[r:n_reached]:
            if members > 1 and rows.key[k, GROUP] == i:
                _coincide(offers, rows, i, k, movable[:n_movable], island, gap)
                for own in range(n_islands):
                    if not np.isnan(gap[own]):
                        rows.dual[own] += (total / members - rows.dual[k]) * gap[own]
                rows.dual[k] = total / members
    return broken
