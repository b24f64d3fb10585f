"""The bounds, costs, limits and topology of the dispatch, which can differ in every period."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..grid import Grid, Units
from .limits import LEAST, MOST

_BY_UNIT = ("lower", "upper", "unit_minimum", "quadratic_cost", "constant_cost")
_BY_PERIOD = (*_BY_UNIT, "demand", "segment_slope", "is_absent", "boundary_limits")


class VaryingLimits(NamedTuple):
    """The limits of the branches that have a series. The others keep those of the grid."""

    branch: Ints
    is_fixed: Flags  # (such a branch,) a link that is held at one flow, with or without limits
    rating: Floats  # (period, such a branch)
    mw: Floats  # (period, such a branch, 3) least flow, most flow and emergency rating

    @classmethod
    def of(
        cls, grid: Grid, rated: Ints, rating: Floats, fixed: Ints, fixed_flow: Floats
    ) -> "VaryingLimits":
        """Return the limits that follow from ratings by period, and from links' given flows.

        The emergency rating and a link's two limits keep their ratios to the rating. A link that
        is limited one way only keeps that limit, and an AC branch keeps its angle limits.

        Parameters
        ----------
        grid : the network, with its own limits.
        rated : (rated branch,) the branches that have a series of ratings.
        rating : (period, rated branch) MW.
        fixed : (fixed link,) the links that are held at a flow.
        fixed_flow : (period, fixed link) MW; NaN where the link is free.
        """
        branch = np.union1d(rated, fixed).astype(np.int64)
        old, own = grid.rating[branch], grid.limits[branch, :2]
        new = np.tile(old, (len(rating), 1))
        new[:, np.searchsorted(branch, rated)] = rating
        scales = (grid.is_link[branch] & np.isfinite(old) & (old > 0))[:, None]
        fraction = np.divide(
            own, old[:, None], out=np.tile([-1.0, 1.0], (len(old), 1)), where=scales
        )
        flow = fraction * np.where(fraction == 0, 0.0, new[..., None])  # `new` may be infinite
        kept = np.where((grid.is_link[branch] & np.isinf(old))[:, None], own, [-np.inf, np.inf])
        flow = np.clip(flow, *np.hsplit(kept, 2))
        if len(grid.angle_limit_mw):
            flow = np.clip(flow, *np.hsplit(grid.angle_limit_mw[branch], 2))
        mw = np.dstack([flow, grid.emergency_rating_at(branch, new)])
        place, held = np.searchsorted(branch, fixed), fixed_flow[..., None]
        mw[:, place, :2] = np.where(np.isnan(held), mw[:, place, :2], held)
        return cls(branch, np.isin(branch, fixed), new, mw)


@dataclass(frozen=True)
class Conditions:
    """The bounds, costs and limits of some periods' dispatch, as (period, ...) arrays.

    Power is in MW, slopes are per MWh, and constant costs per hour. Each `with_` method returns a
    changed copy, and takes positions in `units` with (period, such a unit) values.
    """

    grid: Grid  # the whole network
    units: Units  # with the costs that hold where no series says otherwise
    lower: Floats  # by unit, with positive minimums at zero
    upper: Floats
    unit_minimum: Floats
    honours_minimums: bool
    demand: Floats  # by load
    segment_slope: Floats  # the three parts of the cost, as in `Units`
    quadratic_cost: Floats
    constant_cost: Floats
    limits: VaryingLimits
    is_absent: Flags  # by branch
    boundary_limits: Floats  # (period, boundary, 3) as `Boundaries.limits`

    @classmethod
    def of(
        cls, grid: Grid, units: Units, least: Floats, most: Floats, demand: Floats, *, honour: bool
    ) -> "Conditions":
        """Return the conditions of units at their own costs, on a grid with its own limits.

        Parameters
        ----------
        least : (period, unit) minimum outputs, MW.
        most : (period, unit) MW available; a fixed unit's output.
        demand : (period, load) MW.
        honour : whether positive minimums are to be met where that is possible.
        """
        n, none = len(demand), np.zeros(0, np.int64)
        minimum = np.where(units.is_fixed, most, np.minimum(least, most))
        lower = np.where(units.is_fixed, most, np.minimum(minimum, 0.0))
        return cls(
            grid,
            units,
            lower,
            most,
            minimum,
            honour,
            demand,
            np.tile(units.segment_slope, (n, 1)),
            np.tile(units.quadratic_cost, (n, 1)),
            np.tile(units.constant_cost, (n, 1)),
            VaryingLimits(none, none < 0, np.zeros((n, 0)), np.zeros((n, 0, 3))),
            np.zeros((n, grid.n_branches), dtype=bool),
            np.tile(grid.boundaries.limits, (n, 1, 1)),
        )

    def __len__(self) -> int:
        return len(self.demand)

    def __getitem__(self, rows: slice | Ints) -> "Conditions":
        limits = self.limits._replace(rating=self.limits.rating[rows], mw=self.limits.mw[rows])
        by_period = {name: getattr(self, name)[rows] for name in _BY_PERIOD}
        return replace(self, limits=limits, **by_period)

    @property
    def minimum(self) -> Floats | None:
        """The lower bounds to try before `lower`, if minimums are to be honoured."""
        return self.unit_minimum if self.honours_minimums else None

    def branch_limits(self) -> Floats:
        """Return the (period, branch, 3) least flows, most flows and emergency ratings, MW."""
        mw = np.tile(self.grid.limits, (len(self), 1, 1))
        mw[:, self.limits.branch] = self.limits.mw
        mw[self.is_absent & self.grid.is_link, LEAST : MOST + 1] = 0.0
        return mw

    def element_limits(self) -> Floats:
        """Return (period, element, 3) MW: `branch_limits`, followed by `boundary_limits`."""
        return np.hstack([self.branch_limits(), self.boundary_limits])

    def running_cost(self, output: Floats) -> Floats:
        """Return what the units cost to run in each period, without their constant terms.

        Parameters
        ----------
        output : (period, unit) MW.

        Returns
        -------
        (period, unit) money an hour.
        """
        return self._units_by_period().running_cost(output)

    def marginal_cost_at_capacity(self) -> Floats:
        """Return what each unit's last MW costs, as (period, unit)."""
        return self._units_by_period().marginal_cost_at_capacity()

    def _units_by_period(self) -> Units:
        slope, quadratic = self.segment_slope, self.quadratic_cost
        return replace(self.units, segment_slope=slope, quadratic_cost=quadratic)

    def as_solved(self, honoured: Flags | bool) -> "Conditions":
        """Return the conditions with minimums that are firm where `honoured`, and 0 elsewhere."""
        lower = np.where(np.reshape(honoured, (-1, 1)), self.unit_minimum, self.lower)
        return replace(self, lower=lower, honours_minimums=False)

    def with_marginal_cost(self, unit: Ints, cost: Floats) -> "Conditions":
        """Replace some units' curves by (period, such a unit) costs. Free charging stays free."""
        units, column = self.units, np.full(len(self.units.capacity), -1)
        column[unit] = np.arange(len(unit))
        is_charging = (units.segment_end == 0) & (units.segment_slope == 0)
        segment = np.flatnonzero((column[units.segment_unit] >= 0) & ~is_charging)
        by_segment = cost[:, column[units.segment_unit[segment]]]
        return replace(
            self,
            segment_slope=_with_columns(self.segment_slope, segment, by_segment),
            quadratic_cost=_with_columns(self.quadratic_cost, unit, 0.0),
        )

    def with_cost_factor(self, unit: Ints, factor: Floats) -> "Conditions":
        """Multiply some units' whole curves by (period, such a unit) factors."""
        times = _with_columns(np.ones_like(self.upper), unit, factor)
        return replace(
            self,
            segment_slope=self.segment_slope * times[:, self.units.segment_unit],
            quadratic_cost=self.quadratic_cost * times,
            constant_cost=self.constant_cost * times,
        )

    def with_outputs(self, unit: Ints, mw: Floats) -> "Conditions":
        """Hold some units at (period, such a unit) outputs."""
        return self.with_range(unit, mw, mw)

    def with_set_points(self, unit: Ints, mw: Floats) -> "Conditions":
        """Hold some units at (period, such a unit) outputs, but where those are NaN."""
        bounds = {name: getattr(self, name).copy() for name in ("lower", "unit_minimum", "upper")}
        for bound in bounds.values():
            bound[:, unit] = np.where(np.isnan(mw), bound[:, unit], mw)
        return replace(self, **bounds)

    def with_statuses(self, unit: Ints, on: Flags | Floats) -> "Conditions":
        """Hold some units on, at or above their minimums, or off and without any cost.

        A fraction is the part of a unit's modules that is on.
        """
        held = self.with_range(unit, self.unit_minimum[:, unit] * on, self.upper[:, unit] * on)
        constant = _with_columns(self.constant_cost, unit, self.constant_cost[:, unit] * on)
        return replace(held, constant_cost=constant)

    def with_range(self, unit: Ints, least: Floats, most: Floats) -> "Conditions":
        """Keep some units between (period, such a unit) least and most MW."""
        return replace(
            self,
            lower=_with_columns(self.lower, unit, least),
            unit_minimum=_with_columns(self.unit_minimum, unit, least),
            upper=_with_columns(self.upper, unit, most),
        )

    def with_load(self, bus: int, mw: Floats) -> "Conditions":
        """Return the conditions with one more load at `bus`, of (period,) `mw`."""
        grid = replace(self.grid, load_bus=np.append(self.grid.load_bus, bus))
        return replace(self, grid=grid, demand=np.c_[self.demand, mw])

    def with_unit(self, bus: int, mw: Floats, marginal_cost: Floats) -> "Conditions":
        """Return the conditions with one more unit at `bus`, which has (period,) `mw` available."""
        new = {"segment_unit": len(self.units.capacity), "is_fixed": False, "is_variable": True}
        units = vars(self.units).items()
        added = new | {"segment_start": -np.inf, "segment_end": np.inf}
        least, nothing = np.minimum(mw, 0.0), np.zeros_like(mw)
        columns = dict(zip(_BY_UNIT, (least, mw, least, nothing, nothing), strict=True))
        return replace(
            self,
            grid=replace(self.grid, unit_bus=np.append(self.grid.unit_bus, bus)),
            units=Units(**{name: np.append(old, added.get(name, 0.0)) for name, old in units}),
            segment_slope=np.c_[self.segment_slope, nothing + marginal_cost],
            **{name: np.c_[getattr(self, name), column] for name, column in columns.items()},
        )


def _with_columns(values: Floats, columns: Ints, new: Floats | float) -> Floats:
    changed = values.copy()
    changed[:, columns] = new
    return changed
