"""A branch's flow distribution under forecast errors, for any number of units."""

import numpy as np

from ..arrays import ZERO_MW, Floats
from ..compiled import kernel, subroutine

TABLE_POINTS = 64
_POINTS_FAR_FROM_RATING = 128
_POINTS_NEAR_RATING = 7**5
_MOST_POOLED = 4096
_UNITS_ONE_BY_ONE = 16  # with more, only the few largest are convolved one by one
_LARGEST_UNITS = 8
_DEVIATIONS = 5.0  # a sum of many small units reaches this far, and twice that is out of reach


def plain_convolve(flow: float, pushes: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """Return what `convolve` stands for: the flow and the probability of every joint state."""
    mw, mass = np.array([flow]), np.ones(1)
    for push in pushes:
        mw, mass = np.add.outer(mw, push).ravel(), np.outer(mass, probability).ravel()
    return mw, mass


def convolve(
    flow: float, pushes: Floats, probability: Floats, rating: float
) -> tuple[Floats, Floats]:
    """Return the distribution of ``f_l + sum_u a_lu dp_u``, for independent units.

    Where the rating is within reach this is exact for up to six units. Past that, neighbouring
    values are pooled at their mean. Past sixteen, all but the eight largest units count as one,
    whose distribution has the first four cumulants of their sum.

    Parameters
    ----------
    flow : the flow without errors, MW.
    pushes : (unit, level) ``a_lu dp_u``, MW.
    probability : (level,)
    rating : MW. No value is pooled across it.

    Returns
    -------
    (point,) MW in no order, and their probabilities.
    """
    reach = np.abs(pushes).max(axis=1, initial=0.0)
    moving = pushes[np.argsort(-reach, kind="stable")[: np.count_nonzero(reach)]]
    is_few = len(moving) <= _UNITS_ONE_BY_ONE
    farthest = reach.sum()
    if not is_few:
        mean, variance, _, _ = _cumulants(moving, probability)
        farthest = min(farthest, abs(mean) + 2 * _DEVIATIONS * np.sqrt(variance))
    most = _POINTS_NEAR_RATING if abs(flow) + farthest > rating else _POINTS_FAR_FROM_RATING
    if is_few:
        return _convolve(float(flow), moving, probability, float(rating), most)
    mw, mass = _convolve(float(flow), moving[:_LARGEST_UNITS], probability, float(rating), most)
    n_largest, n_rest = (1024, 255) if most == _POINTS_NEAR_RATING else (most, 17)
    mw, mass = pool(mw, mass, float(rating), n_largest)
    # The small units also make up for the variance that pooling has lost.
    missing = variance - float(mass @ (mw - mass @ mw) ** 2)
    rest = _sum_of_many(moving[_LARGEST_UNITS:], probability, missing, n_rest)
    return _with_unit(mw, mass, *rest)


@kernel
def _convolve(
    flow: float, pushes: Floats, probability: Floats, rating: float, most: int
) -> tuple[Floats, Floats]:
    mw, mass = np.empty(1), np.empty(1)
    mw[0], mass[0] = flow, 1.0
    for unit in range(len(pushes)):
        if len(mw) > most:
            mw, mass = pool(mw, mass, rating, min(most, _MOST_POOLED))
        mw, mass = _with_unit(mw, mass, pushes[unit], probability)
    return mw, mass


@kernel
def _with_unit(
    mw: Floats, mass: Floats, pushes: Floats, probability: Floats
) -> tuple[Floats, Floats]:
    levels = len(probability)
    moved, chance = np.empty(len(mw) * levels), np.empty(len(mw) * levels)
    for i in range(len(mw)):
        for level in range(levels):
            at = np.uint64(i * levels + level)
            moved[at], chance[at] = mw[i] + pushes[level], mass[i] * probability[level]
    return moved, chance


@kernel
def _cumulants(pushes: Floats, probability: Floats) -> tuple[float, float, float, float]:
    """Return the first four cumulants of the sum of the units' pushes."""
    first = second = third = fourth = 0.0
    for own in pushes:
        mean, variance = _mean_and_variance(own, probability)
        first, second, fourth = first + mean, second + variance, fourth - 3 * variance**2
        for level in range(len(own)):
            third += probability[level] * (own[level] - mean) ** 3
            fourth += probability[level] * (own[level] - mean) ** 4
    return first, second, third, fourth


@kernel
def _sum_of_many(
    pushes: Floats, probability: Floats, variance: float, n_points: int
) -> tuple[Floats, Floats]:
    """Return the Gram-Charlier distribution of the units' sum, stretched to a variance.

    Its points keep within what the units can reach, so it invents no overload.
    """
    mean, second, third, fourth = _cumulants(pushes, probability)
    least = most = 0.0
    for own in pushes:  # a unit's pushes rise or fall with the level
        least, most = least + min(own[0], own[-1]), most + max(own[0], own[-1])
    mw, mass, total = np.empty(n_points), np.empty(n_points), 0.0
    deviation = max(np.sqrt(second), ZERO_MW**2)
    low = max(-_DEVIATIONS, (least - mean) / deviation)
    high = min(_DEVIATIONS, (most - mean) / deviation)
    for i in range(n_points):
        z = mw[i] = low + (high - low) * i / (n_points - 1)
        skew = third / deviation**3 / 6 * (z**3 - 3 * z)
        tails = fourth / deviation**4 / 24 * (z**4 - 6 * z**2 + 3)
        mass[i] = np.exp(-z * z / 2) * max(1 + skew + tails, 0.0)
        total += mass[i]
    for i in range(n_points):
        mass[i] /= total
    centre, spread = _mean_and_variance(mw, mass)
    stretch = np.sqrt(max(variance, second) / max(spread, ZERO_MW))
    for i in range(n_points):
        mw[i] = min(max(mean + (mw[i] - centre) * stretch, least), most)
    # Clipping has moved the mean away from one bound. Draw all points towards that bound.
    clipped = _mean_and_variance(mw, mass)[0]
    bound = most if clipped < mean else least
    for i in range(n_points if clipped != bound else 0):
        mw[i] += (bound - mw[i]) * (mean - clipped) / (bound - clipped)
    return mw, mass


@subroutine
def _mean_and_variance(mw: Floats, mass: Floats) -> tuple[float, float]:
    mean = variance = 0.0
    for i in range(len(mw)):
        mean += mass[i] * mw[i]
    for i in range(len(mw)):
        variance += mass[i] * (mw[i] - mean) ** 2
    return mean, variance


def is_overload(mw: Floats, rating: float) -> Floats:
    """Find the flows that are past a rating, and in which direction.

    Parameters
    ----------
    mw : (...) flows, MW.

    Returns
    -------
    (...) +1 or -1 for an overload, and 0 otherwise.
    """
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
    """Turn a distribution into a short table: its distinct values, pooled if they are too many.

    Parameters
    ----------
    mw, mass : (value,) flows in MW, and the probability of each.
    rating : MW. Pooling keeps the mean, and the probability of passing the rating.

    Returns
    -------
    mw, mass : (point,) at most `TABLE_POINTS` rising flows in MW, and their probabilities.
    """
    if len(mw) > 7**4 or len(distinct := np.unique(rounded := mw.round(9))) > TABLE_POINTS:
        return pool(mw, mass, float(rating), TABLE_POINTS)
    place = distinct.searchsorted(rounded)
    total = np.bincount(place, mass)
    kept = total > 0
    return np.bincount(place, mass * mw)[kept] / total[kept], total[kept].astype(float)
