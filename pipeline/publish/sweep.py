"""Join the points of a sweep: their tables, a dataset, and how much each setting matters."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...scenarios.model import Model
from ...scenarios.settings import Settings
from ...scenarios.study_file import cell_label, value_of
from ...scenarios.sweep import Sweep
from ..graph.tables import Columns, stacked
from ..stages.job import Job
from ..store import output
from ..store.dataset import Variable, dataset_files, write_files
from ..store.folder import Folder
from ..store.tables import column_kinds, to_csv
from .layout import dataset_attributes
from .run import tables_of

_MONEY = "{currency}/year"
_HEADLINES = {
    "dispatch_cost": _MONEY,
    "unconstrained_cost": _MONEY,
    "congestion_cost": _MONEY,
    "network_cost": _MONEY,
    "unserved_mwh": "MWh/year",
    "insecure_hours": "h/year",
}
# Variable: its table, column and dimensions, and its units.
_ARRAYS = {
    "user_charge": ("charges", "total", ("method", "user"), _MONEY),
    "congestion_charge": ("users", "congestion_charge", ("user",), _MONEY),
    "branch_congestion_cost": ("branches", "congestion_cost", ("branch",), _MONEY),
    "lric": ("lric", "lric", ("trigger", "bus", "technology"), "{currency}/MW/year"),
    "marginal_congestion": (
        "lric",
        "marginal_congestion",
        ("trigger", "bus", "technology"),
        "{currency}/MW/year",
    ),
    "tariff": ("tariffs", "tariff", ("trigger", "user"), "{currency}/MW/year"),
}


def stage_sweep(
    base: Model, sweep: Sweep, jobs: Sequence[Job], errors: Mapping[int, str], staging: Folder
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Write a sweep's tables and dataset; return its summary and its tables' columns."""
    axes = {key: _axis(sweep.values[key]) for key in sweep.keys}
    shape = tuple(len(axis) for axis in axes.values())
    places = list(np.ndindex(*shape))
    rows: dict[str, list[bytes]] = defaultdict(list)
    kinds: dict[str, Any] = {}
    summaries: list[dict[str, Any]] = []
    picked: dict[str, dict[tuple[int, ...], Columns]] = defaultdict(dict)
    for point, (place, job) in enumerate(zip(places, jobs, strict=True)):
        tables, summary = ({}, {}) if point in errors else tables_of(job)
        summaries.append(summary)
        for name, columns in tables.items():
            length = len(next(iter(columns.values())))
            leading = {
                key: np.repeat(axes[key][i], length) for key, i in zip(axes, place, strict=True)
            }
            rows[name].append(to_csv(leading | columns, header=name not in kinds))
            kinds[name] = _widened(kinds.get(name), column_kinds(leading | columns))
        for name, (table, column, dims, _) in _ARRAYS.items():
            if table in tables:
                picked[name][place] = {key: tables[table][key] for key in (*dims, column)}

    figures = [
        name for summary in summaries for name in summary if name not in ("warnings", "assumptions")
    ]
    by_point = {
        name: np.array([s.get(name, np.nan) for s in summaries], float)
        for name in dict.fromkeys([*figures, *_HEADLINES])
    }
    variables = {key: Variable((key,), axis) for key, axis in axes.items()} | _arrays(
        picked, sweep.keys, shape
    )
    for name, units in _HEADLINES.items():
        variables[name] = Variable(sweep.keys, by_point[name].reshape(shape), units)
    held = base_point(base, sweep)
    own = {
        "summary": {
            **{key: axes[key][[place[i] for place in places]] for i, key in enumerate(axes)},
            "status": np.array(
                ["failed" if point in errors else "done" for point in range(len(jobs))]
            ),
            **by_point,
            "warnings": np.array([" ".join(summary.get("warnings", ())) for summary in summaries]),
            "error": np.array([errors.get(point, "") for point in range(len(jobs))]),
        },
        "sensitivity": _sensitivity(variables, held),
    }
    for name, columns in own.items():
        rows[name], kinds[name] = [to_csv(columns)], column_kinds(columns)
    for name, content in rows.items():
        (staging / output.TABLES).write(f"{name}.csv", b"".join(content))
    write_files(staging / output.ZARR, dataset_files(variables, {}, dataset_attributes(base)))
    notes = {
        kind: _merged_notes([s[kind] for s in summaries if s])
        for kind in ("warnings", "assumptions")
    }
    at = {key: sweep.values[key][i] for key, i in held.items()}
    return {"points": len(jobs), "failed": len(errors), "base_point": at, **notes}, kinds


def _axis(values: Sequence[Any]) -> Any:
    """Mixed values, such as 336 and "all", become text."""
    is_text = any(isinstance(value, str) for value in values)
    return np.array([str(value) for value in values] if is_text else values)


def _widened(before: Mapping[str, str] | None, now: Mapping[str, str]) -> dict[str, str]:
    return {
        name: kind if not before or before[name] == kind else "text" for name, kind in now.items()
    }


def _merged_notes(by_point: Sequence[Sequence[str]], most: int = 30) -> list[str]:
    counts: dict[str, int] = defaultdict(int)
    for notes in by_point:
        for note in notes:
            counts[note] += 1
    merged = [
        note if count == len(by_point) else f"At {count} of {len(by_point)} points: {note}"
        for note, count in sorted(counts.items(), key=lambda item: -item[1])
    ]
    return (
        merged
        if len(merged) <= most
        else [*merged[:most], "The summary table has every point's warnings."]
    )


def _arrays(
    picked: Mapping[str, Mapping[tuple[int, ...], Columns]],
    keys: tuple[str, ...],
    shape: tuple[int, ...],
) -> dict[str, Variable]:
    """Lay columns out over the ids that any point has; a point without an id gets NaN there."""
    position: dict[str, dict[str, int]] = defaultdict(dict)
    indexed: dict[str, list[tuple[tuple[Any, ...], Any]]] = defaultdict(list)
    for name, by_place in picked.items():
        _, column, dims, _ = _ARRAYS[name]
        for place, table in by_place.items():
            where = [
                [position[d].setdefault(label, len(position[d])) for label in table[d].tolist()]
                for d in dims
            ]
            indexed[name].append(((*place, *map(np.array, where)), table[column]))
    variables = {
        dim: Variable((dim,), np.array(list(labels), dtype=str)) for dim, labels in position.items()
    }
    for name, entries in indexed.items():
        _, _, dims, units = _ARRAYS[name]
        values = np.full((*shape, *(len(position[dim]) for dim in dims)), np.nan)
        for index, column_values in entries:
            if len(column_values):
                values[index] = column_values
        variables[name] = Variable((*keys, *dims), values, units)
    return variables


def base_point(base: Model, sweep: Sweep) -> dict[str, int]:
    """Return where each setting is held while another varies.

    That is at the study's own value if it is swept, else at the default, else at the first.
    """
    unchanged = {
        f"network.rating.{branch}": rating
        for branch, rating in zip(base.labels.branch, base.grid.rating, strict=True)
    }
    point = {}
    for key, values in sweep.values.items():
        preferred = []
        for settings in (base.settings, Settings()):
            with suppress(AttributeError, KeyError):  # a scenario, or a name that is not set
                preferred.append(cell_label(value_of(settings, key)))
        preferred.append(1 if key.startswith("scale.") else unchanged.get(key))
        point[key] = next((values.index(value) for value in preferred if value in values), 0)
    return point


def _sensitivity(variables: Mapping[str, Variable], base: Mapping[str, int]) -> Columns:
    figures = [(name, variables[name].values[..., None], "", "") for name in _HEADLINES]
    if "method" in variables:
        charge, users = variables["user_charge"].values, variables["user"].values
        figures += [
            ("charge", charge[..., m, :], method, users)
            for m, method in enumerate(variables["method"].values)
        ]
    tables = []
    for key, held in base.items():
        along = tuple(slice(None) if other == key else i for other, i in base.items())
        labels = variables[key].values.astype(str)
        for figure, values, method, user in figures:
            line = values[along]
            low, high = np.fmin.reduce(line), np.fmax.reduce(line)
            low_at, high_at = (
                np.where(np.isnan(end), "", labels[(line == end).argmax(axis=0)])
                for end in (low, high)
            )
            tables.append(
                {"setting": key, "figure": figure, "method": method, "user": user}
                | {"base": line[held], "low": low, "high": high, "range": high - low}
                | {"low_at": low_at, "high_at": high_at}
            )
    return stacked(tables)
