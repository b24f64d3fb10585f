"""The points of a sweep: every combination of the swept values and the named scenarios."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

from .problems import InputError, Problem
from .study import Study
from .sweep_plan import MAX_POINTS


@dataclass(frozen=True)
class Point:
    coordinates: dict[str, Any]  # by leading column: a number, a switch or a text
    overrides: dict[str, Any]  # for `Study.with_settings`


@dataclass(frozen=True)
class Sweep:
    keys: tuple[str, ...]  # the swept settings, then "scenario" if there are named scenarios
    values: dict[str, list[Any]]
    points: tuple[Point, ...]  # the last key varies fastest


def sweep_points(study: Study) -> Sweep:
    """A study that sweeps nothing has one point, with no coordinates."""
    request = study._request
    axes = request.plan.axes if request.plan else {}
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        cause = f"The sweep has {count:,} points, and the limit is {MAX_POINTS:,}"
        remedy = "Take fewer values, or list the combinations that matter as [[scenario]] tables."
        raise InputError(Problem(request.origin("sweep"), cause, remedy, key="sweep"))
    points = []
    for labels in product(*axes.values()):
        coordinates = dict(zip(axes, labels, strict=True))
        overrides = {
            key: value
            for axis, label in coordinates.items()
            for key, value in axes[axis][label].items()
        }
        points.append(Point(coordinates, overrides))
    return Sweep(tuple(axes), {key: list(axis) for key, axis in axes.items()}, tuple(points))
