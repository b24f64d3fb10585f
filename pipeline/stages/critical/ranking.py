"""Rank the outages: by redispatching after each, or by how far each shifts the flows."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, lil_array

from ....kernels.arrays import ZERO_MW, Flags, Floats, Ints
from ....kernels.redispatch.by_topology import SampledContingencies
from ....kernels.redispatch.contingencies import INDICES
from ....kernels.redispatch.filtering import idle_branch_shares, ranked, severities
from ....scenarios.model import Model
from ...graph.merging import merged_by
from ...graph.workload import Size, Workload
from ..schedule.held import HeldStorage
from .sampled import OutageSample, SampledOutages

FLOW_SHIFT, DISPATCH_SHIFT = SOLVER_FREE = "flow-shift", "dispatch-shift"
_LOADED_MW = 1e-3


@dataclass(frozen=True)
class Indices:
    """Sums over the sample."""

    base: Floats  # (index,)
    values: Floats  # (outage, index)
    unserved_mw: Floats  # (outage,)
    sheds: Flags = merged_by(np.maximum)
    binds: Flags = merged_by(np.maximum)  # (branch,)


@dataclass(frozen=True, eq=False)
class Ranking(SampledOutages[Indices]):
    name = "ranking"

    def compute(self, block: tuple[slice, slice]) -> Indices:
        some, outages = block
        n_outages = self.sample.n_outages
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
            sheds,
            system.binding_branches(),
        )


@dataclass(frozen=True)
class Shifts:
    """MWh of flow over the sample."""

    base: Floats  # (branch,)
    moved: Floats  # (outage,)
    onto_idle: csr_array  # (outage, branch) where a block's base state has none
    binds: Flags = merged_by(np.maximum)  # (branch,)


@dataclass(frozen=True, eq=False)
class ShiftRanking(SampledOutages[Shifts]):
    """Ranks the outages by the flow that each moves. A subclass has its index's name."""

    @abstractmethod
    def shift(self, system: SampledContingencies, outage: int) -> Floats:
        """Return (period, branch) MW."""

    def workload(self, size: Size) -> Workload:
        return Workload(super().workload(size).seconds / 10)

    def compute(self, block: tuple[slice, slice]) -> Shifts:
        some, outages = block
        system, weight = self.sample.contingencies(some)
        is_idle = np.abs(system.base.flow).max(axis=0) < ZERO_MW
        moved = np.zeros(self.sample.n_outages)
        onto_idle = lil_array((len(moved), len(is_idle)))
        for outage in range(outages.start, outages.stop):
            mw = self.shift(system, outage)
            mwh = weight @ mw
            moved[outage] = mwh.sum()
            if len(loaded := np.flatnonzero(is_idle & (mw.max(axis=0) > _LOADED_MW))):
                onto_idle[outage, loaded] = mwh[loaded]
        return Shifts(
            weight @ np.abs(system.base.flow) * ~is_idle * (outages.start == 0),
            moved,
            csr_array(onto_idle),
            system.binding_branches(),
        )

    def severity(self) -> Floats:
        """Return each outage's severity, in percent.

        Return the percentage of all flow that each outage moves.
        """
        return 100 * self.total.moved / max(float(self.total.base.sum()), ZERO_MW)


@dataclass(frozen=True, eq=False)
class FlowShiftRanking(ShiftRanking):
    name = FLOW_SHIFT

    def shift(self, system: SampledContingencies, outage: int) -> Floats:
        return system.flow_shift(outage)


@dataclass(frozen=True, eq=False)
class DispatchShiftRanking(ShiftRanking):
    name = DISPATCH_SHIFT

    def shift(self, system: SampledContingencies, outage: int) -> Floats:
        return system.dispatch_shift(outage)

    def severity(self) -> Floats:
        """An idle branch's whole cost follows the few outages that load it: they share 100 more."""
        return super().severity() + 100 * idle_branch_shares(self.total.onto_idle, self.total.base)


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
    shifted: tuple[ShiftRanking, ...]

    @classmethod
    def of(cls, model: Model, held: HeldStorage, every_index: bool) -> "Rankings":
        settings = model.settings.critical
        sample = OutageSample.of(model, held, settings.rank_periods)
        shifted = FlowShiftRanking(sample), DispatchShiftRanking(sample)
        every = cls(sample, Ranking(sample), shifted)
        return every if every_index else every.only(settings.index)

    def only(self, index: str) -> "Rankings":
        shifted = tuple(stage for stage in self.shifted if stage.name == index)
        redispatches = not shifted or self.sample.drops_islands
        return Rankings(self.sample, self.redispatched if redispatches else None, shifted)

    @property
    def stages(self) -> list[Ranking | ShiftRanking]:
        return [stage for stage in (*self.shifted, self.redispatched) if stage]

    @property
    def totals(self) -> list[Indices | Shifts]:
        return [stage.total for stage in self.stages]

    def needed_by(self, index: str) -> list[Ranking | ShiftRanking]:
        """Return the stages of an index. A control has none, but must know what is left out."""
        if index in (*INDICES, *SOLVER_FREE):
            return self.only(index).stages
        return [self.redispatched] if self.redispatched and self.sample.drops_islands else []

    def ranks(self, index: str) -> Ranks:
        needed, counted = self.only(index), np.ones(self.sample.n_outages, dtype=bool)
        severity = {stage.name: stage.severity() for stage in needed.shifted}
        if needed.redispatched:
            total = needed.redispatched.total
            if self.sample.drops_islands:
                counted = ~total.sheds
            percent = np.full(total.values.shape, np.nan)
            percent[counted] = severities(total.values[counted], total.base)
            severity |= dict(zip(INDICES, percent.T, strict=True))
        return Ranks(counted, severity, np.flatnonzero(counted)[ranked(severity[index][counted])])
