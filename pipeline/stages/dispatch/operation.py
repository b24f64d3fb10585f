"""A case, which is a system and a way of operating it, and the ways of operating in DC."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Ints
from ....kernels.dispatch.both_ways import DcOpf, Solved
from ....kernels.dispatch.conditions import Conditions
from ....kernels.dispatch.solution import costed
from ....kernels.network.balancing import balanced_schedule
from ....kernels.pricing.congestion import RULES
from ....kernels.pricing.money import Money, nodal_money, rise_of_injections
from ....scenarios.sampling import conditions_in
from ....scenarios.system import System
from ...graph.workload import Size
from ..schedule.schedule import Schedule

Solver = Callable[[DcOpf, Conditions], Solved]


@dataclass(frozen=True, eq=False)
class Operation(ABC):
    """A way of deciding the outputs and flows of a system in each period.

    Every way gives the same stored series, so the later stages analyse any of them alike. A
    subclass's fields are part of the dispatch's fingerprint, and any stages among them run first.
    """

    has_prices: ClassVar[bool] = True  # and so a congestion cost

    @abstractmethod
    def solve(self, system: System, periods: Ints) -> Solved:
        """Return the dispatch of some rising periods."""

    def settle(self, system: System, periods: Ints, solved: Solved, weight: Floats) -> Money:
        """Return where the money of some solved periods goes, given their hours of the year."""
        moved = self.moved_by_limits(periods, solved)
        return settled_nodally(system, periods, solved, moved, weight)

    def moved_by_limits(self, periods: Ints, solved: Solved) -> Floats:
        """Return the (period, user) MW by which the network's limits raise the injections."""
        return rise_of_injections(solved.unconstrained, solved.constrained)

    def extra_series(self) -> Mapping[str, tuple[str, str]]:
        """Return the second dimension and the units of each series in `Solved.extra`."""
        return {}

    def extra_widths(self) -> Mapping[str, int]:
        """Return the length of each dimension of those series that the network does not give."""
        return {}

    def seconds_per_period(self, size: Size) -> float:
        # Two solves, without the call's own cost, which a whole block of periods shares.
        return 2 * (size.solve_seconds - 1.4e-4)


@dataclass(frozen=True, eq=False)
class Case:
    """A network with its additions, in one year, and a way of operating it.

    A job may dispatch any number of cases. Equal cases share their work, within a job and
    between the points of a sweep.
    """

    system: System
    operation: Operation

    def solve(self, periods: Ints) -> Solved:
        return self.operation.solve(self.system, periods)


@dataclass(frozen=True, eq=False)
class Nodal(Operation):
    """Each period is dispatched by itself at least cost, with the branch limits and without."""

    def solve(self, system: System, periods: Ints, solver: Solver = DcOpf.solve) -> Solved:
        """Dispatch each period. `solver` may add to what `DcOpf.solve` finds, as a market does."""
        return solver(system.opf, conditions_in(system, periods))


@dataclass(frozen=True, eq=False)
class Scheduled(Nodal):
    """The nodal dispatch holds a schedule of stores and statuses, and takes its prices."""

    schedule: Schedule
    congestion_rule: str

    def solve(self, system: System, periods: Ints, solver: Solver = DcOpf.solve) -> Solved:
        """Dispatch on the schedule. The cost of starts and stops is spread over their slots."""
        inputs, total = self.schedule.inputs, self.schedule.total
        slot = inputs.calendar.period_slot[periods]
        conditions = (
            conditions_in(system, periods)
            .with_outputs(inputs.storage.unit, total.series.net_mw[periods])
            .with_statuses(inputs.commitment.unit, total.on[slot])
        )
        held = solver(system.opf, conditions)
        if held.events["spill"].any():  # cutting a store's charge would make energy from nothing
            stores = tuple(inputs.storage.unit.tolist())
            held = solver(replace(system.opf, uncut_units=stores), conditions)
        switching = total.start_stop_cost[slot] / np.diff(inputs.calendar.time)[slot]
        extra = np.zeros_like(held.constrained.unit_cost)
        extra[:, inputs.storage.unit] = total.series.cycling_cost[periods]
        if switching.any():
            share = inputs.fleet.switching_shares(total.on, slot)
            extra[:, inputs.commitment.unit] += switching[:, None] * share
        priced = self.schedule.pricing.at(periods)
        return priced.applied_to(held.with_added_cost(extra), self.congestion_rule)

    def moved_by_limits(self, periods: Ints, solved: Solved) -> Floats:
        """Return the (period, user) MW by which the two pricing runs differ."""
        return self.schedule.pricing.at(periods).redispatch_mw

    def settle(self, system: System, periods: Ints, solved: Solved, weight: Floats) -> Money:
        """Settle nodally. Where units can be switched off, constant costs count as variable."""
        inputs, real = self.schedule.inputs, solved.constrained
        if len(inputs.commitment.unit):
            on = self.schedule.total.on[inputs.calendar.period_slot[periods]]
            held = conditions_in(system, periods).with_statuses(inputs.commitment.unit, on)
            real = replace(real, unit_cost=real.unit_cost + held.constant_cost)
        return super().settle(system, periods, replace(solved, constrained=real), weight)


@dataclass(frozen=True, eq=False)
class Given(Operation):
    """The outputs are given, and a DC power flow gives the flows, unless they are given too."""

    has_prices = False

    def solve(self, system: System, periods: Ints) -> Solved:
        grid, series, conditions = system.grid, system.periods, conditions_in(system, periods)
        shed = series.shed_as_given(periods)
        demand, output, events = conditions.demand - shed, series.scheduled.at(periods), {}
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
        given = costed(conditions, system.dispatch.value_of_lost_load, output, shed, flow, no_price)
        share = np.zeros((len(RULES), *flow.shape))
        return Solved(given, given, share[0], share, events)


def settled_nodally(
    system: System, periods: Ints, solved: Solved, redispatch_mw: Floats, weight: Floats
) -> Money:
    """Return `nodal_money` of the final dispatch, given the (period, user) MW that limits move."""
    units, demand = system.units, system.periods.demand(periods)
    # A store, which can withdraw, is not curtailed when it is idle.
    available = system.available(periods) * (units.is_variable & (units.minimum >= 0))
    real, multiplier = solved.final, solved.multiplier
    return nodal_money(system.grid, real, multiplier, demand, available, redispatch_mw, weight)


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
