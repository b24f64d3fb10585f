"""Sharing a period's congestion cost among the branches whose limits bind."""

import numpy as np

from ..arrays import Flags, Floats
from ..dispatch.rows import Limits
from ..dispatch.solution import Solution

RULES = ("relief", "rent", "slack")


def limit_weights(solution: Solution, limits: Limits, unconstrained_flow: Floats) -> Floats:
    """Return (rule, limit) weights of a DC solution's limits. `slack` is for AC, and is zero."""
    branch, outage, direction = solution.limit[:, :3].T
    bound = limits.mw[branch, (direction > 0).astype(int)] * direction
    wanted = unconstrained_flow[branch]
    after = outage >= 0
    if after.any():
        k, monitored = outage[after], branch[after]
        bound[after] = limits.mw[monitored, 2]
        wanted[after] += limits.lodf[k, monitored] * unconstrained_flow[limits.lost[k]]
    relief = np.maximum(0.0, direction * wanted - bound)
    weights: Floats = np.stack([relief, np.abs(bound), np.zeros_like(bound)])
    return solution.multiplier * weights


def limit_shares(weights: Floats, multiplier: Floats, binds: Flags) -> Floats:
    """Normalise (rule, limit) weights over the limits that bind.

    No cost is left unshared: a rule that weighs nothing gives way to the multipliers themselves,
    and if no limit is dear enough to bind, those that have a price at all take it.
    """
    counted = binds if binds.any() else multiplier > 0
    weights = weights * counted
    weights = np.where(weights.any(axis=1, keepdims=True), weights, multiplier * counted)
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares
