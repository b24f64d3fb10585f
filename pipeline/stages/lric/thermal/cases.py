"""Flows in a case (the intact network or an outage), and their sensitivities, in DC and in AC."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from .....kernels.arrays import Floats, Ints
from .....kernels.lric.loading import WorstCases
from .....kernels.lric.near_peak import WeightedFlows
from .....kernels.lric.ptdf_sums import intact_terms, ptdf_sums
from .....kernels.network.factors import Factors
from ....graph.blocks import cut
from ....physics import Physics
from ....physics.dc import DcPhysics
from ....physics.interface import Snapshots
from ...dispatch.dispatch import Dispatch

_SOLVED_TOGETHER = 64  # branches: their sensitivities to all buses are held at once

Places = tuple[Ints, Ints]
"""Each user's technology, and its bus."""

ValueOf = Callable[[Ints, Floats], Floats]
"""Gives some branches' values, from their sums' (user, branch) derivatives."""


@dataclass(frozen=True)
class DcCases:
    physics: DcPhysics

    def network_period(self, periods: Ints) -> Ints:
        """Return the first period since a branch last went out or came back."""
        planned = self.physics.system.periods.planned
        changes = np.unique(
            np.r_[0, planned.start[~planned.is_unit], planned.stop[~planned.is_unit]]
        )
        first: Ints = changes[np.searchsorted(changes, periods, side="right") - 1]
        return first

    def add_outages(self, cases: WorstCases, snapshots: Snapshots, block_outages: int) -> None:
        """The snapshots share a `network_period`."""
        [(_, topology)] = self.physics.system.by_topology(snapshots.period[:1])
        if len(topology.outages):
            cases.add_outages(topology.factors, topology.outages)

    def flows(self, snapshots: Snapshots, row: Ints, terms: WeightedFlows) -> Floats:
        """Return each term's flow in its `row` of the snapshots."""
        flows = np.zeros(len(row))
        for some, _, intact in self._by_topology(terms):
            term, branch = intact.tocoo().coords
            np.add.at(flows, some[term], intact.data * snapshots.flow[row[some[term]], branch])
        return flows

    def sensitivities(self, terms: WeightedFlows, branches: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Yield a few branches at a time, and their sums' (technology, bus, branch) derivatives."""
        sums = self._sums(terms, branches)
        for few in cut(len(branches), _SOLVED_TOGETHER):
            total = np.zeros((terms.weight.shape[1], self.physics.grid.n_buses, len(branches[few])))
            for factors, balancing, by_technology in sums:
                for own, on_intact in zip(total, by_technology, strict=True):
                    if (weights := on_intact[few]).nnz:
                        own += ptdf_sums(factors, weights, balancing)
            yield branches[few], total

    def valued(
        self, terms: WeightedFlows, branches: Ints, users: Places, value_of: ValueOf
    ) -> tuple[Floats, Floats]:
        """Return `sensitivities` times a value by branch: summed, and at each of the `users`.

        The sum is (bus, technology), and the other (user, branch). As the sum is linear, it takes
        one solve for each technology, and the users of all technologies share their PTDF rows.
        """
        (technology, bus), sums = users, self._sums(terms, branches)
        members = [np.flatnonzero(technology == own) for own in range(terms.weight.shape[1])]
        by_user, value = np.zeros((len(branches), len(bus))), np.zeros(len(branches))
        one_each = eye_array(self.physics.grid.n_branches, format="csr")
        for few in cut(len(branches), _SOLVED_TOGETHER) if len(branches) else ():
            for factors, balancing, by_technology in sums:
                weights = [on_intact[few] for on_intact in by_technology]
                if len(used := np.unique(np.concatenate([own.indices for own in weights]))):
                    ptdf = ptdf_sums(factors, one_each[used], balancing)
                    for own, weight in zip(members, weights, strict=True):
                        by_user[few, own] += weight[:, used].toarray() @ ptdf[bus[own]].T
            value[few] = value_of(branches[few], by_user[few].T)
        by_user *= value[:, None]
        total = np.zeros((self.physics.grid.n_buses, len(members)))
        for factors, balancing, by_technology in sums:
            weights_by_branch = csr_array(np.array([value @ own for own in by_technology]))
            total += ptdf_sums(factors, weights_by_branch, balancing)
        return total, by_user.T

    def _sums(
        self, terms: WeightedFlows, branches: Ints
    ) -> list[tuple[Factors, Floats, list[csr_array]]]:
        """Return each topology's factors, balancing, and (branch, intact flow) weights."""
        return [
            (
                factors,
                self.physics.balancing_in(factors.grid),
                [by_branch @ intact for by_branch in _summed_by_branch(terms[some], branches)],
            )
            for some, factors, intact in self._by_topology(terms)
        ]

    def _by_topology(self, terms: WeightedFlows) -> Iterator[tuple[Ints, Factors, csr_array]]:
        """Yield the terms that share a topology, its factors, and their `intact_terms`."""
        periods = np.unique(terms.period)
        for rows, topology in self.physics.system.by_topology(periods):
            some = np.flatnonzero(np.isin(terms.period, periods[rows]))
            yield (
                some,
                topology.factors,
                intact_terms(topology.factors, topology.outages, terms[some]),
            )


@dataclass(frozen=True)
class AcCases:
    """The peak cases in the AC model, where each period and case has its own sensitivities."""

    physics: Physics
    dispatch: Dispatch

    def network_period(self, periods: Ints) -> Ints:
        return periods

    def add_outages(self, cases: WorstCases, snapshots: Snapshots, block_outages: int) -> None:
        [(_, topology)] = self.physics.system.by_topology(snapshots.period)
        number = np.flatnonzero(~topology.skipped)
        for some in reversed(cut(len(number), block_outages)):
            [after] = self.physics.flows_after(snapshots, topology.outages[number[some]])
            cases.add_flows(0, number[some], after)

    def flows(self, snapshots: Snapshots, row: Ints, terms: WeightedFlows) -> Floats:
        return self.physics.case_flows(snapshots[row], terms.branch, terms.case)

    def sensitivities(self, terms: WeightedFlows, branches: Ints) -> Iterator[tuple[Ints, Floats]]:
        total = np.zeros((terms.weight.shape[1], self.physics.system.grid.n_buses, len(branches)))
        block = terms.period // self.dispatch.block_periods
        for position in np.unique(block):
            some = terms[np.flatnonzero(block == position)]
            rows = self.physics.case_sensitivity(
                self.dispatch.snapshots(some.period), some.branch, some.case
            )
            total += [(by_branch @ rows).T for by_branch in _summed_by_branch(some, branches)]
        yield branches, total

    def valued(
        self, terms: WeightedFlows, branches: Ints, users: Places, value_of: ValueOf
    ) -> tuple[Floats, Floats]:
        [(_, change)] = self.sensitivities(terms, branches)
        change *= value_of(branches, change[users])
        return change.sum(axis=2).T, change[users]


def cases_of(physics: Physics, dispatch: Dispatch) -> DcCases | AcCases:
    return DcCases(physics) if isinstance(physics, DcPhysics) else AcCases(physics, dispatch)


def _summed_by_branch(terms: WeightedFlows, branches: Ints) -> list[csr_array]:
    """Return each technology's weights as a (branch, term) matrix."""
    place = np.searchsorted(branches, terms.branch), np.arange(len(terms.branch))
    shape = len(branches), len(terms.branch)
    return [csr_array((weight, place), shape) for weight in terms.weight.T]
