"""The few constraints that the dispatch holds at a time; the rest are added when broken."""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel, subroutine, vector_subroutine
from ..grid import Grid
from ..network.equations import Equations
from ..network.solves import branch_flows, flow_sensitivity
from .newton import dot
from .offers import Offers

BRANCH, OUTAGE, DIRECTION, IDLE, GROUP = range(5)
_ADDED_PER_ROUND = 12


class Rows(NamedTuple):
    """The islands' balances, then limits: ``direction * flow <= limit``.

    Direction 0 is an equality: a balance, or the zero flow on a lost bridge.
    """

    held: Ints  # how many, in an array so that kernels can change it
    key: Ints  # (row, 5) by the names above; OUTAGE is a position in `Limits.lost`, or -1
    by_bus: Floats  # (row, bus + 1)
    by_offer: Floats
    constant: Floats  # the flow at zero injection
    bound: Floats  # on ``by_offer @ mw``
    dual: Floats
    dual_range: Floats


class Limits(NamedTuple):
    """What flows must respect, and the network that they flow on."""

    mw: Floats  # (branch, 3) least, most, and the emergency rating
    lost: Ints  # the outages to be secure against
    lodf: Floats  # (outage, branch)
    removed: Ints  # one number: the branch that is really out, or -1
    removed_lodf: Floats  # (branch,)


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
    return float(limit_mw[key[i, BRANCH], 2 if key[i, OUTAGE] >= 0 else 1] + ease)


@subroutine
def find_row(key: Ints, count: int, branch: int, outage: int, direction: int) -> int:
    for i in range(count):
        if key[i, BRANCH] == branch and key[i, OUTAGE] == outage and key[i, DIRECTION] == direction:
            return i
    return -1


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
            other, factor = branch, 0.0
            if outage >= 0:
                other, factor = limits.lost[outage], limits.lodf[outage, branch]
            elif limits.removed[0] >= 0:
                other, factor = limits.removed[0], limits.removed_lodf[branch]
            sign = -1.0 if direction < 0 else 1.0
            by_bus = rows.by_bus[i]
            rows.constant[i] = sign * flow_sensitivity(
                equations, np.array([branch, other]), np.array([1.0, factor]), by_bus
            )
            nowhere = len(by_bus) - 1
            for bus in range(nowhere):
                by_bus[bus] *= sign
            for j in range(len(at)):
                rows.by_offer[i, j] = by_bus[at[j, 0]] - by_bus[at[j, 1]]
                if at[j, 1] != nowhere and at[j, 2] == other:  # a lost link's flow is its variable
                    rows.by_offer[i, j] += sign * factor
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


@vector_subroutine
def _count_past(flow: Floats, lodf: Floats, displaced: float, threshold: Floats) -> int:
    count = 0
    for b in range(len(flow)):
        count += (abs(flow[b] + lodf[b] * displaced) > threshold[b]) & (lodf[b] != 0)
    return count


@kernel
def missing_limits(
    key: Ints, count: int, limits: Limits, susceptance: Floats, flow: Floats
) -> Ints:
    """Return the worst limits that are reached and not yet held, at most one a branch.

    Limits that are merely reached count too: they may coincide with one that binds.
    """
    n = len(flow)
    loading, outage, direction = np.zeros(n), np.empty(n, np.int64), np.empty(n, np.int64)
    threshold = np.empty(n)
    for b in range(n):
        threshold[b] = min(limits.mw[b, 2], 1e300) - ZERO_MW
        if abs(flow[b]) > limits.mw[b, 1] - ZERO_MW and susceptance[b] != 0:
            outage[b], direction[b] = -1, 1 if flow[b] > 0 else -1
            if find_row(key, count, b, outage[b], direction[b]) < 0:
                loading[b] = abs(flow[b]) / limits.mw[b, 1]
    for k in range(len(limits.lost)):
        displaced = flow[limits.lost[k]]
        if _count_past(flow, limits.lodf[k], displaced, threshold):
            for b in range(n):
                after = flow[b] + limits.lodf[k, b] * displaced
                if abs(after) > threshold[b] and limits.lodf[k, b] != 0:
                    ratio, sign = abs(after) / limits.mw[b, 2], 1 if after > 0 else -1
                    if ratio > loading[b] and find_row(key, count, b, k, sign) < 0:
                        loading[b], outage[b], direction[b] = ratio, k, sign
    wanted, found = np.empty((_ADDED_PER_ROUND, 3), np.int64), 0
    while found < _ADDED_PER_ROUND:
        worst, highest = -1, 0.0
        for b in range(n):
            if loading[b] > highest:
                worst, highest = b, loading[b]
        if worst < 0:
            break
        wanted[found, 0], wanted[found, 1] = worst, outage[worst]
        wanted[found, 2] = direction[worst]
        loading[worst] = 0.0
        found += 1
    return wanted[:found]
