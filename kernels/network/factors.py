"""The DC model of a grid: flows, PTDF and LODF, formed for the rows that are asked for."""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints
from ..grid import Grid
from .solves import NEGLIGIBLE_FACTOR, Equations, branch_flows, flow_sensitivity, transfer_flows
from .switches import switch_equations
from .topology import bridges, splitting_branches

SWITCH_REACTANCE = 1e-10


class SingularNetworkError(ValueError):
    """The reactances cancel, so that the flows have no single value."""


class Factors:
    """One sparse factorisation, and everything that follows from it.

    The unknowns are the bus angles and the flows of the closed switches (zero reactance).
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        n, a, b = grid.n_buses, grid.from_bus, grid.to_bus
        is_switch = ~grid.is_link & (np.abs(grid.reactance) < SWITCH_REACTANCE)
        switch = np.flatnonzero(is_switch)
        line = np.flatnonzero(~grid.is_link & ~is_switch)
        size = n + len(switch)
        unknown = n + np.arange(len(switch))

        susceptance = np.zeros(grid.n_branches)
        susceptance[line] = 1 / (grid.reactance[line] * grid.tap[line])
        shift = grid.shift_rad * grid.base_mva  # angles are scaled so that flows are in MW
        offset = -susceptance * shift
        y, i, j = susceptance[line], a[line], b[line]
        own = switch_equations(n, a[switch], b[switch], grid.tap[switch], shift[switch])
        rows = np.concatenate([i, j, i, j, a[switch], b[switch], own.row])
        columns = np.concatenate([i, j, j, i, unknown, unknown, own.column])
        ones = np.ones(len(switch))
        values = np.concatenate([y, y, -y, -y, ones, -ones, own.value])
        injection = np.bincount(b, offset, size) - np.bincount(a, offset, size)
        injection = injection.astype(float)
        injection[n:] = own.right_side

        kept = np.setdiff1d(np.arange(size), grid.reference)
        dummy = len(kept)
        matrix = coo_array((values, (rows, columns)), shape=(size, size)).tocsr()[kept][:, kept]
        slot, place = np.full(size, dummy), np.full(size, dummy)
        entries, factor_values, n_lower = np.zeros((0, 2), np.int64), np.zeros(0), 0
        inverse_diagonal = np.zeros(dummy + 1)
        if dummy:
            try:
                lu = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
            except RuntimeError as error:
                raise SingularNetworkError("positive and negative reactances cancel") from error
            slot[kept], place[kept] = lu.perm_r, lu.perm_c
            inverse_diagonal[:dummy] = 1 / lu.U.diagonal()
            lower = tril(lu.L, -1, "csc").tocoo()
            upper = triu(diags_array(inverse_diagonal[:dummy]) @ lu.U, 1, "csc").tocoo()
            entries = np.concatenate(
                [np.c_[lower.row, lower.col], np.c_[upper.row, upper.col][::-1]]
            )
            factor_values, n_lower = np.concatenate([lower.data, upper.data[::-1]]), lower.nnz

        ends = np.c_[place[a], place[b]]
        ends[switch, 0], ends[switch, 1], susceptance[switch] = place[unknown], dummy, 1.0
        shifter_injection = np.zeros(dummy + 1)
        shifter_injection[slot[kept]] = injection[kept]
        self.equations = Equations(
            np.ascontiguousarray(entries, dtype=np.int64),
            factor_values,
            int(n_lower),
            inverse_diagonal,
            slot[:n].copy(),
            shifter_injection,
            ends,
            susceptance,
            offset,
        )

        # An outage acts like a transfer between the branch's ends. A switch that no other switch
        # backs up would carry all of that, so open it with an angle across it instead.
        self._outage_slots = np.c_[slot[a], slot[b]]
        self._own_share = np.ones(grid.n_branches)
        alone = bridges(n, a[switch], b[switch])
        self._outage_slots[switch[alone], 0] = slot[unknown[alone]]
        self._outage_slots[switch[alone], 1] = dummy
        self._own_share[switch[alone]] = 0.0

    @cached_property
    def outages(self) -> Ints:
        """The branches whose loss splits no island, in file order."""
        return np.flatnonzero(~splitting_branches(self.grid))

    def flows(self, injection: Floats, branch_schedule: Floats) -> Floats:
        """Return (period, branch) flows for (period, user) injections.

        Each link carries its entry of `branch_schedule`; reference buses take any imbalance.
        """
        grid = self.grid
        link = np.flatnonzero(grid.is_link)
        bus = np.concatenate([grid.user_bus, grid.to_bus[link], grid.from_bus[link]])
        flow = np.empty((len(injection), grid.n_branches))
        carried = np.broadcast_to(branch_schedule, flow.shape)[:, link]
        for t, mw in enumerate(np.hstack([injection, carried, -carried])):
            by_bus = np.asarray(np.bincount(bus, mw, grid.n_buses), float)
            branch_flows(self.equations, by_bus, flow[t])
        flow[:, link] = carried
        return flow

    def lodf(self, lost: Ints) -> Floats:
        """Return (outage, branch) MW gained per MW on the lost branch; -1 on that branch.

        ``LODF_lk = H_lk / (1 - H_kk)``, where ``H_lk`` is the flow on `l` per MW sent from one
        end of `k` to the other. `lost` must be among `outages`.
        """
        lodf = np.empty((len(lost), self.grid.n_branches))
        for column, k in zip(lodf, lost.tolist(), strict=True):
            into, out_of = self._outage_slots[k].tolist()
            transfer_flows(self.equations, into, out_of, column)
            column /= self._own_share[k] - column[k]
            column[np.abs(column) < NEGLIGIBLE_FACTOR] = 0.0
            column[k] = -1.0
        return lodf

    def ptdf(self, branches: Ints, balancing: Floats) -> Floats:
        """Return (branch, bus) MW per MW injected at the bus and taken up by `balancing`.

        `balancing` is a weight per bus that sums to one in each island.
        """
        island = self.grid.island
        ptdf = np.empty((len(branches), self.grid.n_buses))
        for row, branch in zip(ptdf, branches.tolist(), strict=True):
            flow_sensitivity(self.equations, branch, branch, 0.0, row)
            row -= np.bincount(island, row * balancing)[island]
        ptdf[np.abs(ptdf) < NEGLIGIBLE_FACTOR] = 0.0
        return ptdf

    def ptdf_columns(self, buses: Ints, balancing: Floats) -> Floats:
        """Return the columns of `ptdf` for some buses, as (branch, bus), by one solve each."""
        grid = self.grid
        columns = np.empty((len(buses), grid.n_branches))
        idle = np.empty(grid.n_branches)
        branch_flows(self.equations, np.zeros(grid.n_buses), idle)
        for column, bus in zip(columns, buses.tolist(), strict=True):
            injection = -balancing * (grid.island == grid.island[bus])
            injection[bus] += 1.0
            branch_flows(self.equations, injection, column)
        columns -= idle
        columns[np.abs(columns) < NEGLIGIBLE_FACTOR] = 0.0
        return np.ascontiguousarray(columns.T)
