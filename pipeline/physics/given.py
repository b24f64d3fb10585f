"""Periods whose outputs are given: a DC power flow, unless the flows are given too."""

import numpy as np

from ...kernels.arrays import ZERO_MW, Floats, Ints
from ...kernels.dispatch.both_ways import Solved
from ...kernels.dispatch.conditions import Conditions
from ...kernels.dispatch.solution import costed
from ...kernels.network.balancing import balanced_schedule
from ...kernels.pricing.congestion import RULES
from ...scenarios.system import System


def given_dispatch(system: System, periods: Ints, conditions: Conditions) -> Solved:
    grid, series, demand = system.grid, system.periods, conditions.demand
    output, events = series.scheduled.at(periods), {}
    if len(series.given_flow.element):  # the buses need not balance
        flow = np.zeros((len(periods), grid.n_branches))
        flow[:, series.given_flow.element] = series.given_flow.values[periods]
    else:
        scheduled = output
        output, flow, unbalanced = _power_flow(system, periods, scheduled, demand)
        events = {"imbalance": np.abs(output - scheduled).sum(axis=1), "unbalanced": unbalanced}
    excess = np.abs(flow) - system.ratings(periods)[0] - ZERO_MW
    events["given_overload"] = np.maximum(excess, 0.0).sum(axis=1)
    no_price = np.full((len(periods), grid.n_buses), np.nan)
    given = costed(conditions, 0.0, output, np.zeros_like(demand), flow, no_price)
    share = np.zeros((len(RULES), *flow.shape))
    return Solved(given, given, share[0] > 0, share, events)


def _power_flow(
    system: System, periods: Ints, scheduled: Floats, demand: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return balanced outputs, their flows, and the MW that no unit could take up."""
    flow, output = system.given_link_flows(periods), np.empty_like(scheduled)
    units, is_absent = system.units, system.absent_units(periods)
    for rows, topology in system.by_topology(periods):
        grid, link_flow, load = topology.grid, flow[rows], demand[rows]
        mw = balanced_schedule(grid, units, scheduled[rows], is_absent[rows], load, link_flow)
        output[rows], flow[rows] = mw, topology.factors.flows(np.hstack([mw, -load]), link_flow)
    return output, flow, np.abs(output.sum(axis=1) - demand.sum(axis=1))
