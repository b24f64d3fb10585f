"""A period's cost and prices, as it is and with each binding limit doubled in turn."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..dispatch.conditions import Conditions
from ..dispatch.dispatcher import Dispatcher
from ..dispatch.limits import ELEMENT, GROUP
from ..dispatch.solution import Solution, stack


class LimitRelaxation(NamedTuple):
    """One period's dispatch, and its cost and prices with each group's limits doubled."""

    base: Solution
    groups: list[Ints]  # the branches and boundaries that are doubled together
    cost: Floats  # (1 + group,) per hour: of the base, then with each group doubled
    price: Floats  # (1 + group, bus) per MWh


def binding_groups(solution: Solution) -> list[Ints]:
    """Return the elements that bind, with those that share a constraint together."""
    first_element: dict[int, int] = {}
    group_of: dict[int, frozenset[int]] = {}
    for element, constraint in solution.limit[solution.binding()][:, [ELEMENT, GROUP]].tolist():
        pair = (element, first_element.setdefault(constraint, element))
        joined = frozenset(pair).union(*(group_of.get(one, ()) for one in pair))
        group_of |= dict.fromkeys(joined, joined)
    return [np.array(sorted(group)) for group in dict.fromkeys(group_of.values())]


def relax_by_newton(dispatcher: Dispatcher, conditions: Conditions, t: int) -> LimitRelaxation:
    """Dispatch period `t`, and again for each group: the plain version of `DualSimplex.solve`."""
    base = dispatcher.solve(conditions, t)
    kept, solutions, groups = (
        conditions[t : t + 1].as_solved(base.honours_minimums),
        [base],
        binding_groups(base),
    )
    for elements in groups:
        with dispatcher.doubled(elements):
            solutions.append(dispatcher.solve(kept, 0))
        dispatcher.start_from(base)
    solved = stack(solutions, kept, dispatcher.value_of_lost_load)
    return LimitRelaxation(base, groups, solved.cost, solved.price)
