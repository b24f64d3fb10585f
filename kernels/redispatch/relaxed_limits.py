"""What doubling each binding limit would save, and how a MW more at each bus changes that."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from ..dispatch.dispatcher import Dispatcher
from ..dispatch.solution import Conditions, Solution, stack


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
    for t, hours in enumerate(weight):
        base = constrained.solve(conditions, t)
        kept = conditions.as_settled(base)
        solutions, groups = [base, unconstrained.solve(kept, t)], binding_groups(base)
        for branches in groups:
            with constrained.doubled(branches):
                solutions.append(constrained.solve(kept, t))
            constrained.start_from(base)

        solved = stack(solutions, constrained.units, lost_load)
        saved = solved.cost[0] - solved.cost[1:]
        saved *= hours * (saved > 1e-11 * np.abs(solved.unit_cost[0]).sum() + 1e-6)  # not rounding
        added = np.empty((len(solutions), 1 + len(marginal_cost), solved.price.shape[1]))
        added[:, 0] = np.minimum(solved.price, lost_load)
        added[:, 1:] = np.minimum(0.0, marginal_cost[:, None] - solved.price[:, None])
        change = (added[0] - added[1:]) * (hours * shape[t])[:, None]

        sums.congestion_cost += saved[0]
        sums.d_congestion_cost += change[0]
        sums.shed_mwh += hours * np.abs(base.shed).sum()
        for branches, money, d_money in zip(groups, saved[1:], change[1:], strict=True):
            sums.saving[branches] += money / len(branches)
            for branch in branches.tolist():
                sums.d_saving[branch] = sums.d_saving.get(branch, 0.0) + d_money / len(branches)
    return sums


def binding_groups(solution: Solution) -> list[Ints]:
    """Return the branches that bind, with those that share a constraint together."""
    by_constraint: dict[int, set[int]] = {}
    for branch, _, _, constraint in solution.limit[solution.binding()].tolist():
        by_constraint.setdefault(constraint, set()).add(branch)
    groups: list[set[int]] = []
    for branches in by_constraint.values():
        joined = branches.union(*(group for group in groups if group & branches))
        groups = [*(group for group in groups if not group & branches), joined]
    return [np.array(sorted(group)) for group in groups]
