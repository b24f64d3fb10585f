"""Forecast errors, in every one of their joint states."""

import itertools

import numpy as np
from scipy.special import ndtr

from .network import ZERO_MW, first_peak


def states(errors):
    """Return (state, uncertain unit) errors in MW, and each state's probability."""
    if len(errors.joint_mw):
        return errors.joint_mw, errors.joint_probability
    chance = np.diff(ndtr([-np.inf, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, np.inf]))
    steps = np.array(list(itertools.product(range(7), repeat=len(errors.unit))), dtype=int)
    return (steps - 3) * errors.deviation_mw, chance[steps].prod(axis=1)


def flow_changes(year, t):
    """Return the (state, branch, uncertain unit) MW that each unit's error adds to each flow."""
    model, period, unit = year.model, year.periods[t], year.model.errors.unit
    output = year.dispatches[t].output[unit]
    least = np.minimum(np.minimum(model.units.minimum[unit], 0), output)
    most = np.maximum(model.units.capacity[unit], output)
    moved = np.clip(output + states(model.errors)[0], least, most) - output
    moved *= period.available[unit] >= ZERO_MW
    return moved[:, None] * period.network.balanced_ptdf[:, model.grid.unit_bus[unit]]


def overload_probability(year):
    probability, found = states(year.model.errors)[1], []
    for branch, t in enumerate(first_peak(np.abs(year.flow))):
        flow = year.flow[t, branch] + flow_changes(year, t)[:, branch].sum(axis=1)
        found.append(probability @ (np.abs(flow) > year.model.grid.rating[branch] + ZERO_MW))
    return found
