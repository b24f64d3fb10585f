"""The usage methods that regulators apply. They return fractions, as in allocation.py."""

import numpy as np

from .network import divided
from .tracing import shares, sides


def marginal_use(year):
    """Return (side, branch, user) MWh."""
    grid, rule = year.model.grid, year.settings.allocation.counterflow
    total = np.zeros(year.usage.shape)
    for t, dispatch in enumerate(year.dispatches):
        network, mw = dispatch.period.network, sides(dispatch.user_mw)
        link_ends = sides(-network.incidence[network.links] * dispatch.link_flow[:, None])
        at_bus = mw @ network.user_at_bus.T + link_ends.sum(axis=1)
        for side, sign in enumerate((1, -1)):
            others = shares(at_bus[1 - side] * network.in_island)[network.island[grid.user_bus]]
            caused = sign * (network.ptdf[:, grid.user_bus] - network.ptdf @ others.T)
            use = mw[side] * np.sign(year.flow[t])[:, None] * caused.round(12)
            use = {"zero": np.maximum(use, 0), "absolute": np.abs(use), "credit": use}[rule]
            use[grid.is_link] = year.traced[t, side, grid.is_link]
            total[side] += year.charging_weight[t] * use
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
