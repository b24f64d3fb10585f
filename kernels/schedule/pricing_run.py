"""The pricing run: a window with statuses as fractions, solved with branch limits and without.

The difference in cost is the window's congestion cost. It goes to the binding (step, limit) pairs
by the weights of the congestion rules, times the step's hours.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..dispatch.solution import OVERLOAD_PRICE
from ..pricing.congestion import RULES, by_element, limit_shares
from .formulation.limits import flow_weights
from .formulation.problem import RESERVE_PRICE, WindowProblem
from .shadow_prices import ShadowPrices
from .window import Window


class WindowDispatch(NamedTuple):
    """A window's solution, with branch limits or without.

    Costs are per hour, and the units of a group share equally.
    """

    output: Floats  # (step, unit)
    shed: Floats  # (step, load)
    unit_cost: Floats  # (step, unit) a committed unit's includes its constant, start and stop costs
    overload_mw: Floats  # (step,)
    reserve_short_mw: Floats  # (step,)

    def user_cost(self, value_of_lost_load: float) -> Floats:
        """Return the (step, user) cost per hour of running the units and of shedding load."""
        return np.hstack([self.unit_cost, np.abs(self.shed) * value_of_lost_load])

    def cost(self, value_of_lost_load: float) -> Floats:
        """Return the (step,) cost per hour, with the penalties for overloads and for reserve."""
        penalised = OVERLOAD_PRICE * self.overload_mw + RESERVE_PRICE * self.reserve_short_mw
        cost: Floats = self.user_cost(value_of_lost_load).sum(axis=1)
        return cost + value_of_lost_load * penalised


def window_dispatch(problem: WindowProblem) -> WindowDispatch:
    """Read the outputs and costs from a problem's last solution.

    The units of a committed group share its output and its cost equally. The cost of a start or a
    stop is spread over the hours of its slot.

    Returns
    -------
    (step, unit) and (step, load) MW, with (step, unit) costs an hour.
    """
    window, program, injections = problem.window, problem.program, problem.injections
    fleet, step_slot, n_units = (
        problem.statuses.fleet,
        problem.statuses.step_slot,
        len(window.upper.T),
    )
    mw = injections.mw()
    output, shed = mw[:, :n_units], mw[:, n_units : n_units + len(window.demand.T)] + window.demand

    generated = output.copy()
    generated[:, window.storage.unit] = problem.store_states().discharge_mw
    unit_cost = window.running_cost(generated)
    paid = program.cost[injections.column] * ~np.isin(injections.column, problem.spill)
    slot_hours = np.bincount(step_slot, window.hours)[step_slot, None]
    switching = fleet.switching_cost(program.value[problem.on], problem.statuses.before)
    switching = switching[step_slot] / slot_hours
    by_group = injections.total(paid)[:, problem.leaders] / window.hours[:, None]
    unit = fleet.commitment.unit
    unit_cost[:, unit] = ((by_group + switching) / fleet.n_units)[:, fleet.group]
    output[:, unit] = (output[:, problem.leaders] / fleet.n_units)[:, fleet.group]

    rows = problem.limit_rows
    overload = program.value[rows.overload] * (program.cost[rows.overload] > 0)
    return WindowDispatch(
        output,
        shed,
        unit_cost,
        np.bincount(rows.limits.step, overload, len(window)).astype(float),
        problem.reserve_short_mw(),
    )


def with_limits_and_without(problem: WindowProblem) -> tuple[list[WindowDispatch], list[Floats]]:
    """Return a solved problem's dispatch, and then its dispatch with no branch limits.

    Parameters
    ----------
    problem : from `solved_relaxation`. Its limits are lifted for good.

    Returns
    -------
    The two dispatches, and each one's (step, store) value of a stored MWh.
    """
    dispatches, values = [], []
    for solve in (problem.solve, problem.solve_without_limits):
        solve()
        values.append(problem.energy_value())
        problem.share_between_like_stores()
        dispatches.append(window_dispatch(problem))
    return dispatches, values


def congestion_by_element(
    window: Window, prices: ShadowPrices, flow: Floats, unconstrained_flow: Floats, cost: float
) -> tuple[Floats, Floats]:
    """Share a window's congestion cost among its binding limits, under every rule.

    A limit's weight is its multiplier times its step's hours, times the MW by which the flow
    without limits passes it (``relief``) or times its own MW (``rent``).

    Parameters
    ----------
    window : the problem's inputs.
    prices : the multipliers of the solution with limits.
    flow : (step, branch) MW with limits, by which a boundary's branches share its part.
    unconstrained_flow : (step, branch) MW without limits.
    cost : the window's cost with limits, less that without.

    Returns
    -------
    The (rule, step, element) cost per hour, and the (step, element) multipliers per MWh, summed
    over the element's own limits that bind. The elements are the branches, whose costs add up to
    the whole, and then the boundaries.
    """
    limits, multiplier = prices.limits, np.zeros(window.limit_mw.shape[:2])
    if not len(limits.step):
        return np.zeros((len(RULES), *multiplier.shape)), multiplier
    wanted = np.empty(len(limits.step))
    for number, network in enumerate(window.networks):
        here = window.network[limits.step] == number
        weights = flow_weights(network, limits.element[here], limits.outage[here]).tocoo()
        terms = weights.data * unconstrained_flow[limits.step[here][weights.row], weights.col]
        wanted[here] = np.bincount(weights.row, terms, weights.shape[0])
    relief = np.maximum(0.0, limits.direction * wanted - limits.mw)
    hours = window.hours[limits.step]
    worth = prices.multiplier * hours
    weights = worth * np.stack([relief, np.abs(limits.mw), np.zeros_like(relief)])
    per_hour = cost * limit_shares(weights, worth, prices.binds) / hours
    place, grid = (limits.step, limits.element, limits.direction), window.networks[0].factors.grid
    np.add.at(multiplier, (limits.step, limits.element), prices.multiplier * prices.binds)
    return by_element(grid.boundaries, *place, per_hour, flow), multiplier
