"""How far each outage raises each branch's peak: the largest rises, and the sum of them all."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from ....kernels.arrays import Floats, Ints
from ...graph.merging import joined, merged_by
from ...graph.workload import Size, Workload
from .outages import RISE, Outages
from .tiles import BranchRows, RowStage, Tile, TileSums

_IMPACTS_PER_BRANCH = 10
_ROUNDED_MW = 6  # decimals: rises that agree so far tie


@dataclass(frozen=True)
class ImpactSums(TileSums):
    # (branch, side) ``sum_k q_k max(0, m_lk - m_l)``, over the outages that have users on the side.
    margin_claims: Floats = merged_by(np.add)
    # Each branch's largest rises, in falling order.
    branch: Ints = joined()
    outage: Ints = joined()
    rise_mw: Floats = joined()
    margin_share: Floats = joined()  # of the branch's rises, weighted by the outages' rates


@dataclass(frozen=True, eq=False)
class OutageImpacts(RowStage[ImpactSums]):
    name = "outage-impacts"

    outages: Outages
    keeps_rises: bool  # as rows, for the matrix of the `margin` method's claims

    @classmethod
    def of(cls, outages: Outages, *, keeps_rises: bool) -> "OutageImpacts":
        tiles = outages.dispatch, outages.analysis, outages.charging_weight, outages.size
        return cls(*tiles, outages, keeps_rises)

    def workload(self, size: Size) -> Workload:
        return Workload(
            self.outages.rises_seconds(size) + 3e-5 * size.branches,
            3 * size.pairs * self.keeps_rises + 1000 * size.branches,
            {"outages": 12 * self.size.branches * size.outages * self.keeps_rises},
        )

    def compute(self, block: Tile) -> ImpactSums:
        rate, n_branches, first = (
            self.outages.outage_rate,
            self.grid.n_branches,
            block.branches.start,
        )
        lost_mwh = self.system.outages.incidence(n_branches) @ self.outages.tracing.total.traced_mwh
        weights = rate[:, None] * np.c_[lost_mwh > 0, np.ones(len(rate))]
        sums, largest = np.zeros((n_branches, 3)), [(np.zeros(0, int),) * 2 + (np.zeros(0),)]
        rows = np.arange(n_branches)[block.branches]
        kept, place = [csr_array((1, len(rate)))], np.zeros(len(rows), int)  # at first an empty row
        for branches, rise in self.outages.rises(block):
            sums[branches] = rise @ weights
            row, top = _largest(rise)
            largest.append((branches[row], rise.indices[top], rise.data[top]))
            if self.keeps_rises:
                place[branches - first] = place.max() + 1 + np.arange(len(branches))
                kept.append(rise)
        branch, outage, mw = map(np.concatenate, zip(*largest, strict=True))
        share = mw * rate[outage] / np.where(sums[branch, 2] > 0, sums[branch, 2], 1.0)
        rises = BranchRows(first, {RISE: csr_array(vstack(kept, "csr")[place])})
        return ImpactSums(rises, sums[:, :2], branch, outage, mw, share)


def _largest(rise: csr_array) -> tuple[Ints, Ints]:
    """Return the row and the position of each row's largest few; ties go to the first outage."""
    found = [np.zeros(0, np.int64)]
    for start, stop in zip(rise.indptr[:-1].tolist(), rise.indptr[1:].tolist(), strict=True):
        mw, rank = rise.data[start:stop], stop - start - _IMPACTS_PER_BRANCH
        least = np.partition(mw, rank)[rank] - 10.0**-_ROUNDED_MW if rank > 0 else 0.0
        near = start + np.flatnonzero(mw >= least)
        order = np.lexsort((rise.indices[near], -rise.data[near].round(_ROUNDED_MW)))
        found.append(near[order[:_IMPACTS_PER_BRANCH]])
    position = np.concatenate(found)
    return np.searchsorted(rise.indptr, position, "right") - 1, position
