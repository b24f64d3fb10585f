"""What doubling each binding limit would save, and how a MW more at each bus changes that."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..dispatch.both_ways import DcOpf
from ..dispatch.conditions import Conditions
from ..dispatch.solution import Dispatches, costed
from .dual_simplex import DualSimplex
from .limit_relaxation import LimitRelaxation, relax_by_newton


@dataclass
class Savings:
    """Weighted sums over periods. Derivatives are (technology, bus), demand first."""

    saving: Floats  # (branch,)
    congestion_cost: float = 0.0
    shed_mwh: float = 0.0
    d_congestion_cost: Floats | float = 0.0
    d_saving: dict[int, Floats] = field(default_factory=dict)  # by branch


def doubling_savings(
    opf: DcOpf, conditions: Conditions, weight: Floats, shape: Floats, marginal_cost: Floats
) -> Savings:
    """Solve each period both ways, and once more for each constraint that binds.

    `shape` is (period, technology): the MW that an increment of one MW withdraws, for demand, or
    has available. `marginal_cost` is (period, technology) too, demand aside.
    """
    lost_load, sums = opf.value_of_lost_load, Savings(np.zeros(conditions.grid.n_branches))
    for rows, part, constrained, unconstrained in opf.dispatchers(conditions):
        simplex = DualSimplex(constrained)
        for t, row in enumerate(rows.tolist()):
            found = simplex.solve(part, t) or relax_by_newton(constrained, part, t)
            base = found.base
            if not len(base.limit) and not base.spilled_mw and not base.shed.any():
                continue  # no limit has a price, so none costs anything
            period = part[t : t + 1].as_solved(base.honours_minimums)
            free = unconstrained.solve_all(period)
            ideal = costed(period, lost_load, *free[:4], free.overload_mw)
            _add_period(sums, found, ideal, weight[row], shape[row], marginal_cost[row], lost_load)
    return sums


def _add_period(
    sums: Savings,
    found: LimitRelaxation,
    ideal: Dispatches,
    hours: float,
    shape: Floats,
    marginal_cost: Floats,
    lost_load: float,
) -> None:
    """A MW of demand adds ``min(LMP, VoLL)`` to a cost, and one of supply ``min(0, c - LMP)``."""
    saved = found.cost[0] - np.concatenate([ideal.cost, found.cost[1:]])
    saved *= hours * (saved > 1e-11 * np.abs(ideal.unit_cost).sum() + 1e-6)  # not rounding
    price = np.concatenate([found.price[:1], ideal.price, found.price[1:]])
    added = np.empty((len(price), 1 + len(marginal_cost), price.shape[1]))
    np.minimum(price, lost_load, out=added[:, 0])
    np.minimum(0.0, marginal_cost[:, None] - price[:, None], out=added[:, 1:])
    change = (added[0] - added[1:]) * (hours * shape)[:, None]

    sums.congestion_cost += saved[0]
    sums.d_congestion_cost += change[0]
    sums.shed_mwh += hours * np.abs(found.base.shed).sum()
    for branches, money, d_money in zip(found.groups, saved[1:], change[1:], strict=True):
        sums.saving[branches] += money / len(branches)
        for branch in branches.tolist():
            sums.d_saving[branch] = sums.d_saving.get(branch, 0.0) + d_money / len(branches)
