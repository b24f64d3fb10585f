"""Whose MW an explanation follows: one user's, or everyone's."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ...kernels.arrays import ZERO_MW, Floats
from ...kernels.flows.outages import BATCH_PERIODS
from ...kernels.flows.tracing import Tracer
from ...kernels.grid import Grid
from ..graph.blocks import cut


def everyones_mw(flow: Floats) -> Floats:
    """Return (period, side, branch) MW for flows with or without a side axis."""
    size = np.abs(flow.reshape(len(flow), -1, flow.shape[-1]))
    size[size < ZERO_MW] = 0.0
    return np.broadcast_to(size, (len(flow), 2, flow.shape[-1]))


class OneUserTracer(Tracer):
    """Traces one user against all the others as one, so that no mix has over two entries."""

    def __init__(self, grid: Grid, user: int) -> None:
        others = np.delete(np.arange(len(grid.user_bus)), user)
        buses, place = np.unique(grid.user_bus[others], return_inverse=True)
        self._user = user
        self._at_bus = csr_array(
            (np.ones(len(others)), (others, place)), shape=(len(grid.user_bus), len(buses))
        )
        # The user, then each bus's other sources, then its other sinks.
        pooled = replace(grid, unit_bus=grid.user_bus[[user]], load_bus=np.tile(buses, 2))
        either_side = np.ones(len(pooled.user_bus))
        super().__init__(pooled, -either_side, either_side)
        self.columns, self._column_of = np.arange(2), np.ones_like(self._column_of)
        self._column_of[:, 0] = 0

    def own_mw(self, flow: Floats, injection: Floats) -> Floats:
        """Return the user's (period, side, branch) MW; the arguments are those of `trace`."""
        rows = injection.reshape(-1, injection.shape[-1])
        sources, sinks = (rows * (sign * rows >= ZERO_MW) @ self._at_bus for sign in (1, -1))
        pooled = np.c_[rows[:, self._user], sources, sinks].reshape(*injection.shape[:-1], -1)
        mw = np.zeros((len(flow), 2, flow.shape[-1]))
        for day in cut(len(flow), BATCH_PERIODS):
            if not pooled[day, ..., 0].any():
                continue
            size, span, mixes = self.trace(flow[day], pooled[day])
            used = slice(span.max(initial=0))
            running = np.r_[0.0, np.cumsum(mixes.fraction[used] * (mixes.column[used] == 0))]
            mw[day] = size * (running[span[..., 1]] - running[span[..., 0]])
        return mw
