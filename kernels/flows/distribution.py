"""A branch's flow distribution under forecast errors, for any number of units."""

import numpy as np

from ..arrays import ZERO_MW, Floats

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
    mw, mass = np.array([flow]), np.ones(1)
    for unit in np.argsort(-reach, kind="stable")[: np.count_nonzero(reach)]:
        if len(mw) > most:
            mw, mass = pool(mw, mass, rating, min(most, 4096))
        mw, mass = np.add.outer(mw, pushes[unit]).ravel(), np.outer(mass, probability).ravel()
    return mw, mass


def is_overload(mw: Floats, rating: float) -> Floats:
    """Return +1 or -1 where a flow is past its rating, else 0."""
    return np.sign(mw) * (np.abs(mw) > rating + ZERO_MW)


def pool(mw: Floats, mass: Floats, rating: float, bins: int) -> tuple[Floats, Floats]:
    """Pool values into at most `bins`, sorted. The mean and the chance of overload are kept."""
    low, width = mw.min(), max(float(np.ptp(mw)), ZERO_MW)
    # Moving overloads one bin outwards makes the rating an edge.
    place = (mw - low) * ((bins - 3) / width) + 1 + is_overload(mw, rating)
    return _means(place.astype(np.int64), mw, mass)


def tabulate(mw: Floats, mass: Floats, rating: float) -> tuple[Floats, Floats]:
    """Return the distinct values in order or, if there are over `TABLE_POINTS`, pooled ones."""
    if len(mw) <= 7**4:
        distinct, place = np.unique(np.round(mw, 9), return_inverse=True)
        if len(distinct) <= TABLE_POINTS:
            return _means(place, mw, mass)
    return pool(mw, mass, rating, TABLE_POINTS)


def _means(place: np.ndarray, mw: Floats, mass: Floats) -> tuple[Floats, Floats]:
    total = np.bincount(place, mass)
    kept = total > 0
    return np.bincount(place, mass * mw)[kept] / total[kept], total[kept].astype(float)
