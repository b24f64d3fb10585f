"""Join the points of a sweep, one at a time: their tables, a dataset, and their statistics."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....kernels.arrays import Floats
from ....scenarios.model import Model
from ....scenarios.phrases import a_few, counted
from ....scenarios.sweep import point_name
from ....scenarios.sweep_plan import SCENARIO
from ....scenarios.sweep_sample import POINT
from ...graph.table_stage import Columns, stacked
from ...store import output
from ...store.dataset import Variable, dataset_files, write_files
from ...store.folder import Folder
from ..changes import ScenarioChanges
from ..layout import dataset_attributes
from .growing import GrowingArray, GrowingTable
from .notes import MergedNotes
from .point import ARRAYS, MONEY, CsvRows, PointResults
from .record import SweepRecord, as_column
from .statistics import Figures, sample_tables, sensitivity

_HEADLINES = {
    "dispatch_cost": MONEY,
    "unconstrained_cost": MONEY,
    "congestion_cost": MONEY,
    "network_cost": MONEY,
    "unserved_mwh": "MWh/year",
    "insecure_hours": "h/year",
}
_METHOD_PREFIX = {"user_charge": "", "tariff_charge": "lric-"}
_ROWS_AT_ONCE = 100  # of the summary, whose warnings are long


@contextmanager
def joining(record: SweepRecord, model: Model, staging: Folder) -> Iterator["Join"]:
    """Yield a join into a folder. Its files grow on that disk or, for a URL, in a temporary one."""
    near = Path(staging.url) if staging.is_local else None
    if near:
        near.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="gridtoll-", dir=near) as scratch:
        yield Join(record, model, staging, Path(scratch))


class Join:
    """Joins the points of a sweep into its tables and its dataset.

    Give `add` each point that has ended, in order, and then call `finish`.
    """

    def __init__(self, record: SweepRecord, model: Model, staging: Folder, scratch: Path) -> None:
        self._record, self._model, self._staging, self._scratch = record, model, staging, scratch
        self._tables: dict[str, GrowingTable] = {}
        self._arrays: dict[str, GrowingArray] = {}
        self._ids: dict[str, dict[str, int]] = defaultdict(dict)  # by dimension
        self._figures: dict[str, Floats] = defaultdict(lambda: np.full(len(record), np.nan))
        self._status = np.full(len(record), "left", "U6")
        self._errors: dict[int, str] = {}
        self._warnings: dict[int, str] = {}
        self._notes = {"warnings": MergedNotes(), "assumptions": MergedNotes()}
        self._scenarios = ScenarioChanges(list(record.axes), model.settings.finance.discount_rate)

    def add(self, number: int, point: PointResults) -> None:
        self._status[number] = "failed" if point.error else "done"
        chosen = self._model.settings.store.tables
        if SCENARIO in self._record.axes:
            leading, is_first = self._leading(number), self._record.place(number)[SCENARIO] == 0
            tables = self._scenarios.add(leading, None if point.error else point, is_first=is_first)
            for name, columns in tables.items():
                if chosen is None or name in chosen:
                    self._append(name, leading, CsvRows.of(columns))
        if point.error:
            self._errors[number] = point.error
            return
        for name, rows in point.tables.items():
            if chosen is None or name in chosen:
                self._append(name, self._leading(number), rows)
        for name, array in point.arrays.items():
            if name not in self._arrays:
                self._arrays[name] = GrowingArray(self._scratch / name, ARRAYS[name], self._ids)
            self._arrays[name].add(number, array)
        for name, value in point.summary.items():
            if isinstance(value, int | float):
                self._figures[name][number] = value
        for kind, notes in self._notes.items():
            notes.add(point_name(self._record.coordinates(number)), point.summary[kind])
        self._warnings[number] = " ".join(point.summary["warnings"])

    def finish(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Write the tables and the dataset; return the summary, and the tables' columns."""
        record = self._record
        own_warnings = list(self._own_warnings())
        self._write_dataset()
        self._append_summary()
        if appraisal := self._scenarios.appraisal():
            self._append("appraisal", {}, CsvRows.of(appraisal))
        self._append_statistics()
        for name, table in self._tables.items():
            table.finish()
            (self._staging / output.TABLES).put(f"{name}.csv", table.file)
        summary = {
            "points": len(record),
            "done": int((self._status == "done").sum()),
            "failed": len(self._errors),
            "base_point": {key: record.values[key][i] for key, i in record.base.items()},
            "warnings": own_warnings + self._notes["warnings"].texts(),
            "assumptions": record.assumptions + self._notes["assumptions"].texts(),
        }
        return summary, {name: table.kinds for name, table in self._tables.items()}

    def _leading(self, number: int) -> Columns:
        axes = self._record.axes
        return {key: axes[key][i : i + 1] for key, i in self._record.place(number).items()}

    def _append(self, name: str, leading: Columns, rows: CsvRows) -> None:
        if name not in self._tables:
            self._tables[name] = GrowingTable(self._scratch / f"{name}.csv")
        self._tables[name].add(leading, rows)

    def _own_warnings(self) -> Iterator[str]:
        record, is_done = self._record, self._status == "done"
        if record.sample and self._errors:
            yield (
                f"The sample's statistics leave out the {counted(len(self._errors), 'point')} that "
                "failed. If those are its extremes, the true ranges are wider."
            )
        yield from record.warnings
        yield from self._scenarios.warnings()
        chosen = self._model.settings.store.tables or ()
        if is_done.any() and (missing := [name for name in chosen if name not in self._tables]):
            yield f"store.tables names {a_few(missing)}, which no point has."

    def _write_dataset(self) -> None:
        record, group = self._record, self._staging / output.ZARR
        small = {key: Variable((key,), axis) for key, axis in record.axes.items()}
        for dim, ids in self._ids.items():
            small[dim] = Variable((dim,), np.array(list(ids), dtype=str))
        for name, units in _HEADLINES.items():
            values = self._figures[name].reshape(record.shape)
            small[name] = Variable(tuple(record.axes), values, units)
        axes = dict(zip(record.axes, record.shape, strict=True))
        large = {name: array.write(group, name, axes) for name, array in self._arrays.items()}
        write_files(group, dataset_files(small, large, dataset_attributes(self._model)))

    def _append_summary(self) -> None:
        record = self._record
        places = np.unravel_index(np.arange(len(record)), record.shape)
        columns = {key: record.axes[key][i] for key, i in zip(record.axes, places, strict=True)}
        for name, values in record.sample.values.items() if record.sample else ():
            columns[name] = as_column(values)[places[0]]
        columns |= {"status": self._status, **self._figures}
        for start in range(0, len(record), _ROWS_AT_ONCE):
            numbers = range(len(record))[start : start + _ROWS_AT_ONCE]
            rows = {name: values[numbers] for name, values in columns.items()}
            for name, texts in (("warnings", self._warnings), ("error", self._errors)):
                rows[name] = np.array([texts.get(number, "") for number in numbers])
            self._append("summary", {}, CsvRows.of(rows))

    def _append_statistics(self) -> None:
        record, headlines = self._record, self._summary_figures(list(_HEADLINES))
        ranges = {key: [sensitivity(record, headlines, key)] for key in record.base}
        self._append_sample(self._summary_figures(list(self._figures)))
        for figures in self._charges():
            for key, tables in ranges.items():
                tables.append(sensitivity(record, figures, key))
            self._append_sample(figures)
        for tables in ranges.values():
            self._append("sensitivity", {}, CsvRows.of(stacked(tables)))

    def _append_sample(self, figures: Figures) -> None:
        record, cost = self._record, self._figures["network_cost"]
        if record.sample is None:
            return
        for name, first, columns in sample_tables(record, record.sample, figures, cost):
            leading = {key: label for key, label in self._leading(first).items() if key != POINT}
            self._append(name, leading, CsvRows.of(columns))

    def _summary_figures(self, names: list[str]) -> Figures:
        values = np.column_stack([self._figures[name] for name in names])
        return Figures(np.array(names), "", "", values, self._status == "done")

    def _charges(self) -> Iterator[Figures]:
        """Yield the users' charges under each method and each tariff, a few users at a time."""
        for name, prefix in _METHOD_PREFIX.items():
            if array := self._arrays.get(name):
                users = np.array(list(self._ids["user"]), dtype=str)
                for row, label in enumerate(self._ids[array.source.dims[0]]):
                    for columns, values, is_known in array.slices(row, len(self._record)):
                        yield Figures("charge", prefix + label, users[columns], values, is_known)
