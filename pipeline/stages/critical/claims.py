"""The MW traced to each user after the critical outages, with the remainder standing in."""

from collections.abc import Sequence
from typing import Any, Literal

from ...graph.stage import Stage
from ...store.parts import Part
from .ranking import critical_outages, ranking_stages
from .sampled import SampledOutages, add_state, tracer_for


class CriticalClaims(SampledOutages):
    name = "critical"

    def sample_size(self) -> int | Literal["all"]:
        return self.settings.critical.periods

    def inputs(self) -> Sequence[Any]:
        return super().inputs(), self.settings.critical

    def needs(self) -> Sequence[Stage[Any]]:
        return ranking_stages(self.job, self.settings.critical.index)

    def compute(self, block: tuple[slice, slice]) -> Part:
        some, outages = block
        ranks, critical = critical_outages(self.job)
        remainder, others = self.settings.critical.remainder, ranks.counted & ~critical
        system, weight = self.contingencies(some)
        tracer = tracer_for(system)
        total = tracer.zeros()
        for outage in range(outages.start, outages.stop):
            if critical[outage]:
                add_state(tracer, system.redispatched(outage), weight, total)
            elif others[outage] and remainder == "linear":
                add_state(tracer, system.rebalanced(outage), weight, total)
        if remainder == "base" and outages.start == 0:
            add_state(tracer, system.base, weight * others.sum(), total)
        return {"claims": tracer.expand(total)}
