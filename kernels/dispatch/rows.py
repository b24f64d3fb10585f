"""The few constraints that the dispatch holds at a time; the rest are added when broken."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel, subroutine
from ..grid import Grid
from ..network.equations import Equations
from ..network.solves import branch_flows, flow_sensitivity
from .limits import DIRECTION, ELEMENT, EMERGENCY, GROUP, INTACT, LEAST, MOST, OUTAGE, PeriodLimits
from .offers import INJECTED_AT, LINKS, OWNER, SHED, WITHDRAWN_AT, Offers
from .solvers.newton import HIGH, LOW, dot

IDLE = GROUP + 1
"""The last column of `ConstraintRows.key`: for how many solves a limit has been slack."""

EQUALITY = 0
"""The direction of an island's balance, and of the zero flow on a lost bridge."""

_NO_LIMIT_MW = 1e9  # for a row that is still held in a period without a rating


class ConstraintRows(NamedTuple):
    """The constraints that are held: the islands' balances, then ``direction * flow <= limit``."""

    held: Ints  # the number of rows in use, in an array so that kernels can change it
    key: Ints  # (row, 5) by ELEMENT, OUTAGE, DIRECTION, GROUP and IDLE
    by_bus: Floats  # (row, bus + 1) MW per MW injected at a bus
    by_offer: Floats  # (row, variable) MW per MW of a variable
    constant: Floats  # the flow at zero injection
    bound: Floats  # on ``by_offer @ mw``
    dual: Floats  # the multiplier, per MWh
    dual_range: Floats  # (row, 2) by LOW and HIGH


def make_rows(grid: Grid, offers: Offers, capacity: int) -> ConstraintRows:
    """Return the islands' balances, with room for `capacity` limits."""
    islands = len(grid.reference)
    size = islands + capacity
    rows = ConstraintRows(
        np.array([islands]),
        np.full((size, IDLE + 1), -1),
        np.zeros((size, grid.n_buses + 1)),
        np.zeros((size, len(offers.price))),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros((size, 2)),
    )
    rows.key[:islands, DIRECTION] = EQUALITY
    rows.by_bus[grid.island, np.arange(grid.n_buses)] = 1.0
    balance = rows.by_bus[:islands]
    rows.by_offer[:islands] = (
        balance[:, offers.at[:, INJECTED_AT]] - balance[:, offers.at[:, WITHDRAWN_AT]]
    )
    return rows


def enlarged(rows: ConstraintRows) -> ConstraintRows:
    """Return the same rows with room for twice as many."""
    held, *arrays = rows
    return ConstraintRows(held, *(np.concatenate([part, np.zeros_like(part)]) for part in arrays))


@subroutine
def limit_of(key: Ints, i: int, limit_mw: Floats, ease: float) -> float:
    """Return the bound on ``direction * flow`` of one row: its emergency rating after an outage.

    Parameters
    ----------
    key, i : the keys of `ConstraintRows`, and the row.
    limit_mw : (element, 3) MW by LEAST, MOST and EMERGENCY.
    ease : MW that are added to a limit, but not to an equality.
    """
    if key[i, DIRECTION] == EQUALITY:
        return 0.0
    mw = limit_mw[key[i, ELEMENT]]
    limit = mw[MOST] if key[i, DIRECTION] > 0 else -mw[LEAST]
    if key[i, OUTAGE] != INTACT:
        limit = mw[EMERGENCY]
    return float(min(limit, _NO_LIMIT_MW) + ease)


@subroutine
def find_row(key: Ints, count: int, element: int, outage: int, direction: int) -> int:
    """Return the row that holds a limit, among the first `count`; -1 if none does."""
    for i in range(count):
        if (
            key[i, ELEMENT] == element
            and key[i, OUTAGE] == outage
            and key[i, DIRECTION] == direction
        ):
            return i
    return -1


@subroutine
def _flow_terms(
    limits: PeriodLimits, element: int, outage: int, sign: float
) -> tuple[Ints, Floats]:
    """Return `sign` times an element's flow after an outage, as weights on intact branch flows."""
    boundary, start, n_own = element - len(limits.removed_lodf), 0, 1
    if boundary >= 0:
        start = limits.boundary_first[boundary]
        n_own = limits.boundary_first[boundary + 1] - start
    first, n_lost = 0, int(limits.removed[0] >= 0)
    if outage != INTACT:
        first, n_lost = limits.first[outage], limits.first[outage + 1] - limits.first[outage]
    branches, weight = np.empty(n_own + n_lost, np.int64), np.zeros(n_own + n_lost)
    for j in range(n_own):
        branches[j] = element if boundary < 0 else limits.boundary_branch[start + j]
        weight[j] = sign if boundary < 0 else sign * limits.boundary_sign[start + j]
    for k in range(n_lost):
        lodf = limits.removed_lodf if outage == INTACT else limits.lodf[first + k]
        branches[n_own + k] = limits.removed[0] if outage == INTACT else limits.lost[first + k]
        for j in range(n_own):
            weight[n_own + k] += weight[j] * lodf[branches[j]]
    return branches, weight


@kernel
def add_rows(
    rows: ConstraintRows,
    wanted: Ints,
    duals: Floats,
    equations: Equations,
    limits: PeriodLimits,
    at: Ints,
) -> bool:
    """Hold more limits as rows, each as ``direction * (PTDF_l + sum_j LODF_lj PTDF_j)``.

    Parameters
    ----------
    wanted : (limit, 3) by ELEMENT, OUTAGE and DIRECTION.
    duals : (limit,) the multipliers to start from, per MWh.
    at : (variable, 3) `Offers.at`.

    Returns
    -------
    Whether `rows` had room for them all.
    """
    for w in range(len(wanted)):
        element, outage, direction = wanted[w, ELEMENT], wanted[w, OUTAGE], wanted[w, DIRECTION]
        i = find_row(rows.key, rows.held[0], element, outage, direction)
        if i < 0:
            i = rows.held[0]
            if i == len(rows.dual):
                return False
            rows.held[0] += 1
            branches, weight = _flow_terms(limits, element, outage, -1.0 if direction < 0 else 1.0)
            by_bus = rows.by_bus[i]
            rows.constant[i] = flow_sensitivity(equations, branches, weight, by_bus)
            for j in range(len(at)):
                rows.by_offer[i, j] = by_bus[at[j, INJECTED_AT]] - by_bus[at[j, WITHDRAWN_AT]]
                if at[j, WITHDRAWN_AT] != len(by_bus) - 1:  # a link's flow is its variable
                    for term in range(len(branches)):
                        rows.by_offer[i, j] += weight[term] * (at[j, OWNER] == branches[term])
            rows.key[i, ELEMENT], rows.key[i, OUTAGE] = element, outage
            rows.key[i, DIRECTION] = direction
        rows.key[i, IDLE] = 0
        rows.dual[i] = duals[w]
    return True


@kernel
def drop_idle_rows(rows: ConstraintRows, patience: int) -> None:
    """Let go of the limits that have been slack for more than `patience` solves."""
    for i in range(rows.held[0] - 1, -1, -1):
        if (
            rows.key[i, DIRECTION] != EQUALITY
            and rows.key[i, IDLE] > patience
            and rows.dual[i] == 0
        ):
            rows.held[0] -= 1
            last = rows.held[0]
            for column in range(IDLE + 1):
                rows.key[i, column] = rows.key[last, column]
            for bus in range(rows.by_bus.shape[1]):
                rows.by_bus[i, bus] = rows.by_bus[last, bus]
            for j in range(rows.by_offer.shape[1]):
                rows.by_offer[i, j] = rows.by_offer[last, j]
            rows.constant[i], rows.dual[i] = rows.constant[last], rows.dual[last]


@kernel
def set_bounds(
    rows: ConstraintRows, limit_mw: Floats, fixed_injection: Floats, ease: float, penalty: float
) -> None:
    """Set each row's bound, and the price at which a limit may be broken."""
    for i in range(rows.held[0]):
        least, most = -100 * penalty, 100 * penalty
        if rows.key[i, DIRECTION] != EQUALITY:
            least, most = 0.0, penalty
        fixed = dot(rows.by_bus[i], fixed_injection, len(fixed_injection))
        rows.bound[i] = limit_of(rows.key, i, limit_mw, ease) - rows.constant[i] - fixed
        rows.dual_range[i, LOW], rows.dual_range[i, HIGH] = least, most
        rows.dual[i] = min(max(rows.dual[i], least), most)


@kernel
def dispatch_flows(
    offers: Offers, equations: Equations, limits: PeriodLimits, flow: Floats
) -> None:
    """Write the DC power flow of the offers' present MW, after any branch that is taken out.

    Parameters
    ----------
    flow : (branch,) MW, which is written.
    """
    injection = offers.fixed_injection.copy()
    for j in range(len(offers.mw)):
        injection[offers.at[j, INJECTED_AT]] += offers.mw[j]
        injection[offers.at[j, WITHDRAWN_AT]] -= offers.mw[j]
    branch_flows(equations, injection, flow)
    n_links = offers.first[SHED] - offers.first[LINKS]
    for j in range(offers.first[LINKS], offers.first[SHED]):
        spill = len(offers.mw) - n_links + j - offers.first[LINKS]
        flow[offers.at[j, OWNER]] = offers.mw[j] + offers.mw[spill]
    if limits.removed[0] >= 0:
        displaced = flow[limits.removed[0]]
        for b in range(len(flow)):
            flow[b] += limits.removed_lodf[b] * displaced
