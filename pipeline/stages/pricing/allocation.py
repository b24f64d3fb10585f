"""Split the branches' costs among the users, a block of branches at a time."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ....kernels.arrays import ZERO_MW, Floats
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
from ...graph.blocks import cut
from ...graph.stage import Stage
from ...store.chunks import ArrayLayout, chunk_name
from ...store.parts import Part
from ..critical.claims import CriticalClaims
from ..flows.dispatch import Dispatch
from ..flows.outages import Outages
from ..flows.tracing import Tracing
from ..flows.uncertainty import Uncertainty
from .costs import annual_cost, pricing_capacity

CAUSES = ("outage", "uncertainty")


class Allocation(Stage[slice]):
    name = "allocation"
    keeps_blocks = True

    @property
    def _has_critical(self) -> bool:
        return "critical" in self.settings.allocation.methods

    def inputs(self) -> Sequence[Any]:
        return self.model.assets, self.settings.allocation, self.job.request.arrays

    def needs(self) -> Sequence[Stage[Any]]:
        critical = [self.job.stage(CriticalClaims)] if self._has_critical else []
        return [
            *(self.job.stage(kind) for kind in (Dispatch, Tracing, Outages, Uncertainty)),
            *critical,
        ]

    def blocks(self) -> Sequence[slice]:
        return cut(self.model.grid.n_branches, self.job.blocks.branches)

    def arrays(self) -> Mapping[str, ArrayLayout]:
        if not self.job.request.arrays:
            return {}
        grid, n_methods = self.model.grid, len(self.settings.allocation.methods)
        size, chunk = (
            (grid.n_branches, len(grid.user_bus)),
            (self.job.blocks.branches, len(grid.user_bus)),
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

    def compute(self, block: slice) -> Part:
        methods, n_users = self.settings.allocation.methods, len(self.model.grid.user_bus)
        index = block.start // self.job.blocks.branches
        part: Part = {}
        charges = np.zeros((len(methods), len(COMPONENTS), n_users))
        for m, method in enumerate(methods):
            ledger = self.ledger(method, block)
            charges[m] = ledger.by_user()
            for c, component in enumerate(COMPONENTS if self.arrays() else ()):
                part |= self.chunk(
                    chunk_name("charge", m, c, index, 0), ledger.by_branch(component)[None, None]
                )

        causes = self.job.stage(Outages).total["contribution"][block], self._uncertainty(block)
        for c, claims in enumerate(causes if self.arrays() else ()):
            both_sides = claims.toarray().reshape(1, -1, 2, n_users).sum(axis=2)
            part |= self.chunk(chunk_name("contribution", c, index, 0), both_sides)
        per_claim = ratio(
            annual_cost(self.job)[block, None], side_totals(causes[0]) + side_totals(causes[1])
        )
        reliability = np.array([scale_sides(claims, per_claim).sum(axis=0) for claims in causes])
        return part | {
            "charges": charges,
            "reliability": reliability.reshape(len(CAUSES), 2, n_users),
        }

    def ledger(self, method: str, block: slice, critical: csr_array | None = None) -> Ledger:
        """Allocate by one method; `critical` takes the place of the study's own critical claims."""
        job, outages = self.job, self.job.stage(Outages).total
        if critical is None and self._has_critical:
            critical = job.stage(CriticalClaims).total["claims"]
        peak = job.stage(Dispatch).peaks.highest()[block]
        inputs = AllocationInputs(
            pricing_capacity=pricing_capacity(job)[block],
            peak_mw=peak * (peak >= ZERO_MW),
            circuits=self.model.assets.circuits[block],
            usage=job.stage(Tracing).total["usage"][block],
            outage=outages["contribution"][block],
            unweighted_outage=outages["unweighted"][block] if "unweighted" in outages else None,
            uncertainty=self._uncertainty(block),
            critical=None if critical is None else critical[block],
            peak_rise=self.weighted_rise(block),
            outage_usage_shares=self._outage_usage_shares,
            usage_share=self.settings.allocation.usage_share,
        )
        ledger = Ledger(
            annual_cost(job)[block],
            self.settings.allocation.generation_share,
            inputs.usage,
            self._energy,
        )
        METHODS[method](inputs, ledger)
        return ledger

    def weighted_rise(self, block: slice) -> csr_array:
        """Return (branch, outage) ``q_k max(0, m_lk - m_l)``."""
        peak = self.job.stage(Outages).total["peak"][block]
        rise = peak.data - np.repeat(
            self.job.stage(Dispatch).peaks.highest()[block], np.diff(peak.indptr)
        )
        rate = self.model.assets.outage_rate[self.job.physics.factors.outages]
        return csr_array(
            (rise * (rise >= ZERO_MW) * rate[peak.indices], peak.indices, peak.indptr),
            shape=peak.shape,
        )

    @cached_property
    def _outage_usage_shares(self) -> csr_array:
        return shares(self.job.stage(Tracing).total["usage"][self.job.physics.factors.outages])

    @cached_property
    def _energy(self) -> Floats:
        """(side, user) MWh. If nothing flows at all, a side's users count equally."""
        energy = self.job.stage(Dispatch).total["energy"]
        is_unit = np.arange(energy.shape[1]) < len(self.model.grid.unit_bus)
        equal = np.stack([is_unit | ~is_unit.any(), ~is_unit | is_unit.all()])
        energy = energy * (energy >= ZERO_MW * self.model.periods.weight.min())
        return np.where(energy.any(axis=1, keepdims=True), energy, equal)

    def _uncertainty(self, block: slice) -> csr_array:
        claims = csr_array(self.job.stage(Uncertainty).total["contribution"][block])
        shape = (claims.shape[0], 2 * len(self.model.grid.user_bus))
        return csr_array(
            (claims.data, self.model.errors.unit[claims.indices], claims.indptr), shape=shape
        )
