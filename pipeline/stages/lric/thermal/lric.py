"""The thermal LRIC, summed over blocks of branches."""

import operator
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .....kernels.arrays import Floats, Ints
from .....kernels.lric import thermal
from .....kernels.lric.contributions import Contributions
from ....graph.blocks import cut
from ....graph.merging import joined, merged_by
from ....graph.stage import Stage
from ....graph.workload import Size, Workload
from ...allocation.costs import Costs
from ..technologies import basis_mw
from .peak_periods import PeakPeriods

_DC_BLOCK_BRANCHES, _AC_BLOCK_BRANCHES = 1024, 64


@dataclass(frozen=True)
class ThermalLric:
    lric: Floats  # (bus, technology)
    years: Floats = joined()  # (branch,) to investment
    contributions: Contributions = merged_by(operator.add)


@dataclass(frozen=True, eq=False)
class Thermal(Stage[slice, ThermalLric]):
    name = "thermal"

    periods: PeakPeriods
    costs: Costs
    discount_rate: float
    growth: float

    def blocks(self) -> Sequence[slice]:
        size = _DC_BLOCK_BRANCHES if self.periods.physics.is_linear else _AC_BLOCK_BRANCHES
        return cut(self.periods.grid.n_branches, size)

    def workload(self, size: Size) -> Workload:
        return Workload(5e-8 * size.branches * size.buses)

    def compute(self, block: slice) -> ThermalLric:
        periods, terms = self.periods, self.periods.total
        loaded = block.start + np.flatnonzero(terms.weight[block])
        lric, by_user = np.zeros((periods.grid.n_buses, len(periods.technologies.names))), []
        # Extreme settings overflow, which the tables then report.
        with np.errstate(over="ignore", invalid="ignore"):
            for branch, change in periods.cases.sensitivities(terms.flows.on(loaded), loaded):
                change /= terms.weight[branch]
                signal = self.signal(branch, change) if len(branch) else change
                lric += signal.sum(axis=2).T
                by_user.append(self._at_users(signal))
        years = thermal.years_to_reinforcement(periods.loading[block], self.growth)
        return ThermalLric(lric, years, Contributions.of(np.hstack(by_user), loaded))

    @abstractmethod
    def signal(self, branch: Ints, change: Floats) -> Floats:
        """Return some branches' (technology, bus, branch) parts of the LRIC, from ``dU`` per MW."""

    @property
    def _exponent(self) -> float:
        return thermal.discount_exponent(self.discount_rate, self.growth)

    def _at_users(self, values: Floats) -> Floats:
        at_users: Floats = values[self.periods.technologies.of_user, self.periods.grid.user_bus]
        return at_users


@dataclass(frozen=True, eq=False)
class PaperThermal(Thermal):
    increment_mw: float

    def signal(self, branch: Ints, change: Floats) -> Floats:
        change *= self.increment_mw
        per_mw = self.costs.total.annual_cost[branch] / self.increment_mw
        return thermal.increment_signal(
            self.periods.loading[branch], per_mw, change, self._exponent
        )


@dataclass(frozen=True, eq=False)
class StableThermal(Thermal):
    cap: bool

    def signal(self, branch: Ints, change: Floats) -> Floats:
        cost = self.costs.total.annual_cost[branch]
        value = thermal.value_per_loading(self.periods.loading[branch], cost, self._exponent)
        if self.cap:
            basis = basis_mw(self.periods.dispatch)
            value = np.minimum(value, thermal.highest_value(self._at_users(change), basis, cost))
        change *= value
        return change
