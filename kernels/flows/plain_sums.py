"""The sums over outages and traced MW, for one period, written as their formulas.

These functions define what the fast kernels beside them compute, and the tests hold the two
together. The AC model, which has no factors to screen by, runs on them.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..arrays import ZERO_MW, Floats, Ints
from ..grid import Grid
from .reserve import reserve_terms


class Cases(NamedTuple):
    """Post-outage flows that may be the first to tie with their branch's peak."""

    branch: Ints  # among the monitored
    row: Ints  # the period's, among those scanned
    outage: Ints  # among those scanned
    mw: Floats


def traced_mw(grid: Grid, flow: Floats, injection: Floats) -> Floats:
    """Return ``T_lu = |f_l| mix_iu``, where bus `i` sends the flow, by Bialek's linear system.

    ``(throughput - inflows) mix = injections``; on the sink side every sign is turned round.

    Parameters
    ----------
    flow : (branch,) lossless MW.
    injection : (user,) MW.

    Returns
    -------
    (branch, side, user) MW.
    """
    traced = np.zeros((grid.n_branches, 2, len(injection)))
    size = np.abs(flow) * (np.abs(flow) >= ZERO_MW)
    for side, sign in enumerate((1, -1)):
        sender = np.where(sign * flow > 0, grid.from_bus, grid.to_bus)
        inflow, own = np.zeros((grid.n_buses,) * 2), np.zeros((grid.n_buses, len(injection)))
        np.add.at(inflow, (grid.from_bus + grid.to_bus - sender, sender), size)
        own[grid.user_bus, np.arange(len(injection))] = sign * injection
        own *= own >= ZERO_MW
        throughput = np.diag(own.sum(axis=1) + inflow.sum(axis=1))
        mix = np.linalg.lstsq(throughput - inflow, own)[0]  # singular for a loop with no user
        traced[:, side] = size[:, None] * mix[sender]
    return traced


def reserve_indices(flow: Floats, after: Floats, rating: Floats, threshold: float) -> csr_array:
    """Return ``TRI(f_lk)``.

    Parameters
    ----------
    flow, rating : (branch,) in the intact network, MW.
    after : (branch, outage) size of the post-outage flows, MW.
    threshold : `allocation.reserve_threshold`.

    Returns
    -------
    (branch, outage) indices.
    """
    level, scale = reserve_terms(flow, rating, threshold)
    past = after - level[:, None]
    return csr_array(np.where(past >= ZERO_MW, past * scale[:, None], 0.0))


def reserve_claims(indices: csr_array, rates: Floats, lost_mw: Floats) -> Floats:
    """Return ``sum_k q_k TRI(f_lk) T_ku``.

    Parameters
    ----------
    indices : (branch, outage) from `reserve_indices`.
    rates : (weighting, outage) ``q_k``.
    lost_mw : (outage, payer) the traced MW on the branches that each outage removes.

    Returns
    -------
    (weighting, branch, payer) MW.
    """
    return np.array([indices @ (rate[:, None] * lost_mw) for rate in rates])


def peak_cases(after: Floats, peak: Floats) -> Cases:
    """Return the outages that tie with a branch's peak, and pass all the outages before them.

    Parameters
    ----------
    after : (branch, outage) size of the post-outage flows, MW.
    peak : (branch,) the largest flow that is known so far, `after` included, MW.
    """
    is_record = after >= peak[:, None] - ZERO_MW
    is_record[:, 1:] &= after[:, 1:] > np.maximum.accumulate(after, axis=1)[:, :-1]
    branch, outage = np.nonzero(is_record)
    return Cases(branch, np.zeros_like(branch), outage, after[branch, outage])
