"""The DC power flow equations, and their factorisation.

    f = Bf x + f_shift          Bbus x = p - Cft' f_shift          Bbus = Cft' Bf

`Cft` is the (branch, bus) incidence matrix and `p` the buses' injections. The unknowns `x` are the
bus angles, scaled so that flows are in MW, and then the flows of the closed switches.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from ..arrays import Flags, Floats, Ints
from ..grid import Grid
from .switches import switch_equations
from .topology import bridges

SWITCH_REACTANCE = 1e-10


class SingularNetworkError(ValueError):
    """The reactances cancel, so that the flows have no single value."""


class Equations(NamedTuple):
    """``Bbus = L D U`` and `Bf`, both in the order of the pivots.

    The last slot of a vector is a dummy: reference buses put their injection there and read
    their zero angle from it. A flow is ``susceptance * (x[ends[0]] - x[ends[1]]) + offset``.
    """

    entries: Ints  # (entry, 2) row and column of L, then of U, in the order of substitution
    values: Floats
    n_lower: int
    inverse_diagonal: Floats
    slot: Ints  # (bus,) where its injection goes
    shifter_injection: Floats  # (slot,)
    ends: Ints  # (branch, 2)
    susceptance: Floats  # (branch,) zero for a link or an absent branch, one for a switch
    offset: Floats  # ``f_shift``
    outage_slots: Ints  # (branch, 2) the ends of the transfer that acts like its outage
    own_share: Floats  # (branch,) how much of that transfer it must carry to act as if absent


def is_closed_switch(grid: Grid) -> Flags:
    return ~grid.is_link & (np.abs(grid.reactance) < SWITCH_REACTANCE) & grid.is_present


def network_equations(grid: Grid) -> Equations:
    """Form `Bf` and `Bbus`, and factorise `Bbus` without the reference buses."""
    n, is_switch = grid.n_buses, is_closed_switch(grid)
    switch = np.flatnonzero(is_switch)
    line = ~grid.is_link & ~is_switch & grid.is_present
    size = n + len(switch)  # and one more position, for a zero
    shift = grid.shift_rad * grid.base_mva

    susceptance = is_switch.astype(float)
    susceptance[line] = 1 / (grid.reactance[line] * grid.tap[line])
    shift_flow = -susceptance * shift * line
    buses = np.c_[grid.from_bus, grid.to_bus]
    ends = buses.copy()
    ends[switch, 0], ends[switch, 1] = np.arange(n, size), size
    cft = _incidence(buses, size + 1)
    bf = diags_array(susceptance) @ _incidence(ends, size + 1)

    a, b = buses[switch].T
    own = switch_equations(n, a, b, grid.tap[switch], shift[switch])
    bbus = cft.T @ bf + coo_array((own.value, (own.row, own.column)), shape=(size + 1, size + 1))
    shifter_injection = -(cft.T @ shift_flow)
    shifter_injection[n:size] = own.right_side

    unknown = np.setdiff1d(np.arange(size), grid.reference)
    lu = _factorise(csc_array(bbus.tocsr()[unknown][:, unknown]))
    slot, place = np.full((2, size + 1), len(unknown))
    slot[unknown], place[unknown] = lu.row_order, lu.column_order
    by_slot = np.zeros(len(unknown) + 1)
    by_slot[slot[unknown]] = shifter_injection[unknown]

    # An outage acts like a transfer between the branch's ends. A switch that no other switch
    # backs up would carry all of that, so open it with an angle across it instead.
    alone = switch[bridges(n, a, b)]
    transfer, own_share = buses.copy(), np.ones(grid.n_branches)
    transfer[alone], own_share[alone] = ends[alone], 0.0
    return Equations(
        lu.entries,
        lu.values,
        lu.n_lower,
        np.append(lu.inverse_diagonal, 0.0),
        slot[:n].copy(),
        by_slot,
        place[ends],
        susceptance,
        shift_flow,
        slot[transfer],
        own_share,
    )


def _incidence(ends: Ints, n_columns: int) -> csr_array:
    """Return a row for each pair of `ends`, with +1 at the first and -1 at the second."""
    row, sign = np.repeat(np.arange(len(ends)), 2), np.tile([1.0, -1.0], len(ends))
    return csr_array((sign, (row, ends.ravel())), shape=(len(ends), n_columns))


class _Factorisation(NamedTuple):
    entries: Ints
    values: Floats
    n_lower: int
    inverse_diagonal: Floats
    row_order: Ints
    column_order: Ints


def _factorise(matrix: csc_array) -> _Factorisation:
    if not matrix.shape[0]:
        none = np.zeros(0, np.int64)
        return _Factorisation(none.reshape(0, 2), np.zeros(0), 0, np.zeros(0), none, none)
    try:
        lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError as error:
        raise SingularNetworkError("positive and negative reactances cancel") from error
    inverse_diagonal = 1 / lu.U.diagonal()
    lower = tril(lu.L, -1, "csc").tocoo()
    upper = triu(diags_array(inverse_diagonal) @ lu.U, 1, "csc").tocoo()
    entries = np.concatenate([np.c_[lower.row, lower.col], np.c_[upper.row, upper.col][::-1]])
    return _Factorisation(
        np.ascontiguousarray(entries, dtype=np.int64),
        np.concatenate([lower.data, upper.data[::-1]]),
        int(lower.nnz),
        inverse_diagonal,
        lu.perm_r,
        lu.perm_c,
    )
