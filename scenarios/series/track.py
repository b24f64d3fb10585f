"""Values over time, with the row of the file that each came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints
from ..phrases import shortened
from ..problems import Problem


@dataclass(frozen=True, eq=False)
class Track:
    """A series on its way to the study's periods. `start` is in seconds since 1970."""

    file: str
    columns: tuple[str, ...]
    values: Floats  # (row, column); NaN where empty
    rows: Ints  # as an editor shows them; 0 if the series is not from a table
    header_row: int | None
    start: Ints | None  # in UTC if there is a `zone`
    zone: str | None
    local_zone: str | None  # the clock that a header names
    hours: Floats | None
    weight: Floats | None = None  # hours that each row stands for; rows need not then follow on
    date_order: str | None = None  # if the dates show one
    out_of_turn: Problem | None = None  # a fault, unless the periods are representative
    was_end: bool = False  # the table gave the ends of periods, from which `start` was worked out
    label: str | None = None  # the column that told rows of one time apart, and gave the `columns`
    # Columns without a single number, and what is wrong if one of them turns out to be needed.
    remarks: Mapping[str, Problem] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints | Flags) -> "Track":
        return replace(
            self,
            values=self.values[rows],
            rows=self.rows[rows],
            start=None if self.start is None else self.start[rows],
            hours=None if self.hours is None else self.hours[rows],
            weight=None if self.weight is None else self.weight[rows],
        )

    def problem(
        self, at: int | np.integer, cause: str, remedy: str, column: str | None = None
    ) -> Problem:
        return Problem(self.file, cause, remedy, int(self.rows[at]) or None, column)

    def header_problem(self, column: str, cause: str, remedy: str) -> Problem:
        return Problem(self.file, cause, remedy, self.header_row, shortened(column, 100))
