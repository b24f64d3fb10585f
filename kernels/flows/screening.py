"""Post-outage flows, and the exact screen that spares most of them.

    f_lk = f_l + sum over the branches j that outage k removes of  LODF_lj f_j

Over a batch, one of those terms must reach ``margin / (number of terms)`` for the flow to move by
`margin`; and a term is at most ``|LODF_lj| max_t |f_j|``.
"""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import vector_kernel, vector_subroutine
from ..lanes import LANES, bits_above, highest, larger, load, lowest_bit, spread


@vector_subroutine
def screen(
    lodf: Floats, row: int, reach: Floats, margin: float, outage: Ints, listed: Ints, count: Any
) -> int:
    """Append the outages that might move a branch by over `margin`; return the new `count`.

    `reach` is each member's largest flow, times the number of members of its `outage`.
    """
    n, last = len(reach), -1
    for start in range(0, n, LANES):
        if start + LANES <= n:
            left = bits_above(abs(load(lodf, row * n + start)) * load(reach, start), margin)
        else:
            left = 0
            for j in range(start, n):
                left |= (abs(lodf[row, j]) * reach[j] > margin) << (j - start)
        while left:
            listed[np.uint64(count)] = k = outage[np.uint64(start + lowest_bit(left))]
            count, last = count + (k != last), k
            left &= left - 1
    return int(count)


@vector_subroutine
def shift(flow: Floats, at: int, lodf: Floats, row: int, lost: Ints, j: int, stop: int) -> Any:
    """Return ``f_lk - f_l`` for members `j` to `stop`, in the group of periods that starts `at`."""
    own, member = np.uint64(row), np.uint64(j)
    moved = lodf[own, member] * load(flow, at + lost[member] * LANES)
    while j + 1 < stop:
        j += 1
        moved = moved + lodf[own, np.uint64(j)] * load(flow, at + lost[np.uint64(j)] * LANES)
    return moved


@vector_kernel
def largest_flows(flow: Floats, branches: Ints) -> Floats:
    """Return ``max_t |f_j|`` of some branches, from (group, 1, branch, lane) flows."""
    largest = np.empty(len(branches))
    for i, b in enumerate(branches):
        size = spread(0.0)
        for group in range(len(flow)):
            size = larger(size, abs(load(flow, (group * flow.shape[2] + b) * LANES)))
        largest[i] = highest(size)
    return largest
