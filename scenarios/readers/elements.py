"""A pandas table of one kind of element, as pandapower and PyPSA keep them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...kernels.arrays import Flags, Floats, Ints, Texts
from ..problems import InputError, Problem


def label(value: Any) -> str:
    """Return a name or an index as text: 7.0 is "7", and a missing value is empty."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None or pd.isna(value) is True else str(value).strip()


@dataclass(frozen=True)
class Elements:
    """Columns by name. A missing column or cell has the default, and is an error without one."""

    file: str
    kind: str
    frame: Any

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    @property
    def index(self) -> Texts:
        return np.array([label(value) for value in self.frame.index], np.str_)

    def where(self, keep: Flags) -> "Elements":
        return Elements(self.file, self.kind, self.frame[keep])

    def cells(self, column: str) -> list[Any]:
        return list(self.frame[column]) if column in self else [None] * len(self)

    def texts(self, column: str) -> Texts:
        return np.array([label(cell) for cell in self.cells(column)], np.str_)

    def numbers(self, column: str, default: Floats | float | None = None) -> Floats:
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self.cells(column)):
            try:
                values[row] = np.nan if cell is None or cell is pd.NA else float(cell)
            except (TypeError, ValueError, OverflowError):
                raise self.fault(row, column, f"has '{cell!s:.30}'", "Give a number.") from None
        if default is not None:
            return np.where(np.isnan(values), default, values)
        self.refuse(np.isnan(values), column, "has no value", "Give a number.")
        return values

    def flags(self, column: str, default: bool) -> Flags:
        return np.asarray(self.numbers(column, default) != 0)

    def refuse(self, bad: Flags, column: str, cause: str, remedy: str) -> None:
        rows = np.flatnonzero(bad)[:10]
        if len(rows):
            raise InputError(
                self.fault(r, column, cause, remedy).problems[0] for r in rows.tolist()
            )

    def fault(self, row: int, column: str, cause: str, remedy: str) -> InputError:
        cause = f"{self.kind} '{label(self.frame.index[row])}' {cause}"
        return InputError(Problem(self.file, cause, remedy, column=column))


def connected_groups(count: int, ends: Ints) -> Ints:
    """Number the groups of buses that branches join; `ends` is (2, branch) positions."""
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1] if count else [], np.int64)
