"""Cost curves as convex segments."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...network import Cost

_CHORDS = 16
_ROUNDING = 1e-4  # of a curve's largest cost: what printing its points to a few digits can do


@dataclass(frozen=True)
class Curve:
    """A unit's cost an hour at output `p`.

    ``constant + quadratic p^2 + the integral of the slopes from 0 to p``.
    """

    constant: float
    quadratic: float
    breaks: tuple[float, ...]  # MW at which one slope gives way to the next
    slopes: tuple[float, ...]
    was_concave: bool = False

    def scaled(self, copies: float, price: float) -> "Curve":
        """Return the curve of so many copies of the unit, with every cost times `price`."""
        slopes = tuple(price * slope for slope in self.slopes)
        if copies == 0:
            return Curve(0.0, 0.0, (), slopes[:1])
        breaks = tuple(copies * mw for mw in self.breaks)
        return Curve(
            self.constant * copies * price, self.quadratic * price / copies, breaks, slopes
        )

    def on_discharge(self, capacity: float) -> "Curve":
        """Return a store's curve: flat below 0 MW. A quadratic term becomes chords."""
        breaks = tuple(mw for mw in self.breaks if mw > 0)
        slopes = self.slopes[-1 - len(breaks) :]
        if self.quadratic and capacity > 0:
            ends = np.linspace(0, capacity, _CHORDS + 1)
            breaks = tuple(ends[1:-1].tolist())
            slopes = tuple((slopes[0] + self.quadratic * (ends[:-1] + ends[1:])).tolist())
        return Curve(self.constant, 0.0, (0.0, *breaks), (0.0, *slopes))


def convex_curve(cost: Cost | None, minimum: float, capacity: float) -> Curve:
    if cost is None:
        return Curve(0.0, 0.0, (), (0.0,))
    if len(cost.points) > 1:
        return _lower_hull(cost.points)
    if cost.quadratic >= 0:
        return Curve(cost.constant, cost.quadratic, (), (cost.linear,))
    # The hull of a concave parabola is its chord over the unit's range.
    slope = cost.linear + cost.quadratic * (minimum + capacity)
    return Curve(cost.constant - cost.quadratic * minimum * capacity, 0.0, (), (slope,), True)


def _lower_hull(points: tuple[tuple[float, float], ...]) -> Curve:
    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    slopes = tuple(_slope(*pair) for pair in pairwise(hull))
    mw, money = np.array(points).T
    excess = money - np.interp(mw, *np.array(hull).T)
    breaks = tuple(corner[0] for corner in hull[1:-1])
    at_zero = sum(corner < 0 for corner in breaks)
    constant = hull[at_zero][1] - slopes[at_zero] * hull[at_zero][0]
    return Curve(
        constant, 0.0, breaks, slopes, bool(excess.max() > _ROUNDING * np.abs(money).max())
    )


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
