"""The AC optimal power flow as a nonlinear program, in polar voltages and per unit."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..dispatch.solution import OVERLOAD_PRICE
from ..grid import AcData, Units
from .circuit import Circuit
from .ipopt import Ipopt

TIE_WEIGHT = 1e-5
"""Money per MWh on ``p^2 / available`` and its like, which picks one of equally cheap solutions."""

_STIFF = 1e-5  # per unit; under this impedance, flows are too sensitive to derive from voltages


class VectorParts:
    """Named parts of one long vector."""

    def __init__(self, **sizes: int):
        ends = np.cumsum(list(sizes.values())).tolist()
        self.size: int = ends[-1]
        self._parts = {
            name: slice(end - size, end)
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }

    def __getitem__(self, name: str) -> slice:
        return self._parts[name]

    def vector(self, rest: float, **parts: Floats | float) -> Floats:
        """Return a vector of these parts, with `rest` everywhere else."""
        vector = np.full(self.size, rest)
        for name, values in parts.items():
            vector[self[name]] = values
        return vector

    def symbols(self) -> tuple[Any, dict[str, Any]]:
        """Return a casadi vector, and its parts."""
        import casadi

        parts = {name: casadi.SX.sym(name, at.stop - at.start) for name, at in self._parts.items()}
        return casadi.vertcat(*parts.values()), parts


class Program:
    """Variables, constraints and objective. Each period only sets bounds and parameters.

    A unit's output is the sum of its cost segments, which fill in order as the cost is convex.
    Reactive output is one variable a bus, since nothing tells its units' shares apart.
    """

    def __init__(self, circuit: Circuit, units: Units, ac: AcData, value_of_lost_load: float):
        import casadi

        grid = self._grid = circuit.grid
        self._circuit, self._units, self._ac = circuit, units, ac
        self.links = np.flatnonzero(grid.is_link)
        self.rated = np.flatnonzero(np.isfinite(grid.rating) & ~grid.is_link)
        has_angle_limit = np.isfinite(ac.min_angle_rad) | np.isfinite(ac.max_angle_rad)
        self.angled = np.flatnonzero(has_angle_limit & ~grid.is_link)
        self.stiff = np.flatnonzero(np.abs(circuit.impedance) < _STIFF)
        n_buses, n_loads = grid.n_buses, len(grid.load_bus)
        self.variables = VectorParts(
            angle=n_buses,
            magnitude=n_buses,
            reactive=n_buses,
            segment=len(units.segment_unit),
            shed=n_loads,  # negative where a negative load is cut
            link=len(self.links),
            excess=len(self.rated),
            stiff_p=len(self.stiff),
            stiff_q=len(self.stiff),
        )
        self.parameters = VectorParts(
            load=n_loads, unit_tie=len(grid.unit_bus), shed_tie=n_loads, shed_sign=n_loads
        )
        self.rows = VectorParts(
            active=n_buses,
            reactive=n_buses,
            from_limit=len(self.rated),
            to_limit=len(self.rated),
            angle=len(self.angled),
            stiff=2 * len(self.stiff),
        )
        self.price_unit = _typical_price(units, value_of_lost_load)
        """Money per MWh that a multiplier of 1 stands for."""

        variables, x = self.variables.symbols()
        parameters, given = self.parameters.symbols()
        output = _total(x["segment"], units.segment_unit, len(grid.unit_bus))
        cost = self._cost(x, given, output, value_of_lost_load) / self.price_unit
        rows = casadi.densify(casadi.vertcat(*self._constraints(x, given, output)))
        self.solver = Ipopt(variables, parameters, cost, rows)

    def _cost(
        self, x: dict[str, Any], given: dict[str, Any], output: Any, value_of_lost_load: float
    ) -> Any:
        """Return the cost per hour over the base MVA."""
        import casadi

        grid, units = self._grid, self._units
        limit = grid.rating[self.links] / grid.base_mva
        link_tie = 1 / np.where(np.isfinite(limit) & (limit > 0), limit, 1.0)
        lost = casadi.dot(given["shed_sign"], x["shed"]) + OVERLOAD_PRICE * casadi.sum1(x["excess"])
        ties = (
            casadi.dot(given["unit_tie"], output**2)
            + casadi.dot(given["shed_tie"], x["shed"] ** 2)
            + casadi.dot(_column(link_tie), x["link"] ** 2)
        )
        return (
            casadi.dot(_column(units.segment_slope), x["segment"])
            + casadi.dot(_column(units.quadratic_cost * grid.base_mva), output**2)
            + value_of_lost_load * lost
            + TIE_WEIGHT * ties
        )

    def _constraints(self, x: dict[str, Any], given: dict[str, Any], output: Any) -> list[Any]:
        """Return the parts of `rows`. A balance is what a bus gives away less what it gets."""
        grid, ac, n = self._grid, self._ac, self._grid.n_buses
        (p_from, q_from), (p_to, q_to), ohms_law = self._end_flows(x)
        served, squared = given["load"] - x["shed"], x["magnitude"] ** 2
        active = (
            _total(p_from, grid.from_bus, n)
            + _total(p_to, grid.to_bus, n)
            + _total(served, grid.load_bus, n)
            + squared * self._circuit.shunt.real
            - _total(output, grid.unit_bus, n)
        )
        reactive = (
            _total(q_from, grid.from_bus, n)
            + _total(q_to, grid.to_bus, n)
            + _total(served * _column(ac.load_mvar_per_mw), grid.load_bus, n)
            + ac.fixed_mvar / grid.base_mva
            - squared * self._circuit.shunt.imag
            - x["reactive"]
        )
        # Squared, to be smooth at zero flow; scaled, so that the multiplier is per MVA.
        rating = _column(grid.rating[self.rated] / grid.base_mva)
        limits = [
            (_at(p**2 + q**2, self.rated) - (rating + x["excess"]) ** 2) / (2 * rating)
            for p, q in [(p_from, q_from), (p_to, q_to)]
        ]
        across = _at(x["angle"], grid.from_bus) - _at(x["angle"], grid.to_bus)
        return [active, reactive, *limits, _at(across, self.angled), *ohms_law]

    def _end_flows(self, x: dict[str, Any]) -> tuple[tuple[Any, Any], tuple[Any, Any], list[Any]]:
        """Return (P, Q) into the from and the to ends, and Ohm's law for the stiff branches."""
        import casadi

        grid, stiff = self._grid, self.stiff
        # `near` is the from end's voltage behind the transformer.
        near = _at(x["magnitude"], grid.from_bus) / _column(grid.tap)
        far = _at(x["magnitude"], grid.to_bus)
        across = _at(x["angle"], grid.from_bus) - _at(x["angle"], grid.to_bus)
        across -= _column(grid.shift_rad)
        cos, sin = near * far * casadi.cos(across), near * far * casadi.sin(across)
        series = np.where(grid.is_link, 0, 1 / self._circuit.impedance)
        series[stiff] = 0
        g, b = _column(series.real), _column(series.imag)
        charging = _column(np.where(grid.is_link, 0, self._ac.charging / 2))

        p, q = x["stiff_p"], x["stiff_q"]
        impedance = self._circuit.impedance[stiff]
        resistance, reactance = _column(impedance.real), _column(impedance.imag)
        current_squared = (p**2 + q**2) / _at(near**2, stiff)
        ohms_law = [
            _at(near**2 - cos, stiff) - resistance * p - reactance * q,
            _at(sin, stiff) - reactance * p + resistance * q,
        ]
        n = grid.n_branches
        link = _total(x["link"], self.links, n)
        p_from = g * (near**2 - cos) - b * sin + link + _total(p, stiff, n)
        q_from = -b * (near**2 - cos) - g * sin - charging * near**2 + _total(q, stiff, n)
        p_to = g * (far**2 - cos) + b * sin - link
        p_to += _total(resistance * current_squared - p, stiff, n)
        q_to = -b * (far**2 - cos) + g * sin - charging * far**2
        q_to += _total(reactance * current_squared - q, stiff, n)
        return (p_from, q_from), (p_to, q_to), ohms_law


def _typical_price(units: Units, value_of_lost_load: float) -> float:
    """Return the size of the marginal costs, so that tolerances do not depend on the currency."""
    marginal = np.abs(units.marginal_cost_at_capacity())
    marginal = marginal[marginal > 0]
    return max(float(np.median(marginal)) if len(marginal) else 0.0, 1e-4 * value_of_lost_load)


def _column(values: Floats) -> Any:
    import casadi

    return casadi.DM(values.reshape(-1, 1)) if len(values) else casadi.DM(0, 1)


def _incidence(index: Ints, size: int) -> Any:
    import casadi

    ones = (np.ones(len(index)), (index, np.arange(len(index))))
    return casadi.DM(sparse.csc_matrix(ones, shape=(size, len(index))))


def _total(values: Any, index: Ints, size: int) -> Any:
    """Return `np.bincount` of symbols."""
    return _incidence(index, size) @ values


def _at(values: Any, index: Ints) -> Any:
    """Return `values[index]` as a column, which casadi's own indexing does not for one value."""
    return _incidence(index, values.shape[0]).T @ values
