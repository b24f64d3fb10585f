"""A linear, quadratic or mixed-integer program, written row by row and solved by HiGHS."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls
from scipy.sparse import csc_array


class InfeasibleError(Exception):
    pass


@dataclass(frozen=True)
class Solution:
    cost: float
    x: np.ndarray
    reduced_cost: np.ndarray
    dual: np.ndarray  # the cost's derivative by each row's bound


class Program:
    def __init__(self):
        self.columns, self.bounds, self.entries = np.zeros((6, 0)), np.zeros((2, 0)), []

    def variables(self, count, low=0.0, high=np.inf, cost=0.0, square=0.0, tie=0.0, whole=False):
        """Add variables that cost ``cost x + square x^2``, and return their positions."""
        new = np.zeros((6, count))
        for row, values in zip(new, (low, high, cost, square, tie, whole), strict=True):
            row[:] = values
        self.columns = np.hstack([self.columns, new])
        return np.arange(self.columns.shape[1] - count, self.columns.shape[1])

    def rows(self, *terms, low=-np.inf, high=np.inf):
        """Bound a sum of (factor, variables) terms; a factor is a matrix, or else a diagonal."""
        first = self.bounds.shape[1]
        for factor, variables in terms:
            matrix = factor if np.ndim(factor) == 2 else factor * np.eye(len(variables))
            row, column = np.nonzero(np.abs(matrix) > 1e-9)
            self.entries.append((matrix[row, column], first + row, variables[column]))
        new = np.zeros((2, len(matrix)))
        new[0], new[1] = low, high
        self.bounds = np.hstack([self.bounds, new])
        return np.arange(first, self.bounds.shape[1])

    def matrix(self):
        value, row, column = map(np.concatenate, zip(*self.entries, strict=True))
        return csc_array((value, (row, column)), (self.bounds.shape[1], self.columns.shape[1]))

    def solve(self):
        low, high, cost, square, _, whole = self.columns
        matrix, model = self.matrix(), highspy.HighsModel()
        lp = model.lp_
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, low, high
        lp.row_lower_, lp.row_upper_ = self.bounds
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        if whole.any():
            lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in whole]
        if square.any():
            hessian, diagonal = model.hessian_, csc_array(np.diag(2 * square))
            hessian.dim_, hessian.start_ = len(square), diagonal.indptr
            hessian.index_, hessian.value_ = diagonal.indices, diagonal.data
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("presolve", "on" if whole.any() else "off")
        highs.setOptionValue("qp_regularization_value", 1e-12)
        highs.setOptionValue("qp_iteration_limit", 10_000)
        highs.passModel(model)
        highs.run()
        status, found = highs.getModelStatus(), highs.getSolution()
        if status == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError
        assert status == highspy.HighsModelStatus.kOptimal, status
        arrays = map(np.array, (found.col_value, found.col_dual, found.row_dual))
        return Solution(highs.getObjectiveValue(), *arrays)

    def least_tie(self, solution):
        """Return, of all the cheapest solutions, the one with the least ``sum(tie x^2)``."""
        low, high, _, square, tie, _ = self.columns
        matrix = np.vstack([np.eye(len(low)), self.matrix().toarray()])
        low, high = np.hstack([[low, high], self.bounds])
        # The cheapest solutions are those that leave every bound with a multiplier where it is.
        is_held = (np.abs(np.r_[solution.reduced_cost, solution.dual]) > 1e-6) | (low == high)
        is_held[: len(square)] |= square > 0
        free = null_space(matrix[is_held], rcond=1e-10)
        if not free.size:
            return solution.x
        # In coordinates y in which the tie term is |y|^2, x = centre + step @ y.
        step = free @ np.linalg.inv(np.linalg.qr(np.sqrt(tie)[:, None] * free)[1])
        centre = solution.x - step @ (step.T @ (tie * solution.x))
        now = matrix @ solution.x
        low, high = np.minimum(low, now) - 1e-9, np.maximum(high, now) + 1e-9
        rows = np.vstack([matrix @ step, -matrix @ step])
        least = np.r_[low - matrix @ centre, matrix @ centre - high]
        matters = np.isfinite(least) & (np.abs(rows).max(axis=1) > 1e-9)
        return centre + step @ _shortest(rows[matters], least[matters])


def _shortest(rows, least):
    """Return the shortest y with ``rows @ y >= least``: Lawson and Hanson's least distance."""
    if not len(rows):
        return np.zeros(rows.shape[1])
    stacked, target = np.vstack([rows.T, least]), np.eye(rows.shape[1] + 1)[-1]
    is_tight = nnls(stacked, target)[0] > 0
    return np.linalg.lstsq(rows[is_tight], least[is_tight])[0]
