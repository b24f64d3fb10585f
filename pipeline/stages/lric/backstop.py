"""The price of local supply, which the stable form's years ahead pay rather than shed load."""

import numpy as np

from ....scenarios.system import System


def default_backstop_price(system: System, quantile: float = 1.0) -> float:
    """Return twice a quantile of the units' highest marginal costs, weighted by capacity.

    A quantile of 1 takes the dearest unit, however small. The price is at most the value of lost
    load, and is that value if the quantile costs nothing.
    """
    replaced, factor = system.periods.marginal_cost, system.periods.cost_factor
    own, capacity = system.units.marginal_cost_at_capacity(), system.units.capacity.clip(0.0)
    highest = own.copy()
    costs = dict(zip(replaced.element.tolist(), replaced.values.T, strict=True))
    factors = dict(zip(factor.element.tolist(), factor.values.T, strict=True))
    for unit in costs | factors:
        highest[unit] = np.max(costs.get(unit, own[unit]) * factors.get(unit, 1.0))
    cost = highest.max(initial=0.0)
    if quantile < 1 and capacity.any():
        cost = np.quantile(highest, quantile, weights=capacity, method="inverted_cdf")
    lost_load = system.dispatch.value_of_lost_load
    return min(2 * max(float(cost), 0.0), lost_load) or lost_load
