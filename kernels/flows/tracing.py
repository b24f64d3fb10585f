"""Bialek's tracing over a batch of periods: whose MW are on each branch, on either side.

    T_lut = |f_lt| * (user u's fraction of the mix at the bus that sends f_lt)

On the sink side the flows are turned round. Periods are worked on in groups of `LANES`.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..compiled import kernel, vector_kernel, vector_subroutine
from ..grid import Grid
from ..lanes import LANES, aligned_empty, bits_above, larger, load, spread, store, zero_below
from ..network.topology import depth_first_numbering
from ..sparse import compress
from .flow_order import Junctions
from .mixing import Amounts, Mixes, add_amount, pass_to_users, write_mixes

SOURCE, SINK = 0, 1

BATCH_PERIODS = 6 * LANES
"""Periods a call."""


class Traced(NamedTuple):
    flow: Floats  # (group, side, branch, lane); one side stands for both if they are alike
    ends: Ints  # (branch, 2) from and to bus
    mixes: Mixes
    amounts: Amounts
    n_columns: int
    n_periods: int

    @property
    def mw(self) -> Floats:
        """The (period, side, branch) size of the flows."""
        mw = _by_period(np.abs(self.flow), self.n_periods)
        mw[mw < ZERO_MW] = 0.0
        return np.broadcast_to(mw, (len(mw), 2, mw.shape[2]))


class Tracer:
    """Traces flows to the users whose injections stay between `least` and `most`.

    Sums have one column for each side that a user can be on; `expand` lays them out as
    (branch, side * users + user). The MW of a user on another side are traced to nobody, as are
    those that leave a bus at which nothing comes in.
    """

    def __init__(self, grid: Grid, least: Floats, most: Floats) -> None:
        self.grid = grid
        on_side = np.concatenate([most >= ZERO_MW, least <= -ZERO_MW])
        # A branch is traced to users near it. With their columns close, sums stay in the cache.
        place = depth_first_numbering(grid)[grid.user_bus]
        by_place = np.argsort(np.r_[place, place + grid.n_buses], kind="stable")
        self.columns = by_place[on_side[by_place]]
        self._column_of = np.full((2, len(place)), len(self.columns))
        self._column_of.flat[self.columns] = np.arange(len(self.columns))
        self._junctions, self._ends = Junctions.of(grid), np.c_[grid.from_bus, grid.to_bus]
        self._amounts = Amounts.zeros(len(self.columns) + 1 + 4 * grid.n_buses)
        self._terms = np.empty(0, np.uint32), np.empty((0, LANES))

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
        flows, injections, n_columns = _by_lane(flow), _by_lane(injection), len(self.columns)
        first = np.empty((len(flows), len(self._amounts.amount) + 1), np.int64)
        at_bus = np.empty((len(flows), 2, self.grid.n_buses), np.int64)
        while True:
            mixes = Mixes(first, *self._terms, at_bus)
            if _trace(self._junctions, flows, injections, self._column_of, n_columns, mixes):
                return Traced(flows, self._ends, mixes, self._amounts, n_columns, len(flow))
            size = max(2 * len(mixes.part), 6 * len(flows) * (len(self._ends) + n_columns + 1))
            self._terms = np.empty(size, np.uint32), aligned_empty(size, LANES)

    def zeros(self, *rows: int) -> Floats:
        """Return an empty sum: (branch, column), unless other leading sizes are given."""
        return np.zeros((*(rows or (self.grid.n_branches,)), len(self.columns)))

    def expand(self, total: Floats) -> csr_array:
        return compress(total, self.columns, self._column_of.size)


def add_traced_mw(traced: Traced, weight: Floats, total: Floats, first: int = 0) -> None:
    """Add ``sum_t weight_t T_lut`` to a (branch, column) total, whose rows start at `first`."""
    _add_traced_mw(traced, padded(weight), first, total)


def add_shares(traced: Traced, amount: Floats, total: Floats) -> None:
    """Split a (period, side, branch) amount by each branch's mix; add all to a (column,) total."""
    by_lane = _by_lane(amount)
    by_lane[-1, ..., (traced.n_periods - 1) % LANES + 1 :] = 0.0
    _add_shares(traced, by_lane, total.reshape(1, -1))


def traced_fraction(traced: Traced) -> Floats:
    """Return the (period, side, branch) part of each flow that is traced to somebody."""
    fraction = np.empty((len(traced.flow), 2, len(traced.ends), LANES))
    _add_up_mixes(traced, fraction)
    return _by_period(fraction, traced.n_periods)


def payers_mw(grid: Grid, flow: Floats, injection: Floats, is_payer: Flags) -> Floats:
    """Return the (period, side, branch) MW of some users together. The rest is as for `trace`."""
    tracer = Tracer(grid, -is_payer.astype(float), is_payer.astype(float))
    mw = np.empty((len(flow), 2, grid.n_branches))
    for start in range(0, len(flow), BATCH_PERIODS):
        batch = slice(start, start + BATCH_PERIODS)
        traced = tracer.trace(flow[batch], injection[batch])
        mw[batch] = traced.mw * traced_fraction(traced)
    return mw


def padded(weight: Floats) -> Floats:
    """Return a weight for every lane: zero in those that are left over."""
    return np.append(weight, np.zeros(-len(weight) % LANES))


def _by_lane(values: Floats) -> Floats:
    """Lay (period, side, element) values out as (group, side, element, lane)."""
    by_lane = aligned_empty(-(-len(values) // LANES), *values.shape[1:], LANES)
    _fill_lanes(np.require(values, float, ["C", "W"]).reshape(len(values), -1), by_lane.reshape(-1))
    return by_lane


def _by_period(by_lane: Floats, n_periods: int) -> Floats:
    shape = (len(by_lane) * LANES, *by_lane.shape[1:3])
    return by_lane.transpose(0, 3, 1, 2).reshape(shape)[:n_periods]


@kernel
def _fill_lanes(values: Floats, by_lane: Floats) -> None:
    """The last period fills the lanes that are left over."""
    n_periods, width = values.shape
    for start in range(0, n_periods, LANES):
        for element in range(width):
            for lane in range(LANES):
                t = np.uint64(min(start + lane, n_periods - 1))
                by_lane[np.uint64(start * width + element * LANES + lane)] = values[t, element]


@vector_kernel
def _trace(
    junctions: Junctions,
    flow: Floats,
    injection: Floats,
    column_of: Ints,
    n_columns: int,
    mixes: Mixes,
) -> bool:
    used = 0
    for group in range(len(flow)):
        for pure in range(n_columns + 2):
            mixes.first[group, pure] = used
        count = n_columns + 1
        for side in range(2):
            own, sign = min(side, flow.shape[1] - 1), 1.0 - 2 * side
            given = flow[group, own], injection[group, own], sign, column_of[side]
            count = write_mixes(junctions, *given, mixes, group, count)
            if count < 0:
                return False
        used = mixes.first[group, count]
    return True


@vector_subroutine
def _sent(flow: Floats, group: int, side: int, branch: int, end: int) -> Any:
    """Return the MW that a branch's from (0) or to (1) bus sends into it, as a side sees it."""
    row = group * flow.shape[1] + min(side, flow.shape[1] - 1)
    signed = load(flow, (row * flow.shape[2] + branch) * LANES) * (1.0 - 2 * (side ^ end))
    return zero_below(signed, ZERO_MW)


@vector_kernel
def _add_traced_mw(traced: Traced, weight: Floats, first: int, total: Floats) -> None:
    flow, ends, mixes, amounts, _, _ = traced
    at_bus, (amount, is_due) = mixes.at_bus, amounts
    for group in range(len(flow)):
        hours = load(weight, group * LANES)
        for row in range(len(total) if bits_above(abs(hours), 0.0) else 0):
            for side in range(2):
                for end in range(2):
                    mwh = _sent(flow, group, side, first + row, end) * hours
                    if bits_above(abs(mwh), 0.0):
                        add_amount(amount, is_due, at_bus[group, side, ends[first + row, end]], mwh)
            pass_to_users(mixes, group, amounts, total, row)


@vector_kernel
def _add_shares(traced: Traced, by_branch: Floats, total: Floats) -> None:
    flow, ends, mixes, amounts, _, _ = traced
    at_bus, (amount, is_due) = mixes.at_bus, amounts
    for group in range(len(flow)):
        for side in range(2):
            for b in range(len(ends)):
                own = load(by_branch, ((group * 2 + side) * len(ends) + b) * LANES)
                for end in range(2 if bits_above(abs(own), 0.0) else 0):
                    sent = _sent(flow, group, side, b, end)
                    part = own * sent / larger(sent, ZERO_MW)
                    add_amount(amount, is_due, at_bus[group, side, ends[b, end]], part)
        pass_to_users(mixes, group, amounts, total, np.int64(0))


@vector_kernel
def _add_up_mixes(traced: Traced, fraction: Floats) -> None:
    flow, ends, (first, part, share, at_bus), _, n_columns, _ = traced
    whole = np.empty((first.shape[1], LANES))
    for group in range(len(flow)):
        last = n_columns
        for side in range(2):
            for mix in at_bus[group, side]:
                last = max(last, mix)
        for mix in range(last + 1):
            total = spread(1.0 if mix < n_columns else 0.0)
            for term in range(first[group, mix], first[group, mix + 1]):
                total = total + load(share, term * LANES) * load(
                    whole, np.int64(part[term]) * LANES
                )
            store(whole, mix * LANES, total)
        for side in range(2):
            for b in range(len(ends)):
                total = spread(0.0)
                for end in range(2):
                    sent, mix = _sent(flow, group, side, b, end), at_bus[group, side, ends[b, end]]
                    total = total + load(whole, mix * LANES) * sent / larger(sent, ZERO_MW)
                store(fraction, ((group * 2 + side) * len(ends) + b) * LANES, total)
