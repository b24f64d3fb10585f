"""Bialek's tracing over a batch of periods: whose MW are on each branch, on either side.

    T_lut = |f_lt| * (user u's fraction of the mix at the bus that sends f_lt)

On the sink side the flows are turned round. Periods are worked on in groups of `LANES`.
`plain_sums.traced_mw` is the same thing, written as Bialek's linear system.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..compiled import inner_step, kernel, vector_kernel
from ..grid import Grid
from ..lanes import (
    LANES,
    aligned_empty,
    bits_above,
    highest,
    larger,
    load,
    spread,
    store,
    zero_below,
)
from ..network.topology import depth_first_numbering
from ..sparse import compress
from .flow_order import Junctions
from .mixing import Index, Mixes, write_mixes
from .transposed_solve import Amounts, add_on_branch, close_slot, pass_to_users, per_mw

SINK = 1  # on an axis of sides, after the source side

BATCH_PERIODS = 6 * LANES
"""The number of periods that are best traced in one call."""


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
        mw = by_period(np.abs(self.flow), self.n_periods)
        mw[mw < ZERO_MW] = 0.0
        return np.broadcast_to(mw, (len(mw), 2, mw.shape[2]))


class Accounts(NamedTuple):
    """Priced sums over branches. Each account, such as an owner, has an entry for each branch."""

    first: Ints  # (account + 1,) into the entries
    branch: Ints  # (entry,)
    price: Floats  # (entry, tariff, side): several tariffs are raised in one pass

    @classmethod
    def by_branch(cls, branches: Ints, n_tariffs: int = 1) -> "Accounts":
        """Return an account for each branch, at a price of one."""
        ones = np.ones((len(branches), n_tariffs, 2))
        return cls(np.arange(len(branches) + 1), np.array(branches, np.int64), ones)

    @classmethod
    def of(cls, holding: csr_array, price: Floats) -> "Accounts":
        """Return accounts that each hold parts of some branches, at those branches' prices.

        Parameters
        ----------
        holding : (account, branch) fractions.
        price : (branch, tariff, side) money per claim.
        """
        holding = csr_array(holding.multiply(price.any(axis=(1, 2))))
        holding.eliminate_zeros()
        first, branch = holding.indptr.astype(np.int64), holding.indices.astype(np.int64)
        return cls(first, branch, np.ascontiguousarray(price[branch] * holding.data[:, None, None]))

    @classmethod
    def of_rows(cls, prices: csr_array, n_tariffs: int) -> "Accounts":
        """Return the accounts of (account, branch * tariff * side) prices."""
        blocks = prices.tobsr((1, 2 * n_tariffs))
        first, branch = blocks.indptr.astype(np.int64), blocks.indices.astype(np.int64)
        return cls(first, branch, blocks.data.reshape(-1, n_tariffs, 2))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of accounts and of tariffs."""
        return len(self.first) - 1, self.price.shape[1]

    def in_use(self, most: int) -> Iterator[tuple[Ints, "Accounts"]]:
        """Yield the accounts that have entries, at `most` so many at a time, with their numbers."""
        used = np.flatnonzero(np.diff(self.first))
        for some in (used[start : start + most] for start in range(0, len(used), most)):
            first = np.append(self.first[some], self.first[some[-1] + 1])
            own = slice(first[0], first[-1])
            yield some, Accounts(first - first[0], self.branch[own], self.price[own])


class Tracer:
    """Traces flows to the users whose injections stay between `least` and `most`.

    Sums have one column for each side that a user can be on; `expand` lays them out as
    (branch, side * users + user). The MW of a user on another side are traced to nobody, as are
    those that leave a bus at which nothing comes in.
    """

    def __init__(self, grid: Grid, least: Floats, most: Floats) -> None:
        self.grid = grid
        is_on_side = np.concatenate([most >= ZERO_MW, least <= -ZERO_MW])
        # A branch is traced to users near it. With their columns close, sums stay in the cache.
        place = depth_first_numbering(grid)[grid.user_bus]
        by_place = np.argsort(np.r_[place, place + grid.n_buses], kind="stable")
        self.columns = by_place[is_on_side[by_place]]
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
        """Find the mix of users at every bus, ``throughput_i mix_i = own_i + sum_l |f_l| mix_j``.

        The sum is over the branches `l` that bring power to bus `i`, each from its bus `j`. With
        losses the two sides differ: give both arrays a side axis after the period.

        Parameters
        ----------
        flow : (period, branch) MW.
        injection : (period, user) MW.

        Returns
        -------
        The mixes, which the sums in this file take. The next call overwrites them.
        """
        if flow.ndim == 2:
            flow, injection = flow[:, None], injection[:, None]
        flows, injections, n_columns = by_lane(flow), by_lane(injection), len(self.columns)
        first = np.empty((len(flows), len(self._amounts.amount) + 1), np.int64)
        at_bus = np.empty((len(flows), 2, self.grid.n_buses), np.int64)
        while True:
            mixes = Mixes(first, *self._terms, at_bus)
            if _trace(self._junctions, flows, injections, self._column_of, n_columns, mixes):
                return Traced(flows, self._ends, mixes, self._amounts, n_columns, len(flow))
            size = max(2 * len(mixes.part), 8 * len(flows) * (len(self._ends) + n_columns + 1))
            self._terms = np.empty(size, np.uint32), aligned_empty(size, LANES)

    def zeros(self, *rows: int) -> Floats:
        """Return an empty sum: (branch, column), unless other leading sizes are given."""
        return np.zeros((*(rows or (self.grid.n_branches,)), len(self.columns)))

    def expand(self, total: Floats) -> csr_array:
        """Lay out (branch, column) sums as a sparse (branch, side * users + user) matrix."""
        return compress(total, self.columns, self._column_of.size)


def add_traced_mw(
    traced: Traced, weight: Floats, total: Floats, accounts: Accounts | None = None
) -> None:
    """Add ``sum_t w_t sum_l price_l T_lut`` to each account's total.

    Parameters
    ----------
    traced : a batch of periods.
    weight : (period,) hours.
    total : (account, tariff, column) MWh times the price, or (branch, column) MWh.
    accounts : the branches and their prices; by default each branch alone, at a price of one.
    """
    if accounts is None:
        accounts = Accounts.by_branch(np.arange(len(total)))
    if total.size:
        _add_traced_mw(traced, padded(weight), accounts, total.reshape(-1, total.shape[-1]))


def add_shares(traced: Traced, amount: Floats, total: Floats, branches: Ints | None = None) -> None:
    """Split amounts among the users by the mix on each branch: ``sum_t sum_l x_lt T_lut / |f_lt|``.

    Parameters
    ----------
    traced : a batch of periods.
    amount : (period, side, branch) in any unit; one side may stand for both.
    total : (column,) in the same unit; it is added to.
    branches : those that have an amount; by default all.
    """
    amounts = by_lane(amount)
    amounts[-1, ..., (traced.n_periods - 1) % LANES + 1 :] = 0.0
    branches = np.arange(len(traced.ends)) if branches is None else branches
    _add_shares(traced, amounts, branches, total.reshape(1, -1))


def traced_fraction(traced: Traced) -> Floats:
    """Return the part of each flow that is traced to somebody, ``sum_u T_lu / |f_l|``.

    Returns
    -------
    (period, side, branch) fractions: 1, unless flows are given or run in a loop without users.
    """
    return by_period(traced_fraction_by_lane(traced), traced.n_periods)


def traced_fraction_by_lane(traced: Traced) -> Floats:
    """Return `traced_fraction` as (group, side, branch, lane), by one forward solve."""
    fraction = aligned_empty(len(traced.flow), 2, len(traced.ends), LANES)
    _add_up_mixes(traced, fraction)
    return fraction


def least_traced_fraction(traced: Traced) -> float:
    """Return the least `traced_fraction` of any flow that is not zero."""
    return _add_up_mixes(traced, np.empty((0, 2, 0, LANES)))


def payers_mw(grid: Grid, flow: Floats, injection: Floats, is_payer: Flags) -> Floats:
    """Return the MW of each flow that are traced to some users together, ``sum_u T_lut``.

    Parameters
    ----------
    flow, injection : MW, as for `Tracer.trace`.
    is_payer : (user,) whether a user is among those that are summed.

    Returns
    -------
    (period, side, branch) MW.
    """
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


def by_lane(values: Floats) -> Floats:
    """Lay (period, ...) values out as (group, ..., lane)."""
    lanes = aligned_empty(-(-len(values) // LANES), *values.shape[1:], LANES)
    _fill_lanes(np.require(values, float, ["C", "W"]).reshape(len(values), -1), lanes.reshape(-1))
    return lanes


def by_period(lanes: Floats, n_periods: int) -> Floats:
    """Undo `by_lane`."""
    return np.moveaxis(lanes, -1, 1).reshape(len(lanes) * LANES, *lanes.shape[1:-1])[:n_periods]


@kernel
def _fill_lanes(values: Floats, lanes: Floats) -> None:
    """The last period fills the lanes that are left over."""
    n_periods, width = values.shape
    for start in range(0, n_periods, LANES):
        for element in range(width):
            for lane in range(LANES):
                t = np.uint64(min(start + lane, n_periods - 1))
                lanes[np.uint64(start * width + element * LANES + lane)] = values[t, element]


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


@inner_step
def on_side(values: Floats, group: Index, side: Index, branch: Index) -> Any:
    """Load from (group, side, branch, lane) values, in which one side may stand for both."""
    row = group * values.shape[1] + min(side, values.shape[1] - 1)
    return load(values, (row * values.shape[2] + branch) * LANES)


@inner_step
def sending_mixes(at_bus: Ints, ends: Ints, group: Index, side: Index, branch: Index) -> Any:
    """Return the mixes that a branch carries, on a side, when its flow is positive and negative."""
    own, by_side, b = np.uint64(group), np.uint64(side), np.uint64(branch)
    positive, negative = np.uint64(ends[b, by_side]), np.uint64(ends[b, np.uint64(1 - side)])
    return at_bus[own, by_side, positive], at_bus[own, by_side, negative]


@vector_kernel
def _add_traced_mw(traced: Traced, weight: Floats, accounts: Accounts, total: Floats) -> None:
    flow, ends, mixes, amounts, _, _ = traced
    first, branch, price = accounts
    at_bus, (amount, is_due, _), n_tariffs = mixes.at_bus, amounts, price.shape[1]
    for group in range(len(flow)):
        hours, slot = load(weight, group * LANES), np.int64(0)
        if not bits_above(abs(hours), 0.0):
            continue
        for row in range(len(total)):
            account, tariff = divmod(row, n_tariffs)
            for entry in range(first[account], first[account + 1]):
                for side in range(2):
                    if price[entry, tariff, side] != 0:
                        forward, backward = sending_mixes(at_bus, ends, group, side, branch[entry])
                        mw = on_side(flow, group, side, branch[entry])
                        per_hour = price[entry, tariff, side]
                        add_on_branch(amount, is_due, slot, forward, backward, mw, hours * per_hour)
            slot = close_slot(mixes, group, amounts, total, slot, row)
        pass_to_users(mixes, group, amounts, total)


@vector_kernel
def _add_shares(traced: Traced, by_branch: Floats, branches: Ints, total: Floats) -> None:
    flow, ends, mixes, amounts, _, _ = traced
    at_bus, (amount, is_due, _), slot = mixes.at_bus, amounts, np.int64(0)
    for group in range(len(flow)):
        for side in range(2):
            for i, b in enumerate(branches):
                own = on_side(by_branch, group, side, i)
                if bits_above(abs(own), 0.0):
                    forward, backward = sending_mixes(at_bus, ends, group, side, b)
                    mw = on_side(flow, group, side, b)
                    add_on_branch(amount, is_due, slot, forward, backward, mw, per_mw(own, mw))
        pass_to_users(mixes, group, amounts, total)


@vector_kernel
def _add_up_mixes(traced: Traced, fraction: Floats) -> float:
    """Write the traced fractions, unless there is no room for any, and return the least."""
    flow, ends, (first, part, share, at_bus), _, n_columns, _ = traced
    whole, untraced = np.empty((first.shape[1], LANES)), spread(0.0)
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
                forward, backward = sending_mixes(at_bus, ends, group, side, b)
                mw = on_side(flow, group, side, b)
                traced_mw = load(whole, forward * LANES) * zero_below(mw, ZERO_MW)
                traced_mw = traced_mw + load(whole, backward * LANES) * zero_below(
                    0.0 - mw, ZERO_MW
                )
                size = zero_below(abs(mw), ZERO_MW)
                untraced = larger(untraced, per_mw(size - traced_mw, mw))
                if len(fraction):
                    place = (group * 2 + side) * len(ends) + b
                    store(fraction, place * LANES, per_mw(traced_mw, mw))
    return float(1 - highest(untraced))
