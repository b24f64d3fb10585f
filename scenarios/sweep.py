"""The points of a sweep: every combination of the sample, the swept values and the scenarios."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from .phrases import shortened, suggestion
from .problems import Findings, InputError, Problem
from .study import Study
from .sweep_plan import MAX_POINTS, SCENARIO
from .sweep_sample import POINT, SAMPLE, Overrides, Sample, SamplePlan, drawn_points, listed_sample

Axes = Mapping[str, Mapping[Any, Overrides]]
"""By leading column and by the value that it shows, the settings that a point takes."""


@dataclass(frozen=True)
class Point:
    coordinates: dict[str, Any]  # by leading column: a number, a switch or a text
    overrides: Overrides  # for `Study.with_settings`


@dataclass(frozen=True)
class Sweep:
    keys: tuple[str, ...]  # "point" if there is a sample, the swept settings, then "scenario"
    values: dict[str, list[Any]]
    points: tuple[Point, ...]  # the last key varies fastest
    sample: Sample | None = None
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    input_hashes: dict[str, str] = field(default_factory=dict)  # of the sample's file


def sweep_points(study: Study) -> Sweep:
    """Return the study's own sweep. One that sweeps nothing has one point, with no coordinates."""
    request = study._request
    axes, plan = (request.plan.axes, request.plan.sample) if request.plan else ({}, None)
    others = math.prod(map(len, axes.values()))
    _require_few(others * (plan.runs if plan and not plan.file else 1), study)
    if plan is None:
        return _multiplied_out(axes)
    findings, hashes = Findings(), {}
    if plan.file:
        table = request.sources.table(plan.file, SAMPLE, findings)
        _require_few(others * len(table), study)
        sample, points = listed_sample(table, study.settings, findings)
        hashes[plan.file] = request.sources.digest(request.sources.locate(plan.file)[0])
    else:
        sample, points = drawn_points(plan, study.settings, findings)
    _refuse_settings_set_twice(plan, points, axes, findings)
    if findings.problems:
        file = request.origin(SAMPLE)
        raise InputError(replace(each, file=each.file or file) for each in findings.problems)
    return replace(
        _multiplied_out({POINT: points, **axes}),
        sample=sample,
        warnings=tuple(findings.warnings),
        assumptions=tuple(findings.assumptions),
        input_hashes=hashes,
    )


def listed_points(key: str, overrides: Mapping[Any, Overrides]) -> Sweep:
    """Return a sweep with one leading column, from each point's label and settings."""
    return _multiplied_out({key: overrides})


def scenario_study(study: Study, name: str) -> Study:
    """Return the study with the settings of one of its named scenarios."""
    scenarios = study._request.plan.axes.get(SCENARIO, {}) if study._request.plan else {}
    if name not in scenarios:
        remedy = suggestion(name, list(scenarios)) if scenarios else "Add a [[scenario]] table."
        cause = f"The study has no scenario named '{shortened(name)}'"
        raise InputError(Problem("", cause, remedy, key="--scenario"))
    typed = study._request.overridden  # --set has the last word
    return study.with_settings({k: v for k, v in scenarios[name].items() if k not in typed})


def point_name(coordinates: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {shortened(value)}" for key, value in coordinates.items())


def _multiplied_out(axes: Axes) -> Sweep:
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


def _require_few(count: int, study: Study) -> None:
    if count > MAX_POINTS:
        cause = f"The sweep has {count:,} points, and the limit is {MAX_POINTS:,}"
        remedy = (
            "Take fewer values or sample.points, or list the combinations that matter as "
            "[[scenario]] tables."
        )
        raise InputError(Problem(study._request.origin("sweep"), cause, remedy, key="sweep"))


def _refuse_settings_set_twice(
    plan: SamplePlan, points: Mapping[int, Overrides], axes: Axes, findings: Findings
) -> None:
    def keys_of(options: Mapping[Any, Overrides]) -> set[str]:
        return {key for overrides in options.values() for key in overrides}

    inputs = [keys_of(each.choices) or {name} for name, each in plan.distributions.items()]
    sampled = Counter(key for keys in inputs or [keys_of(points)] for key in keys)
    swept = {key for axis in axes.values() for key in keys_of(axis)}
    for key, count in sampled.items():
        if count > 1 or key in swept:
            other = "sampled twice" if count > 1 else "sampled, and [sweep] or a scenario sets it"
            cause = f"{shortened(key, 100)} is {other}, so one of the two would have no effect"
            findings.problems.append(Problem("", cause, "Keep one.", key=SAMPLE))
