"""The DC power flow equations.

    f = Bf x + f_shift          Bbus x = p - Cft' f_shift          Bbus = Cft' Bf

`Cft` is the (branch, bus) incidence matrix and `p` the buses' injections. The unknowns `x` are the
bus angles, scaled so that flows are in MW, and then the flows of the closed switches.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array, diags_array

from ..arrays import Flags, Floats, Ints
from ..grid import Grid
from .factorisation import factorise
from .topology import bridges

SWITCH_REACTANCE = 1e-10


class Bf(NamedTuple):
    """``f = susceptance * (x[ends[0]] - x[ends[1]]) + shift_flow``, by branch.

    `x` ends with one more entry, the ground, which is zero. A switch's flow is its own unknown less
    the ground.
    """

    susceptance: Floats  # ``1 / (reactance * tap)``; 0 for a link or if absent, 1 for a switch
    ends: Ints  # (branch, 2)
    shift_flow: Floats


class Equations(NamedTuple):
    """The `Factorisation` of `Bbus`, and `Bf`, with rows and unknowns in the order of the pivots.

    Reference buses share the last place, the ground: it takes their injection, and its angle is 0.
    """

    entries: Ints
    values: Floats
    n_lower: int
    inverse_diagonal: Floats
    bus_row: Ints  # (bus,) the row of its power balance
    shifter_injection: Floats  # (row,) ``-Cft' f_shift``
    ends: Ints
    susceptance: Floats
    shift_flow: Floats
    transfer_rows: Ints  # (branch, 2) the ends of the transfer that acts like its outage
    own_share: Floats  # (branch,) how much of that transfer it must carry to act as if absent


def is_closed_switch(grid: Grid) -> Flags:
    return ~grid.is_link & (np.abs(grid.reactance) < SWITCH_REACTANCE) & grid.is_present


def make_bf(grid: Grid) -> Bf:
    is_switch = is_closed_switch(grid)
    is_line = ~grid.is_link & ~is_switch & grid.is_present
    susceptance = is_switch.astype(float)
    susceptance[is_line] = 1 / (grid.reactance[is_line] * grid.tap[is_line])
    ends, ground = np.c_[grid.from_bus, grid.to_bus], grid.n_buses + is_switch.sum()
    ends[is_switch, 0], ends[is_switch, 1] = np.arange(grid.n_buses, ground), ground
    return Bf(susceptance, ends, -susceptance * (grid.shift_rad * grid.base_mva) * is_line)


def make_bbus(grid: Grid, bf: Bf) -> tuple[csr_array, Floats]:
    """Return ``Cft' Bf`` and ``-Cft' f_shift``, with a row for each switch and for the ground."""
    switch = np.flatnonzero(is_closed_switch(grid))
    size = grid.n_buses + len(switch) + 1
    cft = _incidence(np.c_[grid.from_bus, grid.to_bus], size)
    bbus = cft.T @ (diags_array(bf.susceptance) @ _incidence(bf.ends, size))
    shifter_injection = -(cft.T @ bf.shift_flow)

    buses, shift = (grid.from_bus[switch], grid.to_bus[switch]), grid.shift_rad * grid.base_mva
    own = switch_equations(grid.n_buses, *buses, grid.tap[switch], shift[switch])
    bbus = bbus + coo_array((own.value, (own.row, own.column)), shape=(size, size))
    shifter_injection[grid.n_buses : -1] = own.right_side
    return csr_array(bbus), shifter_injection


def network_equations(grid: Grid) -> Equations:
    """Form `Bf` and `Bbus`, and factorise `Bbus` without the reference buses."""
    bf = make_bf(grid)
    bbus, shifter_injection = make_bbus(grid, bf)
    unknown = np.setdiff1d(np.arange(len(shifter_injection) - 1), grid.reference)
    lu = factorise(csc_array(bbus[unknown][:, unknown]))

    ground = len(unknown)
    row, column = np.full((2, len(shifter_injection)), ground)
    row[unknown], column[unknown] = lu.row_order, lu.column_order
    injection_by_row = np.zeros(ground + 1)
    injection_by_row[row[unknown]] = shifter_injection[unknown]
    transfer, own_share = _outage_transfers(grid, bf)
    return Equations(
        entries=lu.entries,
        values=lu.values,
        n_lower=lu.n_lower,
        inverse_diagonal=np.append(lu.inverse_diagonal, 0.0),
        bus_row=row[: grid.n_buses].copy(),
        shifter_injection=injection_by_row,
        ends=column[bf.ends],
        susceptance=bf.susceptance,
        shift_flow=bf.shift_flow,
        transfer_rows=row[transfer],
        own_share=own_share,
    )


def _outage_transfers(grid: Grid, bf: Bf) -> tuple[Ints, Floats]:
    """An outage acts like a transfer between the branch's ends, all of which the branch carries.

    A switch that no other switch backs up would carry any such transfer, so open it with an angle
    across it instead, until it carries nothing.
    """
    transfer, own_share = np.c_[grid.from_bus, grid.to_bus], np.ones(grid.n_branches)
    switch = np.flatnonzero(is_closed_switch(grid))
    alone = switch[bridges(grid.n_buses, *transfer[switch].T)]
    transfer[alone], own_share[alone] = bf.ends[alone], 0.0
    return transfer, own_share


def _incidence(ends: Ints, n_columns: int) -> csr_array:
    """Return a row for each pair of `ends`, with +1 at the first and -1 at the second."""
    row, sign = np.repeat(np.arange(len(ends)), 2), np.tile([1.0, -1.0], len(ends))
    return csr_array((sign, (row, ends.ravel())), shape=(len(ends), n_columns))


class SwitchEquations(NamedTuple):
    """Sparse entries; switch `s` has row and column ``n_buses + s``."""

    row: Ints
    column: Ints
    value: Floats
    right_side: Floats


def switch_equations(
    n_buses: int, from_bus: Ints, to_bus: Ints, tap: Floats, shift: Floats
) -> SwitchEquations:
    """Return one equation a switch.

    Those of a spanning forest hold their two angles together. Each other one closes a loop of
    switches, around which ``tap * flow`` sums to zero.
    """
    neighbours: dict[int, list[tuple[int, int, float]]] = {}
    for s, (a, b) in enumerate(zip(from_bus.tolist(), to_bus.tolist(), strict=True)):
        neighbours.setdefault(a, []).append((b, s, 1.0))
        neighbours.setdefault(b, []).append((a, s, -1.0))

    came_by: dict[int, tuple[int, int, float] | None] = {}
    for root in neighbours:
        queue = [] if root in came_by else [root]
        came_by.setdefault(root, None)
        for bus in queue:
            for other, s, direction in neighbours[bus]:
                if other not in came_by:
                    came_by[other] = (bus, s, direction)
                    queue.append(other)
    forest = {step[1] for step in came_by.values() if step}

    entries: list[tuple[int, int, float]] = []
    right_side = np.zeros(len(from_bus))
    for s, (a, b) in enumerate(zip(from_bus.tolist(), to_bus.tolist(), strict=True)):
        row = n_buses + s
        if s in forest:
            entries += [(row, a, 1.0), (row, b, -1.0)]
            right_side[s] = shift[s]
            continue
        entries.append((row, row, tap[s]))
        for bus, side in ((a, 1.0), (b, -1.0)):  # the paths' shared part cancels
            while step := came_by[bus]:
                bus, passed, direction = step
                entries.append((row, n_buses + passed, side * direction * tap[passed]))
    table = np.array(entries, dtype=float).reshape(-1, 3)
    rows, columns = table[:, :2].astype(np.int64).T
    return SwitchEquations(rows, columns, table[:, 2], right_side)
