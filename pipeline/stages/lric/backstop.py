"""The price of local supply, which the stable form's years ahead pay rather than shed load."""

import numpy as np

from ....scenarios.system import System


def default_backstop_price(system: System) -> float:
    """Return twice the highest marginal cost at full output, and at most the value of lost load.

    If no unit costs anything, it is the value of lost load.
    """
    replaced, factor = system.periods.marginal_cost, system.periods.cost_factor
    own = system.units.marginal_cost_at_capacity()
    highest = own.copy()
    costs = dict(zip(replaced.element.tolist(), replaced.values.T, strict=True))
    factors = dict(zip(factor.element.tolist(), factor.values.T, strict=True))
    for unit in costs | factors:
        highest[unit] = np.max(costs.get(unit, own[unit]) * factors.get(unit, 1.0))
    lost_load = system.dispatch.value_of_lost_load
    return min(2 * float(highest.max(initial=0.0)), lost_load) or lost_load
