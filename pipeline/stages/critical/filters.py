"""Every filter at once: each outage is solved and timed once, and counted where it belongs."""

import time
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import Flags, Floats
from ....kernels.flows.tracing import Tracer
from ....kernels.pricing.ledger import COMPONENTS
from ....kernels.redispatch.contingencies import INDICES, State
from ....kernels.redispatch.ranking import filtering_error
from ...graph.stage import Stage
from ...store.parts import Part
from ..pricing.allocation import Allocation
from .ranking import FLOW_SHIFT, FlowShift, Ranking, Ranks, ranking_stages
from .sampled import SampledOutages, add_state, tracer_for


class FilterClaims(SampledOutages):
    name = "filters"

    def sample_size(self) -> int | Literal["all"]:
        return self.settings.critical.periods

    def inputs(self) -> Sequence[Any]:
        return super().inputs(), self.job.request.filter_counts

    def needs(self) -> Sequence[Stage[Any]]:
        return self.job.stage(Ranking), self.job.stage(FlowShift)

    @cached_property
    def counted(self) -> Flags:
        return Ranks.of(self.job, INDICES[0]).counted

    @cached_property
    def filters(self) -> dict[tuple[str, int], Flags]:
        """The outages that each index and count keep."""
        counts = sorted(
            {min(count, int(self.counted.sum())) for count in self.job.request.filter_counts}
        )
        ranks = {index: Ranks.of(self.job, index) for index in (*INDICES, FLOW_SHIFT)}
        return {(index, count): ranks[index].top(count) for index in ranks for count in counts}

    def compute(self, block: tuple[slice, slice]) -> Part:
        some, outages = block
        started = time.thread_time()
        system, weight = self.contingencies(some)
        setup = time.thread_time() - started
        tracer = tracer_for(system)
        base, base_seconds = _timed(tracer, lambda: system.base, weight)
        seconds = np.zeros((2, self.n_outages))

        # Most outages are kept by no filter, so sum those that belong together first.
        kept = np.array(list(self.filters.values()))
        sums: dict[tuple[bool, ...], list[csr_array]] = {}
        for outage in (outages.start + np.flatnonzero(self.counted[outages])).tolist():
            pair = sums.setdefault(tuple(kept[:, outage].tolist()), [0 * base, 0 * base])
            for way, solve in enumerate((system.redispatched, system.rebalanced)):
                claims, seconds[way, outage] = _timed(tracer, partial(solve, outage), weight)
                pair[way] = pair[way] + claims

        nothing, once = csr_array(base.shape), outages.start == 0
        part: Part = {"full": sum((pair[0] for pair in sums.values()), nothing)}
        for f in range(len(kept)):
            part[f"kept/{f}"] = sum((pair[0] for keeps, pair in sums.items() if keeps[f]), nothing)
            part[f"linear/{f}"] = sum(
                (pair[1] for keeps, pair in sums.items() if not keeps[f]), nothing
            )
        fixed_seconds = np.array([setup, base_seconds]) * once
        return part | {
            "base": base if once else nothing,
            "seconds": seconds,
            "fixed_seconds": fixed_seconds,
        }


def _timed(tracer: Tracer, solve: Callable[[], State], weight: Floats) -> tuple[csr_array, float]:
    total = tracer.zeros()
    total[:] = 0.0  # a real run reuses its memory, so first touches stay out of the time
    started = time.thread_time()
    add_state(tracer, solve(), weight, total)
    seconds = time.thread_time() - started
    return tracer.expand(total), seconds


class FilterTable(Stage[None]):
    name = "filter"

    def inputs(self) -> Sequence[Any]:
        return ()

    def needs(self) -> Sequence[Stage[Any]]:
        return self.job.stage(FilterClaims), self.job.stage(Allocation)

    def blocks(self) -> Sequence[None]:
        return [None]

    def compute(self, block: None) -> Part:
        stage = self.job.stage(FilterClaims)
        total, full = stage.total, self._outage_charges(stage.total["full"])
        setup, base_seconds = total["fixed_seconds"]
        rows = []
        for f, ((index, count), kept) in enumerate(stage.filters.items()):
            others = stage.counted & ~kept
            ranking = sum(
                float(needed.total["seconds"]) for needed in ranking_stages(self.job, index)
            )
            stand_ins = {
                "drop": (0 * total["base"], 0.0),
                "base": (others.sum() * total["base"], base_seconds),
                "linear": (total[f"linear/{f}"], total["seconds"][1, others].sum()),
            }
            for remainder, (claims, extra) in stand_ins.items():
                seconds = ranking + setup + total["seconds"][0, kept].sum() + extra
                error = filtering_error(self._outage_charges(total[f"kept/{f}"] + claims), full)
                rows.append(
                    {
                        "index": index,
                        "count": count,
                        "remainder": remainder,
                        "seconds": seconds,
                        **error,
                    }
                )
        return {
            **{f"filter/{column}": np.array([row[column] for row in rows]) for column in rows[0]},
            "summary/full_seconds": setup + total["seconds"][0].sum(),
            "summary/outages": stage.counted.sum(),
        }

    def _outage_charges(self, claims: csr_array) -> Floats:
        ledger = self.job.stage(Allocation).ledger(
            "critical", slice(0, self.model.grid.n_branches), claims
        )
        return np.asarray(ledger.by_user()[COMPONENTS.index("outage")])
