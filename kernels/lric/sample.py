"""The stable economic form's sample of periods, and the error that it leaves.

The periods are cut into groups, and each year draws one period from each. Scaling the load or a
capacity changes neither the groups nor the draw.
"""

import numpy as np
from scipy.linalg import hadamard

from ..arrays import Floats, Ints

LARGE_ERROR = 0.15
"""Of the signal, both as norms over buses and technologies: beyond it the reader is warned."""

# The inverse of the plastic number and its square, which spread (group, year) most evenly.
_GROUP_STEP, _YEAR_STEP = 0.7548776662, 0.5698402910
_LOAD_POWER = 3
_TILT = 0.5


def groups_by_time(n_periods: int, count: int) -> list[Ints]:
    """Cut the periods, in their order, into `count` groups of nearly equal length.

    Returns
    -------
    Each group's periods.
    """
    return np.array_split(np.arange(n_periods), count)


def groups_by_load(total_load: Floats, count: int) -> list[Ints]:
    """Cut the periods, by falling load, into groups that grow from single periods.

    A fifth of the groups hold the top 1% of the periods. In a large network most branches first
    congest in a few peak hours, which decide their dates.

    Parameters
    ----------
    total_load : (period,) MW.
    count : the number of groups.

    Returns
    -------
    Each group's periods.
    """
    edge = np.arange(1, count)
    edge += np.rint((len(total_load) - count) * (edge / count) ** _LOAD_POWER).astype(np.int64)
    return np.split(np.argsort(-total_load, kind="stable"), edge)


def drawn(groups: list[Ints], year: int) -> Ints:
    """Draw one period from each group `j`: its element ``floor(len frac(a (j + 1) + b (y + 1)))``.

    Parameters
    ----------
    groups : each group's periods.
    year : `y`, from 0.

    Returns
    -------
    (group,) periods.
    """
    place = (_GROUP_STEP * np.arange(1, len(groups) + 1) + _YEAR_STEP * (year + 1)) % 1.0
    return np.array([group[int(len(group) * at)] for group, at in zip(groups, place, strict=True)])


def replicate_weights(n_years: int) -> Floats:
    """Return the weights on the even and the odd groups from which the sample's error follows.

    This is balanced repeated replication (Fay's). A replicate leans towards one half in a year and
    towards the other in the next, so that lasting differences between the groups cancel. The
    patterns of the pairs of years are orthogonal.

    Returns
    -------
    (replicate, year, half) factors on the groups' hours.
    """
    pair, place = np.divmod(np.arange(n_years), 2)
    patterns = hadamard(2 ** int(pair[-1] + 1).bit_length())
    signs = (patterns[:, 1 + pair] * (-1.0) ** place)[:, :, None]
    weights: Floats = 1 + _TILT * signs * np.array([1.0, -1.0])
    return weights


def standard_error(replicates: Floats) -> Floats:
    """Return the standard error of a sampled result, ``std(replicates) / tilt``.

    Parameters
    ----------
    replicates : (replicate, ...) the result with each of `replicate_weights`.

    Returns
    -------
    (...) in the result's own unit.
    """
    error: Floats = replicates.std(axis=0) / _TILT
    return error
