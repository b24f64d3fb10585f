"""What the boundaries do over some periods, and their table."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.boundaries import Boundaries
from ....kernels.dispatch.both_ways import Solved
from ....kernels.dispatch.limits import LEAST, MOST
from ....kernels.pricing.congestion import RULES
from ....scenarios.system import System
from ...graph.merging import merged_by
from ...graph.table_stage import Columns


@dataclass(frozen=True)
class BoundarySums:
    """The sums for each boundary. Money and hours are those of a year."""

    congested_hours: Floats
    congestion_cost: Floats  # (rule, boundary)
    marginal_value: Floats  # per MW
    peak_flow_mw: Floats = merged_by(np.maximum)
    excess_mw: Floats = merged_by(np.maximum)  # the most by which the flow passes a limit

    @classmethod
    def of(cls, system: System, periods: Ints, solved: Solved, weight: Floats) -> "BoundarySums":
        flow, limits = (
            system.grid.boundaries.flows(solved.final.flow),
            system.boundary_limits(periods),
        )
        multiplier, share = np.zeros(flow.shape), np.zeros((len(RULES), *flow.shape))
        if solved.boundaries is not None:
            multiplier, share = solved.boundaries.multiplier, solved.boundaries.congestion_share
        return cls(
            congested_hours=weight @ (multiplier > 0),
            congestion_cost=(weight * solved.congestion_cost) @ share,
            marginal_value=weight @ multiplier,
            peak_flow_mw=np.abs(flow).max(axis=0),
            excess_mw=np.maximum(flow - limits[..., MOST], limits[..., LEAST] - flow).max(axis=0),
        )

    def table(self, ids: Texts, boundaries: Boundaries, rule: str, priced: float) -> Columns:
        """Return the `boundaries` table. `priced` is NaN if the dispatch has no prices."""
        limit, reverse = (
            np.where(np.isfinite(mw), mw + 0.0, np.nan)
            for mw in (boundaries.max_flow, -boundaries.min_flow)
        )
        return {
            "boundary": ids,
            "limit_mw": limit,
            "peak_flow_mw": self.peak_flow_mw,
            "congested_hours": self.congested_hours * priced,
            "congestion_cost": self.congestion_cost[RULES.index(rule)] * priced,
            "marginal_value": self.marginal_value * priced,
            "reverse_limit_mw": reverse,
        }
