"""Sharing a period's congestion cost among the branches whose limits bind.

With `mu` a limit's shadow price, the rules weigh it by

    relief    mu * max(0, unconstrained flow in the binding direction - limit)
    rent      mu * |limit|
    slack     mu * (MVA limit - |P|), in the AC model alone
"""

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..dispatch.limits import Limits
from ..dispatch.solution import Solutions
from ..network.outage_set import OutageSet

RULES = ("relief", "rent", "slack")


def branch_shares(
    solved: Solutions, unconstrained_flow: Floats, limits: Limits
) -> tuple[Flags, Floats]:
    """Return which (period, branch) pairs bind in DC, and their (rule, period, branch) shares."""
    period, binding = solved.period, solved.binding()
    branch, outage, direction = solved.limit[:, :3].T
    wanted = unconstrained_flow[period, branch]
    after = np.flatnonzero(outage >= 0)
    if len(after):
        outages = OutageSet(limits.first, limits.lost, limits.first[1:])
        member = outages.members(outage[after])
        of = np.repeat(after, outages.size[outage[after]])
        moved = (
            limits.lodf[member, branch[of]] * unconstrained_flow[period[of], limits.lost[member]]
        )
        wanted += np.bincount(of, moved, len(wanted))
    weights = limit_weights(solved.multiplier, solved.bound, direction * wanted)

    binds = np.zeros(unconstrained_flow.shape, dtype=bool)
    binds[period[binding], branch[binding]] = True
    share = np.zeros((len(RULES), *binds.shape))
    for rule, shares in enumerate(limit_shares(weights, solved.multiplier, binding, period)):
        np.add.at(share[rule], (period, branch), shares)
    return binds, share


def limit_weights(multiplier: Floats, bound: Floats, wanted: Floats) -> Floats:
    """Return (rule, limit) weights in DC. Flows are counted in each limit's own direction."""
    gaps = np.stack([np.maximum(0.0, wanted - bound), np.abs(bound), np.zeros_like(bound)])
    weights: Floats = multiplier * gaps
    return weights


def limit_shares(
    weights: Floats, multiplier: Floats, binds: Flags, period: Ints | None = None
) -> Floats:
    """Normalise (rule, limit) weights over the limits that bind, in each `period` or over all.

    No cost is left unshared: a rule that weighs nothing gives way to the multipliers themselves,
    and if no limit is dear enough to bind, those that have a price at all take it.
    """
    group = np.zeros(len(multiplier), np.int64) if period is None else period

    def totals(values: Floats) -> Floats:
        return np.array([np.bincount(group, row)[group] for row in values])

    counted = np.where(totals(binds[None].astype(float))[0] > 0, binds, multiplier > 0)
    weights = weights * counted
    weights = np.where(totals(weights) > 0, weights, multiplier * counted)
    shares: Floats = weights / totals(weights)
    return shares
