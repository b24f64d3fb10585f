"""Fill the kernel cache once, before several workers would each compile the same code."""

import numpy as np

from .dispatch.conditions import Conditions
from .dispatch.dispatcher import Dispatcher
from .flows.distribution import convolve, pool
from .flows.outage_sums import OutageSums
from .flows.outages import OutageScan
from .flows.states import look_up_moves
from .flows.tracing import Tracer, add_shares, add_traced_mw, traced_fraction
from .flows.uncertainty import add_uncertainty
from .grid import Grid, Units
from .lric.warm_up import warm_lric
from .network.factors import Factors
from .network.outage_set import OutageSet
from .network.solves import branch_flows
from .redispatch.dual_simplex import DualSimplex

_ONE, _TWO = np.ones(1), np.ones(2)
_FIRST, _BOTH_FIRST = np.zeros(1, np.int64), np.zeros(2, np.int64)
_INJECTION = np.array([[1.0, -1.0]])


def is_cache_cold() -> bool:
    """Say whether the smallest kernel has to be compiled."""
    _two_buses().factors.flows(_INJECTION, 0 * _TWO)
    return bool(branch_flows.stats.cache_misses)  # type: ignore[attr-defined]


def warm_pivots() -> None:
    """About half of the work of `warm_up`, which another process can take."""
    dispatcher = _two_buses()
    DualSimplex(dispatcher).solve(_one_period(dispatcher), 0)


def warm_up() -> None:
    """Call every DC kernel, those of `warm_pivots` aside."""
    dispatcher = _two_buses()
    factors, grid = dispatcher.factors, dispatcher.factors.grid
    factors.ptdf(_FIRST, _TWO / 2)
    flow, lost = factors.flows(_INJECTION, 0 * _TWO), factors.outages
    tracer = Tracer.for_injections(grid, _INJECTION)
    traced = tracer.trace(flow, _INJECTION)
    add_traced_mw(traced, _ONE, tracer.zeros())
    add_shares(traced, traced_fraction(traced), tracer.zeros(1))
    tracer.expand(tracer.zeros())
    scan = OutageScan(factors, OutageSet.singles(lost), slice(0, 2), _TWO)
    sums = OutageSums.zeros(2, 2, 1, len(tracer.columns))
    scan.add_peaks(traced, _TWO[None], sums)
    scan.add_reserve(traced, _ONE, _TWO[None], 1.05, sums)
    moves, by_unit = np.empty((1, 2)), np.ones((2, 1))
    look_up_moves(_BOTH_FIRST[None], _FIRST, np.arange(6), np.ones((1, 7)), moves)
    add_uncertainty(_TWO, _TWO, _TWO, by_unit, moves, _TWO / 2, False, by_unit.copy())
    pool(*convolve(1.0, by_unit, _ONE, 1.0), 1.0, 4)
    dispatcher.start_from(dispatcher.solve(_one_period(dispatcher), 0))
    factors.without(_FIRST).skipped(OutageSet.singles(lost))
    warm_lric(factors)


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
