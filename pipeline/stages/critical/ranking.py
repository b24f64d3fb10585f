"""Rank the outages: by redispatching after each, or by how far each shifts the flows."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ....kernels.redispatch.contingencies import INDICES
from ....kernels.redispatch.flow_shift import flow_shift
from ....kernels.redispatch.ranking import ranked, severities
from ....scenarios.model import Model
from ...graph.merging import merged_by
from ..schedule.held import HeldStorage
from .sampled import OutageSample, SampledOutages

FLOW_SHIFT = "flow-shift"


@dataclass(frozen=True)
class Indices:
    """Sums over the sample."""

    base: Floats  # (index,)
    values: Floats  # (outage, index)
    unserved_mw: Floats  # (outage,)
    seconds: float
    sheds: Flags = merged_by(np.maximum)
    binds: Flags = merged_by(np.maximum)  # (branch,)


@dataclass(frozen=True, eq=False)
class Ranking(SampledOutages[Indices]):
    name = "ranking"

    def compute(self, block: tuple[slice, slice]) -> Indices:
        some, outages = block
        started, n_outages = time.thread_time(), self.sample.n_outages
        system, weight = self.sample.contingencies(some)
        values, shed = np.zeros((n_outages, len(INDICES))), np.zeros(n_outages)
        sheds = np.zeros(n_outages, dtype=bool)
        for outage in range(outages.start, outages.stop):
            after = system.redispatched(outage)
            values[outage], shed[outage] = weight @ after.indices, weight @ after.shed_mw
            sheds[outage] = (after.shed_mw > system.base.shed_mw + ZERO_MW).any()
        return Indices(
            weight @ system.base.indices * (outages.start == 0),
            values,
            shed / self.sample.periods[1].sum(),
            time.thread_time() - started,
            sheds,
            system.binding_branches(),
        )


@dataclass(frozen=True)
class Shifts:
    base: float
    shift: Floats  # (outage,)
    seconds: float
    binds: Flags = merged_by(np.maximum)  # (branch,)


@dataclass(frozen=True, eq=False)
class FlowShift(SampledOutages[Shifts]):
    name = "flow-shift"

    def compute(self, block: tuple[slice, slice]) -> Shifts:
        some, outages = block
        started = time.thread_time()
        system, weight = self.sample.contingencies(some)
        shift = np.zeros(self.sample.n_outages)
        for outage in range(outages.start, outages.stop):
            shift[outage] = weight @ system.by_period(flow_shift, outage)
        return Shifts(
            weight @ np.abs(system.base.flow).sum(axis=1) * (outages.start == 0),
            shift,
            time.thread_time() - started,
            system.binding_branches(),
        )


@dataclass(frozen=True)
class Ranks:
    counted: Flags  # (outage,) not left out
    severity: Mapping[str, Floats]  # by index, in percent
    order: Ints  # the counted outages, worst first

    def top(self, count: int) -> Flags:
        return np.isin(np.arange(len(self.counted)), self.order[:count])


@dataclass(frozen=True, eq=False)
class Rankings:
    """The stages that some indices need. Only a redispatch shows what `drop` leaves out."""

    sample: OutageSample
    redispatched: Ranking | None
    shifted: FlowShift | None

    @classmethod
    def of(cls, model: Model, held: HeldStorage, every_index: bool) -> "Rankings":
        settings = model.settings.critical
        sample = OutageSample.of(model, held, settings.rank_periods)
        every = cls(sample, Ranking(sample), FlowShift(sample))
        return every if every_index else every.only(settings.index)

    def only(self, index: str) -> "Rankings":
        if index != FLOW_SHIFT:
            return Rankings(self.sample, self.redispatched, None)
        redispatched = self.redispatched if self.sample.drops_islands else None
        return Rankings(self.sample, redispatched, self.shifted)

    @property
    def totals(self) -> list[Indices | Shifts]:
        return [stage.total for stage in (self.shifted, self.redispatched) if stage]

    def ranks(self, index: str) -> Ranks:
        counted, severity = np.ones(self.sample.n_outages, dtype=bool), {}
        for total in self.only(index).totals:
            if isinstance(total, Shifts):
                severity[FLOW_SHIFT] = 100 * total.shift / max(total.base, ZERO_MW)
                continue
            if self.sample.drops_islands:
                counted = ~total.sheds
            percent = np.full(total.values.shape, np.nan)
            percent[counted] = severities(total.values[counted], total.base)
            severity |= dict(zip(INDICES, percent.T, strict=True))
        return Ranks(counted, severity, np.flatnonzero(counted)[ranked(severity[index][counted])])
