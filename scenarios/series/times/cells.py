"""The times of a table's rows, and what the ways of reading them share."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Flags, Floats, Ints
from ...phrases import shortened
from ...problems import Findings, InputError, Problem
from ...tables import Table
from . import zones

WRITE_A_TIME = "Write it as 2030-01-31 18:00, or remove a row of notes."


@dataclass(frozen=True)
class Times:
    columns: tuple[str, ...]  # those that hold no values
    start: Ints | None = None  # seconds since 1970, in UTC if there is a `zone`
    zone: str | None = None
    hours: Floats | None = None  # where the table states them
    local_zone: str | None = None  # the clock that a header names
    date_order: str | None = None  # if the dates show one
    # Whether `start` is as yet the end of each period; None if the table does not say.
    is_end: bool | None = None
    has_24: bool = False  # midnight is written 24:00, and never 00:00
    is_repeat: Flags | None = None  # rows marked as the second pass of the hour that comes twice
    # Rows with labels, or numbers that skip, are a fault unless the periods are representative.
    out_of_turn: Problem | None = None
    count: Ints | None = (
        None  # of rows without dates: their numbers as hours, or their clocks, in seconds
    )


def fault(table: Table, at: int, column: str, cause: str, remedy: str) -> InputError:
    return InputError(Problem(table.file, cause, remedy, int(table.rows[at]), column))


def first_cells(table: Table, column: str) -> list[str]:
    return [(cell or "").strip() for cell in table.cells[column][:5].to_pylist()]


def stated_zone(table: Table, column: str) -> str | None:
    return zones.zone_in_header(f"{column} {table.units.get(column, '')}")


def whole_numbers(table: Table, column: str, least: int, most: int) -> Ints:
    values = table.numbers(column, Findings())
    bad = np.flatnonzero(~((values >= least) & (values <= most) & (values == np.floor(values))))
    if len(bad):
        text = shortened(table.strings(column)[bad[0]])
        remedy = f"Write a whole number from {least:,} to {most:,}."
        raise fault(table, bad[0], column, f"'{text}' is not a valid {column}", remedy)
    return values.astype(np.int64)
