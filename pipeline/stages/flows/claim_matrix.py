"""The traced MWh and the reserve claims by branch and user, for a study that keeps them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....kernels.flows.outages import ReserveTerms
from ....kernels.flows.tracing import Accounts, Tracer, add_traced_mw
from ....scenarios.model import Model
from ....scenarios.system import System
from ...graph.blocks import TileSize
from ...graph.workload import Size, Workload
from .outages import USAGE, AcOutages, Outages
from .tiles import BranchRows, RowStage, Tile, TileSums

_FEW_SUMS = 5000  # then the matrix costs nothing, and a sweep's point is a run to the last bit
_AUTO_SUMS = 200_000
_MOST_SUMS_IN_A_SWEEP = 200_000_000  # past that, a worker would need gigabytes more
_TASK_SECONDS = 0.05


@dataclass(frozen=True, eq=False)
class ClaimMatrix(RowStage[TileSums]):
    """Sums the year's claims by branch and user, as (branch, side * users + user) MWh.

    There is one matrix for `USAGE`, and one for each weighting of the outages.
    """

    name = "claim-matrix"

    outages: Outages

    @classmethod
    def of(cls, model: Model, outages: Outages) -> RowStage[Any]:
        """Return the stage that has those rows. In the AC model, the outage stage has them."""
        if isinstance(outages, AcOutages):
            return outages
        size = TileSize.for_matrix(model)
        return cls(outages.dispatch, outages.analysis, outages.charging_weight, size, outages)

    def workload(self, size: Size) -> Workload:
        charged = np.count_nonzero(self.charging_weight)
        each = 2 * size.tracing_seconds * self.n_groups + size.matrix_seconds
        sums = (1 + len(self.outages.weightings)) * size.sums
        return Workload(
            self.screening_seconds(size) + charged * each + 8e-9 * sums * len(self.parts),
            self.disk_bytes(4 * sums),
            {"periods": self.held_bytes(size), "sums": 3.5 * sums + 12 * sums / self.n_groups},
        )

    def compute(self, block: Tile) -> TileSums:
        solved, outages = self.solved(block, with_users=True), self.outages
        tracer, solved = Tracer.for_injections(self.grid, solved.injection), solved.charged()
        branches = np.arange(self.grid.n_branches)[block.branches]
        usage, claims = tracer.zeros(len(branches)), tracer.zeros(len(branches), len(outages.rates))
        for traced, weight in solved.traced(tracer):
            add_traced_mw(traced, weight, usage, Accounts.by_branch(branches))
        accounts = Accounts.by_branch(branches, len(outages.rates))
        for alike, scan in solved.scans(self.system, self.system.outages):
            terms = ReserveTerms(alike.weight, outages.rates, outages.reserve_threshold)
            scan.add_reserve_charges(tracer, alike.injection, terms, accounts, claims)
        dense = (usage, *(np.ascontiguousarray(own) for own in claims.swapaxes(0, 1)))
        rows = zip((USAGE, *outages.weightings), map(tracer.expand, dense), strict=True)
        return TileSums(BranchRows(block.branches.start, dict(rows)))


def needs_matrix(model: Model) -> bool:
    """Say whether a study cannot do without the matrix: in AC, or with the `critical` method.

    Nor can a user's own sum by payer, as stored results may not run it again.
    """
    settings = model.settings.allocation
    has_own = any(each.by_payer for method in settings.own_methods for each in method.sums)
    return model.settings.dispatch.is_ac or "critical" in settings.methods or has_own


def keeps_matrix(model: Model, system: System, pricings: float | None) -> bool:
    """Say whether a job forms the claims by branch and user.

    A run follows `store.charge_matrix`. A sweep stores no matrix, so it forms one only if that is
    quicker than a second pass for each of the `pricings` that share the same flows.
    """
    chosen, size = model.settings.store.charge_matrix, Size.of(model, system)
    if needs_matrix(model) or chosen is False:
        return needs_matrix(model)
    if pricings is None or size.sums <= _FEW_SUMS:
        return chosen is True or size.sums <= _AUTO_SUMS
    periods = min(model.settings.allocation.peak_periods or size.periods, size.periods)
    second_pass = periods * (1.5 * size.reserve_scan_seconds + 5 * size.tracing_seconds)
    second_pass += 2.7e-8 * size.pairs + _TASK_SECONDS * size.periods / size.block_periods
    matrix = periods * size.matrix_seconds + 1e-8 * size.pairs + 2e-8 * size.sums * (1 + pricings)
    return pricings > 1 and size.sums <= _MOST_SUMS_IN_A_SWEEP and matrix < pricings * second_pass
