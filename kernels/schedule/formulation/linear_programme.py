"""A linear programme in HiGHS that grows by columns and rows, and stays warm between solves."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import coo_array

from ...arrays import Floats, Ints

Values = Floats | float
Entries = tuple[Ints, Ints, Values]
"""Coefficients, as arrays that broadcast: among the new rows, the column, and the value."""

_OPTIMAL = highspy.HighsModelStatus.kOptimal
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible


class Search(NamedTuple):
    """What branch and bound found."""

    value: Floats | None  # of the integer columns; None if it found no solution
    bound: float
    nodes: int
    finished: bool


def _new_solver() -> Any:
    # HiGHS refuses a thread count that differs from an earlier solver's in the same thread.
    highspy.Highs.resetGlobalScheduler(True)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    return solver


def _flat(*arrays: Any) -> list[Any]:
    return [part.ravel() for part in np.broadcast_arrays(*arrays)]


def _matrix(entries: tuple[Entries, ...], shape: tuple[int, int]) -> coo_array:
    row, column, value = map(np.concatenate, zip(*(_flat(*e) for e in entries), strict=True))
    kept = np.abs(value) > 1e-12
    return coo_array((value[kept].astype(float), (row[kept], column[kept])), shape=shape)


class LinearProgramme:
    """``min cost @ x + constant``, with bounds on columns and rows."""

    def __init__(self) -> None:
        self._solver = _new_solver()
        self._solver.setOptionValue("solver", "simplex")
        self._solver.setOptionValue("presolve", "off")  # it takes longer than it saves
        self._solver.setOptionValue("small_matrix_value", 1e-12)
        self.n_columns = self.n_rows = 0
        self.constant = 0.0
        self.cost, self.value, self.objective = np.zeros(0), np.zeros(0), np.inf

    def add_columns(
        self,
        cost: Values,
        lower: Values,
        upper: Values,
        *entries: Entries,
        order: Ints | None = None,
    ) -> Ints:
        """Return the new columns' numbers. `entries` are (among the new ones, row, value).

        HiGHS gets the columns in `order`, if that is given.
        """
        shape = np.broadcast_shapes(*map(np.shape, (cost, lower, upper)))
        count, none = int(np.prod(shape)), np.zeros(0, np.int64)
        a = _matrix(entries or ((none, none, 0.0),), (count, self.n_rows)).tocsr()
        figures, number = _flat(cost, lower, upper), np.arange(count)
        if order is not None:
            a, figures, number = a[order], [each[order] for each in figures], np.argsort(order)
        self._solver.addCols(count, *figures, a.nnz, a.indptr[:-1], a.indices, a.data)
        self.n_columns += count
        self.value = np.r_[self.value, np.zeros(count)]
        self.cost = np.r_[self.cost, figures[0]]
        return (self.n_columns - count + number).reshape(shape)

    def add_rows(self, lower: Values, upper: Values, *entries: Entries) -> Ints:
        """Return the new rows' numbers, in the shape of their bounds."""
        shape = np.broadcast_shapes(np.shape(lower), np.shape(upper))
        count, none = int(np.prod(shape)), np.zeros(0, np.int64)
        a = _matrix(entries or ((none, none, 0.0),), (count, self.n_columns)).tocsr()
        self._solver.addRows(count, *_flat(lower, upper), a.nnz, a.indptr[:-1], a.indices, a.data)
        self.n_rows += count
        return np.arange(self.n_rows - count, self.n_rows).reshape(shape)

    def bound_columns(self, columns: Ints, lower: Values, upper: Values) -> None:
        self._solver.changeColsBounds(columns.size, *_flat(columns, lower, upper))

    def price_columns(self, columns: Ints, cost: Values) -> None:
        self._solver.changeColsCost(columns.size, *_flat(columns, cost))
        self.cost[columns] = cost

    def solve(self) -> bool:
        """Solve from the last basis, and say whether there is a solution."""
        solver = self._solver
        solver.run()
        if solver.getModelStatus() not in (_OPTIMAL, _INFEASIBLE):
            solver.clearSolver()  # a basis that has lost its accuracy
            solver.run()
        if solver.getModelStatus() == _INFEASIBLE:
            return False
        if solver.getModelStatus() != _OPTIMAL:
            status = solver.modelStatusToString(solver.getModelStatus())
            raise RuntimeError(f"HiGHS could not solve a window of the schedule: {status}")
        self.value = np.array(solver.getSolution().col_value)
        self.objective = solver.getObjectiveValue() + self.constant
        return True

    def row_duals(self) -> Floats:
        """Return the rise in cost per unit rise in each row's bounds."""
        return np.array(self._solver.getSolution().row_dual)

    def reduced_costs(self) -> Floats:
        return np.array(self._solver.getSolution().col_dual)

    def branch_and_bound(
        self, integer: Ints, start: Floats, gap: float, max_nodes: int | None
    ) -> Search:
        """Search a copy with some columns whole, from `start`, a feasible value of every column."""
        solver = _new_solver()
        solver.passModel(self._solver.getLp())
        solver.changeObjectiveOffset(self.constant)
        solver.changeColsIntegrality(integer.size, integer.ravel(), np.ones(integer.size, np.uint8))
        solver.setOptionValue("mip_rel_gap", gap)
        for heuristic in ("rins", "rens", "root_reduced_cost", "feasibility_jump"):
            # They take most of the time, and seldom improve on `start`.
            solver.setOptionValue(f"mip_heuristic_run_{heuristic}", False)
        if max_nodes is not None:
            solver.setOptionValue("mip_max_nodes", max_nodes)
        solver.setSolution(len(start), np.arange(len(start)), start)
        solver.run()
        solution, info = solver.getSolution(), solver.getInfo()
        value = np.array(solution.col_value)[integer].round() if solution.value_valid else None
        finished = solver.getModelStatus() == _OPTIMAL
        return Search(value, info.mip_dual_bound, max(info.mip_node_count, 1), finished)
