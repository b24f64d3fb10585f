"""Solved periods as the batches that an `AnnualSum` takes: each has one topology and one PTDF."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.network.balancing import reference_balancing
from ....kernels.network.factors import Factors
from ....kernels.pricing.sums.annual_sum import Batch, Counterflow, Ptdf
from ....kernels.pricing.sums.ptdf import PtdfRows, PtdfSolves
from ...physics.interface import Physics, Snapshots

_FEW_PAYERS = 2  # one user, on both sides


class Batches:
    def __init__(
        self, physics: Physics, branches: Ints, payers: Ints, counterflow: Counterflow
    ) -> None:
        self._physics, self._branches, self._payers = physics, branches, payers
        self._counterflow = counterflow
        self._last: tuple[bytes, Ptdf] | None = None

    def of(self, snapshots: Snapshots) -> Iterator[tuple[Ints, Batch]]:
        """Yield the rows of `snapshots` that go together, and their batch."""
        for rows, factors, ptdf in self._groups(snapshots):
            flow, injection = snapshots.flow[rows], snapshots.injection[rows]
            own = self._branches, self._payers, flow, injection, ptdf, self._counterflow
            yield rows, Batch(factors.grid, *own)

    def _groups(self, snapshots: Snapshots) -> Iterator[tuple[Ints, Factors, Ptdf]]:
        physics = self._physics
        for same, topology in physics.system.by_topology(snapshots.period):
            if physics.is_linear:
                yield same, topology.factors, self._dc_ptdf(topology.factors)
                continue
            for row in same[:, None]:  # in AC each period has its own sensitivities
                yield row, topology.factors, PtdfRows(partial(self._ac_rows, snapshots[row]))

    def _dc_ptdf(self, factors: Factors) -> Ptdf:
        if len(self._payers) <= _FEW_PAYERS:
            return PtdfSolves(factors, self._branches)
        topology = factors.grid.absent.tobytes()
        if self._last is None or self._last[0] != topology:
            rows = partial(factors.ptdf, self._branches, reference_balancing(factors.grid))
            self._last = topology, PtdfRows(rows)
        return self._last[1]

    def _ac_rows(self, snapshot: Snapshots) -> Floats:
        first = np.zeros(len(self._branches), np.int64)
        return self._physics.case_sensitivity(snapshot[first], self._branches, first - 1)
