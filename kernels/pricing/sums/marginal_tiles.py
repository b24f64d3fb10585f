"""The inner loop of marginal use: sixteen payers of one branch stay in registers for a batch."""

import numpy as np

from ...arrays import Floats
from ...compiled import vector_kernel
from ...lanes import LANES, larger, load, spread, store

_BRANCHES_IN_CACHE = 16
_UNBOUNDED = 1e300


def summed_use(
    factor: Floats, direction: Floats, mean_factor: Floats, mwh: Floats, counterflow: str
) -> Floats:
    """Return ``sum_t mwh_tu rule(direction_lt (factor_lu - mean_factor_lt))``.

    It is quickest if neighbouring payers have similar factors.
    """
    n_payers = factor.shape[1]
    use = np.ascontiguousarray(np.pad(factor, ((0, 0), (0, -n_payers % LANES)), "edge"))
    tiles = np.pad(mwh, ((0, 0), (0, -n_payers % LANES))).reshape(len(mwh), -1, LANES)
    _replace_by_use(
        use,
        np.ascontiguousarray(direction),
        np.ascontiguousarray(mean_factor),
        tiles.transpose(1, 0, 2).copy(),
        counterflow == "absolute",
        0.0 if counterflow == "zero" else -_UNBOUNDED,
    )
    return use[:, :n_payers]


@vector_kernel
def _replace_by_use(
    factor: Floats, direction: Floats, mean: Floats, mwh: Floats, absolute: bool, floor: float
) -> None:
    """Overwrite each factor by its sum; `mwh` is (tile, period, lane)."""
    n_branches, n_periods = direction.shape
    offset, against = np.empty((_BRANCHES_IN_CACHE, n_periods)), np.empty((_BRANCHES_IN_CACHE, 2))
    for first in range(0, n_branches, _BRANCHES_IN_CACHE):
        count = min(_BRANCHES_IN_CACHE, n_branches - first)
        for i in range(count):
            low, high = -_UNBOUNDED, _UNBOUNDED  # a factor between them is against every flow
            for t in range(n_periods):
                sign, level = direction[first + i, t], mean[first + i, t]
                offset[i, t] = sign * level
                high = min(high, level if sign > 0 else _UNBOUNDED)
                low = max(low, level if sign < 0 else -_UNBOUNDED)
            against[i, 0], against[i, 1] = low, high
        for tile in range(len(mwh)):
            for i in range(count):
                b, counts = first + i, floor < 0
                for payer in range(tile * LANES, (tile + 1) * LANES):
                    counts |= (factor[b, payer] < against[i, 0]) | (
                        factor[b, payer] > against[i, 1]
                    )
                place = b * factor.shape[1] + tile * LANES
                own, total = load(factor, place), spread(0.0)
                for t in range(n_periods if counts else 0):
                    along = own * direction[b, t] - offset[i, t]
                    counted = abs(along) if absolute else larger(along, floor)
                    total = total + counted * load(mwh, (tile * n_periods + t) * LANES)
                store(factor, place, total)
