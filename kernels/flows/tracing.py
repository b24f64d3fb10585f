"""Bialek's tracing over a few periods: whose MW are on each branch, on either side."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import kernel
from ..grid import Grid
from ..network.topology import depth_first_numbering
from ..sparse import compress
from .mixing import Junctions, Mixes, flow_order, sweep

SOURCE, SINK = 0, 1


class Traced(NamedTuple):
    """``T[t, side, l, column] = mw[t, side, l] * fraction``, over that branch's span of `mixes`."""

    mw: Floats  # (period, side, branch) the size of the flow
    span: NDArray[np.uint32]  # (period, side, branch, 2) start and stop
    mixes: Mixes


class Tracer:
    """Traces flows to the users whose injections stay between `least` and `most`.

    Sums are kept with one column for each side that a user can be on; `expand` lays them out as
    (branch, side * users + user).
    """

    def __init__(self, grid: Grid, least: Floats, most: Floats) -> None:
        self.grid = grid
        on_side = np.concatenate([most >= ZERO_MW, least <= -ZERO_MW])
        # A branch is traced to users near it. With their columns close, sums stay in the cache.
        place = depth_first_numbering(grid)[grid.user_bus]
        by_place = np.argsort(np.r_[place, place + grid.n_buses], kind="stable")
        self.columns = by_place[on_side[by_place]]
        self._column_of = np.zeros((2, len(place)), np.int64)
        self._column_of.flat[self.columns] = np.arange(len(self.columns))

        branch, buses = np.arange(grid.n_branches), np.arange(grid.n_buses + 1)
        here = np.concatenate([grid.to_bus, grid.from_bus])
        ends = np.c_[
            np.tile(branch, 2),
            np.concatenate([grid.from_bus, grid.to_bus]),
            np.repeat([1, -1], grid.n_branches),
        ]
        by_bus, users = np.argsort(here, kind="stable"), np.argsort(grid.user_bus, kind="stable")
        self._junctions = Junctions(
            np.searchsorted(here[by_bus], buses),
            ends[by_bus],
            np.searchsorted(grid.user_bus[users], buses),
            users,
        )
        self._mixes = Mixes(np.empty(0, np.uint32), np.empty(0))

    @classmethod
    def for_injections(cls, grid: Grid, injection: Floats) -> "Tracer":
        """Make a tracer for these (..., user) injections."""
        rows = injection.reshape(-1, injection.shape[-1])
        return cls(grid, rows.min(axis=0), rows.max(axis=0))

    def trace(self, flow: Floats, injection: Floats) -> Traced:
        """Trace (period, branch) flows and (period, user) injections.

        With losses the two sides differ: give both a side axis after the period. The result is
        good until the next call.
        """
        if flow.ndim == 2:
            flow, injection = flow[:, None], injection[:, None]
        flow = np.where(np.abs(flow) < ZERO_MW, 0.0, flow)
        injection = np.where(np.abs(injection) < ZERO_MW, 0.0, injection)
        shape = (len(flow), 2, self.grid.n_branches)
        mw, span = np.empty(shape), np.empty((*shape, 2), np.uint32)
        while not _trace(
            self._junctions,
            np.c_[self.grid.from_bus, self.grid.to_bus],
            np.ascontiguousarray(flow),
            np.ascontiguousarray(injection),
            self._column_of,
            len(self.columns),
            Traced(mw, span, self._mixes),
        ):
            size = max(2 * len(self._mixes.column), 48 * len(flow) * self.grid.n_buses)
            self._mixes = Mixes(np.empty(size, np.uint32), np.empty(size))
        return Traced(mw, span, self._mixes)

    def zeros(self, *rows: int) -> Floats:
        """Return an empty sum: (branch, column), unless other leading sizes are given."""
        return np.zeros((*(rows or (self.grid.n_branches,)), len(self.columns)))

    def expand(self, total: Floats) -> csr_array:
        return compress(total, self.columns, self._column_of.size)


@kernel
def _trace(
    junctions: Junctions,
    branch_ends: Ints,
    flow: Floats,
    injection: Floats,
    column_of: Ints,
    n_columns: int,
    traced: Traced,
) -> bool:
    by_bus = np.empty((len(junctions.first_end) - 1, 2), np.int64)
    used = 0
    for t in range(len(flow)):
        order = flow_order(junctions, flow[t, 0])
        for side in range(2):
            own, sign = min(side, flow.shape[1] - 1), 1.0 - 2 * side
            seen, users = flow[t, own], column_of[side]
            used = sweep(
                junctions,
                order,
                seen,
                sign,
                injection[t, own],
                users,
                n_columns,
                traced.mixes,
                used,
                by_bus,
            )
            if used < 0:
                return False
            for b in range(len(seen)):
                bus = branch_ends[b, 0 if sign * seen[b] > 0 else 1]
                traced.mw[t, side, b] = abs(seen[b])
                traced.span[t, side, b, 0] = by_bus[bus, 0]
                traced.span[t, side, b, 1] = by_bus[bus, 1 if seen[b] != 0 else 0]
    return True


@kernel
def add_shares(traced: Traced, amount: Floats, total: Floats) -> None:
    """Split a (period, side, branch) amount by each branch's mix, and add it to `total`.

    `total` is (branch, column), or one row to sum over branches too.
    """
    column, fraction = traced.mixes
    for b in range(amount.shape[2]):
        row = total[min(b, len(total) - 1)]
        for t in range(len(amount)):
            for side in range(2):
                here = amount[t, side, b]
                if here != 0:
                    for i in range(traced.span[t, side, b, 0], traced.span[t, side, b, 1]):
                        row[column[i]] += here * fraction[i]


def add_traced_mw(traced: Traced, weight: Floats, total: Floats) -> None:
    """Add ``sum_t weight_t T_lut`` to a (branch, column) total."""
    add_shares(traced, traced.mw * weight[:, None, None], total)
