"""The `[add]` tables of a study, with each key and value checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...matching.id_tables import YES_OR_NO, ColumnRanges, Range, answer_of
from ...matching.side_tables import BRANCH_COLUMNS, BUS_COLUMNS, GENERATOR_COLUMNS
from ...phrases import nearest, shortened
from ...problems import Findings, InputError, Problem
from ...settings import Settings

_MOST_YEARS = 200  # from the base year
_MOST_DOUBLINGS = 20
_COUNT_YEARS = "Set forecast.base_year to the year of the load table, or count years from 0."

_AMOUNT = Range(0, 1e15, "Give a number from 0.")
_SIGNED = Range(-1e15, 1e15, "Give a finite number.")
_YEAR = Range(-(10**6), 10**6, "Give a whole number, counted as forecast.base_year is.")
_WHOLE = ("year", "circuits")

ADDITION_KEYS: Mapping[str, ColumnRanges] = {
    "bus": {**BUS_COLUMNS, "year": _YEAR},
    "branch": {"from_bus": None, "to_bus": None, "like": None, "year": _YEAR, "link": YES_OR_NO}
    | {"reactance_pu": _SIGNED, "resistance_pu": _AMOUNT, "charging_pu": _AMOUNT}
    | BRANCH_COLUMNS,
    "generator": {"bus": None, "like": None, "year": _YEAR}
    | {"output_mw": _SIGNED, "min_mvar": _SIGNED, "max_mvar": _SIGNED}
    | GENERATOR_COLUMNS,
    "load": {"bus": None, "like": None, "year": _YEAR, "peak_mw": _SIGNED, "shape": None},
}
"""By the kind of addition, the keys that it takes."""


@dataclass(frozen=True)
class Entry:
    """An entry of `[add]`, such as the table `[add.branch.N1]`."""

    kind: str
    id: str
    values: Mapping[str, Any]  # by key, `year` and `like` aside
    like: str | None
    year: int | None
    is_built: bool  # whether its year has come

    def problem(self, cause: str, remedy: str, key: str = "") -> Problem:
        setting = f"add.{self.kind}.{shortened(self.id)}.{shortened(key)}"
        return Problem("", cause, remedy, key=setting.removesuffix("."))

    def refusal(self, cause: str, remedy: str, key: str = "") -> InputError:
        return InputError(self.problem(cause, remedy, key))


def check_years(settings: Settings, findings: Findings) -> Settings:
    """Refuse years that are not counted as the base year is. Return settings that can be built."""
    forecast, found = settings.forecast, len(findings.problems)
    years = {f"retire.{shortened(name)}": year for name, year in forecast.retire.items()}
    ahead = forecast.studied_year - forecast.base_year
    for key, year in {"year": forecast.base_year + abs(ahead), **years}.items():
        if year - forecast.base_year > _MOST_YEARS:
            cause = f"The year is {year - forecast.base_year:,} years from the base year"
            findings.problems.append(Problem("", cause, _COUNT_YEARS, key=f"forecast.{key}"))
    growth = settings.lric.growth if forecast.load_growth is None else forecast.load_growth
    if len(findings.problems) == found and ahead * math.log2(1 + growth) > _MOST_DOUBLINGS:
        cause = f"Growth of {100 * growth:g}% a year makes the load over a million times as large"
        problem = Problem("", cause, "Lower it; 0.016 is 1.6%.", key="forecast.load_growth")
        findings.problems.append(problem)
    if len(findings.problems) > found:
        return settings.changed("forecast", year=None)
    if ahead and forecast.load_growth is None:
        findings.assumptions.append(
            f"Loads grow by {100 * growth:g}% a year from year {forecast.base_year}, which is "
            "lric.growth. forecast.load_growth sets another rate."
        )
    return settings


def read_entries(settings: Settings, findings: Findings) -> dict[str, list[Entry]]:
    """Return the additions by kind, or raise all that is wrong with their keys and values."""
    now, problems = settings.forecast.studied_year, []
    entries: dict[str, list[Entry]] = {kind: [] for kind in ADDITION_KEYS}
    for kind, columns in ADDITION_KEYS.items():
        for name, table in getattr(settings.add, kind).items():
            blank, values = Entry(kind, name, {}, None, None, True), dict[str, Any]()
            if not name:
                problems.append(blank.problem("The id is empty", f"Write [add.{kind}.<id>]."))
            for key, value in table.items():
                try:
                    values[key] = _checked(blank, key, value, columns)
                except InputError as error:
                    problems += error.problems
            like, year = values.pop("like", None), values.pop("year", None)
            year = None if year is None else int(year)
            if year is not None and year - now > 2 * _MOST_YEARS:
                cause = f"The year {year} is {year - now:,} years after the year that is studied"
                problems.append(blank.problem(cause, _COUNT_YEARS, "year"))
            entries[kind].append(Entry(kind, name, values, like, year, year is None or year <= now))
    if problems:
        raise InputError(problems)
    if later := [entry for kind in entries.values() for entry in kind if not entry.is_built]:
        listed = ", ".join(f"{shortened(entry.id)} (from year {entry.year})" for entry in later)
        findings.assumptions.append(f"In year {now} the network is still without {listed}.")
    return entries


def _checked(entry: Entry, key: str, value: object, columns: ColumnRanges) -> str | bool | float:
    if key not in columns:
        close = nearest(key, columns, cutoff=0.6)
        remedy = f"Did you mean '{close}'?" if close else f"The keys are {', '.join(columns)}."
        raise entry.refusal(f"An added {entry.kind} has no such key", remedy, key)
    cause = f"{shortened(str(value).lower() if isinstance(value, bool) else repr(value))} "
    cause += "is not allowed"
    if (allowed := columns[key]) is None:
        if isinstance(value, bool) or value == "":
            raise entry.refusal(cause, "Give a name.", key)
        return str(value)
    if allowed is YES_OR_NO:
        if math.isnan(answer := answer_of(str(value))):
            raise entry.refusal(cause, "Write true or false.", key)
        return answer == 1
    if not isinstance(value, int | float) or isinstance(value, bool):
        raise entry.refusal(cause, "The value must be a number.", key)
    if not allowed.least <= value <= min(allowed.most, 1e15) or (key in _WHOLE and value % 1):
        raise entry.refusal(cause, allowed.remedy, key)
    return float(value)
