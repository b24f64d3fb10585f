"""What the first passes over the year give the methods, read for a block of branches at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
from ..flows.impacts import OutageImpacts
from ..flows.outages import RISE, USAGE, Outages
from ..flows.tiles import RowStage
from ..flows.tracing import TracedSums
from ..flows.uncertainty import Uncertainty
from .annual_sums import AnnualSums


@dataclass(frozen=True, eq=False)
class YearSums:
    """The stages that hold the year's claims, which the methods turn into money.

    Without a `matrix`, the claims that rest on tracing are known by their totals alone.
    """

    outages: Outages
    impacts: OutageImpacts
    matrix: RowStage[Any] | None
    uncertainty: Uncertainty
    critical: CriticalClaims | None
    declared: AnnualSums | None

    @property
    def dispatch(self) -> Dispatch:
        return self.outages.dispatch

    @property
    def traced(self) -> TracedSums:
        return self.outages.tracing.total

    @property
    def grid(self) -> Grid:
        return self.dispatch.system.grid

    @cached_property
    def energy(self) -> Floats:
        """The (side, user) MWh. If nothing flows at all, a side's users count equally."""
        energy = self.traced.energy
        is_unit = np.arange(energy.shape[1]) < len(self.grid.unit_bus)
        equal = np.stack([is_unit | ~is_unit.any(), ~is_unit | is_unit.all()])
        energy = energy * (energy >= ZERO_MW * self.dispatch.system.periods.weight.min())
        return np.where(energy.any(axis=1, keepdims=True), energy, equal)

    def claims(self, needs: Iterable[Need], branches: slice) -> tuple[Claims, dict[Need, Claims]]:
        """Return the traced MWh, and those of `needs` that are by payer."""
        usage = Claims(self.traced.traced_mwh[branches])
        if self.matrix:
            usage = SparseClaims(self.matrix.rows(USAGE, branches))
        by_payer = (need for need in needs if isinstance(need, Claim) or need.by_payer)
        return usage, {need: self._claims(need, branches) for need in by_payer}

    def sums(self, needs: Iterable[Need], branches: slice) -> dict[Need, Floats]:
        """Return the annual sums among `needs` that are by branch alone."""
        total = self.declared.total if self.declared else {}
        return {
            need: total[need.name][branches]
            for need in needs
            if isinstance(need, AnnualSum) and not need.by_payer
        }

    def _claims(self, need: Need, branches: slice) -> Claims:
        match need:
            case Claim.OUTAGE | Claim.UNWEIGHTED_OUTAGE:
                if self.matrix:
                    return SparseClaims(self.matrix.rows(need.name, branches))
                weighting = self.outages.weightings.index(need.name)
                return Claims(self.outages.total.claims[weighting, branches])
            case Claim.MARGIN:
                if self.matrix:
                    rise = self.impacts.rows(RISE, branches)
                    rise.data *= self.outages.outage_rate[rise.indices]
                    return MarginClaims(rise, self._outage_shares)
                return Claims(self.impacts.total.margin_claims[branches])
            case Claim.UNCERTAINTY:
                by_unit = csr_array(self.uncertainty.total.contribution[branches])
                user = self.uncertainty.errors.unit[by_unit.indices]
                shape = (by_unit.shape[0], 2 * len(self.grid.user_bus))
                return SparseClaims(csr_array((by_unit.data, user, by_unit.indptr), shape=shape))
            case Claim.CRITICAL:
                assert self.critical is not None
                return SparseClaims(self.critical.total[branches])
            case AnnualSum():
                assert self.declared is not None
                return DenseClaims(self.declared.by_payer(need.name, branches))

    @cached_property
    def _outage_shares(self) -> OutageShares:
        assert self.matrix is not None
        members = self.dispatch.system.outages.incidence(self.grid.n_branches)
        return OutageShares(members @ self.matrix.rows(USAGE, slice(0, self.grid.n_branches)))
