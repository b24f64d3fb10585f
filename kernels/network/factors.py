"""The DC model of a grid: flows, PTDF and LODF, formed for the rows that are asked for.

`plain_factors.py` has the plain version of each.
"""

from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..grid import Grid
from .equations import Equations, is_closed_switch, network_equations
from .outage_set import OutageSet
from .solves import NEGLIGIBLE_FACTOR, branch_flows, flow_sensitivity, outage_columns
from .topology import grid_without, splitting_branches
from .update import updated_equations

_FACTORS_IN_CACHE = 60_000


class Factors:
    """A grid's sparse factorisation of `Bbus`, and the flows and factors that follow from it."""

    def __init__(self, grid: Grid, equations: Equations | None = None) -> None:
        self.grid = grid
        self.equations = network_equations(grid) if equations is None else equations

    def without(self, absent: Ints, unit_capacity: Floats | None = None) -> "Factors":
        """Return the factors of the network without some branches.

        Parameters
        ----------
        absent : the rising positions of those branches. Every branch and outage keeps its number.
        unit_capacity : (unit,) MW, by which an island that is cut off chooses its reference bus.
        """
        if not len(absent):
            return self
        grid = grid_without(self.grid, absent, unit_capacity)
        return Factors(grid, updated_equations(self.equations, self.grid, grid))

    @cached_property
    def outages(self) -> Ints:
        """The branches of this topology whose loss splits no island, in file order."""
        return np.flatnonzero(~splitting_branches(self.grid) & self.grid.is_present)

    def skipped(self, outages: OutageSet) -> Flags:
        """Flag the outages of a study that do not apply here, because some branches are absent."""
        if not len(self.grid.absent):
            return np.zeros(len(outages), dtype=bool)
        return outages.skipped(self.grid)

    def flows(self, injection: Floats, branch_schedule: Floats) -> Floats:
        """Return the DC power flow, ``f = Bf Bbus^-1 (p - Cft' f_shift) + f_shift``.

        Parameters
        ----------
        injection : (period, user) MW. The reference buses take any imbalance.
        branch_schedule : (branch,) or (period, branch) MW, of which each link carries its entry.

        Returns
        -------
        (period, branch) MW, positive from the from bus to the to bus.
        """
        grid = self.grid
        link = np.flatnonzero(grid.is_link)
        bus = np.concatenate([grid.user_bus, grid.to_bus[link], grid.from_bus[link]])
        flow = np.empty((len(injection), grid.n_branches))
        carried = np.broadcast_to(branch_schedule, flow.shape)[:, link] * grid.is_present[link]
        for t, mw in enumerate(np.hstack([injection, carried, -carried])):
            by_bus = np.asarray(np.bincount(bus, mw, grid.n_buses), float)
            branch_flows(self.equations, by_bus, flow[t])
        flow[:, link] = carried
        return flow

    def lodf(self, lost: Ints) -> Floats:
        """Return the line outage distribution factors, ``LODF_lk = H_lk / (1 - H_kk)``.

        ``H_lk`` is the flow on `l` per MW sent from one end of `k` to the other.

        Parameters
        ----------
        lost : (outage,) branches, which must be among `outages`.

        Returns
        -------
        (outage, branch) MW gained per MW on the lost branch; -1 on that branch.
        """
        lodf = np.empty((len(lost), self.grid.n_branches))
        outage_columns(self.equations, np.array(lost, np.int64), np.arange(len(lost)), lodf)
        return lodf

    def generalised_lodf(self, outages: OutageSet) -> Floats:
        """Return the distribution factors of outages that may remove several branches at once.

        For the members `M` of one outage they are ``(-LODF[M, M])^-1 LODF[M, :]``, which leaves
        nothing on any of those.

        Returns
        -------
        (member, branch) MW gained per MW that the member carried before its outage. Absent members
            and `skipped` outages have rows of zeros.
        """
        outage, branch = outages.outage, outages.branch
        live = np.flatnonzero(self.grid.is_present[branch] & ~self.skipped(outages)[outage])
        lodf = np.zeros((len(branch), self.grid.n_branches))
        outage_columns(self.equations, branch[live], live, lodf)
        size = np.bincount(outage[live])[outage[live]]
        for count in np.unique(size[size > 1]).tolist():
            rows = live[size == count].reshape(-1, count)
            has_switches = self._is_backed_up_switch[branch[rows]].sum(axis=1) > 1
            for own in rows[has_switches]:
                lodf[own] = self._rerouted(branch[own])
            at_once = max(_FACTORS_IN_CACHE // (count * self.grid.n_branches), 1)
            for start in range(0, len(others := rows[~has_switches]), at_once):
                some = others[start : start + at_once]
                among = lodf[some[:, :, None], branch[some][:, None]]
                together = np.linalg.inv(-among) @ lodf[some]
                lodf[some] = together * (np.abs(together) >= NEGLIGIBLE_FACTOR)
            lodf[rows[:, :, None], branch[rows][:, None]] = -np.eye(count)
        return lodf

    def _rerouted(self, lost: Ints) -> Floats:
        """Return the factors of switches that may be each other's only backup, in what is left."""
        rest, buses = self.without(lost).equations, np.c_[self.grid.from_bus, self.grid.to_bus]
        return Factors(self.grid, rest._replace(transfer_rows=rest.bus_row[buses])).lodf(lost)

    @cached_property
    def _is_backed_up_switch(self) -> Flags:
        return is_closed_switch(self.grid) & (self.equations.own_share > 0)

    def ptdf(self, branches: Ints, balancing: Floats) -> Floats:
        """Return rows of the power transfer distribution factors, ``Bf Bbus^-1 (I - w 1')``.

        Parameters
        ----------
        branches : (chosen branch,) positions among the branches.
        balancing : (bus,) `w`, who takes up an injection; it adds up to one in each island.

        Returns
        -------
        (chosen branch, bus) MW per MW injected at the bus.
        """
        island = self.grid.island
        ptdf = np.empty((len(branches), self.grid.n_buses))
        for row, branch in zip(ptdf, np.array(branches, np.int64)[:, None], strict=True):
            flow_sensitivity(self.equations, branch, np.ones(1), row)
            row -= np.bincount(island, row * balancing)[island]
        ptdf[np.abs(ptdf) < NEGLIGIBLE_FACTOR] = 0.0
        return ptdf

    def weighted_ptdf(self, branches: Ints, weight: Floats, balancing: Floats) -> Floats:
        """Return ``weight @ ptdf(branches, balancing)``, by one transposed solve.

        Parameters
        ----------
        weight : (chosen branch,) each flow's weight in the sum.

        Returns
        -------
        (bus,) the sum's change per MW injected at the bus.
        """
        island, row = self.grid.island, np.empty(self.grid.n_buses)
        flow_sensitivity(self.equations, np.array(branches, np.int64), np.array(weight, float), row)
        row -= np.bincount(island, row * balancing)[island]
        row[np.abs(row) < NEGLIGIBLE_FACTOR * np.abs(weight).max(initial=0.0)] = 0.0
        return row

    def ptdf_columns(self, buses: Ints, balancing: Floats) -> Floats:
        """Return the columns of `ptdf` for some buses, by one solve each.

        Parameters
        ----------
        buses : (chosen bus,) positions among the buses.

        Returns
        -------
        (branch, chosen bus) MW per MW injected at the bus.
        """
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
