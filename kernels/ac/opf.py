"""The least-cost AC dispatch of one period, with or without the branch limits."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ZERO_MW, Flags, Floats
from ..grid import AcData, Units
from .circuit import Circuit, Phasors, mean_flow
from .ipopt import Bounds, Optimum, casadi_alone
from .power_flow import end_derivatives
from .program import Program

_ON_BOUND_MW = 1e-4  # an interior point stops about this short of a bound
_TRICKLE_MW = 0.01
_STRAY_MULTIPLIER = 1e-6  # of a typical price: it leaves less than this on a limit that is slack


@dataclass(frozen=True)
class AcDispatch:
    output: Floats  # (unit,) MW
    shed: Floats  # (load,) MW; negative where a negative load is cut
    voltage: Phasors  # (bus,) 0 on an island that nothing can supply
    end_power: Phasors  # (branch, 2) MVA into the from and the to end
    price: Floats  # (bus,) per MWh
    multiplier: Floats  # (branch,) per MVA and hour; negative if the limit holds a reverse flow
    limit: Floats  # (branch,) the MVA that the multiplier holds the branch to
    overload: float  # MVA, summed over the limits that cannot be met
    optimum: Optimum  # to start a similar problem from


class OptimalPowerFlow:
    """A network's solver, built once. It keeps nothing from one call to the next."""

    def __init__(self, circuit: Circuit, units: Units, ac: AcData, value_of_lost_load: float):
        self._circuit, self._units, self._ac = circuit, units, ac
        self._value_of_lost_load = value_of_lost_load
        with casadi_alone():
            self._program = Program(circuit, units, ac, value_of_lost_load)
        self._idle_angles = circuit.rough_angles(np.zeros(circuit.grid.n_buses))

    def solve(
        self,
        load: Floats,
        lower: Floats,
        upper: Floats,
        *,
        constrained: bool = True,
        near: AcDispatch | None = None,
    ) -> AcDispatch | None:
        """Return the dispatch, or None if the solver finds none.

        Parameters
        ----------
        load : (load,) MW, without the shunts, which the circuit holds.
        lower, upper : (unit,) MW between which each unit runs.
        constrained : whether MVA, angle and link limits hold; voltage and Mvar limits always do.
        near : a similar problem's dispatch, to start from.
        """
        live = self._live_buses(load, upper)
        bounds = self._bounds(load, lower, upper, live, constrained)
        start = self._program.variables.vector(0.0, angle=self._idle_angles, magnitude=1.0)
        segments = self._program.variables["segment"]
        start[segments] = (bounds.lower[segments] + bounds.upper[segments]) / 2
        optimum = self._program.solver.solve(bounds, start, near.optimum if near else None)
        if optimum is None:
            return None
        dispatch = self._dispatch(self._with_idle_links_off(optimum, bounds), bounds, live)
        if dispatch.overload > 0:  # allowed only if no dispatch meets the limits, however dear
            strict = replace(bounds, upper=bounds.upper.copy())
            strict.upper[self._program.variables["excess"]] = 0.0
            if optimum := self._program.solver.solve(strict, start, None):
                return self._dispatch(optimum, strict, live)
        return dispatch

    def _with_idle_links_off(self, optimum: Optimum, bounds: Bounds) -> Optimum:
        """Solve again without the trickle that the barrier leaves on a link that nothing needs.

        However small, it would be traced, and so decide who pays for the link.
        """
        links = self._program.variables["link"]
        mw = np.abs(optimum.values[links]) * self._circuit.grid.base_mva
        idle = links.start + np.flatnonzero((mw > ZERO_MW / 10) & (mw < _TRICKLE_MW))
        idle = idle[(bounds.lower[idle] <= 0) & (bounds.upper[idle] >= 0)]
        idle = idle[np.abs(optimum.bound_multipliers[idle]) < _STRAY_MULTIPLIER]
        if not len(idle):
            return optimum
        pinned = replace(bounds, lower=bounds.lower.copy(), upper=bounds.upper.copy())
        pinned.lower[idle] = pinned.upper[idle] = 0.0
        again = self._program.solver.solve(pinned, optimum.values, optimum)
        if again is None:
            return optimum
        again.bound_multipliers[idle] = 0.0
        return again

    def _live_buses(self, load: Floats, upper: Floats) -> Flags:
        """Return the buses that a source can reach, over links too."""
        grid = self._circuit.grid
        live = np.zeros(len(grid.reference), dtype=bool)
        live[grid.island[grid.user_bus[np.concatenate([upper, -load]) > ZERO_MW]]] = True
        start, end = grid.island[self._circuit.ends[grid.is_link]].T
        forward, back = grid.max_flow[grid.is_link] > 0, grid.min_flow[grid.is_link] < 0
        for _ in start:
            live[end[live[start] & forward]] = live[start[live[end] & back]] = True
        return live[grid.island]

    def _bounds(
        self, load: Floats, lower: Floats, upper: Floats, live: Flags, constrained: bool
    ) -> Bounds:
        program, grid, units, ac = self._program, self._circuit.grid, self._units, self._ac
        base, links = grid.base_mva, program.links
        lower, upper = lower * live[grid.unit_bus], upper * live[grid.unit_bus]

        def filled(output: Floats) -> Floats:
            span = units.segment_start, units.segment_end
            used: Floats = np.clip(output[units.segment_unit], *span) - np.clip(0.0, *span)
            return used / base

        # On an island without units, the link or negative load that feeds it holds the voltage.
        unfed = ~np.isin(grid.reference, grid.reference[grid.island[grid.unit_bus]])
        support = np.zeros(grid.n_buses)
        support[grid.reference[unfed]] = np.inf

        def reactive(limit: Floats, sign: float) -> Floats:
            at_bus = np.bincount(grid.unit_bus, limit, grid.n_buses) + sign * support
            return np.where(live, at_bus / base, 0.0)

        swing = np.where(live, np.inf, 0.0)
        swing[grid.reference] = 0.0
        # A dead island's equations are switched off, and all its load is shed.
        ignored = np.where(live, 0.0, np.inf)
        link_is_live = live[self._circuit.ends[links]].all(axis=1)
        unlimited = 0.0 if constrained else np.inf
        shed = load / base
        return Bounds(
            lower=program.variables.vector(
                -np.inf,
                angle=-swing,
                magnitude=np.where(live, ac.min_voltage, 1.0),
                reactive=reactive(ac.min_mvar, -1.0),
                segment=filled(lower),
                shed=np.where(live[grid.load_bus], np.minimum(shed, 0.0), shed),
                link=np.where(link_is_live, grid.min_flow[links] / base - unlimited, 0.0),
                excess=0.0,
            ),
            upper=program.variables.vector(
                np.inf,
                angle=swing,
                magnitude=np.where(live, ac.max_voltage, 1.0),
                reactive=reactive(ac.max_mvar, 1.0),
                segment=filled(upper),
                shed=np.where(live[grid.load_bus], np.maximum(shed, 0.0), shed),
                link=np.where(link_is_live, grid.max_flow[links] / base + unlimited, 0.0),
                excess=np.inf if constrained else 0.0,
            ),
            row_lower=program.rows.vector(
                -np.inf,
                active=-ignored,
                reactive=-ignored,
                angle=ac.min_angle_rad[program.angled] - unlimited,
                stiff=np.tile(-ignored[grid.from_bus[program.stiff]], 2),
            ),
            row_upper=program.rows.vector(
                0.0,
                active=ignored,
                reactive=ignored,
                from_limit=ignored[grid.from_bus[program.rated]] + unlimited,
                to_limit=ignored[grid.from_bus[program.rated]] + unlimited,
                angle=ac.max_angle_rad[program.angled] + unlimited,
                stiff=np.tile(ignored[grid.from_bus[program.stiff]], 2),
            ),
            parameters=program.parameters.vector(
                0.0,
                load=shed,
                unit_tie=base / np.maximum(np.maximum(upper, -lower), 1e-3),
                shed_tie=base / np.maximum(np.abs(load), 1e-3),
                shed_sign=np.sign(load),
            ),
        )

    def _dispatch(self, optimum: Optimum, bounds: Bounds, live: Flags) -> AcDispatch:
        program, grid = self._program, self._circuit.grid

        def mw(part: str) -> Floats:
            at = program.variables[part]
            values = optimum.values[at]
            for bound in (bounds.lower[at], bounds.upper[at]):
                on_bound = np.abs(values - bound) * grid.base_mva < _ON_BOUND_MW
                values = np.where(on_bound, bound, values)
            return values * grid.base_mva

        angle, magnitude = (optimum.values[program.variables[x]] for x in ("angle", "magnitude"))
        voltage = live * magnitude * np.exp(1j * angle)
        link_mw = np.zeros(grid.n_branches)
        link_mw[program.links] = mw("link")
        end_power = self._circuit.end_power(voltage, link_mw)
        price = optimum.row_multipliers[program.rows["active"]] * program.price_unit
        multiplier, limit = self._limits(optimum, voltage, end_power)
        return AcDispatch(
            output=np.bincount(self._units.segment_unit, mw("segment")).astype(float),
            shed=mw("shed"),
            voltage=voltage,
            end_power=end_power,
            price=np.where(live, price, self._value_of_lost_load),
            multiplier=multiplier,
            limit=limit,
            overload=float(mw("excess").sum()),
            optimum=optimum,
        )

    def _limits(
        self, optimum: Optimum, voltage: Phasors, end_power: Phasors
    ) -> tuple[Floats, Floats]:
        """Return each branch's one signed multiplier, and the limit that it belongs to."""
        program, grid, rows = self._program, self._circuit.grid, optimum.row_multipliers
        thermal, angular = np.zeros((2, grid.n_branches))
        thermal[program.rated] = rows[program.rows["from_limit"]] + rows[program.rows["to_limit"]]
        thermal *= np.maximum(np.abs(end_power).max(axis=1) / grid.rating.clip(ZERO_MW), 1.0)
        # An angle limit counts as a limit on the flow at which it is reached.
        derivatives = end_derivatives(self._circuit, voltage)[program.angled]
        flow_per_rad = np.abs(derivatives[:, 0, 0] - derivatives[:, 1, 0]) / 2
        angular[program.angled] = np.abs(rows[program.rows["angle"]]) / flow_per_rad.clip(1e-3)
        limit = np.where(angular > thermal, np.abs(end_power).max(axis=1), grid.rating)
        multiplier = (thermal + angular) * np.where(mean_flow(end_power) < 0, -1.0, 1.0)

        links = program.links
        held = optimum.bound_multipliers[program.variables["link"]]
        multiplier[links] = held * (voltage[self._circuit.ends[links]] != 0).all(axis=1)
        limit[links] = np.where(held < 0, -grid.min_flow[links], grid.max_flow[links])
        multiplier[np.abs(multiplier) < _STRAY_MULTIPLIER] = 0.0
        return multiplier * program.price_unit, limit
