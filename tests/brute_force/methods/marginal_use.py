"""The usage methods that regulators apply. They return fractions, as in allocation.py."""

import numpy as np

from .network import divided
from .tracing import shares, sides

RULES = {"zero": lambda use: np.maximum(use, 0), "absolute": np.abs, "credit": lambda use: use}


def transfers(network, user_mw, flow, counterflow):
    """Return the (side, branch, user) MW along each flow of each user's transfer to its island."""
    mw, bus, uses = sides(user_mw), network.grid.user_bus, []
    link_ends = sides(-network.incidence[network.links] * flow[network.links, None])
    at_bus = mw @ network.user_at_bus.T + link_ends.sum(axis=1)
    for side, sign in enumerate((1, -1)):
        others = shares(at_bus[1 - side] * network.in_island)[network.island[bus]]
        caused = sign * (network.ptdf[:, bus] - network.ptdf @ others.T) * others.any(axis=1)
        uses.append(RULES[counterflow](mw[side] * np.sign(flow)[:, None] * caused.round(12)))
    return np.array(uses)


def marginal_use(year):
    """Return (side, branch, user) MWh."""
    is_link, rule = year.model.grid.is_link, year.settings.allocation.counterflow
    total = np.zeros(year.usage.shape)
    for t, dispatch in enumerate(year.dispatches):
        use = transfers(dispatch.period.network, dispatch.user_mw, year.flow[t], rule)
        use[:, is_link] = year.traced[t][:, is_link]
        total += year.charging_weight[t] * use
    return total


def _carried(year):
    return (year.charging_weight @ np.abs(year.flow))[:, None]


def _could_carry(year):
    return year.pricing_capacity[:, None] * year.weight.sum()


def marginal_participation(year):
    if year.settings.allocation.counterflow == "credit":
        return {"usage": divided(marginal_use(year), _carried(year))}
    return {"usage": shares(marginal_use(year))}


def mw_mile(year):
    used = divided(marginal_use(year), _could_carry(year))
    return {"usage": used / np.maximum(1, used.sum(axis=2, keepdims=True))}


def used_capacity(year):
    used = np.minimum(1, divided(_carried(year), _could_carry(year)))
    return {"usage": used * shares(year.usage)}
