"""The limits of branches and boundaries. A limit becomes a row once a solution breaks it."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...arrays import ZERO_MW, Flags, Floats, Ints
from ...network.balancing import reference_balancing
from ...network.solves import NEGLIGIBLE_FACTOR
from ..window import SecuredNetwork, Window
from .injections import Injections
from .statuses import ranges

_ADDED_PER_STEP = 8
_FLOWS_AT_ONCE = 2_000_000


class FlowLimits(NamedTuple):
    """A list of limits, ``direction * flow <= mw``, as (limit,) arrays."""

    step: Ints
    element: Ints  # a branch or, numbered after those, a boundary
    outage: Ints  # -1 for the intact network
    direction: Ints
    mw: Floats

    def where(self, kept: Flags | Ints) -> "FlowLimits":
        step, element, outage, direction, mw = self
        return FlowLimits(step[kept], element[kept], outage[kept], direction[kept], mw[kept])


def joined(parts: list[FlowLimits]) -> FlowLimits:
    none = np.zeros(0, np.int64)
    columns = zip(FlowLimits(none, none, none, none, np.zeros(0)), *parts, strict=True)
    return FlowLimits(*map(np.concatenate, columns))


def flow_weights(network: SecuredNetwork, element: Ints, outage: Ints) -> csr_array:
    """Return (limit, branch) weights that turn intact flows into the flows that are limited."""
    grid, after = network.factors.grid, np.flatnonzero(outage >= 0)
    first = network.outages.first
    which, member = ranges(first[outage[after]], first[outage[after] + 1])
    limit, branch, sign = grid.boundaries.terms(element, grid.n_branches)
    row = np.r_[limit, after[which]]
    column = np.r_[branch, network.outages.branch[member]]
    value = np.r_[sign, network.lodf[member, element[after[which]]]]
    return csr_array((value, (row, column)), shape=(len(element), grid.n_branches))


def sensitivity(network: SecuredNetwork, element: Ints, outage: Ints) -> tuple[Floats, Floats]:
    """Return some limited flows' (limit, bus) PTDF, and their (limit, link) share of links."""
    factors, weights = network.factors, flow_weights(network, element, outage)
    used = np.unique(weights.indices).astype(np.int64)
    by_bus = weights[:, used] @ factors.ptdf(used, reference_balancing(factors.grid))
    by_bus[np.abs(by_bus) < NEGLIGIBLE_FACTOR] = 0.0
    return by_bus, weights[:, np.flatnonzero(factors.grid.is_link)].toarray()


def branch_flows(window: Window, mw: Floats) -> Floats:
    """Return (step, branch) flows for (step, injector) MW."""
    grid = window.networks[0].factors.grid
    flow, n_users = np.zeros((len(window), grid.n_branches)), len(grid.user_bus)
    flow[:, grid.is_link] = mw[:, n_users:]
    for number, network in enumerate(window.networks):
        here = window.network == number
        flow[here] = network.factors.flows(mw[here, :n_users], flow[here])
    return flow


def reached_limits(window: Window, flow: Floats, margin: float) -> tuple[FlowLimits, Floats]:
    """Return the limits, links' aside, that flows pass by over `margin` MW, and by how much."""
    found, excesses = [], [np.zeros(0)]
    for number, network in enumerate(window.networks):
        steps = np.flatnonzero(window.network == number)
        grid, limit_mw = network.factors.grid, window.limit_mw[steps]
        is_line = grid.is_present & ~grid.is_link
        has_row = np.append(is_line, np.ones(len(grid.boundaries), bool))
        intact = grid.boundaries.element_flows(flow[steps])
        for side, direction in enumerate((-1, 1)):
            excess = direction * (intact - limit_mw[:, :, side])
            t, element = np.nonzero((excess > margin) & has_row)
            each = np.ones(len(t), np.int64)
            mw = direction * limit_mw[t, element, side]
            found.append(FlowLimits(steps[t], element, -each, direction * each, mw))
            excesses.append(excess[t, element])
        if not len(network.outages):
            continue

        # Only where the largest flows together could pass the least rating.
        peak, outages = np.abs(flow[steps]).max(axis=0), network.outages
        moved = np.add.reduceat(
            np.abs(network.lodf) * peak[outages.branch, None], outages.first[:-1]
        )
        least_rating = limit_mw[:, : grid.n_branches, 2].min(axis=0)
        could = (peak + moved > least_rating + margin) & (moved > 0) & is_line
        pairs = np.argwhere(could)
        for chunk in np.array_split(pairs, len(pairs) * len(steps) // _FLOWS_AT_ONCE + 1):
            outage, branch = chunk.T
            after = flow_weights(network, branch, outage) @ flow[steps].T
            rating = limit_mw[:, branch, 2].T
            at = pair, t = np.nonzero(np.abs(after) - rating > margin)
            sign = np.where(after[at] > 0, 1, -1)
            found.append(FlowLimits(steps[t], branch[pair], outage[pair], sign, rating[at]))
            excesses.append(np.abs(after[at]) - rating[at])
    return joined(found), np.concatenate(excesses)


def _places(sorted_keys: Ints) -> Ints:
    """Return each element's place among those with its key."""
    return np.arange(len(sorted_keys)) - np.searchsorted(sorted_keys, sorted_keys)


class LimitRows:
    """The limits that the programme holds. Each can be exceeded at its step's `overload_cost`."""

    def __init__(self, injections: Injections, window: Window, overload_cost: Floats) -> None:
        self._injections, self._window, self._overload_cost = injections, window, overload_cost
        self.limits = joined([])
        self.row, self.overload = np.zeros((2, 0), np.int64)
        self._kinds: dict[tuple[int, int, int], tuple[int, float]] = {}

    def add_broken(self, margin: float = ZERO_MW / 10) -> bool:
        """Hold each step's worst limits, at most one an element; say whether there were any."""
        window = self._window
        limits, excess = reached_limits(window, branch_flows(window, self._injections.mw()), margin)
        loading = excess / np.maximum(np.abs(limits.mw), 1.0)
        worst = np.lexsort((-loading, limits.step))
        number = limit_numbers(window, limits)[worst]
        worst = worst[~np.isin(number, limit_numbers(window, self.limits))]
        place = limits.step[worst] * window.limit_mw.shape[1] + limits.element[worst]
        worst = worst[np.sort(np.unique(place, return_index=True)[1])]
        worst = worst[_places(limits.step[worst]) < _ADDED_PER_STEP]
        if len(worst):
            self._add(limits.where(worst))
        return len(worst) > 0

    def _add(self, new: FlowLimits) -> None:
        injections, network = self._injections, self._window.network[new.step]
        keys = zip(network.tolist(), new.element.tolist(), new.outage.tolist(), strict=True)
        kind, offset = map(np.array, zip(*(self._kind(*key) for key in keys), strict=True))
        bound, forward = new.direction * new.mw - offset, new.direction > 0
        lower, upper = np.where(forward, -np.inf, bound), np.where(forward, bound, np.inf)
        row = injections.add_rows(new.step, kind, lower, upper)
        eases = np.arange(len(row)), row, -new.direction.astype(float)
        overload = injections.program.add_columns(self._overload_cost[new.step], 0.0, np.inf, eases)
        self.limits = joined([self.limits, new])
        self.row, self.overload = np.r_[self.row, row], np.r_[self.overload, overload]

    def _kind(self, number: int, element: int, outage: int) -> tuple[int, float]:
        """Return a limited flow's kind of row, and its MW at no injection (phase shifters')."""
        if (number, element, outage) not in self._kinds:
            network, pair = self._window.networks[number], (np.array([element]), np.array([outage]))
            grid = network.factors.grid
            idle = network.factors.flows(np.zeros((1, len(grid.user_bus))), np.zeros(1))[0]
            kind = self._injections.add_kinds(*sensitivity(network, *pair))
            self._kinds[number, element, outage] = kind[0], (flow_weights(network, *pair) @ idle)[0]
        return self._kinds[number, element, outage]


def limit_numbers(window: Window, limits: FlowLimits) -> Ints:
    """Return a number that tells each limit from all others."""
    n_outages = max(len(network.outages) for network in window.networks)
    place = (limits.step * window.limit_mw.shape[1] + limits.element) * (n_outages + 1)
    number: Ints = (place + limits.outage + 1) * 2 + (limits.direction > 0)
    return number
