"""A branch's flow distribution under forecast errors, for any number of units."""

import numpy as np

from ..arrays import ZERO_MW, Floats
from ..compiled import kernel

TABLE_POINTS = 64
_POINTS_FAR_FROM_RATING = 128
_POINTS_NEAR_RATING = 7**5


def convolve(
    flow: float, pushes: Floats, probability: Floats, rating: float
) -> tuple[Floats, Floats]:
    """Return the values and probabilities of `flow` plus one of each row of `pushes`.

    `pushes` is (unit, level). Where the rating is within reach this is exact for up to six units;
    past that, neighbouring values are pooled at their mean.
    """
    reach = np.abs(pushes).max(axis=1, initial=0.0)
    near = abs(flow) + reach.sum() > rating
    most = _POINTS_NEAR_RATING if near else _POINTS_FAR_FROM_RATING
    moving = pushes[np.argsort(-reach, kind="stable")[: np.count_nonzero(reach)]]
    return _convolve(float(flow), moving, probability, float(rating), most)


@kernel
def _convolve(
    flow: float, pushes: Floats, probability: Floats, rating: float, most: int
) -> tuple[Floats, Floats]:
    mw, mass, levels = np.empty(1), np.empty(1), len(probability)
    mw[0], mass[0] = flow, 1.0
    for unit in range(len(pushes)):
        if len(mw) > most:
            mw, mass = pool(mw, mass, rating, min(most, 4096))
        moved, chance = np.empty(len(mw) * levels), np.empty(len(mw) * levels)
        for i in range(len(mw)):
            for level in range(levels):
                at = np.uint64(i * levels + level)
                moved[at], chance[at] = mw[i] + pushes[unit, level], mass[i] * probability[level]
        mw, mass = moved, chance
    return mw, mass


def is_overload(mw: Floats, rating: float) -> Floats:
    """Return +1 or -1 where a flow is past its rating, else 0."""
    return np.sign(mw) * (np.abs(mw) > rating + ZERO_MW)


@kernel
def pool(mw: Floats, mass: Floats, rating: float, bins: int) -> tuple[Floats, Floats]:
    """Pool values into at most `bins`, sorted. The mean and the chance of overload are kept."""
    low = high = mw[0]
    for value in mw:
        low, high = min(low, value), max(high, value)
    per_mw, limit = (bins - 3) / max(high - low, ZERO_MW), rating + ZERO_MW
    total, moment = np.zeros(bins), np.zeros(bins)
    for i in range(len(mw)):
        # Moving overloads one bin outwards makes the rating an edge.
        outwards = int(mw[i] > limit) - int(mw[i] < -limit)
        place = np.uint64(int((mw[i] - low) * per_mw + 1 + outwards))
        total[place] += mass[i]
        moment[place] += mass[i] * mw[i]
    kept = 0
    for at in range(bins):
        if total[at] > 0:
            moment[kept], total[kept] = moment[at] / total[at], total[at]
            kept += 1
    return moment[:kept], total[:kept]


def tabulate(mw: Floats, mass: Floats, rating: float) -> tuple[Floats, Floats]:
    """Return the distinct values in order or, if there are over `TABLE_POINTS`, pooled ones."""
    if len(mw) > 7**4 or len(distinct := np.unique(rounded := mw.round(9))) > TABLE_POINTS:
        return pool(mw, mass, float(rating), TABLE_POINTS)
    place = distinct.searchsorted(rounded)
    total = np.bincount(place, mass)
    kept = total > 0
    return np.bincount(place, mass * mw)[kept] / total[kept], total[kept].astype(float)
