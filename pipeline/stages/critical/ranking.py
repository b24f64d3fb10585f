"""Rank the outages: by redispatching after each, or by how far each shifts the flows."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ....kernels.redispatch.contingencies import INDICES
from ....kernels.redispatch.flow_shift import flow_shift
from ....kernels.redispatch.ranking import ranked, severities
from ...graph.job import Job
from ...graph.stage import Merge
from ...store.parts import Part
from .sampled import SampledOutages

FLOW_SHIFT = "flow-shift"


class Ranking(SampledOutages):
    name = "ranking"
    merges: ClassVar[Mapping[str, Merge]] = {"sheds": np.maximum, "binds": np.maximum}

    def sample_size(self) -> int:
        return self.settings.critical.rank_periods

    def compute(self, block: tuple[slice, slice]) -> Part:
        some, outages = block
        started = time.thread_time()
        system, weight = self.contingencies(some)
        values, shed = np.zeros((self.n_outages, len(INDICES))), np.zeros(self.n_outages)
        sheds = np.zeros(self.n_outages, dtype=bool)
        for outage in range(outages.start, outages.stop):
            after = system.redispatched(outage)
            values[outage], shed[outage] = weight @ after.indices, weight @ after.shed_mw
            sheds[outage] = (after.shed_mw > system.base.shed_mw + ZERO_MW).any()
        return {
            "base": weight @ system.base.indices * (outages.start == 0),
            "values": values,
            "unserved_mw": shed / self.sample[1].sum(),
            "sheds": sheds,
            "binds": system.binding_branches(),
            "seconds": time.thread_time() - started,
        }


class FlowShift(SampledOutages):
    name = "flow-shift"
    merges: ClassVar[Mapping[str, Merge]] = {"binds": np.maximum}

    def sample_size(self) -> int:
        return self.settings.critical.rank_periods

    def compute(self, block: tuple[slice, slice]) -> Part:
        some, outages = block
        started = time.thread_time()
        system, weight = self.contingencies(some)
        shift = np.zeros(self.n_outages)
        for outage in range(outages.start, outages.stop):
            shift[outage] = weight @ flow_shift(system, outage)
        return {
            "base": weight @ np.abs(system.base.flow).sum(axis=1) * (outages.start == 0),
            "shift": shift,
            "binds": system.binding_branches(),
            "seconds": time.thread_time() - started,
        }


def ranking_stages(job: Job, index: str) -> list[SampledOutages]:
    """Return what an index needs. Only a redispatch shows which outages `drop` leaves out."""
    if index != FLOW_SHIFT:
        return [job.stage(Ranking)]
    return [
        job.stage(FlowShift),
        *([job.stage(Ranking)] if job.model.settings.critical.islands == "drop" else []),
    ]


@dataclass(frozen=True)
class Ranks:
    counted: Flags  # (outage,) not left out
    severity: Mapping[str, Floats]  # by index, in percent
    order: Ints  # the counted outages, worst first

    @classmethod
    def of(cls, job: Job, index: str) -> "Ranks":
        stages = ranking_stages(job, index)
        counted, severity = np.ones(stages[0].n_outages, dtype=bool), {}
        for stage in stages:
            total = stage.total
            if isinstance(stage, FlowShift):
                severity[FLOW_SHIFT] = 100 * total["shift"] / max(float(total["base"]), ZERO_MW)
                continue
            if job.model.settings.critical.islands == "drop":
                counted = ~total["sheds"]
            percent = np.full(total["values"].shape, np.nan)
            percent[counted] = severities(total["values"][counted], total["base"])
            severity |= dict(zip(INDICES, percent.T, strict=True))
        return cls(counted, severity, np.flatnonzero(counted)[ranked(severity[index][counted])])

    def top(self, count: int) -> Flags:
        return np.isin(np.arange(len(self.counted)), self.order[:count])


def critical_outages(job: Job) -> tuple[Ranks, Flags]:
    settings = job.model.settings.critical
    ranks = Ranks.of(job, settings.index)
    if settings.count is not None:
        return ranks, ranks.top(settings.count)
    # Rounded, or at alpha = 0 the noise on an outage that changes nothing would decide.
    return ranks, ranks.counted & (ranks.severity[settings.index].round(7) > 100 * settings.alpha)
