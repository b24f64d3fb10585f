"""The error and the time of each filter: the indices, and the controls that they must beat."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import Flags, Floats, Ints
from ....kernels.pricing.claims import SparseClaims
from ....kernels.redispatch.contingencies import INDICES
from ....kernels.redispatch.filtering import filtering_errors, resampled_charges
from ...graph.blocks import cut
from ...graph.merging import merge
from ...graph.stage import Stage
from ...graph.table_stage import Tables, TableStage
from ...graph.workload import Size, Workload
from ..allocation.allocation import Allocation
from .filter_basis import (
    ClaimsByPart,
    EveryOutage,
    FilterTimes,
    FullClaims,
    Hindsight,
    claims_by_part,
    outage_money,
)
from .ranking import SOLVER_FREE, Rankings
from .sampled import tracer_for

NONE, RANDOM, HINDSIGHT = "none", "random", "hindsight"
REMAINDERS = ("drop", "base", "linear")
_SEEDS = 5
# An order of the outages is an index, and a seed for those that are random.
_ORDERS = [
    *((index, 0) for index in (*INDICES, *SOLVER_FREE, NONE, HINDSIGHT)),
    *((RANDOM, seed) for seed in range(_SEEDS)),
]
_SUMS_PER_BLOCK = 500_000
_ROUNDING = 1e-12  # of a branch's claims, as one sum is taken from another


@dataclass(frozen=True)
class _Claims:
    """The claims that one filter gives."""

    kept: ClaimsByPart  # after its outages, redispatched
    kept_linear: ClaimsByPart  # after the same outages, only rebalanced
    base: ClaimsByPart  # of the base state, in place of the other outages


@dataclass(frozen=True, eq=False)
class FilterCharges(Stage[slice, dict[str, Floats]]):
    """The (remainder, 1 + part, user) outage charges of each filter, by order and count.

    A block is some of the orders, as the claims of all at once would not fit in memory.
    """

    name = "filters"

    hindsight: Hindsight
    counts: tuple[int, ...]

    @property
    def every(self) -> EveryOutage:
        return self.hindsight.every

    def blocks(self) -> Sequence[slice]:
        grid = self.every.sample.system.grid
        sums = max(grid.n_branches * len(grid.user_bus), 1)
        return cut(len(_ORDERS), max(_SUMS_PER_BLOCK // sums, 1))

    @property
    def _deepest(self) -> int:
        """The most outages that any filter keeps, short of all."""
        return max((n for n in self.counts if n < self.every.sample.n_outages), default=0)

    def workload(self, size: Size) -> Workload:
        solved = min(len(_ORDERS) * self._deepest / self.every.sample.n_outages, len(self.cuts))
        memory = (100 + 50 * len(self.counts)) * size.sums
        return Workload(solved * self.every.workload(size).seconds, memory={"sums": memory})

    def filters(self, order: int) -> dict[int, Flags]:
        """Return the outages that one order keeps, by count."""
        (index, seed), counted = _ORDERS[order], self.every.counted
        ranked: Ints = np.flatnonzero(counted)
        if index == HINDSIGHT:
            ranked = self.hindsight.order(self._deepest)
        elif index == RANDOM:
            ranked = np.random.default_rng(seed).permutation(ranked)
        elif index != NONE:
            ranked = self.every.rankings.ranks(index).order
        counts = {0} if index == NONE else {min(count, len(ranked)) for count in self.counts}
        return {n: np.isin(np.arange(len(counted)), ranked[:n]) for n in sorted(counts)}

    def compute(self, block: slice) -> dict[str, Floats]:
        every = self.every
        filters = {
            f"{order}/{count}": kept
            for order in range(block.start, block.stop)
            for count, kept in self.filters(order).items()
        }
        partial = {name: kept for name, kept in filters.items() if (kept != every.counted).any()}
        blocks = (self._claims(some, partial) for some in every.sample.period_blocks)
        claims = reduce(merge, blocks)
        charges = {name: np.stack([self.full] * len(REMAINDERS)) for name in filters}
        for name, own in claims.items():
            not_kept = merge(every.total.rebalanced, {p: -x for p, x in own.kept_linear.items()})
            stand_ins: list[ClaimsByPart] = [{}, own.base, not_kept]
            charges[name] = np.stack([self._charges(merge(own.kept, s)) for s in stand_ins])
        return charges

    def _claims(self, some: slice, filters: dict[str, Flags]) -> dict[str, _Claims]:
        every = self.every
        system, weight = every.sample.contingencies(some)
        tracer, part = tracer_for(system), every.part_of_period[some]
        claims = {}
        for name, kept in filters.items():
            hours = weight * system.applies[:, every.counted & ~kept].sum(axis=1)
            claims[name] = _Claims({}, {}, claims_by_part(tracer, [(system.base, hours)], part))

        # Each outage is solved once, and those that the same filters keep are summed together.
        alike = defaultdict(list)
        for k in range(len(every.counted)):
            if keepers := tuple(name for name, kept in filters.items() if kept[k]):
                alike[keepers].append(k)
        for keepers, members in alike.items():
            redispatched, rebalanced = (
                claims_by_part(
                    tracer, ((solve(k), weight * system.applies[:, k]) for k in members), part
                )
                for solve in (system.redispatched, system.rebalanced)
            )
            for name in keepers:
                claims[name] = merge(claims[name], _Claims(redispatched, rebalanced, {}))
        return claims

    @cached_property
    def full(self) -> Floats:
        """The (1 + part, user) outage charges with no filter."""
        return self._charges(self.every.total.redispatched)

    @cached_property
    def _money_and_noise(self) -> tuple[Floats, Floats]:
        nothing = csr_array(self.every.full.shape)
        subtracted = SparseClaims(sum(self.every.total.rebalanced.values(), nothing)).totals
        return outage_money(self.hindsight.allocation), _ROUNDING * subtracted

    def _charges(self, claims: ClaimsByPart) -> Floats:
        nothing, numbers = csr_array(self.every.full.shape), np.unique(self.every.part_of_period)
        parts = [claims.get(str(part), nothing) for part in numbers]
        return resampled_charges(parts, *self._money_and_noise)


@dataclass(frozen=True, eq=False)
class FilterTable(TableStage):
    name = "filter"

    charges: FilterCharges
    times: FilterTimes

    @classmethod
    def of(
        cls, rankings: Rankings, allocation: Allocation, counts: tuple[int, ...], repeats: int
    ) -> "FilterTable | None":
        if not counts or not (critical := allocation.year.critical):
            return None
        every = EveryOutage(critical.sample, rankings)
        full = FullClaims(critical.sample, critical.rankings, critical.settings, every)
        unfiltered = replace(
            allocation,
            year=replace(allocation.year, critical=full),
            settings=allocation.settings.model_copy(update={"methods": ("critical",)}),
            writes_arrays=False,
        )
        hindsight = Hindsight(critical.sample, every, unfiltered)
        return cls(FilterCharges(hindsight, counts), FilterTimes(every, repeats))

    def compute(self, block: None) -> Tables:
        counted = self.charges.every.counted
        full_seconds = self.times.of_filter(NONE, counted, "drop").mean()
        rows = list(self._rows())
        table = {column: np.array([row[column] for row in rows]) for column in rows[0]}
        of_none = {row["remainder"]: row["rms"] for row in rows if row["index"] == NONE}
        unfiltered = np.array([of_none[row["remainder"]] for row in rows])
        # Where keeping none is right but for rounding, there is nothing to be skilled at.
        unfiltered[unfiltered <= 1e-9 * np.abs(self.charges.full[0]).mean()] = np.nan
        table["speed_up"] = full_seconds / np.where(table["seconds"], table["seconds"], np.nan)
        table["skill"] = 1 - table["rms"] / unfiltered
        return Tables({"filter": table}, {"full_seconds": full_seconds, "outages": counted.sum()})

    def _rows(self) -> Iterator[dict[str, Any]]:
        stage = self.charges
        own_total = stage.hindsight.allocation.total.money[0].sum(axis=(0, 1))
        for index in dict.fromkeys(index for index, _ in _ORDERS):
            orders = {n: stage.filters(n) for n, order in enumerate(_ORDERS) if order[0] == index}
            for count in orders[min(orders)]:
                charges = np.stack([stage.total[f"{order}/{count}"] for order in orders])
                for r, remainder in enumerate(REMAINDERS):
                    seconds = np.mean(
                        [self.times.of_filter(index, f[count], remainder) for f in orders.values()],
                        axis=0,
                    )
                    yield {
                        "index": index,
                        "count": count,
                        "remainder": remainder,
                        "seconds": seconds.mean(),
                        **filtering_errors(charges[:, r], stage.full, own_total),
                        "seconds_std": seconds.std(ddof=1) if len(seconds) > 1 else np.nan,
                    }
