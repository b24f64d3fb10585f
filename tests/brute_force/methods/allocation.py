"""The postage stamp, tracing, and the reserve and margin methods.

A method returns, by component, the (side, branch, user) fractions of each side's cost.
"""

import numpy as np

from .network import divided, significant
from .tracing import shares
from .uncertainty import flow_changes, states

COMPONENTS = ("usage", "internal_margin", "outage", "uncertainty", "residual")


def charges(year, fractions, rest_is_residual=False):
    """Return (component, branch, user) money. What is left follows usage, else energy."""
    parts = {name: np.zeros(year.usage.shape) + fractions.get(name, 0) for name in COMPONENTS}
    if not rest_is_residual:
        parts["usage"] += _rest(parts) * shares(year.usage)
    parts["residual"] += _rest(parts) * year.energy_share[:, None]
    return np.einsum("cslu,s,l->clu", list(parts.values()), year.side_share, year.annual_cost)


def _rest(parts):
    rest = 1 - sum(parts.values()).sum(axis=2, keepdims=True)
    return np.where(np.abs(rest) < 1e-12, 0, rest)


def reserve_index(after, before, rating, threshold=1.05):
    level = threshold * np.abs(before)
    room = np.where(np.isfinite(rating), np.maximum(rating - level, 0.05 * rating), 1)
    return np.maximum(0, significant(np.abs(after) - level)) / room


def _index(year, t, flow):
    threshold = year.settings.allocation.reserve_threshold
    return reserve_index(flow, year.flow[t], year.model.grid.rating, threshold)


def outage_contribution(year, is_weighted):
    total = np.zeros(year.usage.shape)
    for t, weight in enumerate(year.charging_weight):
        for k, outage in enumerate(year.outages):
            index = _index(year, t, year.outage_flow[t, k])
            lost = year.traced[t][:, outage.branches].sum(axis=1, keepdims=True)
            total += weight * (outage.rate if is_weighted else 1) * index[:, None] * lost
    return total


def uncertainty_contribution(year):
    total, errors = np.zeros(year.usage.shape), year.model.errors
    for t, weight in enumerate(year.charging_weight):
        change = flow_changes(year, t)
        flow = year.flow[t] + change.sum(axis=2)
        push = np.maximum(0, significant(np.sign(flow)[:, :, None] * change))
        if year.settings.uncertainty.contribution == "share":
            push = shares(push)
        expected = np.einsum("s,sl,slu->lu", states(errors)[1], _index(year, t, flow), push)
        total[0][:, errors.unit] += weight * expected
    return total


def reserve(year, is_weighted=True, has_uncertainty=True):
    outage = outage_contribution(year, is_weighted)
    uncertainty = uncertainty_contribution(year) if has_uncertainty else 0 * outage
    total = (outage + uncertainty).sum(axis=2, keepdims=True)
    scale = divided((1 - year.settings.allocation.usage_share) * claimed_part(year, total), total)
    return {"outage": scale * outage, "uncertainty": scale * uncertainty}


def claimed_part(year, total):
    """Return how much of the reliability part goes by (side, branch, 1) sums of claims."""
    part, hours = np.zeros(total.shape), year.settings.allocation.reserve_floor_hours
    for branch, rating in enumerate(year.model.grid.rating):
        floor = hours * (0.05 * year.peak_flow[branch]) ** 2 / (rating if rating < np.inf else 1)
        part[:, branch] = np.minimum(1, total[:, branch] / floor) if floor else total[:, branch] > 0
    return part


def peak_use(year):
    return np.minimum(1, divided(year.peak_flow, year.pricing_capacity))


def margin(year):
    used, circuits = peak_use(year), year.model.assets.circuits
    internal = np.where(circuits > 1, np.minimum(1 / circuits, 1 - used), 0)
    rise = np.maximum(0, significant(np.abs(year.outage_flow).max(axis=0) - year.peak_flow))
    impact = shares(rise.T * [outage.rate for outage in year.outages])
    parts = {"internal_margin": internal[:, None] * shares(year.usage), "outage": 0, "residual": 0}
    for k, outage in enumerate(year.outages):
        part = ((1 - used - internal) * impact[:, k])[:, None]
        users = shares(year.usage[:, outage.branches].sum(axis=1, keepdims=True))
        parts["outage"] += part * users
        parts["residual"] += part * ~users.any(axis=2, keepdims=True) * year.energy_share[:, None]
    return parts
