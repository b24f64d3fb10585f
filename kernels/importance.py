"""The share of a figure's variance that each uncertain input explains, from a sample of runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Floats

_RESAMPLES = 100
_MOST_SEGMENTS = 10


class Importance(NamedTuple):
    """Shares by (input, figure). They are NaN where the figure does not vary."""

    first_order: Floats
    total: Floats
    error: Floats  # a bootstrap standard error


def sobol_indices(values: Floats) -> Importance:
    """Return Sobol's two indices from Saltelli's design.

    With ``f`` measured from its mean, and ``V`` its variance over the samples A and B::

        first_order_i = mean(f_B (f_ABi - f_A)) / V          (Saltelli and others, 2010)
        total_i       = mean((f_ABi - f_A)^2) / (2 V)        (Jansen, 1999)

    These are the formulas of `scipy.stats.sobol_indices`, which needs a power of two of rows and
    so cannot do without a failed run.

    Parameters
    ----------
    values : (row, 2 + input, figure) each figure at A, at B, and at A with one input from B.

    Returns
    -------
    The two indices, and the larger of their standard errors.
    """
    shape = (values.shape[1] - 2, values.shape[2])
    if len(values) < 2:
        return Importance(*np.full((3, *shape), np.nan))
    values = _standardised(values, values[:, :2].reshape(-1, shape[1]))
    a, b, weights = values[:, 0], values[:, 1], _bootstrap_weights(len(values))
    mean = weights @ (a + b) / 2
    variance = _positive(weights @ (a**2 + b**2) / 2 - mean**2)
    found = np.empty((3, *shape))
    for i in range(shape[0]):
        change = values[:, 2 + i] - a
        first = (weights @ (b * change) - mean * (weights @ change)) / variance
        total = weights @ change**2 / (2 * variance)
        found[:, i] = np.clip(first[0], 0, 1), total[0], np.maximum(_error(first), _error(total))
    return Importance(*found)


def fitted_indices(
    inputs: Sequence[Floats], is_ordered: Sequence[bool], values: Floats, *, independent: bool
) -> Importance:
    """Estimate Sobol's first-order index, ``Var(E[f | x_i]) / Var(f)``, from any sample.

    ``E[f | x_i]`` is fitted by least squares: straight segments between quantiles of ``x_i``, or a
    level for each choice. The variance that a fit would explain by chance is taken off. Independent
    inputs are fitted together, so that one's effect is no noise in another's.

    Parameters
    ----------
    inputs : for each input, its (point,) values.
    is_ordered : for each input, False if its values only name choices.
    values : (point, figure) the figures.
    independent : whether the inputs were drawn independently of one another.

    Returns
    -------
    The index and its standard error; `total` is NaN. So is all, if the points are too few.
    """
    n_points, shape = len(values), (len(inputs), values.shape[1])
    shares = np.full((1 + _RESAMPLES, *shape), np.nan)
    if n_points < 4:
        return Importance(*shares[:3])
    segments = max(min(round(n_points ** (1 / 3)), n_points // (3 * shape[0]), _MOST_SEGMENTS), 1)
    bases = [_basis(x, segments, ordered) for x, ordered in zip(inputs, is_ordered, strict=True)]
    fits = [[i] for i, basis in enumerate(bases) if basis.shape[1] <= n_points / 2]
    if independent and sum(basis.shape[1] for basis in bases) <= n_points / 2:
        fits = [list(range(shape[0]))]
    values = _standardised(values, values)
    squares = values**2
    for resample, weights in enumerate(_bootstrap_weights(n_points)):
        variance = _positive(weights @ squares - (weights @ values) ** 2)
        for fit in fits:
            shares[resample, fit] = _fitted([bases[i] for i in fit], values, weights, variance)
    return Importance(np.clip(shares[0], 0, 1), np.full(shape, np.nan), _error(shares))


def _fitted(bases: Sequence[Floats], values: Floats, weights: Floats, variance: Floats) -> Floats:
    """Return the (input, figure) shares of one weighted, additive fit."""
    design = np.hstack(bases)
    design = design - weights @ design
    weighted = design.T * weights
    gram = weighted @ design
    inverse = np.linalg.pinv(gram, 1e-10, hermitian=True)
    moments = weighted @ values
    slopes = inverse @ moments
    freedom = len(values) - 1 - np.trace(inverse @ gram)
    noise = np.maximum(variance - (slopes * moments).sum(axis=0), 0) / freedom
    parts, start = [], 0
    for basis in bases:
        own = slice(start, start := start + basis.shape[1])
        by_chance = noise * np.trace(inverse[own, own] @ gram[own, own])
        parts.append((slopes[own] * (gram[own, own] @ slopes[own])).sum(axis=0) - by_chance)
    # Not `variance`, which includes the inputs' chance correlation in this sample.
    return np.asarray(np.array(parts) / _positive(sum(parts) + noise * (len(values) - 1)))


def _basis(x: Floats, segments: int, is_ordered: bool) -> Floats:
    """Return the (point, term) functions of an input that its effect is made of."""
    levels = np.unique(x)
    if not is_ordered or len(levels) <= segments + 1:
        return np.asarray(x[:, None] == levels[min(len(levels) - 1, 1) :], float)
    knots = np.unique(np.quantile(x, np.linspace(0, 1, segments + 1)))
    return np.asarray(np.clip((x[:, None] - knots[:-1]) / np.diff(knots), 0, 1))


def _standardised(values: Floats, sample: Floats) -> Floats:
    """A figure that varies by no more than rounding becomes NaN."""
    mean, std = sample.mean(axis=0), sample.std(axis=0)
    return np.asarray((values - mean) / np.where(std > 1e-6 + 1e-9 * np.abs(mean), std, np.nan))


def _positive(variance: Floats) -> Floats:
    return np.where(variance > 1e-12, variance, np.nan)


def _bootstrap_weights(count: int) -> Floats:
    """Return the (1 + resample, point) weights of the sample itself, then of its resamples."""
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    return np.asarray(np.vstack([np.ones(count), drawn]) / count)


def _error(estimates: Floats) -> Floats:
    """Return the standard deviation over the resamples in which the figure varies."""
    spread = np.ma.masked_invalid(estimates[1:]).std(axis=0, ddof=1)
    return np.asarray(np.ma.filled(spread, np.nan))
