"""Marginal use: a user's MW times the flow that one MW causes, counted along the branch's flow.

    use_lut = x_ut * rule( d_lt * (PTDF_l,bus(u) - c_lt) )

``x_ut`` is the user's MW on a side. ``c_lt`` is the mean PTDF of the island's other side, weighted
by MW, so the reference bus cancels. ``d_lt`` is the sign of the flow for a source, and its opposite
for a sink. `rule` is what a counterflow counts as. A link has no PTDF, and gets zeros here.
"""

import numpy as np

from ...arrays import ZERO_MW, Floats, Ints
from .annual_sum import AnnualSum, Batch

# A smaller difference of two factors is rounding. Were it kept, it could be all the use that a
# branch has, and share out its whole cost.
_NEGLIGIBLE = 1e-10
_NO_FLOOR = -1e300


def marginal_use(batch: Batch) -> Floats:
    """Return (period, branch, payer) MW."""
    side, bus = _sides_and_buses(batch)
    use = np.zeros((len(batch.flow), len(batch.branches), len(bus)))
    for own in np.unique(side).tolist():
        direction, mean_factor = (terms.T[:, :, None] for terms in _other_side(batch, own))
        use[:, :, side == own] = direction * (batch.ptdf.at(bus[side == own]) - mean_factor)
    if batch.counterflow == "absolute":
        use = np.abs(use)
    if batch.counterflow != "credit":
        use *= use >= _NEGLIGIBLE
    return np.asarray(use * batch.payer_mw()[:, None] * _same_island(batch, bus))


def summed_marginal_use(batch: Batch, weight: Floats) -> Floats:
    """Return (branch, payer) ``M_lu = sum_t w_t use_lut``."""
    from .marginal_tiles import summed_use  # late: the settings import this file, without numba

    side, bus = _sides_and_buses(batch)
    mwh = batch.payer_mw() * weight[:, None]
    total, is_active = np.zeros((len(batch.branches), len(bus))), mwh.any(axis=0)
    for own in np.unique(side[is_active]).tolist():
        payers = np.flatnonzero(is_active & (side == own))
        total[:, payers] = summed_use(
            batch.ptdf.at(bus[payers]),
            *_other_side(batch, own),
            mwh.take(payers, axis=1),
            batch.counterflow == "absolute",
            _NO_FLOOR if batch.counterflow == "credit" else _NEGLIGIBLE,
        )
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


def _other_side(batch: Batch, side: int) -> tuple[Floats, Floats]:
    """Return (branch, period) ``d_lt`` and ``c_lt``; ``d`` is 0 where there is no other side."""
    grid, sign = batch.grid, 1 - 2 * side
    link = np.flatnonzero(grid.is_link)
    bus = np.concatenate([grid.user_bus, grid.to_bus[link], grid.from_bus[link]])
    injection = np.hstack([batch.injection, batch.flow[:, link], -batch.flow[:, link]])
    is_other = injection <= -ZERO_MW if side == 0 else injection >= ZERO_MW
    ever = np.flatnonzero(is_other.any(axis=0))
    mw, island = np.abs(injection[:, ever]) * is_other[:, ever], grid.island[bus[ever]]
    in_island = np.zeros((len(grid.reference), len(mw)))
    for number in np.unique(island).tolist():
        in_island[number] = mw @ (island == number)
    share = mw / np.maximum(in_island, ZERO_MW)[island].T

    counts = in_island[grid.island[grid.from_bus[batch.branches]]] > 0
    counts[grid.is_link[batch.branches]] = False
    direction = np.sign(batch.branch_flow().T) * counts
    return sign * direction, batch.ptdf.times(bus[ever], share)
