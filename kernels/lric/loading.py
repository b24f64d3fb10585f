"""Each branch's loading in each period, and the case that causes it.

    u_lt = max(|f_lt| / rating_l,  max over outages k of |f_lkt| / emergency_l)

The case is the first within `TIE` of that: the intact network, then the outages in order.
`add_flows` is the plain version, which takes the outages last to first: one that ties with the
highest loading so far then replaces the case. `add_outages` screens them, in the DC model.
"""

import numpy as np

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import vector_kernel
from ..flows.outage_peaks import take_next_outages
from ..flows.outages import FIRST_MARGIN, OutageScan
from ..flows.screening import Screened, flow_after, listed_above
from ..lanes import LANES, bits_above, highest, larger, load, lowest_bit, spread, store
from ..network.factors import Factors
from ..network.outage_set import OutageSet

TIE = 1e-6
INTACT = -1

_NEVER = 1e300  # finite, for the vector kernel


def capped_loading(peak_mw: Floats, rating: Floats) -> Floats:
    """Return each branch's loading, ``min(1, peak / rating)``.

    Parameters
    ----------
    peak_mw : (branch,) largest flow, MW.
    rating : (branch,) MW; infinite for an unrated branch.

    Returns
    -------
    (branch,) fractions: exactly 1 from a tie with the rating up, and 0 without flow.
    """
    return np.where(peak_mw > rating - ZERO_MW, 1.0, peak_mw / rating) * (peak_mw >= ZERO_MW)


def peak_loading(intact_mw: Floats, outage_mw: Floats, rating: Floats, emergency: Floats) -> Floats:
    """Return each branch's highest loading in any period and case, ``U_l = min(1, max_t u_lt)``.

    Parameters
    ----------
    intact_mw, outage_mw : (branch,) largest flow in the intact network and after an outage, MW.
    rating, emergency : (branch,) the limits of those two flows, MW.

    Returns
    -------
    (branch,) fractions from 0 to 1.
    """
    return np.maximum(capped_loading(intact_mw, rating), capped_loading(outage_mw, emergency))


class WorstCases:
    """The loadings of a block of periods. They are exact wherever they pass a branch's `floor`."""

    def __init__(self, flow: Floats, rating: Floats, emergency: Floats, floor: Floats) -> None:
        self._flow, self._rating = np.ascontiguousarray(flow.T), rating
        self._is_monitored = np.isfinite(emergency) & np.isfinite(floor)
        self._emergency = np.where(self._is_monitored, emergency, 1.0)
        # All that follows is in MW after an outage.
        self._intact_scale = self._emergency / rating
        self._floor_mw = np.where(self._is_monitored, floor * self._emergency, _NEVER)
        self._worst_mw = np.abs(self._flow) * self._intact_scale[:, None]
        self._signed_case = np.zeros_like(self._flow)  # (outage + 1) times the flow's direction

    def add_outages(self, factors: Factors, outages: OutageSet) -> None:
        """Take in every outage at once, by ``f_lk = f_l + sum_j LODF_lj f_j``.

        Parameters
        ----------
        factors, outages : the DC factors and the outages of the periods' topology.
        """
        scan, size = OutageScan(factors, outages, self._flow.T), np.abs(self._flow)
        tie, intact = TIE * self._emergency, size * self._intact_scale[:, None]
        worst, signed = np.zeros((2, len(size), len(scan.lanes) * LANES))
        worst[:, : size.shape[1]] = intact
        self._worst_mw, self._signed_case = worst[:, : size.shape[1]], signed[:, : size.shape[1]]

        def margin() -> Floats:
            level = np.maximum(self._worst_mw, self._floor_mw[:, None]) - tie[:, None]
            return np.asarray((np.maximum(level, intact) - size).min(axis=1))

        def offer(branches: Ints, least_mw: Floats) -> None:
            for _, screened in scan.screened(branches, least_mw[branches]):
                _find_cases(
                    scan.lanes, screened, self._intact_scale, self._floor_mw, tie, worst, signed
                )

        # The strong outages widen the margins, so that few branches need the weak ones listed.
        least = np.maximum(margin(), FIRST_MARGIN * size.max(axis=1))
        offer(np.flatnonzero(self._is_monitored), least)
        offer(np.flatnonzero(self._is_monitored & ((left := margin()) < least)), left)

    def add_flows(self, period: int, number: Ints, after: Floats) -> None:
        """Raise one period's loadings by some outages whose flows are known, as in AC.

        Parameters
        ----------
        period : the period's row in the block.
        number : (outage,) rising, and below the numbers of all outages that were added before.
        after : (outage, branch) flows, MW.
        """
        if len(number):
            size, worst = np.abs(after), self._worst_mw[:, period]
            np.maximum(worst, size.max(axis=0), out=worst)
            ties = size >= worst - TIE * self._emergency
            first, branch = ties.argmax(axis=0), np.arange(len(worst))
            signed = np.copysign(number[first] + 1.0, after[first, branch])
            np.copyto(self._signed_case[:, period], signed, where=ties.any(axis=0))

    def above(self, floor: Floats) -> tuple[Ints, Ints, Floats, Ints, Floats]:
        """Return the branch, period, loading, case and ``du / df`` wherever ``u > floor``."""
        loading = np.abs(self._flow) / self._rating[:, None]
        after = self._worst_mw * (self._is_monitored / self._emergency)[:, None]
        branch, period = np.nonzero(np.maximum(loading, after) > floor[:, None])
        intact, after = loading[branch, period], after[branch, period]
        signed, is_intact = self._signed_case[branch, period], intact >= after - TIE
        per_mw = np.where(
            is_intact,
            np.sign(self._flow[branch, period]) / self._rating[branch],
            np.sign(signed) / self._emergency[branch],
        )
        case = np.where(is_intact, INTACT, np.abs(signed).astype(np.int64) - 1)
        return branch, period, np.maximum(intact, after), case, per_mw


@vector_kernel
def _find_cases(
    flow: Floats,
    screened: Screened,
    intact_scale: Floats,
    floor_mw: Floats,
    tie: Floats,
    worst_mw: Floats,
    signed_case: Floats,
) -> None:
    """Write the listed branches' (branch, period) worst flows and cases; `flow` is by lane."""
    branch, start, band_stop, outage, factor, members, _ = screened
    for group in range(len(flow)):
        at = group * flow.shape[1] * LANES
        for row, b in enumerate(branch):
            before, done = load(flow, at + b * LANES), start[row]
            worst = intact = abs(before) * intact_scale[b]
            while True:  # each step down the list widens the margin, which shortens the rest
                level = larger(larger(worst, floor_mw[b]) - tie[b], intact)
                stop = listed_above(start, band_stop, row, -highest(abs(before) - level))
                if stop <= done:
                    break
                done, worst = take_next_outages(flow, at, before, screened, row, done, stop, worst)
            store(worst_mw, (b * len(flow) + group) * LANES, worst)
            store(signed_case, (b * len(flow) + group) * LANES, spread(0.0))

            lanes = bits_above(worst, larger(intact, floor_mw[b] - tie[b]))
            for pair in range(np.uint64(start[row]), np.uint64(done if lanes else 0)):
                k, times = outage[pair], factor[pair]
                mw = flow_after(flow, at, before, members, row, k, times)
                left = lanes & ~bits_above(worst - tie[b], mw)
                if left == 0:
                    continue
                # A flow is positive where adding its own size to it doubles it.
                is_positive = bits_above(
                    flow_after(flow, at, before + mw, members, row, k, times), mw
                )
                while left:
                    lane = lowest_bit(left)
                    t = group * LANES + lane
                    if signed_case[b, t] == 0 or k + 1.0 < abs(signed_case[b, t]):
                        signed_case[b, t] = (k + 1.0) * (2 * (is_positive >> lane & 1) - 1)
                    left &= left - 1
