"""What one more MW adds to this year's congestion cost, over every period of the dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....kernels.arrays import Floats, Texts
from ....kernels.lric.economic import added_cost
from ...graph.blocks import cut
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from ..dispatch.dispatch import Dispatch
from ..schedule.held import HeldStorage
from .technologies import Technologies

_VALUES_AT_ONCE = 200_000


@dataclass(frozen=True)
class MarginalSum:
    per_mw: Floats  # (bus, technology) a year


@dataclass(frozen=True, eq=False)
class MarginalCongestion(Stage[int, MarginalSum]):
    name = "marginal-congestion"

    dispatch: Dispatch
    held: HeldStorage
    technology: Texts  # (unit,)

    @cached_property
    def technologies(self) -> Technologies:
        return Technologies.of(self.dispatch.system, self.technology)

    def blocks(self) -> Sequence[int]:
        return range(len(self.dispatch.cuts))

    def workload(self, size: Size) -> Workload:
        return Workload(2e-8 * size.periods * size.buses * len(self.technologies.names))

    def compute(self, block: int) -> MarginalSum:
        system, span = self.dispatch.system, self.dispatch.cuts[block]
        periods = np.arange(span.start, span.stop)
        prices = self.dispatch.read(block, ["price", "unconstrained_price"], (span,))
        conditions = self.held.conditions(periods)
        shape = self.technologies.shapes(periods, conditions.upper)
        cost = self.technologies.marginal_costs(conditions)
        mwh = shape * system.periods.weight[span, None]

        total = np.zeros((shape.shape[1], system.grid.n_buses))
        for some in cut(len(periods), _VALUES_AT_ONCE // total.size + 1):
            limited, unlimited = (
                added_cost(price[some], cost[some], system.dispatch.value_of_lost_load)
                for price in prices.values()
            )
            total += np.einsum("tk,tkb->kb", mwh[some], limited - unlimited)
        return MarginalSum(total.T.copy())
