"""The results of a sweep's point as one checked file, which a worker writes as the point ends."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ....kernels.arrays import Floats
from ...graph.table_stage import Columns
from ...stages.job import Job
from ...store import parts
from ...store.csv_tables import column_kinds, from_csv, to_csv
from ...store.folder import Folder
from ..run import tables_of

if TYPE_CHECKING:
    import pandas as pd

MONEY = "{currency}/year"
_PER_MW = "{currency}/MW/year"
_ALWAYS_STORED = ("charges", "tariffs", "users")  # scenarios are compared by these


class ArraySource(NamedTuple):
    """The column of a table that a variable of the sweep's dataset holds."""

    table: str
    column: str
    dims: tuple[str, ...]
    units: str


ARRAYS = {
    "user_charge": ArraySource("charges", "total", ("method", "user"), MONEY),
    "congestion_charge": ArraySource("users", "congestion_charge", ("user",), MONEY),
    "branch_congestion_cost": ArraySource("branches", "congestion_cost", ("branch",), MONEY),
    "lric": ArraySource("lric", "lric", ("trigger", "bus", "technology"), _PER_MW),
    "marginal_congestion": ArraySource(
        "lric", "marginal_congestion", ("trigger", "bus", "technology"), _PER_MW
    ),
    "tariff": ArraySource("tariffs", "tariff", ("trigger", "user"), _PER_MW),
    "tariff_charge": ArraySource("tariffs", "charge", ("trigger", "user"), MONEY),
}


class CsvRows(NamedTuple):
    """A table's rows as CSV, without the header."""

    kinds: dict[str, str]  # by column
    length: int
    text: bytes

    @classmethod
    def of(cls, columns: Columns) -> "CsvRows":
        length = len(next(iter(columns.values())))
        return cls(column_kinds(columns), length, to_csv(columns, header=False))


class LabelledArray(NamedTuple):
    labels: list[list[str]]  # along each dimension
    values: Floats


@dataclass(frozen=True)
class PointResults:
    """A point that failed has its `error` alone."""

    summary: dict[str, Any] = field(default_factory=dict)  # as a run's summary.json
    tables: dict[str, CsvRows] = field(default_factory=dict)
    arrays: dict[str, LabelledArray] = field(default_factory=dict)
    error: str = ""

    def table(self, name: str) -> "pd.DataFrame | None":
        """Return one of the point's tables; None if it has no such table."""
        if (rows := self.tables.get(name)) is None:
            return None
        return from_csv(csv_header(rows.kinds) + rows.text, rows.kinds)


def csv_header(columns: Collection[str]) -> bytes:
    return to_csv(dict.fromkeys(columns, np.zeros(0)))


def write_point(job: Job, folder: Folder, file: str, chosen: Collection[str] | None) -> None:
    """Store a finished job's summary and arrays, and the `chosen` tables or else all."""
    tables, summary = tables_of(job)
    rows = {
        name: CsvRows.of(columns)
        for name, columns in tables.items()
        if chosen is None or name in (*chosen, *_ALWAYS_STORED)
    }
    arrays = {
        name: _labelled(tables[source.table], source)
        for name, source in ARRAYS.items()
        if source.table in tables
    }
    about = {
        "summary": summary,
        "tables": {name: [table.kinds, table.length] for name, table in rows.items()},
        "labels": {name: array.labels for name, array in arrays.items()},
    }
    texts = {f"table.{name}": table.text for name, table in rows.items()}
    texts["about"] = json.dumps(about, default=lambda number: number.item()).encode()
    part: parts.Part = {name: np.frombuffer(text, np.uint8) for name, text in texts.items()}
    part |= {f"array.{name}": array.values for name, array in arrays.items()}
    folder.write(file, parts.encode(part, file))


def read_point(folder: Folder, file: str) -> PointResults | None:
    """Return a point's results, or None if its file is missing or damaged."""
    if (part := parts.decode(folder.read(file), file)) is None:
        return None
    about = json.loads(part["about"].tobytes())
    tables = {
        name: CsvRows(kinds, length, part.pop(f"table.{name}").tobytes())
        for name, (kinds, length) in about["tables"].items()
    }
    arrays = {
        name: LabelledArray(labels, part[f"array.{name}"])
        for name, labels in about["labels"].items()
    }
    return PointResults(about["summary"], tables, arrays)


def _labelled(table: Columns, source: ArraySource) -> LabelledArray:
    """Lay a column out over its ids. A combination without a row is NaN."""
    positions: list[dict[str, int]] = [{} for _ in source.dims]
    where = tuple(
        np.array([seen.setdefault(label, len(seen)) for label in table[dim].tolist()], int)
        for dim, seen in zip(source.dims, positions, strict=True)
    )
    values = np.full([len(seen) for seen in positions], np.nan)
    values[where] = table[source.column]
    return LabelledArray([list(seen) for seen in positions], values)
