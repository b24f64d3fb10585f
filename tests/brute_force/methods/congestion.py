"""The congestion cost, and its way to the binding branches."""

import numpy as np

from .network import divided, significant


def branch_weights(constrained, unconstrained, rule):
    limits, network = constrained.limits, constrained.period.network
    grid = network.model.grid
    if rule == "rent":
        return np.bincount(limits.branch, constrained.multiplier * limits.mw, grid.n_branches)
    excess = np.maximum(0, significant(limits.flow(unconstrained.state) - limits.mw))
    weight = np.bincount(limits.branch, constrained.multiplier * excess, grid.n_branches)
    return weight * (~grid.is_link | network.joins_islands)


def by_branch(pairs, cost, rule):
    """Share an annual cost among the (period, branch) of some pairs of dispatches."""
    weight = np.array([pair[0].period.weight * branch_weights(*pair, rule) for pair in pairs])
    return cost * divided(weight, weight.sum())


def is_binding(dispatch):
    branches = np.arange(len(dispatch.period.max_flow))
    return np.isin(branches, dispatch.limits.branch[dispatch.multiplier > 0])
