"""The payers' claims from outages on some branches, kept by outage and by period.

A run sums these over both, so they are worked out again here, for the few that are asked about.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from ...kernels.arrays import ZERO_MW, Floats, Ints, Texts
from ...kernels.flows.pairs import Pairs, PairSums, add_pairs
from ...kernels.flows.reserve import reserve_terms
from ...kernels.network.outage_set import OutageSet
from ...kernels.network.topologies import Topology
from ...kernels.pricing.sums.annual_sum import Claim
from ...scenarios.system import outage_names, outage_rates
from ..graph.blocks import cut
from ..physics.interface import Snapshots
from .year import Year

_OUTAGES_AT_A_TIME = 256
_PERIODS_AT_A_TIME = 24


@dataclass(frozen=True)
class OutageClaims:
    outage: Texts
    by_outage: Floats  # (outage, side, branch)
    by_period: csr_array  # (period, side * branches + branch)


@dataclass(frozen=True)
class BranchOutages:
    """What each outage of branches that the payers use does to the branches that they pay for."""

    names: Texts
    members: csr_array  # (outage, branch) ones
    reserve: dict[Claim, OutageClaims]
    peak_rise: Floats  # (outage, branch) ``q_k max(0, m_lk - m_l)``


def scan_branch_outages(year: Year, branches: Ints, wanted: Sequence[Claim]) -> BranchOutages:
    """`wanted` holds `Claim.OUTAGE`, `Claim.UNWEIGHTED_OUTAGE`, both or neither."""
    model, system = year.model, year.physics.system
    is_used = np.asarray(year.usage.any(axis=0), float)
    outages = system.outages[system.outages.incidence(len(is_used)) @ is_used > 0]
    members, rate = outages.incidence(len(is_used)), outage_rates(model, outages)
    rates = np.where(
        np.array([claim is Claim.OUTAGE for claim in wanted], bool)[:, None], rate, 1.0
    )
    sides = np.flatnonzero(year.usage.any(axis=1))
    finder = (_DcPairs if system.ac is None else _AcPairs)(year, outages, branches)
    peak = np.zeros((len(branches), len(outages)))
    by_outage = np.zeros((*peak.shape, 2))
    by_period: list[list[csr_array]] = [[] for _ in wanted]
    for block in year:
        hourly, hours = (
            np.zeros((len(wanted), len(block.own_mw), 2, len(branches))),
            block.row_weight,
        )
        for alike, topology in system.by_topology(block.snapshots.period):
            for rows in (alike[some] for some in cut(len(alike), _PERIODS_AT_A_TIME)):
                day = block.snapshots[rows]
                threshold, scale = reserve_terms(
                    day.flow.T.take(branches, axis=0),
                    model.grid.rating[branches, None],
                    model.settings.allocation.reserve_threshold,
                )
                on_lost = np.array([members @ block.own_mw[rows, side].T for side in range(2)])
                sums = PairSums(peak, by_outage, np.zeros((len(wanted), 2, *threshold.shape)))
                for pairs in finder.pairs(day, topology):
                    add_pairs(pairs, threshold, scale, on_lost, sides, hours[rows], rates, sums)
                hourly[:, rows] = sums.hourly.transpose(0, 3, 1, 2)
        for blocks, values in zip(by_period, hourly, strict=True):
            blocks.append(block.by_period(values))

    names, rise = outage_names(model, outages), peak.T - year.peak_mw[branches]
    unweighted = by_outage.transpose(1, 2, 0)
    reserve = {
        claim: OutageClaims(names, unweighted * own[:, None, None], vstack(parts, "csr"))
        for claim, own, parts in zip(wanted, rates, by_period, strict=True)
    }
    return BranchOutages(names, members, reserve, rise * (rise >= ZERO_MW) * rate[:, None])


class _DcPairs:
    """Leaves out the pairs in which the outage cannot reach the reserve threshold or the peak."""

    def __init__(self, year: Year, outages: OutageSet, branches: Ints) -> None:
        self._outages, self._branches, self._peak_mw = outages, branches, year.peak_mw[branches]
        self._margin = year.model.settings.allocation.reserve_threshold - 1
        self._lodf = np.empty((len(branches), len(outages.branch)))  # (branch, member)
        self._strength = np.empty_like(self._lodf)
        self._topology: Topology | None = None

    def pairs(self, day: Snapshots, topology: Topology) -> Iterator[Pairs]:
        outages, lodf = self._outages, self._lodf
        if topology is not self._topology:
            self._form_lodf(topology)
        own, displaced = (
            day.flow.T.take(rows, axis=0) for rows in (self._branches, outages.branch)
        )
        size = np.abs(own)
        room = np.minimum(self._margin * size.min(axis=1), self._peak_mw - size.max(axis=1))
        moved = self._strength * np.abs(displaced).max(axis=1)
        if len(outages.branch) > len(outages):
            moved = np.add.reduceat(moved, outages.first[:-1], axis=1)
        b, k = np.divmod(np.flatnonzero(moved > room[:, None] + ZERO_MW / 2), max(len(outages), 1))

        is_single = outages.size[k] == 1
        member = outages.first[k[is_single]]
        yield Pairs(k[is_single], b[is_single], member, lodf[b[is_single], member], own, displaced)
        if len(k := k[~is_single]):  # their members' flows are summed for each pair
            b, member, first = b[~is_single], outages.members(k), outages[k].first
            factors = lodf[np.repeat(b, np.diff(first)), member]
            moved = csr_array((factors, member, first), (len(k), len(displaced))) @ displaced
            yield Pairs(k, b, np.arange(len(k)), np.ones(len(k)), own, moved)

    def _form_lodf(self, topology: Topology) -> None:
        for some in cut(len(self._outages), _OUTAGES_AT_A_TIME):
            lodf = topology.factors.generalised_lodf(self._outages[some])
            self._lodf[:, self._outages.members(some)] = lodf[:, self._branches].T
        self._topology, self._strength = topology, np.abs(self._lodf)


@dataclass(frozen=True)
class _AcPairs:
    year: Year
    outages: OutageSet
    branches: Ints

    def pairs(self, day: Snapshots, topology: Topology) -> Iterator[Pairs]:
        nothing = np.zeros((len(self.branches), len(day.period)))
        for some in cut(len(self.outages), _OUTAGES_AT_A_TIME) if len(self.outages) else ():
            after = self.year.physics.flows_after(day, self.outages[some])[:, :, self.branches]
            b, k = np.indices(after.T.shape[:2]).reshape(2, -1)
            moved = np.ascontiguousarray(after.T).reshape(len(k), -1)
            yield Pairs(some.start + k, b, np.arange(len(k)), np.ones(len(k)), nothing, moved)
