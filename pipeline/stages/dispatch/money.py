"""Where the money goes: the columns and figures of surplus, curtailment and rent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Floats
from ....kernels.pricing.money import RedispatchMoney
from ....scenarios.impact import Impact
from ....scenarios.model import Model
from ....scenarios.system import System
from ...graph.blocks import Blocks, cut
from ...graph.stage import Stage
from ...graph.table_stage import Tables, TableStage
from ...graph.workload import Size, Workload
from ...store.arrays import ArrayLayout
from ..allocation.costs import Costs
from .dispatch import Dispatch

_ROUNDING = 1e-7  # of the cost, which the tie rule may move by as much


@dataclass(frozen=True, eq=False)
class MoneyTables(TableStage):
    """Further columns of `users` and `branches`. They are empty if the case has no prices."""

    name = "money"

    dispatch: Dispatch
    costs: Costs

    def compute(self, block: None) -> Tables:
        money, priced = self.dispatch.total.money, self.dispatch.priced
        no_loads = np.zeros(len(self.dispatch.system.grid.load_bus))
        rounding = 1e-12 * np.abs(money.market_value).sum()

        def exact(values: Floats) -> Floats:
            """Set the values that are only rounding error to zero.

            A marginal unit earns its cost, and equal prices give no rent, but for rounding.
            """
            return np.asarray(values * (np.abs(values) > rounding))

        users = {
            "market_value": money.market_value,
            "variable_cost": money.variable_cost,
            "surplus": exact(money.surplus),
            "curtailed_mwh": np.r_[money.curtailed_mwh, no_loads],
            "constrained_off_mwh": np.r_[money.constrained_off_mwh, no_loads],
            "redispatch_up_mwh": money.redispatch_mwh[0],
            "redispatch_down_mwh": money.redispatch_mwh[1],
        }
        branches = {
            "congestion_rent": exact(money.congestion_rent),
            "marginal_value": money.marginal_value,
        }
        summed = ("variable_cost", "curtailed_mwh", "redispatch_down_mwh")
        figures = {name: float(users[name].sum()) * priced for name in summed}
        figures["congestion_rent"] = float(exact(-money.market_value.sum())) * priced
        tables = {
            name: {column: values * priced for column, values in table.items()}
            for name, table in {"users": users, "branches": branches}.items()
        }
        if (redispatch := money.redispatch) is None:
            return Tables(tables, figures | self._branch_costs())
        tables["users"] |= {"premium": redispatch.premium, "redispatch_payment": redispatch.payment}
        bill, warnings = self._bill(redispatch)
        return Tables(tables, figures | self._branch_costs() | bill, warnings)

    def _bill(self, redispatch: RedispatchMoney) -> tuple[dict[str, float], tuple[str, ...]]:
        """Return a market's figures, and a warning if the market is dearer than its redispatch."""
        total = self.dispatch.total
        rise = total.running_cost - redispatch.market_cost
        figures = {
            "market_cost": redispatch.market_cost + total.constant_cost,
            "redispatch_bill": rise + float(redispatch.premium.sum()),
        }
        if rise >= -_ROUNDING * abs(total.running_cost) - 0.5:
            return figures, ()
        text = (
            f"The market costs {-rise:,.0f} a year more than the dispatch after it: its transfer "
            "limits are tighter than the network's own, and the operator saves money by undoing "
            "them. Raise market.transfer_share or market.transfer."
        )
        return figures, (Impact.TOTALS.of(text),)

    def _branch_costs(self) -> dict[str, float]:
        """Return what the branches cost before `finance.revenue`, which a comparison needs."""
        assets, capacity = self.costs.assets, self.costs.total.pricing_capacity
        assumed = assets.cost_per_mw * capacity
        return {
            "branch_cost": float(assets.annual_cost.sum() + assumed.sum()),
            "unrated_cost": float(assumed[np.isinf(self.dispatch.system.grid.rating)].sum()),
        }


@dataclass(frozen=True, eq=False)
class Availability(Stage[slice, int]):
    """The MW that each unit could have made, to set beside its output in `results.zarr`.

    The stage's result is the count of the periods that are written.
    """

    name = "availability"

    system: System
    block_periods: int

    @classmethod
    def of(cls, model: Model, system: System) -> "Availability":
        return cls(system, 8 * Blocks.of(model).periods)

    def blocks(self) -> Sequence[slice]:
        return cut(len(self.system.periods), self.block_periods)

    def arrays(self) -> Mapping[str, ArrayLayout]:
        shape = len(self.system.periods), len(self.system.units.capacity)
        chunks = min(self.block_periods, shape[0]), shape[1]
        return {"available": ArrayLayout(("period", "generator"), shape, chunks, "MW", True)}

    def workload(self, size: Size) -> Workload:
        return Workload(2e-8 * size.periods * len(self.system.units.capacity))

    def compute(self, block: slice) -> int:
        self.write("available", (block,), self.system.available(np.arange(block.start, block.stop)))
        return int(block.stop - block.start)
