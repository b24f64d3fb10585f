"""What every filter is measured against: the full run, its times, and what each outage moves."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numba.core import event
from scipy.sparse import csr_array

from ....cluster.machine import processor
from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ....kernels.flows.tracing import Tracer
from ....kernels.pricing.claims import SparseClaims
from ....kernels.pricing.ledger import ratio
from ....kernels.redispatch.contingencies import INDICES, State
from ....kernels.redispatch.filtering import best_first
from ...graph.blocks import Combinations
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from ..allocation.allocation import Allocation
from .claims import CriticalClaims
from .ranking import Rankings
from .sampled import SampledOutages, add_state, tracer_for

ClaimsByPart = dict[str, csr_array]
"""Claims by the number of their part of the sample. A part that is missing has none."""


def claims_by_part(
    tracer: Tracer, states: Iterable[tuple[State, Floats]], part_of_period: Ints
) -> ClaimsByPart:
    """Return the traced MWh of some states, each with its periods' hours."""
    rows = {part: part_of_period == part for part in np.unique(part_of_period).tolist()}
    totals: dict[int, Floats] = defaultdict(tracer.zeros)
    for state, hours in states:
        for part, own in rows.items():
            add_state(
                tracer, State(state.flow[own], state.injection[own]), hours[own], totals[part]
            )
    return {str(part): tracer.expand(total) for part, total in totals.items()}


@dataclass(frozen=True)
class EveryOutageClaims:
    redispatched: ClaimsByPart
    rebalanced: ClaimsByPart


@dataclass(frozen=True, eq=False)
class EveryOutage(SampledOutages[EveryOutageClaims]):
    """The claims after all the outages, with a redispatch and without."""

    name = "every-outage"
    fan_in = 4

    rankings: Rankings

    @cached_property
    def counted(self) -> Flags:
        return self.rankings.ranks(INDICES[0]).counted

    @cached_property
    def part_of_period(self) -> Ints:
        """The sample is in order of demand or of time, so each part spans the whole of it."""
        count = len(self.sample.periods[0])
        return np.arange(count) % (8 if count >= 64 else 4)

    def workload(self, size: Size) -> Workload:
        return self._workload_of_claims(size, solves=1.5, bytes_per_sum=20)

    def compute(self, block: tuple[slice, slice]) -> EveryOutageClaims:
        some, outages = block
        system, weight = self.sample.contingencies(some)
        tracer, part = tracer_for(system), self.part_of_period[some]
        own = [k for k in range(outages.start, outages.stop) if self.counted[k]]
        redispatched, rebalanced = (
            claims_by_part(tracer, ((solve(k), weight * system.applies[:, k]) for k in own), part)
            for solve in (system.redispatched, system.rebalanced)
        )
        return EveryOutageClaims(redispatched, rebalanced)

    @cached_property
    def full(self) -> csr_array:
        grid = self.sample.system.grid
        nothing = csr_array((grid.n_branches, 2 * len(grid.user_bus)))
        return sum(self.total.redispatched.values(), nothing)


@dataclass(frozen=True, eq=False)
class FullClaims(CriticalClaims):
    """The claims of the `critical` method with no filter, for an allocation to price."""

    name = "full-claims"

    every: EveryOutage

    def blocks(self) -> Sequence[tuple[slice, slice]]:
        return [(slice(0), slice(0))]

    def workload(self, size: Size) -> Workload:
        return Workload(1e-8 * size.sums, 2 * size.sums)

    def compute(self, block: tuple[slice, slice]) -> csr_array:
        return self.every.full


def outage_money(allocation: Allocation) -> Floats:
    """Return the (branch, side) annual cost that the `critical` method shares by its claims."""
    costs, peak = allocation.costs.total, allocation.year.outages.intact_peak
    used = np.minimum(1.0, ratio(peak * (peak >= ZERO_MW), costs.pricing_capacity))
    share = allocation.settings.generation_share
    return np.outer(costs.annual_cost * (1 - used), [share, 1 - share])


@dataclass(frozen=True, eq=False)
class Hindsight(SampledOutages[Floats]):
    """The (outage, user) money by which each redispatch moves the charges from the base state's.

    With the full run's price of a claim and the base state's shares of each branch,
    ``moved_ku = sum_l price_l (claim_klu - share_lu sum_v claim_klv)``. Summed over the outages,
    that is exactly the error of keeping none, with the base state in their place.
    """

    name = "hindsight"

    every: EveryOutage
    allocation: Allocation

    def compute(self, block: tuple[slice, slice]) -> Floats:
        some, outages = block
        price = ratio(outage_money(self.allocation), SparseClaims(self.every.full).totals)
        system, weight = self.sample.contingencies(some)
        tracer, base = tracer_for(system), self._base_claims
        side, user = np.divmod(tracer.columns, base.n_users)
        moved, total = np.zeros((self.sample.n_outages, base.n_users)), tracer.zeros()
        for k in (k for k in range(outages.start, outages.stop) if self.every.counted[k]):
            total[:] = 0.0
            add_state(tracer, system.redispatched(k), weight * system.applies[:, k], total)
            np.add.at(moved[k], user, (price.T @ total)[side, np.arange(len(side))])
            claimed = price * (total @ np.eye(2)[side])
            moved[k] -= base.by_side_and_user(ratio(claimed, base.totals)).sum(axis=0)
        return moved

    @cached_property
    def _base_claims(self) -> SparseClaims:
        claims = csr_array(self.every.full.shape)
        for some in self.sample.period_blocks:
            system, weight = self.sample.contingencies(some)
            total = (tracer := tracer_for(system)).zeros()
            add_state(tracer, system.base, weight, total)
            claims += tracer.expand(total)
        return SparseClaims(claims)

    def order(self, count: int) -> Ints:
        """Return the counted outages, of which the first `count` are chosen by what they move."""
        counted = np.flatnonzero(self.every.counted)
        return counted[best_first(self.total[counted], count)]


Seconds = dict[str, Floats]
"""CPU seconds by what took them: (repeat,) or, for the two ways to solve, (repeat, outage)."""


@dataclass(frozen=True)
class StepTimes:
    seconds: Seconds
    processors: dict[str, int]  # how many blocks each kind timed


@dataclass(frozen=True, eq=False)
class FilterTimes(Stage[tuple[int, tuple[SampledOutages[Any], Any]], StepTimes]):
    """Times each step as a run does it. A filter's time is the sum of the steps that it takes."""

    name = "filter-times"

    every: EveryOutage
    repeats: int

    @cached_property
    def _timed(self) -> list[SampledOutages[Any]]:
        return [*self.every.rankings.stages, self.every]

    def blocks(self) -> Sequence[tuple[int, tuple[SampledOutages[Any], Any]]]:
        pieces = [(stage, block) for stage in self._timed for block in stage.cuts]
        return Combinations.as_tuples(range(self.repeats), pieces)

    def workload(self, size: Size) -> Workload:
        return Workload(self.repeats * sum(stage.workload(size).seconds for stage in self._timed))

    def compute(self, block: tuple[int, tuple[SampledOutages[Any], Any]]) -> StepTimes:
        repeat, (stage, piece) = block
        for _ in range(2):  # a pass that had to load or compile a kernel does not count
            with event.install_recorder("numba:compiler_lock") as compiling:
                if stage is self.every:
                    taken = self._time_outages(*piece)
                else:
                    taken = {stage.name: _cpu_seconds(partial(stage.compute, piece))}
            if not compiling.buffer:
                break
        is_own = np.eye(self.repeats)[repeat]
        seconds = {name: np.multiply.outer(is_own, value) for name, value in taken.items()}
        return StepTimes(seconds, {processor(): 1})

    def _time_outages(self, some: slice, outages: slice) -> dict[str, Any]:
        started = time.thread_time()
        system, weight = self.every.sample.contingencies(some)
        setup, tracer = time.thread_time() - started, tracer_for(system)
        total = tracer.zeros()
        total[:] = 0.0  # a real run reuses its memory, so first touches stay out of the time

        def timed(solve: Callable[[], State]) -> float:
            return _cpu_seconds(lambda: add_state(tracer, solve(), weight, total))

        once = outages.start == 0
        taken: dict[str, Any] = {"setup": setup * once, "base": timed(lambda: system.base) * once}
        for solve in (system.redispatched, system.rebalanced):
            each = taken[solve.__name__] = np.zeros(len(self.every.counted))
            for k in (k for k in range(outages.start, outages.stop) if self.every.counted[k]):
                each[k] = timed(partial(solve, k))
        return taken

    def of_filter(self, index: str, kept: Flags, remainder: str) -> Floats:
        """Return the (repeat,) seconds of a filter, with the ranking that its index needs."""
        seconds = self.total.seconds
        stand_ins: dict[str, Any] = {
            "drop": 0.0,
            "base": seconds["base"],
            "linear": seconds["rebalanced"] @ ~kept,
        }
        stand_in = stand_ins[remainder]
        ranking = sum(seconds[stage.name] for stage in self.every.rankings.needed_by(index))
        return np.asarray(ranking + seconds["setup"] + seconds["redispatched"] @ kept + stand_in)


def _cpu_seconds(work: Callable[[], object]) -> float:
    started = time.thread_time()
    work()
    return time.thread_time() - started
