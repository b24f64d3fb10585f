"""The inner loop of marginal use: sixteen payers of one branch stay in registers for a batch."""

import numpy as np

from ...arrays import Floats
from ...compiled import vector_kernel
from ...lanes import LANES, load, spread, store, zero_below

_BRANCHES_IN_CACHE = 16


def summed_use(
    factor: Floats,
    direction: Floats,
    mean_factor: Floats,
    mwh: Floats,
    absolute: bool,
    floor: float,
) -> Floats:
    """Return ``sum_t mwh_tu z``, with ``z = direction_lt (factor_lu - mean_factor_lt)``.

    `z` counts as its magnitude if `absolute`, and as zero if it is then under `floor`.
    """
    padding = ((0, 0), (0, -factor.shape[1] % LANES))
    use = np.ascontiguousarray(np.pad(factor, padding))
    tiles = np.pad(mwh, padding).reshape(len(mwh), -1, LANES).transpose(1, 0, 2).copy()
    direction, offset = map(np.ascontiguousarray, (direction, direction * mean_factor))
    _replace_by_use(use, direction, offset, tiles, absolute, floor)
    return use[:, : factor.shape[1]]


@vector_kernel
def _replace_by_use(
    factor: Floats, direction: Floats, offset: Floats, mwh: Floats, absolute: bool, floor: float
) -> None:
    """Overwrite each factor by its sum; `mwh` is (tile, period, lane)."""
    n_branches, n_periods = direction.shape
    for first in range(0, n_branches, _BRANCHES_IN_CACHE):
        for tile in range(len(mwh)):
            for b in range(first, min(first + _BRANCHES_IN_CACHE, n_branches)):
                place = b * factor.shape[1] + tile * LANES
                own, total = load(factor, place), spread(0.0)
                for t in range(n_periods):
                    along = own * direction[b, t] - offset[b, t]
                    counted = zero_below(abs(along) if absolute else along, floor)
                    total = total + counted * load(mwh, (tile * n_periods + t) * LANES)
                store(factor, place, total)
