"""The `[sample]` table of a study: settings with distributions, and the points drawn from them."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..kernels.arrays import Floats
from .phrases import shortened, suggestion
from .problems import Findings, Problem
from .settings import Settings
from .study_file import cell_label, flattened, validated, value_of
from .tables import Table

POINT, SAMPLE = "point", "sample"
DESIGNS = ("sobol", "latin-hypercube", "saltelli")
_SETTINGS = "sample.settings."
_FORMS = {
    "normal": "[mean, standard deviation], the second above 0",
    "lognormal": "[median, standard deviation of the logarithm], both above 0",
    "uniform": "[low, high], in that order",
    "triangular": "[low, mode, high], in that order",
    "choice": "[a, b, ...], of values or of tables of settings",
}
_RESERVED = (POINT, "scenario", "status", "warnings", "error", "periods", "hours")
_TAIL = 1e-12  # no draw lies further out than this probability

Overrides = dict[str, Any]


@dataclass(frozen=True)
class Distribution:
    kind: str
    parameters: tuple[float, ...] = ()
    choices: dict[Any, Overrides] = field(default_factory=dict)  # by their label in the summary


@dataclass(frozen=True)
class SamplePlan:
    """What `[sample]` asks for, validated but not yet drawn."""

    points: int = 64
    design: str = "sobol"
    seed: int = 0
    file: str = ""
    distributions: dict[str, Distribution] = field(default_factory=dict)

    @property
    def runs(self) -> int:
        return self.points * (len(self.distributions) + 2 if self.design == "saltelli" else 1)


@dataclass(frozen=True)
class Sample:
    """The points that were drawn or listed.

    With "saltelli" they come in runs of two more than there are inputs: a point of the sample A,
    one of the sample B, and then A's with each input in turn taken from B's.
    """

    design: str  # one of `DESIGNS`, or "file"
    inputs: tuple[str, ...]  # the sampled settings, and the choices among tables
    choices: tuple[str, ...]  # the inputs whose values have no order
    values: dict[str, list[Any]]  # by point: of each input, and each setting that a table sets


def read_sample(
    values: Mapping[str, Any], origin: Mapping[str, str], findings: Findings
) -> SamplePlan | None:
    """Return what the dotted keys under `sample` ask for; None if they sample nothing."""
    options: dict[str, Any] = {}
    distributions: dict[str, Distribution] = {}
    for key, value in values.items():
        if key.partition(".")[0] != SAMPLE or (value == {} and key in (SAMPLE, _SETTINGS[:-1])):
            continue
        own = Findings()
        if not key.startswith(_SETTINGS):
            options |= _option(key, value, own)
        elif distribution := _distribution(key, value, own):
            name = key.removeprefix(_SETTINGS).rpartition(".")[0]
            if name in distributions and origin[key]:  # but --set replaces the file's
                _refuse(own, "This setting has two distributions", "Keep one.")
            distributions[name] = distribution
        findings.problems += [
            replace(problem, file=origin[key], key=shortened(key, 100)) for problem in own.problems
        ]
    if "file" in options and (distributions or len(options) > 1):
        cause, remedy = "The file gives the points, so none are drawn", "Keep it alone in [sample]."
        findings.problems.append(Problem(origin["sample.file"], cause, remedy, key="sample.file"))
    if not distributions and "file" not in options:
        return None
    return SamplePlan(**options, distributions=distributions)


def _refuse(findings: Findings, cause: str, remedy: str) -> None:
    findings.problems.append(Problem("", cause, remedy))


def _option(key: str, value: Any, findings: Findings) -> dict[str, Any]:
    name, is_whole = key.removeprefix("sample."), type(value) is int
    if name == "design":
        value = str(value).strip().lower().replace("_", "-")
    rules = {
        "points": (is_whole and value >= 2, "The value must be a whole number from 2."),
        "seed": (is_whole and value >= 0, "The value must be a whole number from 0."),
        "design": (value in DESIGNS, f"The choices are {', '.join(DESIGNS)}."),
        "file": (
            isinstance(value, str) and value != "",
            "The value must be a file's name, in quotes.",
        ),
    }
    if name.rpartition(".")[2] in _FORMS:
        _refuse(findings, "A distribution is in the wrong place", "Put it under [sample.settings].")
    elif name not in rules:
        _refuse(findings, "There is no such setting", suggestion(name, [*rules, "settings"]))
    elif not rules[name][0]:
        _refuse(findings, f"{shortened(repr(value))} is not allowed", rules[name][1])
    return {} if findings.problems else {name: value}


def _distribution(key: str, given: Any, findings: Findings) -> Distribution | None:
    name, _, kind = key.removeprefix(_SETTINGS).rpartition(".")
    if kind not in _FORMS:
        remedy = f"Write, say, {{ normal = [1.0, 0.1] }}. The kinds are {', '.join(_FORMS)}."
        _refuse(findings, "The value is not a distribution", remedy)
    elif name in ("name", "currency"):
        _refuse(
            findings, "The setting is a label, and changes no result", "Sample another setting."
        )
    elif not isinstance(given, list | tuple) or not _is_sound(kind, list(given)):
        _refuse(findings, f"{shortened(given)} is not allowed", f"Write {kind} = {_FORMS[kind]}.")
    elif kind == "choice":
        return Distribution(kind, choices=_choices(name, list(given), findings))
    else:
        trial = Findings()  # its range is dealt with as the points are drawn
        validated({name: 1}, {name: ""}, trial)
        findings.problems += [p for p in trial.problems if "is not allowed" not in p.cause]
        return Distribution(kind, tuple(map(float, given)))
    return None


def _is_sound(kind: str, given: list[Any]) -> bool:
    if kind == "choice":
        return len({isinstance(choice, Mapping) for choice in given}) == 1
    if len(given) != (3 if kind == "triangular" else 2):
        return False
    try:
        given = [float(str(value)) for value in given]  # --set gives .05 as text
    except ValueError:
        return False
    if not all(abs(value) < 1e100 for value in given):
        return False
    if kind in ("uniform", "triangular"):
        return bool(given == sorted(given) and given[0] < given[-1])
    return bool(given[1] > 0 and (kind == "normal" or given[0] > 0))


def _choices(name: str, given: list[Any], findings: Findings) -> dict[Any, Overrides]:
    choices: dict[Any, Overrides] = {}
    for number, choice in enumerate(given):
        if isinstance(choice, Mapping):
            overrides = flattened(choice)
            label = str(overrides.pop("name", number))
            validated(overrides, dict.fromkeys(overrides, ""), own := Findings())
            findings.problems += [replace(p, cause=f"{p.key}: {p.cause}") for p in own.problems]
        elif (label := _label(name, choice, findings)) is None:
            continue
        else:
            overrides = {name: choice}
        if label in choices:
            _refuse(findings, f"{shortened(label)} comes twice", "Give each choice once.")
        choices[label] = overrides
    if isinstance(given[0], Mapping) and (
        name in _RESERVED or any(name in overrides for overrides in choices.values())
    ):
        _refuse(findings, "The summary has a column of this name", "Give the choice another name.")
    return choices


def _label(key: str, value: Any, findings: Findings) -> Any:
    """Return a setting's value as the summary shows it; None if the setting cannot take it."""
    settings = validated({key: value}, {key: ""}, own := Findings())
    findings.problems += own.problems
    return None if own.problems else cell_label(value_of(settings, key))


def drawn_points(
    plan: SamplePlan, own: Settings, findings: Findings
) -> tuple[Sample, dict[int, Overrides]]:
    """Return the sample, and each point's settings. `own` are the study's."""
    columns: dict[str, list[Any]] = {}
    points: dict[int, Overrides] = {number: {} for number in range(plan.runs)}
    for (name, distribution), unit in zip(plan.distributions.items(), _design(plan).T, strict=True):
        choices = distribution.choices
        if choices:
            labels = list(choices)
            columns[name] = [labels[int(u * len(labels))] for u in unit]
        else:
            columns[name] = _drawn_values(name, distribution, unit, findings)
        for overrides, value in zip(points.values(), columns[name], strict=False):
            overrides |= choices[value] if choices else {name: value}
    inputs = tuple(columns)
    for key in dict.fromkeys(key for overrides in points.values() for key in overrides):
        if key not in columns:
            columns[key] = _column(key, points, own)
    if plan.design != "latin-hypercube" and plan.points & (plan.points - 1):
        findings.assumptions.append(
            f"sample.points is {plan.points:,}. A Sobol sample is evenest with a power of two, "
            f"such as {2 ** math.ceil(math.log2(plan.points)):,}."
        )
    unordered = tuple(name for name in inputs if plan.distributions[name].choices)
    return Sample(plan.design, inputs, unordered, columns), points


def _design(plan: SamplePlan) -> Floats:
    """Return the (point, input) quantiles, from 0 to below 1."""
    from scipy.stats import qmc

    count = len(plan.distributions)
    if plan.design == "latin-hypercube":
        unit = qmc.LatinHypercube(count, seed=plan.seed).random(plan.points)
        return np.asarray(np.minimum(unit, 1 - _TAIL))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # the caller says so
        width = 2 * count if plan.design == "saltelli" else count
        unit = qmc.Sobol(width, seed=plan.seed).random(plan.points)
    if plan.design == "sobol":
        return np.asarray(unit)
    is_from_b = np.vstack([np.zeros(count), np.ones(count), np.eye(count)]) > 0
    mixed: Floats = np.where(is_from_b, unit[:, None, count:], unit[:, None, :count])
    return mixed.reshape(-1, count)


def _drawn_values(
    key: str, distribution: Distribution, unit: Floats, findings: Findings
) -> list[Any]:
    """Return the values at some quantiles of a distribution, truncated to the setting's range."""

    def is_allowed(value: float) -> bool:
        return type(_label(key, value, Findings())) in (int, float)

    is_whole = not any(map(is_allowed, (0.5, 1.5)))
    quantile = _quantile_function(distribution, is_whole)
    trials = np.linspace(_TAIL, 1 - _TAIL, 101)
    allowed = trials[[is_allowed(value) for value in quantile(trials).tolist()]]
    if not len(allowed):
        _label(key, quantile(0.5).item(), own := Findings())
        rule = (
            own.problems[0].remedy
            if own.problems
            else "The setting is no number, so give it a choice."
        )
        cause = "The setting cannot take the values of this distribution"
        findings.problems.append(Problem("", cause, rule, key=_SETTINGS + key))
        return []

    def last_allowed(inside: float, outside: float) -> float:
        for _ in range(50 if inside != outside else 0):
            middle = (inside + outside) / 2
            is_inside = is_allowed(quantile(middle).item())
            inside, outside = (middle, outside) if is_inside else (inside, middle)
        return inside

    low, high = last_allowed(allowed[0], trials[0]), last_allowed(allowed[-1], trials[-1])
    if (cut := 1 - (high - low)) > 1e-3:
        findings.assumptions.append(
            f"The distribution of {key} is truncated to the setting's range, which leaves out "
            f"{cut:.1%} of it."
        )
    return list(quantile(np.clip(low + unit * (high - low), low, high)).tolist())


def _quantile_function(distribution: Distribution, is_whole: bool) -> Callable[[Any], Any]:
    from scipy import stats

    low, second, high = (distribution.parameters[i] for i in (0, 1, -1))
    if distribution.kind == "normal":
        frozen = stats.norm(low, second)
    elif distribution.kind == "lognormal":
        frozen = stats.lognorm(second, scale=low)
    elif distribution.kind == "triangular":
        frozen = stats.triang((second - low) / (high - low), low, high - low)
    elif is_whole:  # so that the two ends are as likely as the rest
        frozen = stats.randint(math.ceil(low), max(math.floor(high), math.ceil(low)) + 1)
    else:
        frozen = stats.uniform(low, high - low)

    def quantile(probability: Any) -> Any:
        with np.errstate(over="ignore"):
            value = np.clip(frozen.ppf(probability), -1e18, 1e18)
        return np.rint(value).astype(np.int64) if is_whole else value

    return quantile


def listed_sample(
    table: Table, own: Settings, findings: Findings
) -> tuple[Sample, dict[int, Overrides]]:
    """Read a row for each point and a column for each setting. An empty cell changes nothing."""
    numbers, number_column = list(range(len(table))), table.find(POINT)
    if number_column:
        given = table.numbers(number_column, findings)
        if len(set(given)) < len(given) or not np.all((given % 1 == 0) & (abs(given) < 1e15)):
            cause, remedy = "Each point needs a whole number of its own", "Or remove the column."
            findings.problems.append(Problem(table.file, cause, remedy, column=number_column))
        else:
            numbers = given.astype(int).tolist()
    points: dict[int, Overrides] = {number: {} for number in numbers}
    keys = tuple(column for column in table.columns if column != number_column)
    for key in keys:
        cells: list[Any] = list(table.strings(key))
        values = table.numbers(key, reading := Findings()).tolist()
        first = next((value for value in values if not math.isnan(value)), "")
        if not reading.problems and type(_label(key, first, Findings())) in (int, float):
            cells = ["" if math.isnan(value) else value for value in values]
            findings.warnings += reading.warnings
        faults: dict[str, Problem] = {}  # the first row of each
        for overrides, cell, row in zip(points.values(), cells, table.rows.tolist(), strict=True):
            if cell != "" and _label(key, cell, fault := Findings()) is None:
                problem = replace(fault.problems[0], file=table.file, row=row, column=key, key=None)
                faults.setdefault(problem.remedy, problem)
            elif cell != "":
                overrides[key] = cell
        findings.problems += faults.values()
    if not any(points.values()) and not findings.problems:
        remedy = "Give a column for each setting, and a row for each point."
        findings.problems.append(Problem(table.file, "The table sets nothing", remedy))
    used = tuple(key for key in keys if any(key in overrides for overrides in points.values()))
    columns = {key: _column(key, points, own) for key in used}
    unordered = tuple(key for key in used if any(type(v) in (str, bool) for v in columns[key]))
    return Sample("file", used, unordered, columns), points


def _column(key: str, points: Mapping[int, Overrides], own: Settings) -> list[Any]:
    """Return a setting's value at each point: the study's own where the point does not set it."""
    try:
        usual = cell_label(value_of(own, key))
    except (AttributeError, KeyError):  # a name that the study does not set
        usual = 1.0 if key.startswith("scale.") else None
    labels = (_label(key, at[key], Findings()) if key in at else usual for at in points.values())
    return ["" if label is None else label for label in labels]
