"""Split the branches' costs among the users, a block of branches at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import ZERO_MW, Floats
from ....kernels.grid import Grid
from ....kernels.pricing.ledger import (
    COMPONENTS,
    AllocationInputs,
    Ledger,
    ratio,
    scale_sides,
    shares,
    side_totals,
)
from ....kernels.pricing.methods import METHODS
from ....scenarios.model import Model
from ....scenarios.settings import AllocationSettings
from ...graph.blocks import Blocks, cut
from ...graph.stage import Stage
from ...store.arrays import ArrayLayout
from ..critical.claims import CriticalClaims
from ..dispatch.dispatch import Dispatch
from ..flows.outages import Outages
from ..flows.tracing import Tracing
from ..flows.uncertainty import Uncertainty
from .costs import Costs

CAUSES = ("outage", "uncertainty")


@dataclass(frozen=True)
class Charges:
    charges: Floats  # (method, component, user)
    reliability: Floats  # (cause, side, user) branch cost, by reliability contributions


@dataclass(frozen=True, eq=False)
class Allocation(Stage[slice, Charges]):
    name = "allocation"

    dispatch: Dispatch
    tracing: Tracing
    outages: Outages
    uncertainty: Uncertainty
    costs: Costs
    critical: CriticalClaims | None
    settings: AllocationSettings
    circuits: Floats
    block_branches: int
    writes_arrays: bool

    @classmethod
    def of(
        cls,
        model: Model,
        dispatch: Dispatch,
        tracing: Tracing,
        outages: Outages,
        uncertainty: Uncertainty,
        costs: Costs,
        critical: CriticalClaims | None,
        writes_arrays: bool,
    ) -> "Allocation":
        needs = dispatch, tracing, outages, uncertainty, costs, critical
        own = model.settings.allocation, model.assets.circuits, Blocks.of(model).branches
        return cls(*needs, *own, writes_arrays)

    @property
    def grid(self) -> Grid:
        return self.dispatch.system.grid

    def blocks(self) -> Sequence[slice]:
        return cut(self.grid.n_branches, self.block_branches)

    def arrays(self) -> Mapping[str, ArrayLayout]:
        if not self.writes_arrays:
            return {}
        grid, n_methods = self.grid, len(self.settings.methods)
        size, chunk = (
            (grid.n_branches, len(grid.user_bus)),
            (self.block_branches, len(grid.user_bus)),
        )
        dims = ("branch", "user")
        return {
            "charge": ArrayLayout(
                ("method", "component", *dims),
                (n_methods, len(COMPONENTS), *size),
                (1, 1, *chunk),
                "{currency}/year",
                True,
            ),
            "contribution": ArrayLayout(
                ("cause", *dims), (len(CAUSES), *size), (1, *chunk), "MWh/year", True
            ),
        }

    def compute(self, block: slice) -> Charges:
        methods, n_users = self.settings.methods, len(self.grid.user_bus)
        charges = np.zeros((len(methods), len(COMPONENTS), n_users))
        for m, method in enumerate(methods):
            ledger = self.ledger(method, block)
            charges[m] = ledger.by_user()
            for c, component in enumerate(COMPONENTS if self.writes_arrays else ()):
                self.write("charge", (m, c, block), ledger.by_branch(component))

        causes = self.outages.total.contribution["weighted"][block], self._uncertainty(block)
        for c, claims in enumerate(causes if self.writes_arrays else ()):
            both_sides = claims.toarray().reshape(-1, 2, n_users).sum(axis=1)
            self.write("contribution", (c, block), both_sides)
        per_claim = ratio(
            self.costs.total.annual_cost[block, None],
            side_totals(causes[0]) + side_totals(causes[1]),
        )
        reliability = np.array([scale_sides(claims, per_claim).sum(axis=0) for claims in causes])
        return Charges(charges, reliability.reshape(len(CAUSES), 2, n_users))

    def ledger(self, method: str, block: slice, critical: csr_array | None = None) -> Ledger:
        """Allocate by one method; `critical` takes the place of the study's own critical claims."""
        contribution = self.outages.total.contribution
        if critical is None and self.critical:
            critical = self.critical.total
        peak = self.dispatch.total.peaks.highest()[block]
        inputs = AllocationInputs(
            pricing_capacity=self.costs.total.pricing_capacity[block],
            peak_mw=peak * (peak >= ZERO_MW),
            circuits=self.circuits[block],
            usage=self.tracing.total.usage[block],
            outage=contribution["weighted"][block],
            unweighted_outage=contribution["unweighted"][block]
            if "unweighted" in contribution
            else None,
            uncertainty=self._uncertainty(block),
            critical=None if critical is None else critical[block],
            peak_rise=self.weighted_rise(block),
            outage_usage_shares=self._outage_usage_shares,
            usage_share=self.settings.usage_share,
        )
        ledger = Ledger(
            self.costs.total.annual_cost[block],
            self.settings.generation_share,
            inputs.usage,
            self._energy,
        )
        METHODS[method](inputs, ledger)
        return ledger

    def weighted_rise(self, block: slice) -> csr_array:
        """Return (branch, outage) ``q_k max(0, m_lk - m_l)``."""
        peak = self.outages.total.peak[block]
        rise = peak.data - np.repeat(
            self.dispatch.total.peaks.highest()[block], np.diff(peak.indptr)
        )
        rate = self.outages.outage_rate[self.dispatch.system.factors.outages]
        return csr_array(
            (rise * (rise >= ZERO_MW) * rate[peak.indices], peak.indices, peak.indptr),
            shape=peak.shape,
        )

    @cached_property
    def _outage_usage_shares(self) -> csr_array:
        return shares(self.tracing.total.usage[self.dispatch.system.factors.outages])

    @cached_property
    def _energy(self) -> Floats:
        """(side, user) MWh. If nothing flows at all, a side's users count equally."""
        energy = self.dispatch.total.energy
        is_unit = np.arange(energy.shape[1]) < len(self.grid.unit_bus)
        equal = np.stack([is_unit | ~is_unit.any(), ~is_unit | is_unit.all()])
        energy = energy * (energy >= ZERO_MW * self.dispatch.system.periods.weight.min())
        return np.where(energy.any(axis=1, keepdims=True), energy, equal)

    def _uncertainty(self, block: slice) -> csr_array:
        claims = csr_array(self.uncertainty.total.contribution[block])
        shape = (claims.shape[0], 2 * len(self.grid.user_bus))
        return csr_array(
            (claims.data, self.uncertainty.errors.unit[claims.indices], claims.indptr), shape=shape
        )
