"""Dispatch the years ahead, for the economic LRIC: as they are, and with real increments."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.dispatch.solution import Conditions
from ....kernels.grid import Grid, Units
from ....kernels.redispatch.relaxed_limits import Savings, doubling_savings
from ....scenarios.sampling import conditions_in, generation_growth, sample_periods
from ...graph.blocks import cut
from ...graph.stage import DETAIL, Stage
from ...physics.dc import DcPhysics
from ...store.parts import Part
from ..flows.dispatch import Dispatch
from .technologies import Technologies


class Growth(Stage[tuple[int, slice]]):
    """Each block keeps its branches' derivatives: only those near a crossing are read again."""

    name = "growth"
    keeps_blocks = True

    def inputs(self) -> Sequence[Any]:
        lric = self.settings.lric
        growth = lric.growth, lric.generation_growth, lric.horizon_years, lric.periods
        return self.job.stage(Dispatch).inputs(), growth, self.model.labels.technology

    @cached_property
    def sample(self) -> tuple[Ints, Floats]:
        return sample_periods(self.model, self.settings.lric.periods)

    @cached_property
    def technologies(self) -> Technologies:
        return Technologies.of(self.model)

    @property
    def n_years(self) -> int:
        return self.settings.lric.horizon_years + 1

    def blocks(self) -> Sequence[tuple[int, slice]]:
        some = cut(len(self.sample[0]), self.job.blocks.periods)
        return [(year, periods) for year in range(self.n_years) for periods in some]

    def compute(self, block: tuple[int, slice]) -> Part:
        year, some = block
        sums, in_year = self.savings(year, some), np.arange(self.n_years) == year
        d_total = (
            np.zeros((len(self.technologies.names), self.model.grid.n_buses))
            + sums.d_congestion_cost
        )
        return {
            "congestion_cost": in_year * sums.congestion_cost,
            "shed_mwh": in_year * sums.shed_mwh,
            "saving": np.outer(in_year, sums.saving),
            "marginal_congestion": d_total * (year == 0),
            f"{DETAIL}d_total": d_total,
            f"{DETAIL}branches": np.array(list(sums.d_saving), dtype=np.int64),
            f"{DETAIL}d_saving": np.reshape(list(sums.d_saving.values()), (-1, *d_total.shape)),
        }

    def savings(self, year: int, some: slice, increment: tuple[int, int] | None = None) -> Savings:
        """Solve part of the sample, with an increment at a (bus, technology) if there is one."""
        model, physics = self.model, self.job.physics
        assert isinstance(physics, DcPhysics)
        periods, weight = self.sample[0][some], self.sample[1][some]
        copies = generation_growth(model, year)
        conditions, units = conditions_in(model, periods, year), model.units.times(copies)
        shape = self.technologies.shapes(periods, conditions.upper / copies)
        grid = None
        if increment:
            bus, technology = increment
            mw = shape[:, technology] * (self.settings.lric.increment_mw or 0.0)
            cost = self.technologies.marginal_cost[technology - 1] if technology else None
            grid, units, conditions = _with_user(model.grid, units, conditions, bus, mw, cost)
        solvers = physics.dispatchers(units, grid)
        return doubling_savings(
            *solvers, conditions, weight, shape, self.technologies.marginal_cost
        )


class Increments(Stage[tuple[int, int, slice]]):
    """The same again with a real increment. A block is one bus and technology, in some years."""

    name = "increments"
    keeps_blocks = True

    @cached_property
    def buses(self) -> Ints:
        chosen, names = self.settings.lric.buses, self.model.labels.bus
        return np.arange(len(names)) if chosen is None else np.flatnonzero(np.isin(names, chosen))

    def inputs(self) -> Sequence[Any]:
        return self.job.stage(Growth).inputs(), self.settings.lric.increment_mw

    def blocks(self) -> Sequence[tuple[int, int, slice]]:
        growth = self.job.stage(Growth)
        solves = len(growth.sample[0]) * self.model.grid.n_branches
        spans = cut(growth.n_years, max(1_500_000 // max(solves, 1), 1))
        kinds = range(len(growth.technologies.names))
        return [
            (bus, kind, years) for bus in self.buses.tolist() for kind in kinds for years in spans
        ]

    def compute(self, block: tuple[int, int, slice]) -> Part:
        bus, technology, years = block
        growth = self.job.stage(Growth)
        solved = [
            growth.savings(year, slice(None), (bus, technology))
            for year in range(years.start, years.stop)
        ]
        return {
            f"{DETAIL}congestion_cost": np.array([sums.congestion_cost for sums in solved]),
            f"{DETAIL}saving": np.array([sums.saving for sums in solved]),
        }


def _with_user(
    grid: Grid, units: Units, conditions: Conditions, bus: int, mw: Floats, cost: float | None
) -> tuple[Grid, Units, Conditions]:
    """Add a load of `mw` or, if there is a cost, a unit that has `mw` available."""
    lower, upper, demand, minimum = conditions
    if cost is None:
        grid = replace(grid, load_bus=np.append(grid.load_bus, bus))
        return grid, units, conditions._replace(demand=np.c_[demand, mw])
    added = {"segment_unit": len(units.capacity), "segment_start": -np.inf, "segment_end": np.inf}
    added |= {"segment_slope": cost, "is_fixed": False, "is_variable": True}
    units = Units(
        **{name: np.append(values, added.get(name, 0.0)) for name, values in vars(units).items()}
    )
    least = np.minimum(mw, 0.0)
    minimum = None if minimum is None else np.c_[minimum, least]
    grid = replace(grid, unit_bus=np.append(grid.unit_bus, bus))
    return grid, units, Conditions(np.c_[lower, least], np.c_[upper, mw], demand, minimum)
