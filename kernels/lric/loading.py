"""Each branch's loading in each period, and the case that causes it.

    u_lt = max(|f_lt| / rating_l,  max over outages k of |f_lkt| / emergency_l)

The case is the first within `TIE` of that: the intact network, then the outages in order.
Outages are offered last to first. One that ties with the highest loading so far then replaces
the case, and a single sweep ends on the first that ties with the highest of all.
"""

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..compiled import vector_kernel
from ..network.outage_set import OutageSet

TIE = 1e-6
INTACT = -1

_NEIGHBOUR_FACTOR = 0.1
_NEVER = 1e300  # finite, for the vector kernel


def capped_loading(peak_mw: Floats, rating: Floats) -> Floats:
    """Return ``min(1, P / rating)``: exactly 1 from a tie with the rating up, 0 without flow."""
    return np.where(peak_mw > rating - ZERO_MW, 1.0, peak_mw / rating) * (peak_mw >= ZERO_MW)


def peak_loading(intact_mw: Floats, outage_mw: Floats, rating: Floats, emergency: Floats) -> Floats:
    """Return ``U_l = min(1, max_t u_lt)`` from each branch's peak flows."""
    return np.maximum(capped_loading(intact_mw, rating), capped_loading(outage_mw, emergency))


class WorstCases:
    """The loadings of a block of periods. They are exact wherever they pass a branch's `floor`."""

    def __init__(self, flow: Floats, rating: Floats, emergency: Floats, floor: Floats) -> None:
        self._flow, self._rating = np.ascontiguousarray(flow.T), rating
        self._is_monitored = np.isfinite(emergency) & np.isfinite(floor)
        self._emergency = np.where(self._is_monitored, emergency, 1.0)
        # All that follows is in MW after an outage.
        self._intact_scale = self._emergency / rating
        self._floor_mw = np.where(self._is_monitored, floor * self._emergency, _NEVER)
        self._worst_mw = np.abs(self._flow) * self._intact_scale[:, None]
        self._signed_case = np.zeros_like(self._flow)  # (outage + 1) times the flow's direction

    def add_factors(self, outages: OutageSet, number: Ints, lodf: Floats, skipped: Flags) -> None:
        """Offer some outages by their LODF. Their rising `number` is below all offered so far."""
        tie, size = TIE * self._emergency, np.abs(self._flow)
        level = np.maximum(self._worst_mw, self._floor_mw[:, None]) - tie[:, None]
        margin = (np.maximum(level, size * self._intact_scale[:, None]) - size).min(axis=1)
        limits = np.stack([self._intact_scale, self._floor_mw, tie, margin])
        members = outages.first, outages.branch, np.where(skipped, -1, number)
        # Close outages first: they widen the margins, which then screen out most of the others.
        for least_factor in (_NEIGHBOUR_FACTOR, 0.0):
            state = self._flow, size.max(axis=1), limits, self._worst_mw, self._signed_case
            _sweep(*members, lodf, least_factor, *state)

    def add_flows(self, period: int, number: Ints, after: Floats) -> None:
        """Offer some outages of one period by their (outage, branch) flows, as `add_factors`."""
        if len(number):
            size, worst = np.abs(after), self._worst_mw[:, period]
            np.maximum(worst, size.max(axis=0), out=worst)
            ties = size >= worst - TIE * self._emergency
            first, branch = ties.argmax(axis=0), np.arange(len(worst))
            signed = np.copysign(number[first] + 1.0, after[first, branch])
            np.copyto(self._signed_case[:, period], signed, where=ties.any(axis=0))

    def above(self, floor: Floats) -> tuple[Ints, Ints, Floats, Ints, Floats]:
        """Return the branch, period, loading, case and ``du / df`` wherever ``u > floor``."""
        loading = np.abs(self._flow) / self._rating[:, None]
        after = self._worst_mw * (self._is_monitored / self._emergency)[:, None]
        branch, period = np.nonzero(np.maximum(loading, after) > floor[:, None])
        intact, after = loading[branch, period], after[branch, period]
        signed, is_intact = self._signed_case[branch, period], intact >= after - TIE
        per_mw = np.where(
            is_intact,
            np.sign(self._flow[branch, period]) / self._rating[branch],
            np.sign(signed) / self._emergency[branch],
        )
        case = np.where(is_intact, INTACT, np.abs(signed).astype(np.int64) - 1)
        return branch, period, np.maximum(intact, after), case, per_mw


@vector_kernel
def _sweep(
    first: Ints,
    lost: Ints,
    number: Ints,
    lodf: Floats,
    least_factor: float,
    flow: Floats,
    largest: Floats,
    limits: Floats,
    worst_mw: Floats,
    signed_case: Floats,
) -> None:
    """An outage moves a flow by at most ``sum |LODF| max_t |f_k|``; most fall within its margin."""
    intact_scale, floor_mw, tie, margin = limits[0], limits[1], limits[2], limits[3]
    n_branches, n_periods = flow.shape
    bound, after = np.empty(n_branches), np.empty(n_periods)
    for k in range(len(number) - 1, -1, -1):
        if number[k] < 0:
            continue
        bound[:] = 0.0
        for j in range(first[k], first[k + 1]):
            reach = largest[lost[j]]
            for b in range(n_branches):
                factor = abs(lodf[j, b])
                bound[b] += factor * reach if factor >= least_factor else 0.0
        case = number[k] + 1.0
        for b in range(n_branches):
            if bound[b] <= margin[b]:
                continue
            own, worst, signed = flow[b], worst_mw[b], signed_case[b]
            for t in range(n_periods):
                after[t] = own[t]
            for j in range(first[k], first[k + 1]):
                factor, displaced = lodf[j, b], flow[lost[j]]
                for t in range(n_periods):
                    after[t] += factor * displaced[t]
            close, floor, scale = tie[b], floor_mw[b], intact_scale[b]
            has_risen = 0
            for t in range(n_periods):
                size = abs(after[t])
                has_risen += size > worst[t]
                mark = case if after[t] > 0 else -case
                signed[t] = mark if size >= worst[t] - close else signed[t]
                worst[t] = max(worst[t], size)
            if has_risen:
                least = _NEVER
                for t in range(n_periods):
                    size = abs(own[t])
                    least = min(least, max(max(worst[t], floor) - close, size * scale) - size)
                margin[b] = least
