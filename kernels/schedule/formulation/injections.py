"""The columns that inject power, and the rows that weigh what one step injects.

An *injector* is a unit, a load or a link, numbered in that order. Each column belongs to one in
one step. Balances and branch limits are weighted sums over a step's injectors.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...grid import Grid
from .linear_programme import Entries, LinearProgramme, Values
from .statuses import ranges


def _equal_pairs(numbers: Ints, others: Ints) -> tuple[Ints, Ints]:
    """Return every pair of positions in the two arrays whose numbers are equal."""
    order = np.argsort(others, kind="stable")
    rising = others[order]
    first, stop = (np.searchsorted(rising, numbers, side) for side in ("left", "right"))
    which, place = ranges(first, stop)
    return which, order[place]


class Injections:
    def __init__(self, program: LinearProgramme, grid: Grid, fixed_mw: Floats, rank: Ints) -> None:
        """`fixed_mw` is what each (step, injector) injects with every column at zero."""
        self._rank = rank if len(rank) else np.arange(fixed_mw.shape[1])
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
        new, old = _equal_pairs(step, self.step)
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
        new, old = _equal_pairs(step, self._row_step)
        value = self._weight[self._row_kind[old], injector[new]] * mw[new]
        # Each run of rising steps is sorted by rank, so that the inputs' order leaves no trace.
        order = np.lexsort((self._rank[injector], step, np.cumsum(np.diff(step, prepend=0) < 0)))
        weighed = new, self._row[old], value
        column = self.program.add_columns(cost, zero, upper, weighed, *entries, order=order)
        self.column, self._mw = np.r_[self.column, column], np.r_[self._mw, mw]
        self.step, self._injector = np.r_[self.step, step], np.r_[self._injector, injector]
        return column

    def terms(self, injector: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """Return the columns of some injectors: place in `injector`, step, column and MW."""
        which, own = _equal_pairs(injector, self._injector)
        return which, self.step[own], self.column[own], self._mw[own]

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
