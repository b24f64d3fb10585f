"""Every filter at once: each outage is solved and timed once, and counted where it belongs."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import Flags, Floats
from ....kernels.flows.tracing import Tracer
from ....kernels.redispatch.contingencies import INDICES, State
from ....kernels.redispatch.ranking import filtering_error
from ....scenarios.model import Model
from ...graph.tables import Tables, TableStage
from ...graph.workload import Size, Workload
from ..allocation.allocation import Allocation
from .ranking import SOLVER_FREE, Rankings
from .sampled import OutageSample, SampledOutages, add_state, tracer_for


@dataclass(frozen=True)
class FilteredClaims:
    """(branch, side * users + user) MWh. Each filter goes by its position, as text."""

    full: csr_array
    kept: dict[str, csr_array]
    base: dict[str, csr_array]  # standing in for the outages that it does not keep
    linear: dict[str, csr_array]  # likewise
    seconds: Floats  # (redispatched or rebalanced, outage)
    fixed_seconds: Floats  # to set up, and for the base state


@dataclass(frozen=True, eq=False)
class FilterClaims(SampledOutages[FilteredClaims]):
    name = "filters"

    rankings: Rankings
    counts: tuple[int, ...]

    @classmethod
    def of(cls, model: Model, rankings: Rankings, counts: tuple[int, ...]) -> "FilterClaims | None":
        sample = OutageSample.of(model, rankings.sample.held, model.settings.critical.periods)
        return cls(sample, rankings, counts) if counts else None

    @cached_property
    def counted(self) -> Flags:
        return self.rankings.ranks(INDICES[0]).counted

    @cached_property
    def filters(self) -> dict[tuple[str, int], Flags]:
        """The outages that each index and count keep."""
        counts = sorted({min(count, int(self.counted.sum())) for count in self.counts})
        ranks = {index: self.rankings.ranks(index) for index in (*INDICES, *SOLVER_FREE)}
        return {(index, count): ranks[index].top(count) for index in ranks for count in counts}

    def workload(self, size: Size) -> Workload:
        return self._workload_of_claims(size, solves=3, bytes_per_sum=50)

    def compute(self, block: tuple[slice, slice]) -> FilteredClaims:
        some, outages = block
        started = time.thread_time()
        system, weight = self.sample.contingencies(some)
        setup = time.thread_time() - started
        tracer = tracer_for(system)
        base, [base_seconds] = _timed(tracer, [(lambda: system.base, weight)])
        seconds = np.zeros((2, self.sample.n_outages))

        # Most outages are kept by no filter, so sum those that belong together first.
        kept = np.array(list(self.filters.values()))
        alike: dict[tuple[bool, ...], list[int]] = {}
        for outage in (outages.start + np.flatnonzero(self.counted[outages])).tolist():
            alike.setdefault(tuple(kept[:, outage].tolist()), []).append(outage)
        sums: dict[tuple[bool, ...], list[csr_array]] = {keeps: [] for keeps in alike}
        for keeps, members in alike.items():
            for way, solve in enumerate((system.redispatched, system.rebalanced)):
                states = [(partial(solve, k), weight * system.applies[:, k]) for k in members]
                claims, seconds[way, members] = _timed(tracer, states)
                sums[keeps].append(claims)

        nothing, once = csr_array(base.shape), outages.start == 0
        filters = range(len(kept))

        def base_for(others: Flags) -> csr_array:
            times = system.applies[:, others].sum(axis=1)
            if np.ptp(times) == 0:
                return times[0] * base
            return _timed(tracer, [(lambda: system.base, weight * times)])[0]

        return FilteredClaims(
            sum((pair[0] for pair in sums.values()), nothing),
            {
                str(f): sum((p[0] for keeps, p in sums.items() if keeps[f]), nothing)
                for f in filters
            },
            {str(f): base_for(self.counted & ~kept[f]) if once else nothing for f in filters},
            {
                str(f): sum((p[1] for keeps, p in sums.items() if not keeps[f]), nothing)
                for f in filters
            },
            seconds,
            np.array([setup, base_seconds]) * once,
        )


def _timed(
    tracer: Tracer, states: Iterable[tuple[Callable[[], State], Floats]]
) -> tuple[csr_array, list[float]]:
    """Return the sum of some states' weighted claims, and the time that each took."""
    total, seconds = tracer.zeros(), []
    total[:] = 0.0  # a real run reuses its memory, so first touches stay out of the time
    for solve, weight in states:
        started = time.thread_time()
        add_state(tracer, solve(), weight, total)
        seconds.append(time.thread_time() - started)
    return tracer.expand(total), seconds


@dataclass(frozen=True, eq=False)
class FilterTable(TableStage):
    name = "filter"

    claims: FilterClaims
    allocation: Allocation

    @classmethod
    def of(cls, claims: FilterClaims | None, allocation: Allocation) -> "FilterTable | None":
        return cls(claims, allocation) if claims else None

    def compute(self, block: None) -> Tables:
        stage, outage_charges = self.claims, self.allocation.critical_outage_charges
        total, full = stage.total, outage_charges(stage.total.full)
        setup, base_seconds = total.fixed_seconds
        rows = []
        for f, ((index, count), kept) in enumerate(stage.filters.items()):
            others = stage.counted & ~kept
            ranking = sum(needed.seconds for needed in stage.rankings.only(index).totals)
            stand_ins = {
                "drop": (0 * total.full, 0.0),
                "base": (total.base[str(f)], base_seconds),
                "linear": (total.linear[str(f)], total.seconds[1, others].sum()),
            }
            for remainder, (claims, extra) in stand_ins.items():
                seconds = ranking + setup + total.seconds[0, kept].sum() + extra
                error = filtering_error(outage_charges(total.kept[str(f)] + claims), full)
                rows.append(
                    {
                        "index": index,
                        "count": count,
                        "remainder": remainder,
                        "seconds": seconds,
                        **error,
                    }
                )
        return Tables(
            {"filter": {column: np.array([row[column] for row in rows]) for column in rows[0]}},
            {"full_seconds": setup + total.seconds[0].sum(), "outages": stage.counted.sum()},
        )
