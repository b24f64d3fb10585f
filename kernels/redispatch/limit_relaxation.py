"""A period's cost and prices, as it is and with each binding limit doubled in turn."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..dispatch.conditions import Conditions
from ..dispatch.dispatcher import Dispatcher
from ..dispatch.solution import Solution, stack


class LimitRelaxation(NamedTuple):
    base: Solution
    groups: list[Ints]  # the branches that are doubled together
    cost: Floats  # of the base, then of each group
    price: Floats  # likewise, by bus


def binding_groups(solution: Solution) -> list[Ints]:
    """Return the branches that bind, with those that share a constraint together."""
    first_branch: dict[int, int] = {}
    group_of: dict[int, frozenset[int]] = {}
    for branch, _, _, constraint in solution.limit[solution.binding()].tolist():
        pair = (branch, first_branch.setdefault(constraint, branch))
        joined = frozenset(pair).union(*(group_of.get(one, ()) for one in pair))
        group_of |= dict.fromkeys(joined, joined)
    return [np.array(sorted(group)) for group in dict.fromkeys(group_of.values())]


def relax_by_newton(dispatcher: Dispatcher, conditions: Conditions, t: int) -> LimitRelaxation:
    """Solve each as a dispatch of its own."""
    base = dispatcher.solve(conditions, t)
    kept, solutions, groups = (
        conditions[t : t + 1].as_solved(base.honours_minimums),
        [base],
        binding_groups(base),
    )
    for branches in groups:
        with dispatcher.doubled(branches):
            solutions.append(dispatcher.solve(kept, 0))
        dispatcher.start_from(base)
    solved = stack(solutions, kept, dispatcher.value_of_lost_load)
    return LimitRelaxation(base, groups, solved.cost, solved.price)
