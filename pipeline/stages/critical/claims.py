"""The MW traced to each user after the critical outages, with the remainder standing in."""

from dataclasses import dataclass

from scipy.sparse import csr_array

from ....kernels.arrays import Flags
from ....scenarios.model import Model
from ....scenarios.settings import CriticalSettings
from ...graph.workload import Size, Workload
from .ranking import Rankings, Ranks
from .sampled import OutageSample, SampledOutages, add_state, tracer_for


@dataclass(frozen=True, eq=False)
class CriticalClaims(SampledOutages[csr_array]):
    """Sums the claims after the critical outages, as (branch, side * users + user) MWh."""

    name = "critical"

    rankings: Rankings
    settings: CriticalSettings

    @classmethod
    def of(cls, model: Model, rankings: Rankings) -> "CriticalClaims | None":
        if "critical" not in model.settings.allocation.methods:
            return None
        settings = model.settings.critical
        sample = OutageSample.of(model, rankings.sample.held, settings.periods)
        return cls(sample, rankings.only(settings.index), settings)

    def critical_outages(self) -> tuple[Ranks, Flags]:
        settings = self.settings
        ranks = self.rankings.ranks(settings.index)
        if settings.count is not None:
            return ranks, ranks.top(settings.count)
        # Rounded, or at alpha = 0 the noise on an outage that changes nothing would decide.
        is_severe = ranks.severity[settings.index].round(7) > 100 * settings.alpha
        return ranks, ranks.counted & is_severe

    def workload(self, size: Size) -> Workload:
        return self._workload_of_claims(size, solves=1 / 3, bytes_per_sum=2)

    def compute(self, block: tuple[slice, slice]) -> csr_array:
        some, outages = block
        ranks, critical = self.critical_outages()
        remainder, others = self.settings.remainder, ranks.counted & ~critical
        system, weight = self.sample.contingencies(some)
        tracer = tracer_for(system)
        total = tracer.zeros()
        for outage in range(outages.start, outages.stop):
            hours = weight * system.applies[:, outage]
            if critical[outage]:
                add_state(tracer, system.redispatched(outage), hours, total)
            elif others[outage] and remainder == "linear":
                add_state(tracer, system.rebalanced(outage), hours, total)
        if remainder == "base" and outages.start == 0:
            add_state(tracer, system.base, weight * system.applies[:, others].sum(axis=1), total)
        return tracer.expand(total)
