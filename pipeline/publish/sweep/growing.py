"""Tables and arrays that grow on disk a point at a time, so that memory does not."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ....kernels.arrays import Flags, Floats
from ...graph.table_stage import Columns
from ...store.arrays import ArrayLayout, Chunks
from ...store.csv_tables import column_kinds, to_csv
from ...store.folder import Folder
from .point import ArraySource, CsvRows, LabelledArray, csv_header

VALUES_AT_ONCE = 2**18
_ROW = re.compile(rb'(?:[^"\n]++|"[^"]*+")*+\n')


class GrowingTable:
    """A CSV file whose points may differ in their columns. It ends with all of them."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.kinds: dict[str, str] = {}
        self._filled: set[str] = set()  # the columns that have had rows, and so a true kind
        self._pieces: list[tuple[tuple[str, ...], int]] = []  # columns and bytes
        self._layouts: dict[tuple[str, ...], tuple[str, ...]] = {}

    def add(self, leading: Columns, rows: CsvRows) -> None:
        """Append rows, each after the one row of `leading`."""
        kinds, text = column_kinds(leading) | rows.kinds, rows.text
        if leading and rows.length:
            start = to_csv(leading, header=False)[:-1] + b","
            if text.count(b"\n") == rows.length:
                text = start + text[:-1].replace(b"\n", b"\n" + start) + b"\n"
            else:  # a cell has a line break
                text = b"".join(start + row for row in _ROW.findall(text))
        with self.file.open("ab") as file:
            file.write(b"" if self._pieces else csv_header(kinds))
            file.write(text)
        self._pieces.append((self._layouts.setdefault(tuple(kinds), tuple(kinds)), len(text)))
        for name, kind in kinds.items():
            if name not in self._filled:
                self.kinds[name] = kind
            elif rows.length and kind != self.kinds[name]:
                are_numbers = {kind, self.kinds[name]} == {"integer", "number"}
                self.kinds[name] = "number" if are_numbers else "text"
        self._filled.update(kinds if rows.length else ())

    def finish(self) -> None:
        """Give every row all the columns, if the points' columns differ."""
        if len(self._layouts) == 1:
            return
        uneven = self.file.rename(self.file.with_suffix(".uneven"))
        with uneven.open("rb") as old, self.file.open("w", encoding="utf-8", newline="") as new:
            old.seek(len(csv_header(self._pieces[0][0])))
            writer = csv.DictWriter(new, list(self.kinds), lineterminator="\n")
            writer.writeheader()
            for columns, size in self._pieces:
                text = io.StringIO(old.read(size).decode(), newline="")
                writer.writerows(csv.DictReader(text, columns))
        uneven.unlink()


class GrowingArray:
    """A variable over the points, and over the ids that any of them has. The rest is NaN."""

    def __init__(
        self, file: Path, source: ArraySource, positions: Mapping[str, dict[str, int]]
    ) -> None:
        """`positions` numbers the ids of each dimension, and is shared with the other arrays."""
        self._file, self.source = file, source
        self._positions = [positions[dim] for dim in source.dims]
        self._stored: dict[int, tuple[int, tuple[int, ...]]] = {}  # offset and shape, by point
        self._rows: dict[int, list[int]] = {}  # the first dimension's ids that each point has

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self._positions))

    def add(self, number: int, array: LabelledArray) -> None:
        where = [
            [seen.setdefault(label, len(seen)) for label in labels]
            for seen, labels in zip(self._positions, array.labels, strict=True)
        ]
        values = np.full(self.shape, np.nan)
        values[np.ix_(*where)] = array.values
        with self._file.open("ab") as file:
            self._stored[number] = file.tell(), values.shape
            file.write(values.tobytes())
        self._rows[number] = where[0] if len(where) == 2 else []

    def slices(self, row: int, n_points: int) -> Iterator[tuple[slice, Floats, Flags]]:
        """Yield one row of a two-dimensional variable, a few of its columns at a time.

        Each slice comes with its (point, column) values, and the points that have this row.
        """
        has_row = np.array([row in self._rows.get(number, ()) for number in range(n_points)])
        width = max(VALUES_AT_ONCE // n_points, 1)
        for start in range(0, self.shape[1], width):
            columns = slice(start, min(start + width, self.shape[1]))
            values = np.full((n_points, columns.stop - start), np.nan)
            with self._file.open("rb") as file:
                for number in np.flatnonzero(has_row).tolist():
                    offset, (_, length) = self._stored[number]
                    count = max(min(columns.stop, length) - start, 0)
                    file.seek(offset + 8 * (row * length + start))
                    values[number, :count] = np.frombuffer(file.read(8 * count))
            yield columns, values, has_row

    def write(self, group: Folder, name: str, axes: Mapping[str, int]) -> ArrayLayout:
        """Write the chunks into a Zarr group. Each holds consecutive points."""
        shape, chunk = tuple(axes.values()), list[int]()
        room = max(VALUES_AT_ONCE // max(math.prod(self.shape), 1), 1)
        for length in reversed(shape):
            chunk.insert(0, min(length, room))
            room = max(room // length, 1)
        dims, units = (*axes, *self.source.dims), self.source.units
        layout = ArrayLayout(dims, (*shape, *self.shape), (*chunk, *self.shape), units, True)
        numbers, chunks = np.arange(math.prod(shape)).reshape(shape), Chunks(group, {})
        counts = [-(-length // size) for length, size in zip(shape, chunk, strict=True)]
        for place in np.ndindex(*counts) if math.prod(self.shape) else ():
            region = tuple(slice(i * n, (i + 1) * n) for i, n in zip(place, chunk, strict=True))
            values = np.stack([self._at(number) for number in numbers[region].ravel().tolist()])
            chunks.write(name, layout, region, values.reshape(*numbers[region].shape, *self.shape))
        return layout

    def _at(self, number: int) -> Floats:
        values = np.full(self.shape, np.nan)
        if number in self._stored:
            offset, shape = self._stored[number]
            stored = np.fromfile(self._file, count=math.prod(shape), offset=offset)
            values[tuple(map(slice, shape))] = stored.reshape(shape)
        return values
