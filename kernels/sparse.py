"""Dense sums to sparse arrays, without the temporaries that SciPy would make on the way."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .arrays import Floats, Ints
from .compiled import kernel


def compress(dense: Floats, columns: Ints, n_columns: int) -> csr_array:
    """Return the entries of a dense array that are not zero, as a sparse one.

    Parameters
    ----------
    dense : (row, column) values.
    columns : (column,) the place of each column among the `n_columns` of the result.

    Returns
    -------
    (row, `n_columns`) the same values.
    """
    count = np.count_nonzero(dense != 0) + 1  # `_fill` writes one entry ahead
    data, indices = np.empty(count), np.empty(count, np.int32)
    starts = np.zeros(len(dense) + 1, np.int32)
    _fill(dense, np.argsort(columns), columns, data, indices, starts)
    return csr_array((data[:-1], indices[:-1], starts), shape=(len(dense), n_columns))


@kernel
def _fill(
    dense: Floats,
    order: Ints,
    columns: Ints,
    data: Floats,
    indices: NDArray[np.int32],
    starts: NDArray[np.int32],
) -> None:
    count = np.uint64(0)  # unsigned, as numba would check every index for a negative one
    for row in range(len(dense)):
        for j in order:
            value = dense[np.uint64(row), np.uint64(j)]
            data[count], indices[count] = value, columns[np.uint64(j)]
            count += np.uint64(value != 0)
        starts[row + 1] = count
