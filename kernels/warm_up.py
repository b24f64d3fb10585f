"""Compile the economic LRIC's simplex method without a study, while the dispatch compiles."""

import numpy as np

from .dispatch.conditions import Conditions
from .dispatch.dispatcher import Dispatcher
from .grid import Grid, Units
from .network.factors import Factors
from .redispatch.dual_simplex import DualSimplex

_ONE, _TWO = np.ones(1), np.ones(2)
_FIRST, _BOTH_FIRST = np.zeros(1, np.int64), np.zeros(2, np.int64)


def warm_pivots() -> None:
    """Solve one period of a network of two buses."""
    dispatcher = _two_buses()
    DualSimplex(dispatcher).solve(_one_period(dispatcher), 0)


def _one_period(dispatcher: Dispatcher) -> Conditions:
    mw = np.ones((1, 1))
    return Conditions.of(dispatcher.factors.grid, dispatcher.units, 0 * mw, mw, mw, honour=False)


def _two_buses() -> Dispatcher:
    """Return the dispatcher of one unit and one load, joined by two lines."""
    grid = Grid(
        base_mva=1.0,
        island=_BOTH_FIRST,
        reference=_FIRST,
        from_bus=_BOTH_FIRST,
        to_bus=_BOTH_FIRST + 1,
        is_link=_TWO < 0,
        reactance=_TWO,
        tap=_TWO,
        shift_rad=0 * _TWO,
        rating=_TWO,
        emergency_rating=_TWO,
        min_flow=-_TWO,
        max_flow=_TWO,
        scheduled_flow=0 * _TWO,
        unit_bus=_FIRST,
        load_bus=_FIRST + 1,
    )
    zero, never, no_end = 0 * _ONE, _ONE < 0, np.inf * _ONE
    units = Units(_ONE, zero, never, never, zero, zero, _FIRST, -no_end, no_end, _ONE)
    return Dispatcher(Factors(grid), units, 100.0)
