"""Every DC post-outage flow in some periods of one topology, reduced to peaks and reserve sums."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ..arrays import ZERO_MW, Flags, Floats, Ints
from ..lanes import LANES, aligned_empty
from ..network.factors import Factors
from ..network.outage_set import OutageSet
from ..network.topology import depth_first_numbering
from .lodf_rows import row_equations
from .outage_peaks import MW, FlowThresholds, find_rises, find_worst_flows
from .plain_sums import Cases
from .reserve_sums import ReserveIndex, add_charges, add_claims
from .screening import NO_LIMIT, Screened, screened_outages
from .tracing import BATCH_PERIODS, Accounts, Tracer, by_lane, padded

_TOP_PERIODS = 4
FIRST_MARGIN = 0.03  # of the peak: most branches have an outage that raises it by more


class ReserveTerms(NamedTuple):
    """What a sum of ``w_t q_k TRI(f_lkt)`` needs beside the flows."""

    weight: Floats  # (period,) hours
    rates: Floats  # (weighting, outage) ``q_k``
    threshold: float
    # For a batch of periods, the (group, side, branch, lane) part of each flow that is traced to
    # the payers. None stands for all of it.
    fraction: Callable[[slice], Floats] | None = None


class Survey(NamedTuple):
    """What the outages do to some monitored branches."""

    worst: Floats  # (branch,) the largest post-outage flow; exact if it can be the worst loading
    cases: Cases
    insecure: Flags  # (period,)
    rise: csr_array  # (branch, outage) ``max(0, m_lk - m_l)``, on the branches that were asked for
    claims: Floats  # (weighting, branch, side) ``N_l``, MWh


class OutageScan:
    """The outages in some periods of one topology, from their rising (period, branch) flows."""

    def __init__(self, factors: Factors, outages: OutageSet, flow: Floats) -> None:
        self._factors, self._outages = factors, outages
        self._flow = np.require(flow, float, ["C", "W"])
        low, high = flow.min(axis=0), flow.max(axis=0)
        self._largest_mw = np.maximum(high, -low)
        self._least_mw = np.maximum(np.maximum(low, -high), 0.0)
        self._batches = [slice(t, t + BATCH_PERIODS) for t in range(0, len(flow), BATCH_PERIODS)]

    def survey(
        self,
        branches: Ints,
        intact_peak: Floats,
        has_rises: Flags,
        limit: Floats,
        terms: ReserveTerms,
    ) -> Survey:
        """Return all that a first pass over the year needs, from one screening of the outages.

        Parameters
        ----------
        branches : (monitored branch,) each once.
        intact_peak : (monitored branch,) the year's ``m_l``, MW.
        has_rises : (monitored branch,) whether its `rises` are wanted too.
        limit : (period, monitored branch) emergency ratings, MW; one row may stand for all.
        """
        grid, largest = self._factors.grid, self._largest_mw[branches]
        rating, emergency = grid.rating[branches], grid.emergency_rating[branches]
        # Under a lower emergency rating, a flow under the intact peak can be the worst loading.
        is_lower, notable = np.isfinite(rating) & (emergency < rating), intact_peak.copy()
        notable[is_lower] *= emergency[is_lower] / rating[is_lower]
        notable, limit = notable - ZERO_MW, np.minimum(limit, NO_LIMIT)
        level = np.where(has_rises, intact_peak, NO_LIMIT)
        worst, insecure = np.zeros(len(branches)), np.zeros(len(self.lanes), np.int64)
        claims, cases, rises = np.zeros((len(terms.rates), len(branches), 2)), [], []

        def find_worst(rows: Ints, screened: Screened) -> None:
            levels = FlowThresholds(intact_peak[rows], notable[rows], by_lane(limit[:, rows]))
            highest = np.zeros(len(rows))
            found = find_worst_flows(self.lanes, screened, levels, highest, insecure)
            row, period, outage = found[:, :MW].T.astype(np.int64)
            is_real = period < len(self._flow)  # the last period also fills the spare lanes
            cases.append([values[is_real] for values in (rows[row], period, outage, found[:, MW])])
            worst[rows] = highest

        def margin_of_worst() -> Floats:
            to_peak = np.maximum(notable, worst - 2 * ZERO_MW) - largest
            to_peak = np.where(is_lower, to_peak, np.maximum(to_peak, 0.0))
            return np.asarray(np.minimum(to_peak, limit.min(axis=0) + ZERO_MW - largest))

        # At its peak any outage at all could be a branch's worst, until a stronger one is found.
        # So leave out the weak ones at first, and list them only where that proves too few.
        least = np.maximum(margin_of_worst(), FIRST_MARGIN * intact_peak)
        least = np.min(
            [least, level + 0.5 * ZERO_MW - largest, self._reserve_margin(branches, terms)], axis=0
        )
        for rows, screened in self.screened(branches, least):
            find_worst(rows, screened)
            rises.append((rows, self._rises(screened, level[rows], np.zeros((len(rows), 0), int))))
            for batch, hourly in self._claims(screened, terms, np.zeros((0, 0, 0))):
                hours = padded(terms.weight[batch]).reshape(-1, 1, 1, LANES, 1)
                claims[:, rows] += (hourly @ hours).sum(axis=0)[..., 0].swapaxes(1, 2)
        if self._by_period(insecure).all():
            limit = np.full((1, len(branches)), NO_LIMIT)
        again = np.flatnonzero(margin_of_worst() < least)
        for rows, screened in self.screened(branches[again], margin_of_worst()[again]):
            find_worst(again[rows], screened)
        every_case = Cases(*map(np.concatenate, zip(*cases, strict=True)))
        return Survey(worst, every_case, self._by_period(insecure), in_order(rises), claims)

    def rises(self, branches: Ints, intact_peak: Floats) -> Iterator[tuple[Ints, csr_array]]:
        """Yield ``max(0, max_t |f_lkt| - m_l)``, a few branches at a time.

        Parameters
        ----------
        branches, intact_peak : (monitored branch,) each once, and the year's ``m_l`` in MW.

        Yields
        ------
        Positions in `branches`, and their (branch, outage) rises in MW.
        """
        n_top = min(_TOP_PERIODS, len(self._flow))
        top, next_mw = np.empty((len(branches), n_top), np.int64), np.empty(len(branches))
        for start in range(0, len(branches), 1024):
            some = slice(start, start + 1024)
            size = np.pad(
                np.abs(self._flow[:, branches[some]].T), ((0, 0), (0, 1)), constant_values=-1
            )
            falling = np.argpartition(-size, n_top, axis=1)
            top[some], next_mw[some] = (
                falling[:, :n_top],
                size[np.arange(len(size)), falling[:, n_top]],
            )
        gap = intact_peak + 0.5 * ZERO_MW - next_mw
        level = np.where(self._is_unmoved[branches], NO_LIMIT, intact_peak)
        for rows, screened in self.screened(branches, gap, with_lodf=True):
            yield rows, self._rises(screened, level[rows], top[rows])

    def reserve_claims(self, branches: Ints, terms: ReserveTerms, by_outage: Floats) -> Floats:
        """Return ``sum_k q_k TRI(f_lkt) T_kt`` for the payers of `terms` together.

        Parameters
        ----------
        branches : (monitored branch,) each once.
        by_outage : (side, monitored branch, outage), to which ``sum_t w_t TRI(f_lkt) T_kt`` is
            added in MWh; or empty.

        Returns
        -------
        (weighting, period, side, monitored branch) MW; it may be zero where a weight is.
        """
        claims = np.zeros((len(terms.rates), len(self.lanes), LANES, 2, len(branches)))
        for rows, screened in self.screened(branches, self._reserve_margin(branches, terms)):
            own = np.zeros((len(by_outage), len(rows), len(self._outages)))
            for batch, hourly in self._claims(screened, terms, own):
                claims[:, _groups(batch), ..., rows] = hourly.transpose(1, 0, 4, 2, 3)
            if len(by_outage):
                by_outage[:, rows] += own
        return claims.reshape(len(claims), -1, 2, len(branches))[:, : len(self._flow)]

    def add_reserve_charges(
        self,
        tracer: Tracer,
        injection: Floats,
        terms: ReserveTerms,
        accounts: Accounts,
        total: Floats,
    ) -> None:
        """Add ``sum_t w_t sum_k q_k sum_l price_l TRI(f_lkt) T_kut`` to each account's total.

        Parameters
        ----------
        injection : (period, user) MW.
        terms : with a row of rates for each of the accounts' tariffs.
        total : (account, tariff, column of the `tracer`) MWh times the price.
        """
        if not (terms.weight.any() and total.size and len(self._outages)):
            return
        n_accounts, n_tariffs = accounts.shape
        account = np.repeat(np.arange(n_accounts), np.diff(accounts.first))
        branches, entry_of = np.unique(accounts.branch, return_inverse=True)
        index = ReserveIndex.of(self._factors.grid.rating, terms.threshold, len(self._outages))
        on_outage = aligned_empty(2 * n_tariffs, len(self._outages), LANES)
        on_outage[:] = 0.0
        rates, by_row = np.array(terms.rates, order="C"), total.reshape(-1, total.shape[-1])
        for rows, screened in self.screened(branches, self._reserve_margin(branches, terms)):
            row_of = np.full(len(branches), -1)
            row_of[rows] = np.arange(len(rows))
            entries = np.lexsort((row_of[entry_of], account))
            row = row_of[entry_of[entries]]
            own = Accounts(accounts.first, row, accounts.price[entries])
            order = _like_accounts_together(account[row >= 0], row[row >= 0], screened)
            for batch in self._batches if len(order) else ():
                if terms.weight[batch].any():
                    traced = tracer.trace(self._flow[batch], injection[batch])
                    hours = padded(terms.weight[batch])
                    add_charges(
                        traced, hours, screened, index, rates, own, order, on_outage, by_row
                    )

    @cached_property
    def lanes(self) -> Floats:
        """The (group, branch, lane) flows."""
        return by_lane(self._flow)

    @cached_property
    def _is_unmoved(self) -> Flags:
        """Flag the bridges, whose flows no outage moves unless it takes a link."""
        is_link = self._factors.grid.is_link
        is_bridge = (row_equations(self._factors).scale == 0) & ~is_link
        return np.asarray(is_bridge & ~is_link[self._outages.branch].any())

    @cached_property
    def _place(self) -> Ints:
        grid = self._factors.grid
        return depth_first_numbering(grid)[grid.from_bus]

    def screened(
        self, branches: Ints, least_mw: Floats, *, with_lodf: bool = False
    ) -> Iterator[tuple[Ints, Screened]]:
        """Yield positions in `branches`, and their outages that can move them by `least_mw`."""
        # Neighbouring branches are moved by the same outages, which are then still in the cache.
        least_mw = np.where(self._is_unmoved[branches] & (least_mw >= 0), NO_LIMIT, least_mw)
        order = np.lexsort((self._place[branches], least_mw >= NO_LIMIT))
        given = self._factors, self._outages, self._largest_mw, branches[order], least_mw[order]
        for some, screened in screened_outages(*given, with_lodf=with_lodf):
            yield order[some], screened

    def _by_period(self, bits: Ints) -> Flags:
        return np.asarray((bits[:, None] >> np.arange(LANES) & 1).ravel()[: len(self._flow)] > 0)

    def _reserve_margin(self, branches: Ints, terms: ReserveTerms) -> Floats:
        margin = (terms.threshold - 1) * self._least_mw[branches] + 0.5 * ZERO_MW
        return np.asarray(margin if terms.weight.any() else margin + NO_LIMIT)

    def _rises(self, screened: Screened, intact_peak: Floats, top: Ints) -> csr_array:
        rise, outage, first = find_rises(self.lanes, screened, intact_peak, self._flow, top)
        shape = len(intact_peak), len(self._outages)
        return csr_array((rise, outage, first.astype(np.int32)), shape)

    def _claims(
        self, screened: Screened, terms: ReserveTerms, by_outage: Floats
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield batches of periods, and their (group, weighting, side, row, lane) claims."""
        index = ReserveIndex.of(self._factors.grid.rating, terms.threshold, len(self._outages))
        rates, n_sides = np.array(terms.rates, order="C"), 2 if terms.fraction else 1
        for batch in self._batches:
            if terms.weight[batch].any():
                flow, hours = self.lanes[_groups(batch), None], padded(terms.weight[batch])
                fraction = terms.fraction(batch) if terms.fraction else flow[:0]
                hourly = np.zeros((len(flow), len(rates), n_sides, len(screened.branch), LANES))
                add_claims(flow, fraction, hours, screened, index, rates, hourly, by_outage)
                yield batch, hourly


def _groups(batch: slice) -> slice:
    return slice(batch.start // LANES, batch.stop // LANES)


def in_order(parts: list[tuple[Ints, csr_array]]) -> csr_array:
    """Join what `OutageScan.rises` yields into one matrix, in the order of the branches."""
    rows, matrices = zip(*parts, strict=True)
    return csr_array(vstack(matrices, "csr")[np.argsort(np.concatenate(rows))])


def _like_accounts_together(account: Ints, row: Ints, screened: Screened) -> Ints:
    """Return the accounts that list any outage: those of like size together, then by place.

    A solve takes as long as its largest account, and sizes differ a thousandfold.
    """
    accounts, first, own = np.unique(account, return_index=True, return_inverse=True)
    size = np.bincount(own, screened.start[row + 1] - screened.start[row], len(accounts))
    order = np.lexsort((row[first], np.log2(size + 1) // 2))
    return np.asarray(accounts[order[size[order] > 0]], np.int64)
