"""The ways of operating in AC. DC stands in for a period that does not converge."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ....kernels.ac.circuit import Circuit, Phasors, mean_flow
from ....kernels.ac.congestion import binding_branches, congestion_shares
from ....kernels.ac.given import given_power_flow
from ....kernels.ac.opf import AcDispatch, OptimalPowerFlow
from ....kernels.arrays import ZERO_MW, Floats, Ints
from ....kernels.dispatch.both_ways import Solved
from ....kernels.dispatch.conditions import Conditions
from ....kernels.dispatch.solution import Dispatches, costed
from ....kernels.network.balancing import balanced_schedule, slack_shares
from ....kernels.pricing.congestion import RULES
from ....scenarios.sampling import conditions_in
from ....scenarios.system import System
from ...graph.workload import Size
from ...physics.ac import AC_SERIES
from .operation import Given, Nodal, Operation

_SECONDS_PER_BUS = 1.4e-3
_MOST_LOSSES = 0.2  # of demand; minimums further above it than this are not even tried


@dataclass(frozen=True, eq=False)
class AcOptimal(Operation):
    """Each period has an AC optimal power flow, with the branch limits and without."""

    def solve(self, system: System, periods: Ints) -> Solved:
        """Solve each period from the one before it, and the first from cold."""
        solver, rows, last = _solver_of(system), [], None
        for period in periods[:, None]:
            solved, last = solver.optimal(period, last)
            rows.append(solved or _as_fallback(Nodal().solve(system, period)))
        return _joined(rows)

    def extra_series(self) -> Mapping[str, tuple[str, str]]:
        return AC_SERIES

    def seconds_per_period(self, size: Size) -> float:
        return _SECONDS_PER_BUS * size.buses


@dataclass(frozen=True, eq=False)
class AcGiven(AcOptimal):
    """The outputs are given, and an AC power flow gives the flows and the losses."""

    has_prices = False

    def solve(self, system: System, periods: Ints) -> Solved:
        solver = _solver_of(system)
        return _joined(
            [
                solver.given(period) or _as_fallback(Given().solve(system, period))
                for period in periods[:, None]
            ]
        )


class _AcSolver:
    """Solves one period of a system at a time."""

    def __init__(self, system: System) -> None:
        assert system.ac is not None
        self._system, self._ac = system, system.ac
        self._circuit = Circuit.of(system.grid, system.ac)
        self._value_of_lost_load = system.dispatch.value_of_lost_load

    @cached_property
    def _solver(self) -> OptimalPowerFlow:
        return OptimalPowerFlow(
            self._circuit, self._system.units, self._ac, self._value_of_lost_load
        )

    def optimal(
        self, period: Ints, near: AcDispatch | None
    ) -> tuple[Solved | None, AcDispatch | None]:
        """Return a period's results, if it converges, and where to start the next."""
        grid, conditions = self._system.grid, conditions_in(self._system, period)
        load, upper = self._system.periods.load.at(period)[0], conditions.upper[0]
        for lower in _floors(conditions):
            held = self._solver.solve(load, lower, upper, near=near)
            if held is not None and held.overload == 0:
                break
        if held is None:
            return None, near
        free: AcDispatch | None = held
        if held.multiplier.any():
            free = self._solver.solve(load, lower, upper, constrained=False, near=held)
        if free is None:
            return None, held
        real, ideal = self._costed(held, conditions), self._costed(free, conditions)
        if ideal.cost[0] > real.cost[0]:  # a worse local optimum: the constrained one is open too
            free, ideal = held, real
        dropped = conditions.minimum is not None and (lower != conditions.minimum[0]).any()
        solved = Solved(
            real,
            ideal,
            (np.abs(held.multiplier) * binding_branches(grid, held))[None],
            congestion_shares(grid, held, free)[:, None],
            {"dropped_minimums": np.array([float(dropped)]), "overload": np.array([held.overload])},
            _series(held.voltage, held.end_power),
        )
        return solved, held

    def _costed(self, dispatch: AcDispatch, conditions: Conditions) -> Dispatches:
        is_dead = dispatch.voltage[self._system.grid.load_bus] == 0
        shed = (dispatch.shed + is_dead * self._system.periods.shunt_mw)[None]
        output, flow = dispatch.output[None], mean_flow(dispatch.end_power)[None]
        solution = output, shed, flow, dispatch.price[None], dispatch.overload
        return costed(conditions, self._value_of_lost_load, *solution)

    def given(self, period: Ints) -> Solved | None:
        """Return a period's power flow, if it converges."""
        grid, units, series = self._system.grid, self._system.units, self._system.periods
        shed = series.shed_as_given(period)
        scheduled, load = series.scheduled.at(period), series.load.at(period) - shed
        (link_flow,) = self._system.given_link_flows(period)
        is_absent, demand = self._system.absent_units(period), series.demand(period) - shed
        output = balanced_schedule(grid, units, scheduled, is_absent, demand, link_flow)
        solution = given_power_flow(self._circuit, self._ac, output[0], load[0], link_flow)
        if solution is None:
            return None
        voltage, losses = solution
        unbalanced = 0.0
        for reference, mw in zip(grid.reference, losses, strict=True):
            here = np.flatnonzero(grid.unit_bus == reference)
            output[:, here] += mw * slack_shares(grid, units, here, is_absent[:, here])
            unbalanced += 0.0 if len(here) else abs(mw)

        end_power = self._circuit.end_power(voltage, link_flow)
        conditions = conditions_in(self._system, period)
        flow, no_price = mean_flow(end_power)[None], np.full((1, grid.n_buses), np.nan)
        given = costed(conditions, self._value_of_lost_load, output, shed, flow, no_price)
        excess = np.abs(end_power).max(axis=1) - grid.rating - ZERO_MW
        events = {
            "imbalance": np.abs(output - scheduled).sum(axis=1),
            "unbalanced": np.array([unbalanced]),
            "given_overload": np.maximum(excess, 0.0).sum(keepdims=True),
        }
        share = np.zeros((len(RULES), *flow.shape))
        return Solved(given, given, share[0], share, events, _series(voltage, end_power))


@lru_cache(maxsize=1)
def _solver_of(system: System) -> _AcSolver:
    """Keep the last system's solver, whose problem is slow to build, for the next block."""
    return _AcSolver(system)


def _joined(rows: list[Solved]) -> Solved:
    return Solved.joined(list(zip(np.arange(len(rows))[:, None], rows, strict=True)))


def _as_fallback(dc: Solved) -> Solved:
    """Return one period's DC solution with the AC model's series, in which no voltage is known."""
    unknown = np.full(dc.constrained.price.shape, np.nan)
    extra = {"voltage": unknown, "angle": unknown, "from_end_flow": dc.constrained.flow}
    return replace(dc, events={**dc.events, "dc_fallback": np.ones(1)}, extra=extra)


def _floors(conditions: Conditions) -> list[Floats]:
    """Return the lower bounds to try for one period: the minimums, if they may hold, then none."""
    lower, minimum = conditions.lower[0], conditions.minimum
    if minimum is None or np.array_equal(minimum[0], lower):
        return [lower]
    most = np.maximum(conditions.demand, 0.0).sum() * (1 + _MOST_LOSSES)
    return [minimum[0], lower] if minimum.sum() <= most else [lower]


def _series(voltage: Phasors, end_power: Phasors) -> dict[str, Floats]:
    return {
        "voltage": np.abs(voltage)[None],
        "angle": np.angle(voltage, deg=True)[None],
        "from_end_flow": end_power[None, :, 0].real,
    }
