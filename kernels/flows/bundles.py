"""`pass_to_users` for four rows at once.

Neighbouring branches' amounts pass through much the same mixes, so each share is then fetched once
for all four.
"""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import vector_subroutine
from ..lanes import LANES, added_up, load, lowest_bit, spread, store
from .mixing import Mixes, mark_due, take_due

BUNDLE = 4


@vector_subroutine
def add_to_bundle(amount: Floats, is_due: Ints, mix: int, place: int, more: Any) -> None:
    """`amount` is (mix, place in the bundle, lane), and `is_due` has a bit for each mix."""
    at = (mix * BUNDLE + place) * LANES
    store(amount, at, load(amount, at) + more)
    mark_due(is_due, mix)


@vector_subroutine
def pass_bundle_to_users(
    mixes: Mixes, group: int, amount: Floats, is_due: Ints, total: Floats, rows: Ints
) -> None:
    """Add each place's amounts to its row of a (row, column) `total`, and leave zeros behind."""
    first, part, share, _ = mixes
    n_columns, own = total.shape[1], np.uint64(group)
    row_a, row_b = np.uint64(rows[0]), np.uint64(rows[1])
    row_c, row_d = np.uint64(rows[2]), np.uint64(rows[3])
    for word in range(len(is_due) - 1, (n_columns >> 6) - 1, -1):
        while True:
            mix = take_due(is_due, word, n_columns)
            if mix < 0:
                break
            at = mix * BUNDLE * LANES
            a, b = load(amount, at), load(amount, at + LANES)
            c, d = load(amount, at + 2 * LANES), load(amount, at + 3 * LANES)
            for place in range(BUNDLE):
                store(amount, at + place * LANES, spread(0.0))
            for term in range(first[own, np.uint64(mix)], first[own, np.uint64(mix + 1)]):
                times, to = load(share, term * LANES), np.int64(part[np.uint64(term)])
                if to < n_columns:
                    total[row_a, np.uint64(to)] += added_up(a * times)
                    total[row_b, np.uint64(to)] += added_up(b * times)
                    total[row_c, np.uint64(to)] += added_up(c * times)
                    total[row_d, np.uint64(to)] += added_up(d * times)
                    continue
                at = to * BUNDLE * LANES
                store(amount, at, load(amount, at) + a * times)
                store(amount, at + LANES, load(amount, at + LANES) + b * times)
                store(amount, at + 2 * LANES, load(amount, at + 2 * LANES) + c * times)
                store(amount, at + 3 * LANES, load(amount, at + 3 * LANES) + d * times)
                mark_due(is_due, to)
    for word in range((n_columns >> 6) + 1):
        due, is_due[word] = is_due[word], 0
        while due:
            column = word * 64 + lowest_bit(due)
            for place in range(BUNDLE):
                at = (column * BUNDLE + place) * LANES
                total[np.uint64(rows[place]), np.uint64(column)] += added_up(load(amount, at))
                store(amount, at, spread(0.0))
            due &= due - 1
