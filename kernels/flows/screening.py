"""Post-outage flows, and the exact screen that spares most of them.

    f_lk = f_l + sum over the branches j that outage k removes of  LODF_lj f_j

So an outage moves a branch's flow by no more than its *reach*, ``sum_j |LODF_lj| max_t |f_j|``.
Each monitored branch lists its outages by falling reach, and a sum goes down the list only as far
as the margin that matters to it in the periods at hand. The LODF is never held whole.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints
from ..compiled import inner_step, vector_kernel
from ..lanes import LANES, aligned_empty, bits_above, load, lowest_bit, store
from ..network.factors import Factors
from ..network.outage_set import OutageSet
from .lodf_rows import RowEquations, outage_factors, row_equations, solve_transposed
from .mixing import Index

MOST_PAIRS = 48_000_000
"""The pairs of branch and outage that are held at once; each takes 12 bytes."""

NO_LIMIT = 1e200
"""A margin that no outage reaches. It is finite, for the vector kernels."""

_DENSE_FACTORS = 4_000_000
_COLUMNS_AT_ONCE = 256
_ROWS_FOR_A_COLUMN = 8  # a column of the LODF takes as long as so many rows
# The lists are sorted into bands, two to an octave, which are read off a float's leading bits.
_BANDS, _BAND_SHIFT = 64, 51
_TOP_BAND = int(np.float64(4096.0).view(np.int64)) >> _BAND_SHIFT


class Members(NamedTuple):
    """An `OutageSet`, as the kernels take it."""

    first: Ints  # (outage + 1,) into the members
    lost: Ints  # (member,) branch
    n_by_row: int  # the leading outages, all single, whose factors come from rows of the LODF
    by_column: Floats  # (row, member after those) the factors of the others


class Screened(NamedTuple):
    """A list for each of some monitored branches, of the outages that can move its flow."""

    branch: Ints  # (row,)
    start: Ints  # (row + 1,) into the pairs
    band_stop: NDArray[np.int32]  # (row, band) where each band ends, counted from the row's start
    outage: NDArray[np.uint32]  # (pair,)
    factor: Floats  # (pair,) the LODF, for the outages that come by row
    outages: Members
    lodf: Floats  # (row, lost branch) every factor that comes by row; it may have no rows


def screened_outages(
    factors: Factors,
    outages: OutageSet,
    largest_mw: Floats,
    branches: Ints,
    least_mw: Floats,
    *,
    with_lodf: bool = False,
) -> Iterator[tuple[slice, Screened]]:
    """Yield runs of `branches`, each with the outages whose reach is over `least_mw`.

    Parameters
    ----------
    factors, outages : one topology. The outages that are skipped in it are never listed.
    largest_mw : (every branch,) ``max_t |f_j|`` over the periods that will be scanned.
    branches : (monitored branch,) in any order; neighbours are best kept together.
    least_mw : (monitored branch,) the least margin that will be asked about.
    with_lodf : whether to keep the whole rows too, which makes the runs short.

    Yields
    ------
    Positions in `branches`, and their lists, which are good until the next are yielded.
    """
    n_by_row = int(np.count_nonzero(outages.first[1:] == np.arange(1, len(outages) + 1)))
    if len(outages.branch) * _ROWS_FOR_A_COLUMN < len(branches) <= MOST_PAIRS / (n_by_row or 1):
        n_by_row = 0
    applies, equations = ~factors.skipped(outages), row_equations(factors)
    room = max(min(MOST_PAIRS, (len(branches) + LANES) * len(outages)), LANES * len(outages))
    pairs = np.empty(room, np.uint32), np.empty(room)
    x = aligned_empty(len(equations.inverse_diagonal), LANES)
    at_once = max(_DENSE_FACTORS // len(largest_mw) // LANES, 1) * LANES
    lodf = np.zeros((min(at_once, len(branches)) * with_lodf, len(largest_mw)))
    most_rows = max(MOST_PAIRS // max(len(outages.branch) - n_by_row, 1), 1)
    for begin in range(0, len(branches), most_rows):
        done, stop = begin, min(begin + most_rows, len(branches))
        by_column = _lodf_columns(factors, outages[n_by_row:], branches[begin:stop])
        while done < stop:
            own = Members(outages.first, outages.branch, n_by_row, by_column[done - begin :])
            some = slice(done, min(stop, done + at_once) if with_lodf else stop)
            rows, least = branches[some].copy(), np.r_[least_mw[some], [NO_LIMIT] * LANES]
            start, bands = (
                np.zeros(len(rows) + 1, np.int64),
                np.zeros((len(rows), _BANDS), np.int32),
            )
            lists = Screened(rows, start, bands, *pairs, own, lodf)
            count = _fill_lists(equations, applies, largest_mw, least, x, lists)
            yield slice(done, done + count), lists._replace(branch=rows[:count])
            done += count


def _lodf_columns(factors: Factors, outages: OutageSet, branches: Ints) -> Floats:
    lodf = np.empty((len(branches), len(outages.branch)))
    for start in range(0, len(outages), _COLUMNS_AT_ONCE):
        some = slice(start, start + _COLUMNS_AT_ONCE)
        lodf[:, outages.members(some)] = factors.generalised_lodf(outages[some])[:, branches].T
    return lodf


@inner_step
def listed_above(start: Ints, band_stop: NDArray[np.int32], row: Index, margin: float) -> Any:
    """Return where a row's outages end that might move it by over `margin`."""
    return start[np.uint64(row)] + band_stop[np.uint64(row), np.uint64(_band(margin))]


@inner_step
def flow_after(
    flow: Floats, at: Index, before: Any, outages: Members, row: Index, k: Any, factor: float
) -> Any:
    """Return ``|f_lk| = |f_l + sum_j LODF_lj f_j|`` in one group of `LANES` periods.

    Parameters
    ----------
    flow, at : (group, branch, lane) MW, and the flat position at which the group starts.
    before : (lane,) ``f_l``, MW.
    row, k : the monitored branch's row, and the outage.
    factor : ``LODF_lk``, which is read only for an outage of one branch.

    Returns
    -------
    (lane,) MW.
    """
    first, lost, n_by_row, by_column = outages
    if k < n_by_row:
        return abs(before + factor * load(flow, at + lost[k] * LANES))
    for j in range(first[k], first[np.int64(k) + 1]):
        before = before + by_column[row, j - n_by_row] * load(flow, at + lost[j] * LANES)
    return abs(before)


@inner_step
def _band(mw: float) -> Any:
    leading_bits = np.float64(mw).view(np.int64) >> _BAND_SHIFT  # negative for a negative number
    return min(max(_TOP_BAND - leading_bits, 0), _BANDS - 1)


@vector_kernel
def _fill_lists(
    equations: RowEquations,
    applies: Flags,
    largest_mw: Floats,
    least_mw: Floats,
    x: Floats,
    lists: Screened,
) -> int:
    """List the outages of as many rows as there is room for, and return how many that is."""
    branch, start, band_stop, outage, factor, (first, lost, n_by_row, by_column), dense = lists
    transfer_rows, scale, n_outages = equations.transfer_rows, equations.scale, len(applies)
    # By lane, the outages as they are found. The odd length keeps the lanes apart in the cache.
    shape = LANES, n_outages | 73
    found, found_factor = np.empty(shape, np.uint32), np.empty(shape)
    found_band, n_found = np.empty(shape, np.uint8), np.zeros(LANES, np.uint64)
    lane_of, lodf, reach = np.full(len(scale), -1), np.zeros(LANES), np.zeros(LANES)
    for begin in range(0, len(branch), LANES):
        rows = branch[begin : begin + LANES]
        if start[begin] + len(rows) * n_outages > len(outage):
            return begin
        least, in_use = load(least_mw, begin), (1 << len(rows)) - 1
        is_wanted = bits_above(0.5 * NO_LIMIT, least) != 0
        if n_by_row and is_wanted:
            solve_transposed(equations, rows, x)
        for lane, b in enumerate(rows):
            lane_of[b], n_found[lane] = lane, 0
        for k in range(n_outages if is_wanted else 0):
            if not applies[k]:
                continue
            if k < n_by_row:
                b = np.uint64(lost[k])
                store(lodf, 0, outage_factors(x, transfer_rows, scale, lost[k]))
                if lane_of[b] >= 0:
                    lodf[lane_of[b]] = -1.0
                store(reach, 0, abs(load(lodf, 0)) * largest_mw[b])
                for lane in range(len(rows) if len(dense) else 0):
                    dense[np.uint64(begin + lane), b] = lodf[np.uint64(lane)]
            else:
                for lane in range(len(rows)):
                    reach[lane] = 0.0
                    for j in range(first[k], first[k + 1]):
                        reach[lane] += (
                            abs(by_column[begin + lane, j - n_by_row]) * largest_mw[lost[j]]
                        )
            left = bits_above(load(reach, 0), least) & in_use
            while left:
                own = np.uint64(lowest_bit(left))
                n = n_found[own]
                found[own, n], found_factor[own, n] = k, lodf[own]
                found_band[own, n], n_found[own] = _band(reach[own]), n + np.uint64(1)
                left &= left - 1
        for lane, b in enumerate(rows):
            row, count, lane_of[b] = begin + lane, np.int64(n_found[lane]), -1
            start[row + 1] = start[row] + count
            into = outage[start[row] :], factor[start[row] :], band_stop[row]
            _sort_by_band(found[lane], found_factor[lane], found_band[lane, :count], *into)
    return len(branch)


@inner_step
def _sort_by_band(
    found: NDArray[np.uint32],
    found_factor: Floats,
    band: NDArray[np.uint8],
    outage: NDArray[np.uint32],
    factor: Floats,
    band_stop: NDArray[np.int32],
) -> None:
    """Do a counting sort. `band_stop` is zeros, and serves first to count and then to place."""
    for i in range(len(band)):
        band_stop[band[i]] += 1
    placed = 0
    for own in range(_BANDS):
        band_stop[own], placed = placed, placed + band_stop[own]
    for i in range(len(band)):
        place = np.uint32(band_stop[band[i]])
        outage[place], factor[place] = found[i], found_factor[i]
        band_stop[band[i]] = place + 1
