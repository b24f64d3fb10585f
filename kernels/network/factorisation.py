"""A sparse ``Bbus = L D U``, laid out so that compiled code can substitute through it.

SciPy's SuperLU finds it. Its own `solve` cannot be called from a kernel.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints


class SingularNetworkError(ValueError):
    """The reactances cancel, so that the flows have no single value."""


class Factorisation(NamedTuple):
    entries: Ints  # (entry, 2) row and column of L, then of U, in the order of substitution
    values: Floats
    n_lower: int
    inverse_diagonal: Floats
    row_order: Ints  # where each row of the matrix is among the pivots
    column_order: Ints


def factorise(bbus: csc_array) -> Factorisation:
    if not bbus.shape[0]:
        none = np.zeros(0, np.int64)
        return Factorisation(none.reshape(0, 2), np.zeros(0), 0, np.zeros(0), none, none)
    try:
        lu = splu(bbus, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError as error:
        raise SingularNetworkError("positive and negative reactances cancel") from error
    inverse_diagonal = 1 / lu.U.diagonal()
    lower = tril(lu.L, -1, "csc").tocoo()
    upper = triu(diags_array(inverse_diagonal) @ lu.U, 1, "csc").tocoo()
    entries = np.concatenate([np.c_[lower.row, lower.col], np.c_[upper.row, upper.col][::-1]])
    return Factorisation(
        np.ascontiguousarray(entries, dtype=np.int64),
        np.concatenate([lower.data, upper.data[::-1]]),
        int(lower.nnz),
        inverse_diagonal,
        lu.perm_r,
        lu.perm_c,
    )
