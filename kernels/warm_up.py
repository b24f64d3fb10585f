"""Fill the kernel cache once, before several workers would each compile the same code."""

import numpy as np

from .dispatch.dispatcher import Dispatcher
from .dispatch.solution import Conditions
from .flows.outages import OutageSums, scan_outages
from .flows.states import States
from .flows.tracing import Tracer, add_traced_mw
from .flows.uncertainty import add_uncertainty
from .grid import Grid, Units
from .network.factors import Factors


def warm_up() -> None:
    """Call every DC kernel on two buses joined by two lines."""
    one, ones, zeros, first = np.ones(1), np.ones(2), np.zeros(2), np.zeros(1, np.int64)
    ends = np.zeros(2, np.int64)
    grid = Grid(
        1.0,
        ends,
        first,
        ends,
        ends + 1,
        zeros > 0,
        ones,
        ones,
        zeros,
        ones,
        ones,
        -ones,
        ones,
        zeros,
        first,
        first + 1,
    )
    units = Units(one, 0 * one, one < 0, one < 0, one, one, first, -np.inf * one, np.inf * one, one)
    factors, mw = Factors(grid), np.ones((1, 1))
    dispatcher = Dispatcher(factors, units, 100.0)
    dispatcher.start_from(dispatcher.solve(Conditions(0 * mw, mw, mw, None), 0))
    factors.ptdf(first, ones / 2)
    injection = np.array([[1.0, -1.0]])
    flow, lost = factors.flows(injection, zeros), factors.outages
    tracer = Tracer.for_injections(grid, injection)
    traced = tracer.trace(flow, injection)
    add_traced_mw(traced, one, tracer.zeros())
    sums = OutageSums(np.zeros((2, 2)), tracer.zeros(1, 2))
    scan_outages(grid, flow, one, lost, factors.lodf(lost), ones[None], ones, 1.05, traced, sums)
    states = States(one, np.zeros((0, 1)), np.zeros(0), 2, 0)
    moves, by_unit = states.moves(0, one, one, one), np.ones((2, 1))
    add_uncertainty(ones, ones, ones, by_unit, moves, states.probability, False, by_unit.copy())
