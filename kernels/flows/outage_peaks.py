"""The largest post-outage flows: by branch and outage, by branch, and against the ratings.

`plain_sums.py` has the plain version of each.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import ZERO_MW, Floats, Ints
from ..compiled import inner_step, vector_kernel
from ..lanes import LANES, bits_above, highest, larger, load, lowest_bit, spread, store
from .screening import NO_LIMIT, Screened, flow_after, listed_above

ROW, PERIOD, OUTAGE, MW = range(4)  # the columns of the cases that `find_worst_flows` returns


class FlowThresholds(NamedTuple):
    """The sizes of post-outage flow that matter on each monitored branch, MW."""

    intact_peak: Floats  # (row,) the year's
    notable: Floats  # (row,) the worst flow is exact from here up
    limit: Floats  # (group, row, lane) the emergency rating, finite; one group may stand for all


@vector_kernel
def find_rises(
    flow: Floats, screened: Screened, intact_peak: Floats, by_period: Floats, top: Ints
) -> tuple[Floats, NDArray[np.int32], Ints]:
    """Return ``max_t |f_lkt| - m_l`` where it counts, as the parts of a (row, outage) CSR matrix.

    `flow` is (group, branch, lane), and `by_period` is the same as (period, branch). In a period
    near a branch's peak, half of all outages pass it, however far away they are. So each row's
    `top` periods, if it has any, take every outage, and the lists need to serve only the others.
    """
    branch, start, band_stop, outage, factor, members, _ = screened
    n_outages = len(members.first) - 1
    n_pairs = len(branch) * n_outages if top.size else start[len(branch)]
    first = np.zeros(len(branch) + 1, np.int64)
    rise, lost, count = np.empty(n_pairs + 1), np.empty(n_pairs + 1, np.int32), np.uint64(0)
    highest_mw, by_branch = np.zeros(n_outages), np.empty(flow.shape[1])  # for the row at hand
    for row, b in enumerate(branch):
        level = intact_peak[row] + 0.5 * ZERO_MW
        is_raised = level < NO_LIMIT and top.size > 0
        if is_raised:
            _take_every_outage(by_period, top[row], screened, row, by_branch, highest_mw)
        for group in range(len(flow) if level < NO_LIMIT else 0):
            at = group * flow.shape[1] * LANES
            before = load(flow, at + b * LANES)
            stop = listed_above(start, band_stop, row, level - highest(abs(before)))
            for pair in range(np.uint64(start[row]), np.uint64(stop)):
                k = outage[pair]
                mw = highest(flow_after(flow, at, before, members, row, k, factor[pair]))
                highest_mw[k] = max(highest_mw[k], mw)
            is_raised |= stop > start[row]
        for k in range(n_outages if is_raised else 0):
            rise[count], lost[count] = highest_mw[k] - intact_peak[row], k
            count += np.uint64(highest_mw[k] - intact_peak[row] >= ZERO_MW)
            highest_mw[k] = 0.0
        first[row + 1] = count
    return rise[:count], lost[:count], first


@inner_step
def _take_every_outage(
    flow: Floats, periods: Ints, screened: Screened, row: int, by_branch: Floats, highest_mw: Floats
) -> None:
    """Write a row's largest flow after each outage in a few periods of (period, branch) flows."""
    (first, lost, n_by_row, by_column), lodf, b = (
        screened.outages,
        screened.lodf,
        screened.branch[row],
    )
    by_branch[:] = 0.0
    for t in periods[: len(periods) if n_by_row else 0]:
        before, factors, carried = flow[t, b], lodf[row], flow[t]
        for j in range(len(by_branch)):
            mw = abs(before + factors[j] * carried[j])
            by_branch[j] = mw if mw > by_branch[j] else by_branch[j]
    for k in range(n_by_row):
        highest_mw[k] = by_branch[np.uint64(lost[k])]
    for t in periods:
        for k in range(n_by_row, len(highest_mw)):
            mw = flow[t, b]
            for j in range(first[k], first[k + 1]):
                mw += by_column[row, j - n_by_row] * flow[t, lost[j]]
            highest_mw[k] = max(highest_mw[k], abs(mw))


@vector_kernel
def find_worst_flows(
    flow: Floats, screened: Screened, levels: FlowThresholds, worst: Floats, insecure: Ints
) -> Floats:
    """Raise each row's `worst` post-outage flow, and return the cases that may be its first peak.

    `flow` is (group, branch, lane), with rising periods. `insecure` has a bit for each lane of a
    group, which is set if an outage takes a branch past its limit. `worst` starts at zero.
    """
    branch, start, band_stop, outage, factor, members, _ = screened
    intact_peak, notable, limit = levels
    cases, n_cases, spare = np.empty((len(branch) + 1, 4)), 0, np.empty((2, LANES))
    for group in range(len(flow)):
        at, own_limit = group * flow.shape[1] * LANES, min(group, len(limit) - 1) * len(branch)
        is_settled = _unlimited_where(insecure[group], spare)
        for row, b in enumerate(branch):
            before, record = load(flow, at + b * LANES), worst[row]
            most = load(limit, (own_limit + row) * LANES) + ZERO_MW
            largest, after, done = highest(abs(before)), spread(0.0), start[row]
            while True:  # each step down the list widens the margins, which shortens the rest
                to_peak = max(notable[row], worst[row] - 2 * ZERO_MW) - largest
                if notable[row] >= intact_peak[row] - ZERO_MW:  # what moves nothing loses the tie
                    to_peak = max(to_peak, 0.0)
                to_limit = -highest(abs(before) - most - is_settled)
                stop = listed_above(start, band_stop, row, min(to_peak, to_limit))
                if stop <= done:
                    break
                done, after = take_next_outages(flow, at, before, screened, row, done, stop, after)
                worst[row] = max(worst[row], highest(after))
                if bits_above(after, most) & ~insecure[group]:
                    insecure[group] |= bits_above(after, most)
                    is_settled = _unlimited_where(insecure[group], spare)

            # The first case to tie with the peak is in a period that sets a record.
            tie = max(worst[row], intact_peak[row]) - ZERO_MW
            lanes = bits_above(after, larger(abs(before), record)) & ~bits_above(tie, after)
            for pair in range(np.uint64(start[row]), np.uint64(done if lanes else 0)):
                mw = flow_after(flow, at, before, members, row, outage[pair], factor[pair])
                store(spare, 0, mw)
                left = lanes & ~bits_above(tie, mw)
                while left:
                    if n_cases == len(cases):
                        cases = np.concatenate((cases, cases))
                    lane = lowest_bit(left)
                    cases[n_cases, ROW], cases[n_cases, PERIOD] = row, group * LANES + lane
                    cases[n_cases, OUTAGE], cases[n_cases, MW] = outage[pair], spare[0, lane]
                    n_cases, left = n_cases + 1, left & (left - 1)
    return cases[:n_cases]


@inner_step
def take_next_outages(
    flow: Floats, at: int, before: Any, screened: Screened, row: int, done: int, stop: int, mw: Any
) -> tuple[int, Any]:
    """Go twice as far down a row's list, up to `stop`; return the place, and the largest `mw`."""
    _, start, _, outage, factor, members, _ = screened
    stop = min(stop, 2 * done - start[row] + 4)
    for pair in range(np.uint64(done), np.uint64(stop)):
        mw = larger(mw, flow_after(flow, at, before, members, row, outage[pair], factor[pair]))
    return stop, mw


@inner_step
def _unlimited_where(bits: int, spare: Floats) -> Any:
    """Return `NO_LIMIT` in the lanes whose bit is set, and zero in the others."""
    for lane in range(LANES):
        spare[1, lane] = NO_LIMIT * (bits >> lane & 1)
    return load(spare, LANES)
