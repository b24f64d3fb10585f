"""The few constraints that the dispatch holds at a time; the rest are added when broken."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel, subroutine
from ..grid import Grid
from ..network.equations import Equations
from ..network.solves import branch_flows, flow_sensitivity
from .limits import Limits
from .offers import Offers
from .solvers.newton import dot

BRANCH, OUTAGE, DIRECTION, IDLE, GROUP = range(5)
_NO_LIMIT_MW = 1e9  # for a row that is still held in a period without a rating


class Rows(NamedTuple):
    """The islands' balances, then limits: ``direction * flow <= limit``.

    Direction 0 is an equality: a balance, or the zero flow on a lost bridge.
    """

    held: Ints  # how many, in an array so that kernels can change it
    key: Ints  # (row, 5) by the names above; OUTAGE is a position among the outages, or -1
    by_bus: Floats  # (row, bus + 1)
    by_offer: Floats
    constant: Floats  # the flow at zero injection
    bound: Floats  # on ``by_offer @ mw``
    dual: Floats
    dual_range: Floats


def make_rows(grid: Grid, offers: Offers, capacity: int) -> Rows:
    islands = len(grid.reference)
    size = islands + capacity
    rows = Rows(
        np.array([islands]),
        np.full((size, 5), -1),
        np.zeros((size, grid.n_buses + 1)),
        np.zeros((size, len(offers.price))),
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.zeros((size, 2)),
    )
    rows.key[:islands, DIRECTION] = 0
    rows.by_bus[grid.island, np.arange(grid.n_buses)] = 1.0
    balance = rows.by_bus[:islands]
    rows.by_offer[:islands] = balance[:, offers.at[:, 0]] - balance[:, offers.at[:, 1]]
    return rows


def enlarged(rows: Rows) -> Rows:
    """Return the same rows with room for twice as many."""
    held, *arrays = rows
    return Rows(held, *(np.concatenate([part, np.zeros_like(part)]) for part in arrays))


@subroutine
def limit_of(key: Ints, i: int, limit_mw: Floats, ease: float) -> float:
    if key[i, DIRECTION] == 0:
        return 0.0
    mw = limit_mw[key[i, BRANCH]]
    limit = mw[2] if key[i, OUTAGE] >= 0 else mw[1] if key[i, DIRECTION] > 0 else -mw[0]
    return float(min(limit, _NO_LIMIT_MW) + ease)


@subroutine
def find_row(key: Ints, count: int, branch: int, outage: int, direction: int) -> int:
    for i in range(count):
        if key[i, BRANCH] == branch and key[i, OUTAGE] == outage and key[i, DIRECTION] == direction:
            return i
    return -1


@subroutine
def _flow_terms(limits: Limits, branch: int, outage: int, sign: float) -> tuple[Ints, Floats]:
    """Return a signed flow after an outage as weights on the intact flows, its own first."""
    first, count = 0, int(limits.removed[0] >= 0)
    if outage >= 0:
        first, count = limits.first[outage], limits.first[outage + 1] - limits.first[outage]
    branches, weight = np.empty(1 + count, np.int64), np.empty(1 + count)
    branches[0], weight[0] = branch, sign
    for j in range(count):
        if outage >= 0:
            branches[1 + j], factor = limits.lost[first + j], limits.lodf[first + j, branch]
        else:
            branches[1 + j], factor = limits.removed[0], limits.removed_lodf[branch]
        weight[1 + j] = sign * factor
    return branches, weight


@kernel
def add_rows(
    rows: Rows, wanted: Ints, duals: Floats, equations: Equations, limits: Limits, at: Ints
) -> bool:
    """Hold the (branch, outage, direction) limits, with those duals; false if there is no room."""
    for w in range(len(wanted)):
        branch, outage, direction = wanted[w, 0], wanted[w, 1], wanted[w, 2]
        i = find_row(rows.key, rows.held[0], branch, outage, direction)
        if i < 0:
            i = rows.held[0]
            if i == len(rows.dual):
                return False
            rows.held[0] += 1
            branches, weight = _flow_terms(limits, branch, outage, -1.0 if direction < 0 else 1.0)
            by_bus = rows.by_bus[i]
            rows.constant[i] = flow_sensitivity(equations, branches, weight, by_bus)
            for j in range(len(at)):
                rows.by_offer[i, j] = by_bus[at[j, 0]] - by_bus[at[j, 1]]
                if at[j, 1] != len(by_bus) - 1:  # a lost link's flow is its variable
                    for term in range(1, len(branches)):
                        rows.by_offer[i, j] += weight[term] * (at[j, 2] == branches[term])
            rows.key[i, BRANCH], rows.key[i, OUTAGE] = branch, outage
            rows.key[i, DIRECTION] = direction
        rows.key[i, IDLE] = 0
        rows.dual[i] = duals[w]
    return True


@kernel
def drop_idle_rows(rows: Rows, patience: int) -> None:
    """Let go of the limits that have been slack for more than `patience` solves."""
    for i in range(rows.held[0] - 1, -1, -1):
        if rows.key[i, DIRECTION] != 0 and rows.key[i, IDLE] > patience and rows.dual[i] == 0:
            rows.held[0] -= 1
            last = rows.held[0]
            for column in range(5):
                rows.key[i, column] = rows.key[last, column]
            for bus in range(rows.by_bus.shape[1]):
                rows.by_bus[i, bus] = rows.by_bus[last, bus]
            for j in range(rows.by_offer.shape[1]):
                rows.by_offer[i, j] = rows.by_offer[last, j]
            rows.constant[i], rows.dual[i] = rows.constant[last], rows.dual[last]


@kernel
def set_bounds(
    rows: Rows, limit_mw: Floats, fixed_injection: Floats, ease: float, penalty: float
) -> None:
    """Set each row's bound, and the price at which a limit may be broken."""
    for i in range(rows.held[0]):
        least, most = -100 * penalty, 100 * penalty
        if rows.key[i, DIRECTION] != 0:
            least, most = 0.0, penalty
        fixed = dot(rows.by_bus[i], fixed_injection, len(fixed_injection))
        rows.bound[i] = limit_of(rows.key, i, limit_mw, ease) - rows.constant[i] - fixed
        rows.dual_range[i, 0], rows.dual_range[i, 1] = least, most
        rows.dual[i] = min(max(rows.dual[i], least), most)


@kernel
def dispatch_flows(offers: Offers, equations: Equations, limits: Limits, flow: Floats) -> None:
    """Write every branch's flow for the offers' present MW."""
    injection = offers.fixed_injection.copy()
    for j in range(len(offers.mw)):
        injection[offers.at[j, 0]] += offers.mw[j]
        injection[offers.at[j, 1]] -= offers.mw[j]
    branch_flows(equations, injection, flow)
    n_links = offers.first[2] - offers.first[1]
    for j in range(offers.first[1], offers.first[2]):
        flow[offers.at[j, 2]] = offers.mw[j] + offers.mw[j - offers.first[1] - n_links]
    if limits.removed[0] >= 0:
        displaced = flow[limits.removed[0]]
        for b in range(len(flow)):
            flow[b] += limits.removed_lodf[b] * displaced
