"""The stores' levels at the joins between windows: a coarse plan, and windows that follow it."""

import numpy as np

from ..arrays import Floats, Ints
from .formulation.problem import WindowProblem

_LEEWAY = 0.2
"""A window leaves the plan where prices differ from the planned value of energy by this part."""

_LEAST_PRICE = 1e-3  # per MWh, so that a level of no value still follows the plan


def coarse_starts(residual_mw: Floats, hours: Floats, count: int) -> Ints:
    """Cut consecutive periods into steps, within each of which the load changes little.

    The two neighbours with the least ``h_a h_b / (h_a + h_b) (mw_a - mw_b)^2`` are merged, again
    and again (Ward's rule). So peaks keep short steps, and the order of time is kept.

    Parameters
    ----------
    residual_mw : (period,) load less the available wind and sun.
    hours : (period,) each period's length.
    count : how many steps are wanted.

    Returns
    -------
    (step,) the first period of each step, rising from 0.
    """
    first, mwh = np.arange(len(hours)), residual_mw * hours
    while (extra := len(first) - count) > 0:
        length = np.add.reduceat(hours, first)
        mean = np.add.reduceat(mwh, first) / length
        loss = (np.diff(mean) ** 2 + 1e-6) / (1 / length[:-1] + 1 / length[1:])
        # Several pairs merge at once, but no two that share a step.
        least = np.sort(np.argsort(loss.round(9), kind="stable")[: -(-extra // 4)])
        first = np.delete(first, least[np.diff(least, prepend=-2) > 1] + 1)
    return first


def aim_at_levels(problem: WindowProblem, planned_mwh: Floats, value: Floats) -> None:
    """Solve a problem again, with its stores drawn to planned levels after its last step.

    A MWh short of the plan costs a little more than its value, and a MWh above it earns a little
    less. A fixed level might be met only by shedding load, as the plan has not seen every period.

    Parameters
    ----------
    problem : solved, with its last levels free.
    planned_mwh : (store,) the levels to aim at.
    value : (store,) what the plan would pay for one more MWh in store.
    """
    program, store = problem.program, np.arange(len(value))
    row = program.add_rows(planned_mwh, planned_mwh, (store, problem.stores.stored[-1], 1.0))
    for sign in (1.0, -1.0):
        cost = sign * value + _LEEWAY * np.abs(value) + _LEAST_PRICE
        program.add_columns(cost, 0.0, np.inf, (store, row, sign))
    problem.solve()
