"""The `[sweep]`, `[[scenario]]` and `[sample]` tables, validated but not yet multiplied out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .phrases import shortened
from .problems import Findings, Problem
from .study_file import cell_label, flattened, validated, value_of
from .sweep_sample import SAMPLE, SamplePlan, read_sample

MAX_POINTS = 10_000
SCENARIO = "scenario"
_PREFIX = "sweep."


@dataclass(frozen=True)
class SweepPlan:
    """The settings that a sweep's points take, by leading column and by the value shown there."""

    axes: dict[str, dict[Any, dict[str, Any]]]
    sample: SamplePlan | None = None


def is_sweep_key(key: str) -> bool:
    return key.startswith(_PREFIX) or key == SCENARIO or key.partition(".")[0] == SAMPLE


def read_plan(
    values: Mapping[str, Any], origin: Mapping[str, str], findings: Findings
) -> SweepPlan:
    axes = {
        key.removeprefix(_PREFIX): _axis(key, choices, origin[key], findings)
        for key, choices in values.items()
        if key.startswith(_PREFIX)
    }
    if SCENARIO in values and values[SCENARIO] != []:
        scenarios = _scenarios(values[SCENARIO], origin[SCENARIO], findings)
        for key in axes.keys() & {key for settings in scenarios.values() for key in settings}:
            cause = "A scenario sets this too, so one of the two would have no effect"
            problem = Problem(origin[_PREFIX + key], cause, "Keep one.", key=_PREFIX + key)
            findings.problems.append(problem)
        axes[SCENARIO] = scenarios
    return SweepPlan(axes, read_sample(values, origin, findings))


def _checked(settings: dict[str, Any], file: str, place: str, findings: Findings) -> Any:
    own = Findings()
    valid = validated(settings, dict.fromkeys(settings, file), own)
    findings.problems += [replace(problem, key=f"{place}{problem.key}") for problem in own.problems]
    return None if own.problems else valid


def _axis(name: str, choices: Any, file: str, findings: Findings) -> dict[Any, dict[str, Any]]:
    def refuse(cause: str, remedy: str) -> None:
        findings.problems.append(Problem(file, cause, remedy, key=shortened(name, 100)))

    key = name.removeprefix(_PREFIX)
    axis: dict[Any, dict[str, Any]] = {}
    if key in ("name", "currency"):
        refuse(
            "The setting is a label, and changes no result", "Name the points with [[scenario]]."
        )
    elif isinstance(choices, list | tuple) and any(isinstance(c, Mapping) for c in choices):
        refuse("A sweep takes values, not tables", "Sweep one key of it, or use [[scenario]].")
    elif not isinstance(choices, list | tuple | range) or not choices:
        refuse("A sweep needs a list of values", "Write them in brackets, as in [1.0, 1.5].")
    elif choices[MAX_POINTS:]:
        refuse(f"There are more than {MAX_POINTS:,} values", "Take fewer.")
    else:
        for choice in choices:
            if (settings := _checked({key: choice}, file, _PREFIX, findings)) is None:
                continue
            if (label := cell_label(value_of(settings, key))) in axis:
                refuse(f"{shortened(label)} comes twice", "Give each value once.")
            axis[label] = {key: choice}
    return axis


def _scenarios(tables: Any, file: str, findings: Findings) -> dict[Any, dict[str, Any]]:
    def refuse(cause: str, remedy: str) -> None:
        findings.problems.append(Problem(file, cause, remedy, key=SCENARIO))

    scenarios: dict[Any, dict[str, Any]] = {}
    if not isinstance(tables, list | tuple) or not all(isinstance(t, Mapping) for t in tables):
        refuse("Scenarios are a list of tables", "Start each with the line [[scenario]].")
    elif len(tables) > MAX_POINTS:
        refuse(f"There are more than {MAX_POINTS:,} scenarios", "Take fewer.")
    else:
        for number, table in enumerate(tables, 1):
            settings = flattened(table)
            name = str(settings.pop("name", "")).strip()
            if not name:
                refuse(f"Scenario {number} has no name", 'Add name = "...".')
            elif name in scenarios:
                refuse(f"Two scenarios are named '{shortened(name)}'", "Give each its own name.")
            _checked(settings, file, f"scenario {shortened(name or number)}: ", findings)
            scenarios[name] = settings
    return scenarios
