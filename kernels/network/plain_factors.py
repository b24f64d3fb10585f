"""The DC model's flows and factors, written as their formulas with dense matrices.

These functions define what `Factors` and `lric.ptdf_sums` compute by sparse solves, and the tests
hold the two together. They suit a network of some hundreds of buses.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..grid import Grid

_SWITCH_REACTANCE = 1e-8  # per unit; `Factors` takes the limit in which this goes to zero


def plain_ptdf(grid: Grid, balancing: Floats) -> Floats:
    """Return the power transfer distribution factors, ``PTDF = Bf Bbus^-1 (I - w 1')``.

    Parameters
    ----------
    balancing : (bus,) `w`, who takes up an injection; it adds up to one in each island.

    Returns
    -------
    (branch, bus) MW per MW injected at the bus; zero on a link or an absent branch.
    """
    incidence = _incidence(grid)
    b_f = _susceptance(grid)[:, None] * incidence
    free = np.setdiff1d(np.arange(grid.n_buses), grid.reference)  # the buses whose angles move
    ptdf = np.zeros(incidence.shape)
    ptdf[:, free] = b_f[:, free] @ np.linalg.inv(incidence[:, free].T @ b_f[:, free])
    taken_up = balancing[:, None] * (grid.island[:, None] == grid.island)
    return np.asarray(ptdf @ (np.eye(grid.n_buses) - taken_up))


def plain_flows(grid: Grid, injection: Floats, branch_schedule: Floats) -> Floats:
    """Return the DC power flow, ``f = PTDF (p - Cft' f_shift) + f_shift``.

    A link acts as a phase shifter does: its `f_shift` is the flow that it is told to carry.

    Parameters
    ----------
    injection : (user,) MW. The reference buses take any imbalance.
    branch_schedule : (branch,) MW, of which each link carries its entry.

    Returns
    -------
    (branch,) MW, positive from the from bus to the to bus.
    """
    shifted = -_susceptance(grid) * grid.shift_rad * grid.base_mva
    shifted = np.where(grid.is_link & grid.is_present, branch_schedule, shifted)
    by_bus = np.bincount(grid.user_bus, injection, grid.n_buses) - _incidence(grid).T @ shifted
    return np.asarray(plain_ptdf(grid, np.zeros(grid.n_buses)) @ by_bus + shifted)


def plain_lodf(grid: Grid, lost: Ints) -> Floats:
    """Return the distribution factors of one outage, ``H[:, M] (I - H[M, M])^-1``.

    ``H_lk`` is the flow on `l` per MW sent from one end of `k` to the other. For one lost branch
    the formula is ``LODF_lk = H_lk / (1 - H_kk)``.

    Parameters
    ----------
    lost : (member,) the branches `M` that are lost together. Their loss must split no island.

    Returns
    -------
    (member, branch) MW gained per MW that the member carried before; -1 on that member.
    """
    transfer = plain_ptdf(grid, np.zeros(grid.n_buses)) @ _incidence(grid)[lost].T
    lodf = transfer @ np.linalg.inv(np.eye(len(lost)) - transfer[lost])
    lodf[lost] = -np.eye(len(lost))
    return np.asarray(lodf.T)


def _incidence(grid: Grid) -> Floats:
    """Return the (branch, bus) matrix `Cft`, which has 1 at the from bus and -1 at the to bus."""
    bus = np.eye(grid.n_buses)
    return np.asarray(bus[grid.from_bus] - bus[grid.to_bus])


def _susceptance(grid: Grid) -> Floats:
    reactance = np.where(grid.reactance == 0, _SWITCH_REACTANCE, grid.reactance)
    return np.where(grid.is_present & ~grid.is_link, 1 / (reactance * grid.tap), 0.0)
