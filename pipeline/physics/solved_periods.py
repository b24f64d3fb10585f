"""A part of the year without its repeated periods, as the passes over outages take it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Floats, Ints
from ...kernels.flows.outages import OutageScan
from ...kernels.flows.tracing import BATCH_PERIODS, Traced, Tracer, traced_fraction_by_lane
from ...kernels.network.outage_set import OutageSet
from ...scenarios.sampling import distinct_periods
from ...scenarios.system import System


@dataclass(frozen=True)
class SolvedPeriods:
    """Rising periods, each of which stands for those that repeat it."""

    period: Ints
    weight: Floats  # (period,) hours in the charges, with those of its repeats
    flow: Floats  # (period, branch) lossless MW
    injection: Floats  # (period, user) MW; it has no columns if it was not read

    @classmethod
    def read(
        cls,
        system: System,
        blocks: Sequence[slice],
        weight: Floats,
        read: Callable[[Ints], tuple[Floats, Floats]],
    ) -> "SolvedPeriods":
        """Gather some blocks; `read` returns the flows and injections of one block's periods."""
        distinct = [distinct_periods(system.periods, block) for block in blocks]
        period = np.concatenate([own for own, _ in distinct])
        hours = [
            np.bincount(row, weight[block])
            for block, (_, row) in zip(blocks, distinct, strict=True)
        ]
        whole, start = list(read(distinct[0][0])), len(distinct[0][0])
        if len(blocks) > 1:  # filled a block at a time, so that no second copy is held
            first, whole = whole, [np.empty((len(period), *part.shape[1:])) for part in whole]
            whole[0][:start], whole[1][:start] = first
        for own, _ in distinct[1:]:
            rows, start = slice(start, start + len(own)), start + len(own)
            whole[0][rows], whole[1][rows] = read(own)
        return cls(period, np.concatenate(hours).astype(float), *whole)

    def __getitem__(self, rows: Ints) -> "SolvedPeriods":
        if len(rows) == len(self.period):
            return self
        return SolvedPeriods(*(values[rows] for values in vars(self).values()))

    def scans(
        self, system: System, outages: OutageSet
    ) -> Iterator[tuple["SolvedPeriods", OutageScan]]:
        """Yield the periods that share a topology, with the scan of some outages in them."""
        if len(outages) and len(self.period):
            for rows, topology in system.by_topology(self.period):
                alike = self[rows]
                yield alike, OutageScan(topology.factors, outages, alike.flow)

    def charged(self) -> "SolvedPeriods":
        """Return the periods that have any weight."""
        return self[np.flatnonzero(self.weight)]

    def traced(self, tracer: Tracer) -> Iterator[tuple[Traced, Floats]]:
        """Yield each batch of periods, traced, with its weights."""
        for start in range(0, len(self.period), BATCH_PERIODS):
            batch = slice(start, start + BATCH_PERIODS)
            yield tracer.trace(self.flow[batch], self.injection[batch]), self.weight[batch]

    def fractions(self, tracer: Tracer) -> Callable[[slice], Floats]:
        """Return the `fraction` of `ReserveTerms`, for the tracer's users together."""
        return lambda batch: traced_fraction_by_lane(
            tracer.trace(self.flow[batch], self.injection[batch])
        )
