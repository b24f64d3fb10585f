"""What the passes over the year give the methods, read for a block of branches at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import ZERO_MW, Floats
from ....kernels.grid import Grid
from ....kernels.pricing.claims import Claims, DenseClaims, SparseClaims
from ....kernels.pricing.methods.method import Need
from ....kernels.pricing.sums.annual_sum import AnnualSum, Claim
from ....kernels.pricing.sums.margin_claims import MarginClaims, OutageShares
from ..critical.claims import CriticalClaims
from ..dispatch.dispatch import Dispatch
from ..flows.outages import Outages
from ..flows.sums import BranchSums
from ..flows.uncertainty import Uncertainty
from .annual_sums import AnnualSums


@dataclass(frozen=True, eq=False)
class YearSums:
    dispatch: Dispatch
    outages: Outages
    uncertainty: Uncertainty
    critical: CriticalClaims | None
    declared: AnnualSums | None
    outage_rate: Floats  # by position in `System.outages`

    @property
    def grid(self) -> Grid:
        return self.dispatch.system.grid

    @cached_property
    def energy(self) -> Floats:
        """(side, user) MWh. If nothing flows at all, a side's users count equally."""
        energy = self.outages.total.users.energy
        is_unit = np.arange(energy.shape[1]) < len(self.grid.unit_bus)
        equal = np.stack([is_unit | ~is_unit.any(), ~is_unit | is_unit.all()])
        energy = energy * (energy >= ZERO_MW * self.dispatch.system.periods.weight.min())
        return np.where(energy.any(axis=1, keepdims=True), energy, equal)

    @cached_property
    def peak_mw(self) -> Floats:
        return self.dispatch.total.peaks.highest()

    def claims(self, needs: Iterable[Need], branches: slice) -> tuple[Claims, dict[Need, Claims]]:
        """Return the traced MWh, and those of `needs` that are by payer."""
        rows = self.outages.of_branches(branches)
        by_payer = (need for need in needs if isinstance(need, Claim) or need.by_payer)
        return SparseClaims(rows.usage), {n: self._claims(n, branches, rows) for n in by_payer}

    def sums(self, needs: Iterable[Need], branches: slice) -> dict[Need, Floats]:
        """Return those of `needs` that are by branch alone."""
        total = self.declared.total if self.declared else {}
        return {
            need: total[need.name][branches]
            for need in needs
            if isinstance(need, AnnualSum) and not need.by_payer
        }

    def _claims(self, need: Need, branches: slice, rows: BranchSums) -> Claims:
        match need:
            case Claim.OUTAGE:
                return SparseClaims(rows.contribution["weighted"])
            case Claim.UNWEIGHTED_OUTAGE:
                return SparseClaims(rows.contribution["unweighted"])
            case Claim.UNCERTAINTY:
                by_unit = csr_array(self.uncertainty.total.contribution[branches])
                user = self.uncertainty.errors.unit[by_unit.indices]
                shape = (by_unit.shape[0], 2 * len(self.grid.user_bus))
                return SparseClaims(csr_array((by_unit.data, user, by_unit.indptr), shape=shape))
            case Claim.MARGIN:
                return MarginClaims(self._weighted_rise(branches, rows.peak), self._outage_shares)
            case Claim.CRITICAL:
                assert self.critical is not None
                return SparseClaims(self.critical.total[branches])
            case AnnualSum():
                assert self.declared is not None
                return DenseClaims(self.declared.by_payer(need.name, branches))

    def _weighted_rise(self, branches: slice, peak: csr_array) -> csr_array:
        """Return (branch, outage) ``q_k max(0, m_lk - m_l)``."""
        rise = peak.data - np.repeat(self.peak_mw[branches], np.diff(peak.indptr))
        weighted = rise * (rise >= ZERO_MW) * self.outage_rate[peak.indices]
        return csr_array((weighted, peak.indices, peak.indptr), shape=peak.shape)

    @cached_property
    def _outage_shares(self) -> OutageShares:
        members = self.dispatch.system.outages.incidence(self.grid.n_branches)
        return OutageShares(members @ self.outages.usage)
