"""`gridtoll compare`: two stored results, or today's bills and a result, point by point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...scenarios.matching.names import Names, first_match
from ...scenarios.phrases import a_few, counted, shortened, some
from ...scenarios.problems import Findings, InputError, Problem
from ...scenarios.study_file import flattened
from ...scenarios.tables import read_table
from ...scenarios.zones import Zones
from ..graph.table_stage import Columns, stacked
from ..results.stored import StoredResults
from .changes import FIGURES, YEAR, Comparison, appraised, charges_of, compared

_Place = tuple[Any, ...]  # a point's values of the swept settings


@dataclass(frozen=True)
class _Outcome:
    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    def table(self, name: str) -> pd.DataFrame | None:
        return self.tables.get(name)


@dataclass(frozen=True)
class Bills:
    """What each user pays today. The bills stand against every method."""

    file: str
    charge: Mapping[str, float]  # by a user's id, or a generator's name
    warnings: Sequence[str] = ()

    @classmethod
    def read(cls, source: Path | pd.DataFrame) -> "Bills":
        findings, rows = Findings(), None
        if isinstance(source, pd.DataFrame):
            file, has_columns = "The table of bills", {"user", "charge"} <= set(source.columns)
            if has_columns:
                users = source["user"].fillna("").astype(str).tolist()
                money = pd.to_numeric(source["charge"], errors="coerce").to_numpy(float)
        else:
            table = read_table(source, findings)
            user, charge = table.find("user", "id"), table.find("charge", "bill", "total")
            file, rows, has_columns = table.file, table.rows.tolist(), bool(user and charge)
            if user and charge:
                users, money = table.strings(user), table.numbers(charge, findings)
        if not has_columns:
            remedy = "Give a row for each user, with its id and what it pays a year."
            raise InputError(Problem(file, "The columns 'user' and 'charge' are needed", remedy))
        findings.raise_problems()
        bills: dict[str, float] = {}
        for at, (name, value) in enumerate(zip(users, money.tolist(), strict=True)):
            fault = None
            if not name:
                fault = "user", "The user is missing", "Fill it in, or remove the row."
            elif name in bills:
                fault = "user", f"'{shortened(name)}' comes twice", "Add up its bills in one row."
            elif not np.isfinite(value):
                fault = "charge", f"'{shortened(name)}' has no charge", "Give a number, or 0."
            if fault:
                row = rows[at] if rows else None
                findings.problems.append(Problem(file, *fault[1:], row, fault[0]))
            bills[name] = value
        findings.raise_problems()
        return cls(file, bills, findings.warnings)

    def against(self, after: _Outcome, warnings: list[str]) -> _Outcome:
        """Return the bills as a result with the methods and the ids of `after`."""
        users = after.tables["users"]
        ids = users["user"].tolist()
        names = {"id": Names(ids), "name": Names(users.get("name", users["user"]).fillna(""))}
        paid: dict[str, float] = {}
        for name, money in self.charge.items():
            found = first_match(name, names)[1]
            user = ids[found[0]] if len(found) == 1 else name
            paid[user] = paid.get(user, 0.0) + money
        unknown = [user for user in paid if not names["id"].exactly(user)]
        if len(unknown) == len(paid):
            cause = f"No user of the results has a bill ({a_few(unknown) or 'there are none'})"
            raise InputError(Problem(self.file, cause, f"Use their ids: {a_few(ids)}."))
        if unknown:
            warnings.append(
                f"{self.file}: the results have no user {a_few(unknown)}, which so pays 0 after. "
                f"{names['id'].suggestion(unknown[0])}"
            )
        if missing := [user for user in ids if user not in paid]:
            warnings.append(f"{self.file} has no bill for {some(missing, 'user')}, counted as 0.")
        charges = [(m, user, money) for m in charges_of(after) for user, money in paid.items()]
        tables = {
            "users": pd.DataFrame({"user": [*(user for user in ids if user in paid), *unknown]}),
            "charges": pd.DataFrame(charges, columns=["method", "user", "total"]),
        }
        return _Outcome({}, tables)


@dataclass(frozen=True)
class _Points:
    """A run, which has one point, or a sweep."""

    results: StoredResults
    keys: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, results: StoredResults) -> "_Points":
        if (command := results.manifest["command"]) in ("compare", "connect"):
            cause = f"These are the results of gridtoll {command}, which cannot be compared"
            raise InputError(Problem(results.path, cause, "Name those of a run or a sweep."))
        if "users" not in results.tables and "charges" not in results.tables:
            cause, remedy = "The results have no users or charges", "Add them to store.tables."
            raise InputError(Problem(results.path, cause, remedy))
        return cls(results, list(results.manifest.get("sweep", ())))

    def outcomes(self, keys: list[str]) -> dict[_Place, _Outcome | None]:
        """Return the points by their values of `keys`; None for one that failed."""
        results = self.results
        names = [name for name in ("users", "charges", "tariffs") if name in results.tables]
        if not self.keys:
            tables = {name: results.tables[name] for name in names}
            if "zone" not in tables["users"]:  # as in the formats before 3
                zones = Zones.of(results._model)
                tables["users"] = tables["users"].assign(zone=zones.name[zones.of_user])
            return {(): _Outcome(results.summary, tables)}
        grouped = {n: dict(iter(results.tables[n].groupby(keys, sort=False))) for n in names}
        found: dict[_Place, _Outcome | None] = {}
        for row in results.tables["summary"].to_dict("records"):
            place = tuple(row[key] for key in keys)
            tables = {name: rows[place] for name, rows in grouped.items() if place in rows}
            if "charges" in tables:  # store.tables may have left the users out
                tables.setdefault("users", tables["charges"][["user"]].drop_duplicates())
            found[place] = _Outcome(row, tables) if "users" in tables else None
        return found

    @cached_property
    def has_surplus(self) -> bool:
        users = self.results.tables.get("users", ())
        return "surplus" in users and bool(self.results.tables["users"]["surplus"].notna().any())


def compare_results(
    before: StoredResults | Bills, after: StoredResults
) -> tuple[dict[str, Columns], dict[str, Any], dict[str, list[Any]]]:
    """Return a comparison's tables, its summary, and the values of any swept settings."""
    sides = [_Points.of(side) for side in (before, after) if isinstance(side, StoredResults)]
    manifests = (side.results.manifest for side in reversed(sides) if side.keys)
    swept: dict[str, list[Any]] = next((manifest["sweep"] for manifest in manifests), {})
    keys, warnings = list(swept), list[str]()
    if any(side.keys and set(side.keys) != set(keys) for side in sides):
        raise _other_points(sides, " and ".join(a_few(side.keys) for side in sides))
    points = [side.outcomes(keys) for side in sides]
    places = [place for place in points[-1] if place] or list(points[0])
    if all(side.keys for side in sides) and (odd := points[0].keys() ^ points[-1].keys()):
        raise _other_points(sides, f"only one has {_named(keys, min(odd, key=str))}")
    if all("point" in side.keys for side in sides):
        _check_samples(sides)

    found: dict[_Place, Comparison] = {}
    for place in places:
        old, new = (side.get(place, side.get(())) for side in (points[0], points[-1]))
        if old and new:
            old = before.against(new, warnings) if isinstance(before, Bills) else old
            found[place] = compared(old, new)
            warnings += found[place].warnings
    if not found:
        remedy = "Mend the causes in the sweeps' summary tables, and run them again."
        raise InputError(Problem(after.path, "No point has results on both sides", remedy))
    if failed := [_named(keys, place) for place in places if place not in found]:
        warnings.append(f"The comparison leaves out {some(failed, 'point')} that failed.")

    tables, figures = _joined(keys, found, after.manifest["settings"]["finance"]["discount_rate"])
    notes, assumptions = _notes(before, sides)
    summary = figures | {
        "differences": differences(before, after) if isinstance(before, StoredResults) else {},
        "warnings": list(dict.fromkeys([*warnings, *notes]))[:100],
        "assumptions": assumptions,
    }
    return tables, summary, swept


def differences(before: StoredResults, after: StoredResults) -> dict[str, dict[str, Any]]:
    """Return each setting and input file that differs, with its two values or hashes."""

    def described(results: StoredResults) -> dict[str, Any]:
        settings = flattened(results.manifest["settings"])
        swept = results.manifest.get("sweep", {})
        return {key: value for key, value in settings.items() if key not in swept}

    old, new = described(before), described(after)
    was, now = (
        # The study file is told by its settings, and a file that only moved by its hash.
        {
            name: digest
            for name, digest in one.manifest["input_hashes"].items()
            if not name.endswith(".toml") and digest not in other.manifest["input_hashes"].values()
        }
        for one, other in ((before, after), (after, before))
    )
    old, new = old | was, new | now
    return {
        key: {"before": old.get(key), "after": new.get(key)}
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    }


def _named(keys: list[str], place: _Place) -> str:
    return ", ".join(f"{key} = {value}" for key, value in zip(keys, place, strict=True))


def _other_points(sides: list[_Points], detail: str) -> InputError:
    cause = f"The sweep in {sides[0].results.path} has other points ({detail})"
    return InputError(Problem(sides[1].results.path, cause, "Sweep the same values in both."))


def _check_samples(sides: list[_Points]) -> None:
    """Sampled points are numbered, so the same number may stand for other values."""
    drawn = [
        table.loc[:, :"status"].drop(columns="status").sort_index(axis=1)
        for table in (side.results.tables["summary"] for side in sides)
    ]
    rows = [set(table.astype(str).itertuples(index=False, name=None)) for table in drawn]
    if rows[0] != rows[-1]:
        raise _other_points(sides, "their samples differ")


def _joined(
    keys: list[str], found: Mapping[_Place, Comparison], discount_rate: float
) -> tuple[dict[str, Columns], dict[str, Any]]:
    if not keys:
        return found[()].tables, found[()].figures | {"net_present_value": np.nan}
    leading = {key: np.array([place[i] for place in found]) for i, key in enumerate(keys)}
    parts: dict[str, list[Columns]] = {}
    for row, comparison in enumerate(found.values()):
        for name, columns in comparison.tables.items():
            parts.setdefault(name, []).append({key: leading[key][row] for key in keys} | columns)
    points = leading | {n: np.array([c.figures[n] for c in found.values()]) for n in FIGURES}
    figures: dict[str, Any] = {"points": len(found), **dict.fromkeys(FIGURES, np.nan)}
    points = appraised(points, keys, discount_rate)
    figures["net_present_value"] = points["net_present_value"][0] if keys == [YEAR] else np.nan
    return {name: stacked(tables) for name, tables in parts.items()} | {"summary": points}, figures


def _notes(before: StoredResults | Bills, sides: list[_Points]) -> tuple[list[str], list[str]]:
    """Return the warnings and the assumptions that hold at every point."""
    warnings, assumptions = list[str](), list[str]()
    if isinstance(before, Bills):
        warnings += before.warnings
        assumptions.append(
            f"The bills in {before.file} stand against every method. They say nothing of "
            "surpluses, so there are changes and no benefits."
        )
    else:
        for side in (side for side in sides if not side.has_surplus):
            why = "has given outputs, and so no prices"
            if side.results.manifest["format_version"] < 3:
                why = "was stored by a release that kept no surpluses. Run its study again"
            elif "users" not in side.results.tables:
                why = "has no users table. Add it to store.tables"
            warnings.append(f"There are changes and no benefits: {side.results.path} {why}.")
        old, new = (side.results for side in sides)
        if len(money := {one.manifest["settings"]["currency"] for one in (old, new)}) > 1:
            warnings.append(f"The currencies differ ({a_few(sorted(money))}); none is converted.")
        runs = [one.summary for one in (old, new) if "periods" in one.summary]
        spans = [(summary["periods"], summary["hours"]) for summary in runs]
        if len(set(spans)) > 1:
            said = " and ".join(f"{counted(n, 'period')} over {h:,g} hours" for n, h in spans)
            warnings.append(f"The results cover other periods ({said}), which moves every figure.")
    own = [side.results.summary["warnings"] for side in sides]
    for text in dict.fromkeys(text for texts in own for text in texts):
        is_before, is_after = len(own) > 1 and text in own[0], text in own[-1]
        where = "Before" if not is_after else "In both" if is_before else "After"
        warnings.append(f"{where}: {text}")
    return warnings, assumptions
