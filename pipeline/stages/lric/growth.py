"""Dispatch the years ahead, for the economic LRIC: as they are, and with real increments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.redispatch.relaxed_limits import Savings, doubling_savings
from ....kernels.schedule.store_offers import free_to_move
from ....scenarios.model import Model
from ....scenarios.sampling import conditions_in
from ....scenarios.system import System
from ...graph.blocks import Blocks, Combinations, cut
from ...graph.merging import kept_with_block
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from ..schedule.held import HeldStorage
from ..schedule.years_ahead import StoresAhead
from .sampling import Sampling
from .technologies import Technologies


@dataclass(frozen=True)
class Derivatives:
    """Per MW of increment, by (technology, bus)."""

    congestion_cost: Floats
    branch: Ints  # those that save anything
    saving: Floats  # (such a branch, technology, bus)


@dataclass(frozen=True)
class YearsAhead:
    congestion_cost: Floats  # (year, part of the sample)
    saving: Floats  # (year, part, branch)
    shed_mwh: Floats  # (year,)
    marginal_congestion: Floats  # (technology, bus) in year 0
    derivatives: Derivatives | None = kept_with_block()


class SampleBlock(NamedTuple):
    year: int
    part: int
    places: slice  # in that year's sample


@dataclass(frozen=True, eq=False)
class Growth(Stage[SampleBlock, YearsAhead]):
    """Dispatches a sample of periods in each of the years ahead.

    Each block keeps its derivatives, whose weights depend on all the years and on the costs.
    """

    name = "growth"
    keeps_blocks = True

    held: HeldStorage
    stores: StoresAhead | None
    technology: Texts  # (unit,)
    growth: float
    generation_growth: float
    n_years: int
    sampling: Sampling
    value_of_lost_load: float
    block_periods: int

    @classmethod
    def of(cls, model: Model, held: HeldStorage, sampling: Sampling, lost_load: float) -> "Growth":
        lric = model.settings.lric
        return cls(
            held,
            StoresAhead.of(model, held, lost_load),
            model.labels.technology,
            lric.growth,
            lric.generation_growth or 0.0,
            lric.horizon_years + 1,
            sampling,
            lost_load,
            Blocks.of(model).periods,
        )

    @property
    def system(self) -> System:
        return self.held.system

    @cached_property
    def samples(self) -> tuple[Ints, Floats]:
        """The (year, place) periods, and the hours that each place stands for."""
        return self.sampling.draw(self.system, self.n_years)

    @cached_property
    def technologies(self) -> Technologies:
        return Technologies.of(self.system, self.technology)

    def blocks(self) -> Sequence[SampleBlock]:
        n_parts = self.sampling.n_parts
        return [
            SampleBlock(year, part, slice(some.start + part, some.stop, n_parts))
            for year in range(self.n_years)
            for some in cut(len(self.samples[1]), n_parts * self.block_periods)
            for part in range(min(n_parts, some.stop - some.start))
        ]

    def workload(self, size: Size) -> Workload:
        solves = 5 + 4e-3 * size.branches  # each limit that binds costs another
        if not self.system.units.quadratic_cost.any():  # then each is a few pivots
            solves /= 2
        by_bus = 8 * len(self.cuts) * len(self.technologies.names) * size.buses
        seconds = self.n_years * len(self.samples[1]) * solves * size.solve_seconds
        return Workload(seconds, by_bus * (2 + size.branches / 200))

    def compute(self, block: SampleBlock) -> YearsAhead:
        sums, here = (
            self.savings(block.year, block.places),
            np.zeros((self.n_years, self.sampling.n_parts)),
        )
        here[block.year, block.part] = 1.0
        shape = len(self.technologies.names), self.system.grid.n_buses
        d_total = np.zeros(shape) + sums.d_congestion_cost
        return YearsAhead(
            here * sums.congestion_cost,
            here[:, :, None] * sums.saving,
            here.sum(axis=1) * sums.shed_mwh,
            d_total * (block.year == 0),
            Derivatives(
                d_total,
                np.array(list(sums.d_saving), dtype=np.int64),
                np.reshape(list(sums.d_saving.values()), (-1, *shape)),
            ),
        )

    def savings(
        self, year: int, some: slice, increment: tuple[int, int, float] | None = None
    ) -> Savings:
        """Solve part of the sample, with a (bus, technology, MW) increment if there is one."""
        system, periods, weight = self.system, self.samples[0][year, some], self.samples[1][some]
        copies = (1 + self.generation_growth) ** year
        conditions = conditions_in(system, periods, (1 + self.growth) ** year, copies)
        unit_mw, cost = conditions.upper.copy(), self.technologies.marginal_costs(conditions)
        if self.stores:
            storage, offers = self.held.storage, self.stores.at(year, periods, copies)
            unit_mw[:, storage.unit] = offers.mw
            conditions = free_to_move(conditions, storage, offers, self.value_of_lost_load)
        shape = self.technologies.shapes(periods, unit_mw / copies)
        if increment:
            bus, technology, size = increment
            mw = shape[:, technology] * size
            if technology:
                conditions = conditions.with_unit(bus, mw, cost[:, technology - 1])
            else:
                conditions = conditions.with_load(bus, mw)
        opf = replace(system.opf, value_of_lost_load=self.value_of_lost_load)
        return doubling_savings(opf, conditions, weight, shape, cost)


@dataclass(frozen=True)
class WithIncrement:
    congestion_cost: Floats | None = kept_with_block()  # (year,)
    saving: Floats | None = kept_with_block()  # (year, branch)


@dataclass(frozen=True, eq=False)
class Increments(Stage[tuple[int, int, slice], WithIncrement]):
    """Dispatches the years ahead again with a real increment.

    A block is one bus and technology, in some years.
    """

    name = "increments"
    keeps_blocks = True

    growth: Growth
    buses: Ints
    increment_mw: float

    @classmethod
    def of(cls, model: Model, growth: Growth) -> "Increments | None":
        lric, names = model.settings.lric, model.labels.bus
        if lric.increment_mw is None or lric.buses == ():
            return None
        buses = np.flatnonzero(np.isin(names, names if lric.buses is None else lric.buses))
        return cls(growth, buses, lric.increment_mw)

    def blocks(self) -> Sequence[tuple[int, int, slice]]:
        growth = self.growth
        solves = len(growth.samples[1]) * growth.system.grid.n_branches
        spans = cut(growth.n_years, max(1_500_000 // max(solves, 1), 1))
        kinds = range(len(growth.technologies.names))
        return Combinations.as_tuples(self.buses.tolist(), kinds, spans)

    def workload(self, size: Size) -> Workload:
        increments = len(self.buses) * len(self.growth.technologies.names)
        return Workload(increments * self.growth.workload(size).seconds)

    def compute(self, block: tuple[int, int, slice]) -> WithIncrement:
        bus, technology, years = block
        solved = [
            self.growth.savings(year, slice(None), (bus, technology, self.increment_mw))
            for year in range(years.start, years.stop)
        ]
        return WithIncrement(
            np.array([sums.congestion_cost for sums in solved]),
            np.array([sums.saving for sums in solved]),
        )
