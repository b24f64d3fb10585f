"""Tables that are handed over in Python: pandas frames and series, and xarray objects.

Their cells become text, as a file's are, so that one set of rules reads both. A float's text gives
the same float back.
"""

import hashlib
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..problems import InputError, Problem
from .layout import from_columns
from .table import Table, folded

_BY_ID = ("buses", "branches", "generators", "loads", "contingencies", "planned", "boundaries")
_TIME_DIMENSIONS = ("time", "period", "snapshot")


def is_frame(value: object) -> bool:
    kinds = {"pandas": ("DataFrame", "Series"), "xarray": ("DataArray", "Dataset")}
    return any(
        isinstance(value, getattr(sys.modules[package], name))
        for package, names in kinds.items()
        if package in sys.modules  # or the value cannot be one, and the import is saved
        for name in names
    )


@dataclass(frozen=True, eq=False)
class Frame:
    """A copy of a frame's cells, which later changes to the frame do not reach."""

    index: list[tuple[str | None, Any]]  # each level's name, if it has one, and its cells
    columns: list[tuple[str | None, Any]]
    units: dict[str, str]
    has_counted_rows: bool  # the index holds whole numbers and has no name

    @classmethod
    def of(cls, value: Any, key: str) -> "Frame":
        """Return the frame of a table that was handed over as an object.

        `key` is the setting, for messages.
        """
        import pandas as pd

        units: dict[str, str] = {}
        if not isinstance(value, pd.DataFrame | pd.Series):
            value, units = _from_xarray(value, key)
        if isinstance(value, pd.DataFrame) and value.columns.nlevels > 1:
            raise _refusal(key, "The columns have several levels", "Give each column one name.")
        named = [(value.name, value)] if isinstance(value, pd.Series) else value.items()
        columns = [(None if name is None else _text(name), _cells(cells)) for name, cells in named]
        index: list[tuple[str | None, Any]] = []
        for level in map(value.index.get_level_values, range(value.index.nlevels)):
            name = None if level.name is None else _text(level.name)
            if isinstance(level, pd.DatetimeIndex | pd.PeriodIndex):
                is_known = name is not None and ("end" in folded(name) or "time" in dict(columns))
                name = name if is_known else "time"
            index.append((name, _cells(level.to_series())))
        is_counted = value.index.names == [None] and value.index.dtype.kind in "iu"
        if is_counted and value.index.equals(pd.RangeIndex(len(value))):
            index = []
        return cls(index, columns, units, is_counted)

    def digest(self) -> str:
        hashed = hashlib.sha256(repr((self.units, len(self.index), self.has_counted_rows)).encode())
        for name, cells in (*self.index, *self.columns):
            lengths = pc.fill_null(pc.binary_length(cells), 0).to_numpy()
            hashed.update(repr(name).encode() + lengths.tobytes())
            hashed.update(memoryview(cells.buffers()[2] or b"")[: lengths.sum()])
        return hashed.hexdigest()

    def table(self, kind: str) -> Table:
        """Return the table of that kind. An index without a name holds its ids or its times."""
        headers = {folded(name or "") for name, _ in self.columns}
        own = "id" if kind in _BY_ID else "time"
        is_spare = own in headers or (self.has_counted_rows and own == "time")
        index = [
            (name or own, cells)
            for name, cells in self.index
            if (folded(name) not in headers if name else not is_spare)
        ]
        named = [*index, *((name or "total", cells) for name, cells in self.columns)]
        file, count = f"The {kind} table", len(named[0][1]) if named else 0
        header, cells = [name for name, _ in named], [cells for _, cells in named]
        table = from_columns(file, header, 0, cells, np.arange(1, count + 1), ",")
        return replace(table, units=self.units)


def _refusal(key: str, cause: str, remedy: str) -> InputError:
    return InputError(Problem("", cause, remedy, key=key))


def _from_xarray(value: Any, key: str) -> tuple[Any, dict[str, str]]:
    """Return a frame with a row for each period, and the units of its columns."""
    import pandas as pd

    arrays = list(value.data_vars.values()) if hasattr(value, "data_vars") else [value]
    if not arrays or any(array.ndim not in (1, 2) for array in arrays):
        remedy = "Give one dimension for the periods, and at most one more for the elements."
        raise _refusal(key, f"The array has the dimensions {tuple(value.sizes)}", remedy)
    parts, units = [], dict[str, str]()
    for array in arrays:
        dated = [dim for dim in array.dims if array[dim].dtype.kind == "M"]
        rows = [*dated, *(dim for dim in array.dims if dim in _TIME_DIMENSIONS), *array.dims][0]
        part = array.transpose(rows, ...).to_pandas()
        part = part.rename_axis(None) if rows not in array.coords else part
        if isinstance(part, pd.Series):
            is_named = array.name is not None
            part = part.to_frame(array.name if is_named else "total")
        units |= dict.fromkeys(map(_text, part.columns), str(array.attrs.get("units", "")))
        parts.append(part)
    frame = pd.concat(parts, axis=1)
    if "weight" in value.coords and value["weight"].shape == (len(frame),):
        frame = frame.assign(weight=value["weight"].values)
    return frame, {name: unit for name, unit in units.items() if unit}


def _cells(values: Any) -> Any:
    """Return a pandas series as an Arrow array of text, null where a value is missing."""
    if hasattr(values.dtype, "freq"):  # periods
        values = values.dt.to_timestamp()
    if values.dtype.kind in "fiu":
        numbers = pa.array(values, from_pandas=True)
        return pc.cast(
            pc.cast(numbers, pa.float64()) if values.dtype.kind == "f" else numbers, "string"
        )
    return pa.array([_text(cell) or None for cell in values.tolist()], pa.string())


def _text(cell: Any) -> str:
    import pandas as pd

    if isinstance(cell, list | tuple | np.ndarray):  # the branches of a contingency
        return ";".join(map(_text, cell))
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if pd.isna(cell) is True else str(cell)
