"""The factors of a network that has lost branches, from those of the whole one.

Taking out a branch changes ``Bbus`` by ``-b c c'``, where `c` is its row of ``Cft``. That adds no
entry to ``L D L'``, and changes only the columns on one path of the elimination tree.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel
from ..grid import Grid
from .equations import Equations, is_closed_switch

_LEAST_PIVOT_LEFT = 1e-3  # a pivot that shrinks further has lost too many digits


def updated_equations(equations: Equations, before: Grid, after: Grid) -> Equations | None:
    """Return the equations of `after`, or None if they have to be factorised afresh.

    That is so with switches or negative reactances, where ``Bbus`` is not positive definite.
    """
    susceptance, rows = equations.susceptance, equations.transfer_rows
    is_definite = (susceptance >= 0).all() and not is_closed_switch(before).any()
    if not is_definite or not np.array_equal(rows, equations.ends):
        return None
    lost = after.absent[susceptance[after.absent] > 0]
    ground = len(equations.inverse_diagonal) - 1
    # A new island's reference is tied to ground, through which its imbalance leaves.
    grounded = equations.bus_row[after.reference[len(before.reference) :]]
    ends = np.r_[np.c_[grounded, np.full(len(grounded), ground)], rows[lost]]
    change = np.r_[np.full(len(grounded), susceptance[lost].max(initial=0.0)), -susceptance[lost]]

    n = equations.n_lower
    entries, lower = equations.entries[:n], equations.values[:n].copy()
    diagonal = 1 / equations.inverse_diagonal[:ground]
    _add_branches(entries, lower, diagonal, ends, change)
    if not (diagonal * equations.inverse_diagonal[:ground] > _LEAST_PIVOT_LEFT).all():
        return None
    injection = equations.shifter_injection.copy()
    np.add.at(injection, rows[lost], equations.shift_flow[lost, None] * [1.0, -1.0])
    injection[ground] = 0.0
    return equations._replace(
        entries=np.concatenate([entries, entries[::-1, ::-1]]),
        values=np.concatenate([lower, lower[::-1]]),
        inverse_diagonal=np.append(1 / diagonal, 0.0),
        shifter_injection=injection,
        susceptance=susceptance * after.is_present,
        shift_flow=equations.shift_flow * after.is_present,
    )


@kernel
def _add_branches(
    entries: Ints, lower: Floats, diagonal: Floats, ends: Ints, susceptance: Floats
) -> None:
    """Add ``b c c'`` to ``L D L'`` for each branch (Gill, Golub, Murray and Saunders, C1)."""
    for k in range(len(ends)):
        c = np.zeros(len(diagonal) + 1)
        c[ends[k, 0]] += 1.0
        c[ends[k, 1]] -= 1.0
        weight, e = susceptance[k], 0
        for j in range(len(diagonal)):
            pivot = diagonal[j] + weight * c[j] * c[j]
            step = weight * c[j] / pivot
            weight *= diagonal[j] / pivot
            diagonal[j] = pivot
            while e < len(lower) and entries[e, 1] == j:
                c[entries[e, 0]] -= c[j] * lower[e]
                lower[e] += step * c[entries[e, 0]]
                e += 1
