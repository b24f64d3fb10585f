"""What doubling each binding limit would save, and how a MW more at each bus changes that."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from ..dispatch.both_ways import DcOpf
from ..dispatch.conditions import Conditions
from ..dispatch.solution import costed, stack
from ..lric.economic import added_cost
from .dual_simplex import DualSimplex
from .limit_relaxation import relax_by_newton


@dataclass
class Savings:
    """Weighted sums over periods. Derivatives are (technology, bus), demand first."""

    saving: Floats  # (branch,)
    congestion_cost: float = 0.0
    shed_mwh: float = 0.0
    d_congestion_cost: Floats | float = 0.0
    d_saving: dict[int, Floats] = field(default_factory=dict)  # by branch

    def add(self, groups: list[Ints], saved: Floats, change: Floats) -> None:
        """Add what a period saves with no limits, then with each group's doubled."""
        self.congestion_cost += saved[0]
        self.d_congestion_cost += change[0]
        for branches, money, d_money in zip(groups, saved[1:], change[1:], strict=True):
            self.saving[branches] += money / len(branches)
            for branch in branches.tolist():
                self.d_saving[branch] = self.d_saving.get(branch, 0.0) + d_money / len(branches)


def doubling_savings(
    opf: DcOpf, conditions: Conditions, weight: Floats, shape: Floats, marginal_cost: Floats
) -> Savings:
    """Solve each period both ways, and once more for each constraint that binds.

    `shape` is (period, technology): the MW that an increment of one MW withdraws, for demand, or
    has available. `marginal_cost` is (period, technology) too, demand aside.
    """
    lost_load, sums = opf.value_of_lost_load, Savings(np.zeros(conditions.grid.n_branches))
    for rows, part, constrained, unconstrained in opf.dispatchers(conditions):
        simplex, free = DualSimplex(constrained), unconstrained.solve_all(part)
        ideal = costed(part, lost_load, *free[:4], free.overload_mw)
        rounding = 1e-11 * np.abs(ideal.unit_cost).sum(axis=1) + 1e-6
        for t, row in enumerate(rows.tolist()):
            found = simplex.solve(part, t) or relax_by_newton(constrained, part, t)
            base, cost, price = found.base, ideal.cost[t], ideal.price[t]
            if not len(base.limit) and not base.spilled_mw and not base.shed.any():
                continue  # no limit has a price, so none costs anything
            if base.honours_minimums != free.honours_minimums[t]:
                period = part[t : t + 1].as_solved(base.honours_minimums)
                again = stack([unconstrained.solve(period, 0)], period, lost_load)
                cost, price = again.cost[0], again.price[0]
            saved = found.cost[0] - np.append(cost, found.cost[1:])
            prices = np.concatenate([found.price[:1], [price], found.price[1:]])
            added = added_cost(prices, marginal_cost[row : row + 1], lost_load)
            change = (added[0] - added[1:]) * (weight[row] * shape[row])[:, None]
            sums.add(found.groups, saved * weight[row] * (saved > rounding[t]), change)
            sums.shed_mwh += weight[row] * np.abs(base.shed).sum()
    return sums
