"""Marginal use: a user's MW times the flow that one MW causes, counted along the branch's flow.

    use_lut = x_ut * rule( d_lt * (PTDF_l,bus(u) - c_lt) )

``x_ut`` is the user's MW on a side. ``c_lt`` is the mean PTDF of the island's other side, weighted
by MW, so the reference bus cancels. ``d_lt`` is the sign of the flow for a source, and its opposite
for a sink. `rule` is what a counterflow counts as. A link has no PTDF, and gets zeros here.
"""

from collections.abc import Iterator

import numpy as np

from ...arrays import ZERO_MW, Floats, Ints
from .annual_sum import AnnualSum, Batch

# A smaller difference of two factors is rounding. Were it kept, it could be all the use that a
# branch has, and share out its whole cost.
_NEGLIGIBLE = 1e-10


def marginal_use(batch: Batch) -> Floats:
    """Return (period, branch, payer) MW."""
    side, bus = _sides_and_buses(batch)
    use = np.zeros((len(batch.flow), len(batch.branches), len(bus)))
    mw = batch.payer_mw()
    for own, direction, mean_factor in _terms(batch, side[mw.any(axis=0)]):
        difference = batch.ptdf.at(bus[side == own]) - mean_factor.T[:, :, None]
        use[:, :, side == own] = direction.T[:, :, None] * difference
    if batch.counterflow == "absolute":
        use = np.abs(use)
    if batch.counterflow != "credit":
        use *= use >= _NEGLIGIBLE
    return np.asarray(use * mw[:, None] * _same_island(batch, bus))


def summed_marginal_use(batch: Batch, weight: Floats) -> Floats:
    """Return (branch, payer) ``M_lu = sum_t w_t use_lut``."""
    # Late, as the settings import this file and must not load numba.
    from ...network.topology import depth_first_numbering
    from .marginal_tiles import summed_use

    side, bus = _sides_and_buses(batch)
    mwh = batch.payer_mw() * weight[:, None]
    energy, total = mwh.sum(axis=0), np.zeros((len(batch.branches), len(bus)))
    by_place = np.argsort(depth_first_numbering(batch.grid)[bus], kind="stable")
    for own, direction, mean_factor in _terms(batch, side[energy > 0]):
        payers = by_place[((energy > 0) & (side == own))[by_place]]
        factor, own_mwh = batch.ptdf.at(bus[payers]), mwh.take(payers, axis=1)
        use = summed_use(factor, direction, mean_factor, own_mwh, batch.counterflow)
        total[:, payers] = use * (np.abs(use) >= _NEGLIGIBLE * energy[payers])
    return total * _same_island(batch, bus) if len(batch.grid.reference) > 1 else total


MARGINAL_USE = AnnualSum(
    "marginal_use", marginal_use, by_payer=True, needs_impedances=True, fused=summed_marginal_use
)


def _sides_and_buses(batch: Batch) -> tuple[Ints, Ints]:
    side, user = np.divmod(batch.payers, batch.injection.shape[1])
    return side, batch.grid.user_bus[user]


def _same_island(batch: Batch, bus: Ints) -> Floats:
    grid = batch.grid
    return np.asarray(grid.island[grid.from_bus[batch.branches], None] == grid.island[bus])


def _terms(batch: Batch, sides: Ints) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield each of `sides` with its (branch, period) ``d_lt`` and ``c_lt``.

    ``d`` is 0 on a link, and where the island has nobody on the other side.
    """
    grid, link = batch.grid, np.flatnonzero(batch.grid.is_link)
    bus = np.concatenate([grid.user_bus, grid.to_bus[link], grid.from_bus[link]])
    injection = np.hstack([batch.injection, batch.flow[:, link], -batch.flow[:, link]])
    flow_sign = np.ascontiguousarray(np.sign(batch.branch_flow()).T)
    flow_sign[grid.is_link[batch.branches]] = 0.0
    for side in np.unique(sides).tolist():
        is_other = injection <= -ZERO_MW if side == 0 else injection >= ZERO_MW
        ever = np.flatnonzero(is_other.any(axis=0))
        mw = np.abs(injection.take(ever, axis=1)) * is_other.take(ever, axis=1)
        island, in_island = grid.island[bus[ever]], np.zeros((len(grid.reference), len(mw)))
        for number in np.unique(island).tolist():
            in_island[number] = mw @ (island == number)
        share = mw / np.maximum(in_island, ZERO_MW)[island].T
        sign = (1 - 2 * side) * np.sign(in_island)[grid.island[grid.from_bus[batch.branches]]]
        yield side, sign * flow_sign, batch.ptdf.times(bus[ever], share)
