"""A sweep's points as the results folder records them, so that they open without the study."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ....scenarios.model import Model
from ....scenarios.phrases import a_few, shortened, suggestion
from ....scenarios.problems import Findings, InputError, Problem
from ....scenarios.settings import Settings
from ....scenarios.study_file import cell_label, validated, value_of
from ....scenarios.sweep import Sweep
from ....scenarios.sweep_sample import POINT, Sample
from ...store.folder import Folder
from ...store.records import digest

POINTS = "points"
"""In the results folder, the points' models; in `work/`, their tables."""
RECORD = "sweep-"  # how the name of a record's file starts


@dataclass(frozen=True)
class SweepRecord:
    """The list of a sweep's points, as its results folder keeps it.

    Points are numbered from 0, in the order of the `summary` table.
    """

    values: dict[str, list[Any]]  # by leading column
    base: dict[str, int]  # the base point's position among each one's values, `point` aside
    sample: Sample | None
    files: list[str]  # by point, the file of its tables
    models: list[list[str]]  # by point, the files of its model
    study_model: list[str]
    input_hashes: dict[str, str]
    warnings: list[str]  # of the sweep itself
    assumptions: list[str]
    code_version: str
    format_version: int

    def __len__(self) -> int:
        return len(self.files)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.values.values()))

    @cached_property
    def axes(self) -> dict[str, Any]:
        return {key: as_column(values) for key, values in self.values.items()}

    def place(self, number: int) -> dict[str, int]:
        """Return a point's position among the values of each leading column."""
        return dict(zip(self.values, map(int, np.unravel_index(number, self.shape)), strict=True))

    def coordinates(self, number: int) -> dict[str, Any]:
        return {key: self.values[key][i] for key, i in self.place(number).items()}

    def number_of(self, number: int | None, chosen: Mapping[str, Any]) -> int:
        """Find a point by its number, or by the value of each leading column that has several.

        In a sampled sweep the number is that of the `point` column.
        """
        if number is not None and self.sample:
            number, chosen = None, {POINT: number, **chosen}
        if number is not None:
            if chosen or not 0 <= number < len(self):
                cause = (
                    "A number names a point by itself"
                    if chosen
                    else f"The sweep has no point {number}"
                )
                remedy = f"Give a number from 0 to {len(self) - 1:,}, or the settings' values."
                raise InputError(Problem("", cause, remedy, key="--point"))
            return number
        place, problems = [], []
        for key in chosen.keys() - self.values.keys():
            cause = f"The sweep has no leading column '{shortened(key)}'"
            problems.append(Problem("", cause, suggestion(key, list(self.values)), key="--point"))
        for key, values in self.values.items():
            found = _position(key, chosen[key], values) if key in chosen else None
            if found is None and (key in chosen or len(values) > 1):
                cause = f"The sweep has {len(values):,} values of {key}, and none is chosen"
                if key in chosen:
                    cause = f"The sweep has no point at which {key} is {shortened(chosen[key])}"
                remedy = f"Give {key}=VALUE, with one of {a_few(list(map(str, values)), 10)}."
                problems.append(Problem("", cause, remedy, key="--point"))
            place.append(found or 0)
        if problems:
            raise InputError(problems)
        return int(np.ravel_multi_index(place, self.shape))

    def manifest(self, file: str) -> dict[str, Any]:
        """Return what the sweep adds to manifest.json. `file` is where this record is stored."""
        about: dict[str, Any] = {"sweep": self.values, "points": file}
        if self.sample:
            inputs, choices = list(self.sample.inputs), list(self.sample.choices)
            about["sample"] = {"design": self.sample.design, "inputs": inputs, "choices": choices}
        return about | {"input_hashes": self.input_hashes, "code_version": self.code_version}

    def write(self, out: Folder) -> str:
        """Store the record in a results folder, and return the name of its file."""
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        text = json.dumps(fields, default=asdict)
        name = f"{RECORD}{digest(text)}.json"
        (out / POINTS).write(name, text.encode())
        return name

    @classmethod
    def read(cls, out: Folder, name: str) -> "SweepRecord":
        text = ((out / POINTS).read(name) or b"").decode(errors="replace")
        if name != f"{RECORD}{digest(text)}.json":
            cause, remedy = "The file is missing or damaged", "Run gridtoll sweep again."
            raise InputError(Problem(f"{out.url}/{POINTS}/{name}", cause, remedy))
        fields = json.loads(text)
        return cls(**fields | {"sample": fields["sample"] and Sample(**fields["sample"])})


def as_column(values: list[Any]) -> Any:
    """Return values as an array. Mixed ones, such as 336 and "all", become text."""
    is_text = any(isinstance(value, str) for value in values)
    return np.array([str(value) for value in values] if is_text else values)


def _position(key: str, value: Any, values: list[Any]) -> int | None:
    """Find a value as a table shows it, or as the setting would take it."""
    forms = [value, str(value)]
    settings = validated({key: value}, {key: ""}, findings := Findings())
    if not findings.problems:
        forms.append(cell_label(value_of(settings, key)))
    return next((values.index(form) for form in forms if form in values), None)


def base_point(base: Model, sweep: Sweep) -> dict[str, int]:
    """Return where each setting is held while another varies.

    That is at the study's own value if it is swept, else at the default, else at the first.
    """
    unchanged = {
        f"network.rating.{branch}": rating
        for branch, rating in zip(base.labels.branch, base.grid.rating, strict=True)
    }
    point = {}
    for key in sweep.keys[1 if sweep.sample else 0 :]:
        preferred, values = [], sweep.values[key]
        for settings in (base.settings, Settings()):
            with suppress(AttributeError, KeyError):  # a scenario, or a name that is not set
                preferred.append(cell_label(value_of(settings, key)))
        preferred.append(1 if key.startswith("scale.") else unchanged.get(key))
        point[key] = next((values.index(value) for value in preferred if value in values), 0)
    return point
