"""Sharing a period's congestion cost among the branches whose limits bind.

With `mu` a limit's shadow price, the rules weigh it by

    relief    mu * max(0, unconstrained flow in the binding direction - limit)
    rent      mu * |limit|
    slack     mu * (MVA limit - |P|), in the AC model alone

A boundary's part goes on to its branches, by their flows in the binding direction.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..boundaries import Boundaries
from ..dispatch.limits import DIRECTION, ELEMENT, INTACT, OUTAGE, PeriodLimits
from ..dispatch.solution import Solutions
from ..network.outage_set import OutageSet

RULES = ("relief", "rent", "slack")


@dataclass(frozen=True)
class BoundaryCongestion:
    """What the boundaries' own limits did in some periods."""

    congestion_share: Floats  # (rule, period, boundary); the branches' shares include it
    multiplier: Floats  # (period, boundary) per MWh; 0 where the boundary does not bind


def branch_shares(
    solved: Solutions, unconstrained_flow: Floats, limits: PeriodLimits, boundaries: Boundaries
) -> tuple[Floats, Floats, BoundaryCongestion | None]:
    """Share each period's congestion cost among the branches, in DC, by each of the `RULES`.

    Parameters
    ----------
    solved : the constrained dispatches, with the limits that have a multiplier.
    unconstrained_flow : (period, branch) MW.
    limits : gives the outages that `solved` is secure against.
    boundaries : those of the network.

    Returns
    -------
    multiplier : (period, branch) per MWh, summed over the branch's own limits that bind.
    share : (rule, period, branch) fractions, which add up to one in a period that has a cost.
    across : the same for the boundaries; None if there are none.
    """
    period, binding = solved.period, solved.binding()
    element, outage, direction = solved.limit[:, [ELEMENT, OUTAGE, DIRECTION]].T
    limit, branch, sign = boundaries.terms(element, unconstrained_flow.shape[1])
    wanted = np.zeros(len(element))
    np.add.at(wanted, limit, sign * unconstrained_flow[period[limit], branch])
    after = np.flatnonzero(outage != INTACT)
    if len(after):
        outages = OutageSet(limits.first, limits.lost, limits.first[1:])
        member = outages.members(outage[after])
        of = np.repeat(after, outages.size[outage[after]])
        moved = (
            limits.lodf[member, element[of]] * unconstrained_flow[period[of], limits.lost[member]]
        )
        wanted += np.bincount(of, moved, len(wanted))
    weights = limit_weights(solved.multiplier, solved.bound, direction * wanted)

    shares = limit_shares(weights, solved.multiplier, binding, period)
    share = by_element(boundaries, period, element, direction, shares, solved.flow)
    multiplier, n = np.zeros(share.shape[1:]), solved.flow.shape[1]
    np.add.at(multiplier, (period[binding], element[binding]), solved.multiplier[binding])
    if not len(boundaries):
        return multiplier, share, None
    across = BoundaryCongestion(share[..., n:], multiplier[:, n:])
    return multiplier[:, :n], share[..., :n], across


def by_element(
    boundaries: Boundaries,
    period: Ints,
    element: Ints,
    direction: Ints,
    amount: Floats,
    flow: Floats,
) -> Floats:
    """Add up amounts that are booked on limits. A boundary's counts for its branches as well.

    Parameters
    ----------
    period, element, direction : (limit,) each, as `Boundaries.branch_parts` takes them.
    amount : (rule, limit) money, or fractions of it.
    flow : (period, branch) MW of the constrained dispatch.

    Returns
    -------
    (rule, period, element). The branches alone add up to the whole of `amount`.
    """
    total = np.zeros((len(amount), len(flow), flow.shape[1] + len(boundaries)))
    limit, branch, fraction = boundaries.branch_parts(element, direction, period, flow)
    own = element >= flow.shape[1]
    for by_period, values in zip(total, amount, strict=True):
        np.add.at(by_period, (period[limit], branch), values[limit] * fraction)
        np.add.at(by_period, (period[own], element[own]), values[own])
    return total


def limit_weights(multiplier: Floats, bound: Floats, wanted: Floats) -> Floats:
    """Return (rule, limit) weights in DC. Flows are counted in each limit's own direction."""
    gaps = np.stack([np.maximum(0.0, wanted - bound), np.abs(bound), np.zeros_like(bound)])
    weights: Floats = multiplier * gaps
    return weights


def limit_shares(
    weights: Floats, multiplier: Floats, binds: Flags, period: Ints | None = None
) -> Floats:
    """Turn each rule's weights into shares of the congestion cost, ``w / sum(w)``.

    No cost is left unshared: a rule that weighs nothing gives way to the multipliers themselves,
    and if no limit is dear enough to bind, those that have a price at all take it.

    Parameters
    ----------
    weights : (rule, limit) money an hour.
    multiplier : (limit,) money per MWh.
    binds : (limit,) flags.
    period : (limit,) the period within which each limit shares; by default, one for all.

    Returns
    -------
    (rule, limit) fractions that add up to one in each period.
    """
    group = np.zeros(len(multiplier), np.int64) if period is None else period

    def totals(values: Floats) -> Floats:
        return np.array([np.bincount(group, row)[group] for row in values])

    counted = np.where(totals(binds[None].astype(float))[0] > 0, binds, multiplier > 0)
    weights = weights * counted
    weights = np.where(totals(weights) > 0, weights, multiplier * counted)
    shares: Floats = weights / totals(weights)
    return shares
