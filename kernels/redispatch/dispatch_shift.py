"""An outage index that needs no solver, and sees an outage that starts an idle unit.

The redispatch is estimated from each unit's distance from the base state's margin,
``r = |marginal cost - LMP|``. Lost MW are made up in order of `r`, and an overload is relieved in
order of `r` per MW of relief. The index is the flow that this moves.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel, subroutine
from ..dispatch.screening import boundary_flow
from ..network.equations import Equations
from ..network.solves import branch_flows, flow_sensitivity
from ..network.topology import parts_without
from .contingencies import Contingencies

_OVERLOADS_RELIEVED = 3
_LEAST_RELIEF = 0.05  # MW off the branch per MW of output; a unit that does less stays as it is
_EQUAL_PRICES = 1e-3
_DOWN, _UP = range(2)


class _UnitMoves(NamedTuple):
    """What each unit can do, as (period, unit, 2) arrays by `_DOWN` and `_UP`."""

    bound: Floats  # the output that the unit can go to, MW
    cost: Floats  # its `r` that way, per MWh


class _OutageNetwork(NamedTuple):
    """The network after an outage, as the intact equations and the lost branches' factors."""

    equations: Equations
    user_bus: Ints
    part: Ints  # (bus,) each balances by itself
    lost: Ints  # branches that split nothing
    lodf: Floats  # (lost branch, branch)
    boundary_first: Ints  # the three arrays that define the `Boundaries`
    boundary_branch: Ints
    boundary_sign: Floats


class DispatchShift:
    """The estimate for one topology. Call it with an outage."""

    def __init__(self, system: Contingencies) -> None:
        self._system, conditions, units = system, system.conditions, system.units
        output = system.base.injection[:, : len(units.capacity)]
        price = np.array([solution.price[system.grid.unit_bus] for solution in system.solutions])
        lower = conditions.as_solved(np.array([s.honours_minimums for s in system.solutions])).lower
        now, costs = conditions.running_cost(output), []
        for step in (-_EQUAL_PRICES, _EQUAL_PRICES):
            marginal_cost = (conditions.running_cost(output + step) - now) / step
            costs.append(np.maximum(np.sign(step) * (marginal_cost - price), 0.0))
        self._moves = _UnitMoves(np.dstack([lower, conditions.upper]), np.dstack(costs))

    def __call__(self, outage: int) -> Floats:
        """Return the (period, branch) MW by which the estimated redispatch moves the flows."""
        system, grid = self._system, self._system.grid
        loss, base = system.loss(outage), system.base
        in_service, kept, _ = system.survivors(loss)
        lost = loss.branches[: 0 if loss.splits else None]
        part = parts_without(grid, loss.branches, links_join=False) if loss.splits else grid.island
        boundaries = grid.boundaries.first, grid.boundaries.branch, grid.boundaries.sign
        equations, lodf = system.factors.equations, system.lodf(lost)
        network = _OutageNetwork(equations, grid.user_bus, part, lost, lodf, *boundaries)

        holds = grid.is_link & kept[grid.from_bus]
        holds[loss.branches] &= not loss.splits
        flow, by_links = base.flow * holds, np.zeros((len(base.flow), grid.n_buses))
        for link in np.flatnonzero(holds).tolist():
            by_links[:, grid.from_bus[link]] -= flow[:, link]
            by_links[:, grid.to_bus[link]] += flow[:, link]
        moves = self._moves._replace(bound=self._moves.bound * in_service[:, None])
        injection = base.injection * np.r_[in_service, kept[grid.load_bus]]
        _estimate(network, moves, *system.limits, by_links, injection, flow)
        moved: Floats = np.abs(flow - base.flow)
        return moved


@subroutine
def _take_in_order(cost: Floats, headroom: Floats, needed: float, taken: Floats) -> float:
    """Write the part taken of each `headroom`, cheapest first and ties alike; return the rest."""
    taken[:] = 0.0
    while needed > ZERO_MW:
        cheapest, together = np.inf, 0.0
        for u in range(len(cost)):
            if headroom[u] > ZERO_MW and taken[u] == 0:
                cheapest = min(cheapest, cost[u])
        if cheapest == np.inf:
            return needed
        for u in range(len(cost)):
            if headroom[u] > ZERO_MW and taken[u] == 0 and cost[u] < cheapest + _EQUAL_PRICES:
                together += headroom[u]
        for u in range(len(cost)):
            if headroom[u] > ZERO_MW and taken[u] == 0 and cost[u] < cheapest + _EQUAL_PRICES:
                taken[u] = min(needed / together, 1.0)
        needed -= together
    return 0.0


@subroutine
def _balance(
    network: _OutageNetwork, bound: Floats, cost: Floats, by_links: Floats, mw: Floats
) -> None:
    """Balance each part in merit order, and then by cutting its sinks or its sources pro rata."""
    part, user_bus, n_units = network.part, network.user_bus, len(bound)
    short = np.zeros(part.max() + 1)
    for bus in range(len(part)):
        short[part[bus]] -= by_links[bus]
    for user in range(len(mw)):
        short[part[user_bus[user]]] -= mw[user]
    headroom, price, taken = np.empty(n_units), np.empty(n_units), np.empty(n_units)
    for own in range(len(short)):
        if abs(short[own]) > ZERO_MW:
            up, sign = int(short[own] > 0), np.sign(short[own])
            for u in range(n_units):
                headroom[u] = sign * (bound[u, up] - mw[u]) if part[user_bus[u]] == own else 0.0
                price[u] = cost[u, up]
            left, can_be_cut = _take_in_order(price, headroom, abs(short[own]), taken), 0.0
            for u in range(n_units):
                mw[u] += sign * headroom[u] * taken[u]
            for user in range(len(mw)):
                can_be_cut += max(-sign * mw[user], 0.0) * (part[user_bus[user]] == own)
            for user in range(len(mw)):
                if part[user_bus[user]] == own and sign * mw[user] < 0:
                    mw[user] *= max(1 - left / can_be_cut, 0.0)


@subroutine
def _relieve(
    network: _OutageNetwork, bound: Floats, cost: Floats, element: int, excess: float, mw: Floats
) -> None:
    """Move the units that take `excess` MW, signed as the flow, off an element most cheaply."""
    boundary, start, n_own = element - network.lodf.shape[1], 0, 1
    if boundary >= 0:
        start = network.boundary_first[boundary]
        n_own = network.boundary_first[boundary + 1] - start
    branches, weight = (
        np.full(n_own + len(network.lost), element),
        np.zeros(n_own + len(network.lost)),
    )
    for j in range(n_own):
        weight[j] = 1.0
        if boundary >= 0:
            branches[j], weight[j] = (
                network.boundary_branch[start + j],
                network.boundary_sign[start + j],
            )
        for k in range(len(network.lost)):
            branches[n_own + k] = network.lost[k]
            weight[n_own + k] += weight[j] * network.lodf[k, branches[j]]
    ptdf, n_units = np.empty(len(network.part)), len(bound)
    flow_sensitivity(network.equations, branches, weight, ptdf)
    # The units at the margin will balance these moves, so measure relief against them.
    n_parts = network.part.max() + 1
    at_margin, count = np.zeros(n_parts), np.zeros(n_parts)
    for u in range(n_units):
        bus = network.user_bus[u]
        share = (bound[u, _UP] - bound[u, _DOWN]) / (
            _EQUAL_PRICES + cost[u, _DOWN] + cost[u, _UP]
        ) ** 2
        share *= 1.0 if bound[u, _DOWN] + ZERO_MW < mw[u] < bound[u, _UP] - ZERO_MW else 1e-12
        at_margin[network.part[bus]] += share * ptdf[bus]
        count[network.part[bus]] += share
    move, headroom = np.zeros(n_units), np.zeros(n_units)
    price, taken = np.zeros(n_units), np.empty(n_units)
    for u in range(n_units):
        bus = network.user_bus[u]
        relief = np.sign(excess) * (
            at_margin[network.part[bus]] / count[network.part[bus]] - ptdf[bus]
        )
        if abs(relief) > _LEAST_RELIEF:
            up = int(relief > 0)
            move[u] = bound[u, up] - mw[u]
            headroom[u], price[u] = move[u] * relief, cost[u, up] / abs(relief)
    _take_in_order(price, headroom, abs(excess), taken)
    for u in range(n_units):
        if taken[u] > 0:
            mw[u] += move[u] * taken[u]
            bound[u, int(move[u] < 0)] = mw[u]  # so that balancing does not undo it


@kernel
def _estimate(
    network: _OutageNetwork,
    moves: _UnitMoves,
    least: Floats,
    most: Floats,
    by_links: Floats,
    injection: Floats,
    flow: Floats,
) -> None:
    """Turn `flow`, which holds the links' flows alone, into the estimate.

    `least` and `most` are (period, element) limits. `moves` and `injection` are overwritten.
    """
    link_flow, carried = np.empty(flow.shape[1]), np.empty(len(network.lost))
    for t in range(len(flow)):
        bound, cost, mw, after = moves.bound[t], moves.cost[t], injection[t], flow[t]
        for b in range(len(after)):
            link_flow[b] = after[b]
        for relieved in range(_OVERLOADS_RELIEVED + 1):
            _balance(network, bound, cost, by_links[t], mw)
            by_bus = by_links[t].copy()
            for user in range(len(mw)):
                by_bus[network.user_bus[user]] += mw[user]
            branch_flows(network.equations, by_bus, after)
            for j in range(len(carried)):
                carried[j] = after[network.lost[j]] + link_flow[network.lost[j]]
            worst, excess = -1, 100 * ZERO_MW
            for b in range(len(after)):
                after[b] += link_flow[b]
                for j in range(len(carried)):
                    after[b] += network.lodf[j, b] * carried[j]
                beyond = after[b] - min(max(after[b], least[t, b]), most[t, b])
                if abs(beyond) > abs(excess) and network.equations.susceptance[b] != 0:
                    worst, excess = b, beyond
            first, member = network.boundary_first, network.boundary_branch
            for e in range(len(after), least.shape[1]):
                across = boundary_flow(first, member, network.boundary_sign, e - len(after), after)
                beyond = across - min(max(across, least[t, e]), most[t, e])
                if abs(beyond) > abs(excess):
                    worst, excess = e, beyond
            if worst < 0 or relieved == _OVERLOADS_RELIEVED:
                break
            _relieve(network, bound, cost, worst, excess, mw)
