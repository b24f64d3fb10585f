"""The payers' claims from outages on some branches, kept by outage and by period.

A run sums these over both, so they are worked out again here, for the few that are asked about.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from ...kernels.arrays import ZERO_MW, Floats, Ints, Texts
from ...kernels.flows import plain_sums
from ...kernels.flows.outages import ReserveTerms
from ...kernels.network.outage_set import OutageSet
from ...kernels.pricing.methods import needs_of
from ...kernels.pricing.sums.annual_sum import Claim
from ...scenarios.system import outage_names, outage_rates
from ..physics.solved_periods import SolvedPeriods
from .year import Block, Year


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
    is_weighted = np.array([claim is Claim.OUTAGE for claim in wanted], bool)
    sums = _Sums(year, outages, branches, np.where(is_weighted[:, None], rate, 1.0))
    add = sums.add_dc if year.physics.is_linear else sums.add_ac
    by_period: list[list[csr_array]] = [[] for _ in wanted]
    for block in year:
        hourly = np.zeros((len(wanted), len(block.own_mw), 2, len(branches)))
        add(block, hourly)
        for blocks, values in zip(by_period, hourly, strict=True):
            blocks.append(block.by_period(values))

    names, unweighted = outage_names(model, outages), sums.by_outage.transpose(2, 0, 1)
    reserve = {
        claim: OutageClaims(names, unweighted * own[:, None, None], vstack(parts, "csr"))
        for claim, own, parts in zip(wanted, sums.rates, by_period, strict=True)
    }
    return BranchOutages(names, members, reserve, sums.rise.T * rate[:, None])


class _Sums:
    """Adds blocks of periods with the run's own kernels, and fills in their hourly claims."""

    def __init__(self, year: Year, outages: OutageSet, branches: Ints, rates: Floats) -> None:
        self._year, self._outages, self._branches, self.rates = year, outages, branches, rates
        self._settings, self._peak_mw = year.model.settings.allocation, year.peak_mw[branches]
        self.rise = np.zeros((len(branches), len(outages)))
        self.by_outage = np.zeros((2, *self.rise.shape))

    def add_dc(self, block: Block, hourly: Floats) -> None:
        snapshots, branches, tracer = block.snapshots, self._branches, self._year.tracer()
        solved = SolvedPeriods(
            snapshots.period, block.row_weight, snapshots.flow, snapshots.injection
        )
        for alike, scan in solved.scans(self._year.physics.system, self._outages):
            if len(self.rates):
                threshold, fraction = self._settings.reserve_threshold, alike.fractions(tracer)
                terms = ReserveTerms(alike.weight, self.rates, threshold, fraction)
                rows = np.searchsorted(solved.period, alike.period)
                hourly[:, rows] = scan.reserve_claims(branches, terms, self.by_outage)
            if Claim.MARGIN in needs_of(self._settings.declared().values()):
                for some, rise in scan.rises(branches, self._peak_mw):
                    self.rise[some] = np.maximum(self.rise[some], rise.toarray())

    def add_ac(self, block: Block, hourly: Floats) -> None:
        grid, branches = self._year.model.grid, self._branches
        members = self._outages.incidence(grid.n_branches)
        for row, hours in enumerate(block.row_weight if len(self._outages) else ()):
            snapshot = block.snapshots[row : row + 1]
            after = np.abs(self._year.physics.flows_after(snapshot, self._outages)[0].T[branches])
            rise = after - self._peak_mw[:, None]
            np.maximum(self.rise, rise * (rise >= ZERO_MW), out=self.rise)
            flow, threshold = snapshot.flow[0, branches], self._settings.reserve_threshold
            indices = plain_sums.reserve_indices(flow, after, grid.rating[branches], threshold)
            lost_mw = members @ block.own_mw[row].T
            self.by_outage += hours * indices.toarray() * lost_mw.T[:, None]
            if len(self.rates):
                hourly[:, row] = plain_sums.reserve_claims(indices, self.rates, lost_mw).mT
