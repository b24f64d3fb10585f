"""The columns that inject power, and the rows that weigh what one step injects.

An *injector* is a unit, a load or a link, numbered in that order. Each column belongs to one in
one step. Balances and branch limits are weighted sums over a step's injectors.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...grid import Grid
from .program import Entries, Program, Values
from .statuses import ranges


def _same_step(step: Ints, other: Ints) -> tuple[Ints, Ints]:
    """Return every pair of positions in the two whose steps are equal."""
    order = np.argsort(other, kind="stable")
    rising = other[order]
    which, place = ranges(np.searchsorted(rising, step), np.searchsorted(rising, step, "right"))
    return which, order[place]


class Injections:
    def __init__(self, program: Program, grid: Grid, fixed_mw: Floats) -> None:
        """`fixed_mw` is what each (step, injector) injects with every column at zero."""
        self.program, self.grid, self.fixed_mw = program, grid, fixed_mw
        self.link = np.flatnonzero(grid.is_link)
        self.column, self.step, self._injector = np.zeros((3, 0), np.int64)
        self._mw = np.zeros(0)
        self._row, self._row_step, self._row_kind = np.zeros((3, 0), np.int64)
        self._by_bus = np.zeros((0, grid.n_buses))  # (kind of row, bus)
        self._weight = np.zeros((0, fixed_mw.shape[1]))  # (kind of row, injector)

    def add_kinds(self, by_bus: Floats, by_link: Values = 0.0) -> Ints:
        """Number some kinds of row, by their weights on buses, and on links' own flows."""
        grid, link = self.grid, self.link
        carried = by_bus[:, grid.to_bus[link]] - by_bus[:, grid.from_bus[link]] + by_link
        self._weight = np.r_[self._weight, np.c_[by_bus[:, grid.user_bus], carried]]
        self._by_bus = np.r_[self._by_bus, by_bus]
        return np.arange(len(self._by_bus) - len(by_bus), len(self._by_bus))

    def add_rows(self, step: Ints, kind: Ints, lower: Values, upper: Values) -> Ints:
        """Bound weighted sums of what some steps inject."""
        fixed = np.einsum("ri,ri->r", self._weight[kind], self.fixed_mw[step])
        new, old = _same_step(step, self.step)
        value = self._weight[kind[new], self._injector[old]] * self._mw[old]
        row = self.program.add_rows(lower - fixed, upper - fixed, (new, self.column[old], value))
        self._row = np.r_[self._row, row]
        self._row_step, self._row_kind = np.r_[self._row_step, step], np.r_[self._row_kind, kind]
        return row

    def add_columns(
        self, at: tuple[Ints, Ints], mw: Values, cost: Values, upper: Values, *entries: Entries
    ) -> Ints:
        """Add columns from zero to `upper` that inject `mw` each, `at` (step, injector)."""
        step, injector = at
        mw, zero = np.broadcast_to(mw, step.shape), np.zeros(step.shape)
        new, old = _same_step(step, self._row_step)
        value = self._weight[self._row_kind[old], injector[new]] * mw[new]
        column = self.program.add_columns(cost, zero, upper, (new, self._row[old], value), *entries)
        self.column, self._mw = np.r_[self.column, column], np.r_[self._mw, mw]
        self.step, self._injector = np.r_[self.step, step], np.r_[self._injector, injector]
        return column

    def mw(self) -> Floats:
        """Return the solution's (step, injector) MW."""
        return self.fixed_mw + self.total(self._mw)

    def total(self, per_column: Floats) -> Floats:
        """Return (step, injector) sums of the solution's columns, each times a number."""
        shape = self.fixed_mw.shape
        place, value = self.step * shape[1] + self._injector, self.program.value[self.column]
        total = np.bincount(place, value * per_column, self.fixed_mw.size)
        return total.astype(float).reshape(shape)

    def marginal_cost(self, row_duals: Floats) -> Floats:
        """Return what one more MW of load would cost over each (step, bus)."""
        by_kind = np.zeros((len(self.fixed_mw), len(self._by_bus)))
        np.add.at(by_kind, (self._row_step, self._row_kind), row_duals[self._row])
        return by_kind @ self._by_bus
