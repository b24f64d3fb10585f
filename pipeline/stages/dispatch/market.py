"""A market followed by redispatch, as a way of operating."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats, Ints
from ....kernels.dispatch.both_ways import Solved
from ....kernels.dispatch.market import MarketRules, clear_and_redispatch
from ....kernels.pricing.money import Money, market_money, rise_of_injections
from ....scenarios.system import System
from ...graph.workload import Size
from .operation import Nodal, Operation, settled_nodally


@dataclass(frozen=True, eq=False)
class Market(Operation):
    """A single or zonal market gives positions, and the operator redispatches them.

    `nodal` gives what no market changes: the nodal prices, the congestion cost, and the outputs
    at which stores are held.
    """

    rules: MarketRules
    nodal: Nodal

    def solve(self, system: System, periods: Ints) -> Solved:
        solved = self.nodal.solve(system, periods, partial(clear_and_redispatch, rules=self.rules))
        market = solved.market
        assert market is not None
        rise = rise_of_injections(market.cleared, market.redispatched)
        in_zone = np.eye(self.extra_widths()["zone"])[self.rules.zone[system.grid.user_bus]]
        moves = (np.where(mw >= ZERO_MW, mw, 0.0) @ in_zone for mw in (rise, -rise))
        series = market.cleared.output, market.zone_price, *moves
        return replace(solved, extra=dict(zip(self.extra_series(), series, strict=True)))

    def settle(self, system: System, periods: Ints, solved: Solved, weight: Floats) -> Money:
        assert solved.market is not None
        by_limits = self.nodal.moved_by_limits(periods, solved)
        by_premiums = rise_of_injections(solved.constrained, solved.final)
        nodal = settled_nodally(system, periods, solved, by_limits + by_premiums, weight)
        demand = system.periods.demand(periods)
        return market_money(nodal, system.grid, solved.market, demand, weight)

    def extra_series(self) -> Mapping[str, tuple[str, str]]:
        return {
            "market_output": ("generator", "MW"),
            "market_price": ("zone", "{currency}/MWh"),
            "redispatch_up": ("zone", "MW"),
            "redispatch_down": ("zone", "MW"),
        }

    def extra_widths(self) -> Mapping[str, int]:
        return {"zone": len(self.rules.transfer_mw)}

    def seconds_per_period(self, size: Size) -> float:
        return 2 * self.nodal.seconds_per_period(size)
