"""What doubling each binding limit would save, and how a MW more at each bus changes that."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..dispatch.dispatcher import Dispatcher
from ..dispatch.solution import Conditions, stack
from .doublings import by_search
from .pivots import ByPivots


@dataclass
class Savings:
    """Weighted sums over periods. Derivatives are (technology, bus), demand first."""

    saving: Floats  # (branch,)
    congestion_cost: float = 0.0
    shed_mwh: float = 0.0
    d_congestion_cost: Floats | float = 0.0
    d_saving: dict[int, Floats] = field(default_factory=dict)  # by branch


def doubling_savings(
    constrained: Dispatcher,
    unconstrained: Dispatcher,
    conditions: Conditions,
    weight: Floats,
    shape: Floats,
    marginal_cost: Floats,
) -> Savings:
    """Solve each period both ways, and once more for each constraint that binds.

    `shape` is (period, technology): the MW that an increment of one MW withdraws, for demand, or
    has available. `marginal_cost` is by technology, demand aside.
    """
    lost_load = constrained.value_of_lost_load
    sums = Savings(np.zeros(constrained.factors.grid.n_branches))
    pivots = ByPivots(constrained)
    for t, hours in enumerate(weight):
        found = pivots.solve(conditions, t) or by_search(constrained, conditions, t)
        base, groups = found.base, found.groups
        if not len(base.limit) and not base.spilled_mw and not base.shed.any():
            continue  # no limit has a price, so none costs anything
        free = unconstrained.solve(conditions.as_settled(base), t)
        ideal = stack([free], constrained.units, lost_load)
        saved = found.cost[0] - np.concatenate([ideal.cost, found.cost[1:]])
        saved *= hours * (saved > 1e-11 * np.abs(ideal.unit_cost).sum() + 1e-6)  # not rounding
        price = np.concatenate([found.price[:1], ideal.price, found.price[1:]])
        added = np.empty((len(price), 1 + len(marginal_cost), price.shape[1]))
        np.minimum(price, lost_load, out=added[:, 0])
        np.minimum(0.0, marginal_cost[:, None] - price[:, None], out=added[:, 1:])
        change = (added[0] - added[1:]) * (hours * shape[t])[:, None]

        sums.congestion_cost += saved[0]
        sums.d_congestion_cost += change[0]
        sums.shed_mwh += hours * np.abs(base.shed).sum()
        for branches, money, d_money in zip(groups, saved[1:], change[1:], strict=True):
            sums.saving[branches] += money / len(branches)
            for branch in branches.tolist():
                sums.d_saving[branch] = sums.d_saving.get(branch, 0.0) + d_money / len(branches)
    return sums
