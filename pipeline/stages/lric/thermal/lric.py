"""The thermal LRIC, summed over blocks of branches."""

import operator
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .....kernels.arrays import Floats, Ints
from .....kernels.lric import thermal
from .....kernels.lric.contributions import Contributions
from .....kernels.lric.near_peak import WeightedFlows
from ....graph.blocks import cut
from ....graph.merging import joined, merged_by
from ....graph.stage import Stage
from ....graph.workload import Size, Workload
from ...allocation.costs import Costs
from ..technologies import basis_mw
from .cases import Places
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

    def compute(self, block: slice) -> ThermalLric:
        periods, terms = self.periods, self.periods.total
        loaded = block.start + np.flatnonzero(terms.weight[block])
        # Extreme settings overflow, which the tables then report.
        with np.errstate(over="ignore", invalid="ignore"):
            lric, by_user = self.signals(terms.flows.on(loaded), loaded)
        years = thermal.years_to_reinforcement(periods.loading[block], self.growth)
        return ThermalLric(lric, years, Contributions.of(by_user, loaded))

    @abstractmethod
    def signals(self, flows: WeightedFlows, branches: Ints) -> tuple[Floats, Floats]:
        """Return some branches' (bus, technology) LRIC, and its (user, branch) parts."""

    @property
    def _exponent(self) -> float:
        return thermal.discount_exponent(self.discount_rate, self.growth)

    @property
    def _users(self) -> Places:
        return self.periods.technologies.of_user, self.periods.grid.user_bus


@dataclass(frozen=True, eq=False)
class PaperThermal(Thermal):
    increment_mw: float

    def workload(self, size: Size) -> Workload:
        technologies = len(self.periods.technologies.names)
        return Workload(1.6e-8 * technologies * size.branches * size.buses)

    def signals(self, flows: WeightedFlows, branches: Ints) -> tuple[Floats, Floats]:
        periods, by_user = self.periods, []
        lric = np.zeros((periods.grid.n_buses, len(periods.technologies.names)))
        for few, change in periods.cases.sensitivities(flows, branches):
            if len(few):
                change /= periods.total.weight[few]
                change *= self.increment_mw
                per_mw = self.costs.total.annual_cost[few] / self.increment_mw
                change = thermal.increment_signal(
                    periods.loading[few], per_mw, change, self._exponent
                )
            lric += change.sum(axis=2).T
            by_user.append(change[self._users])
        return lric, np.hstack(by_user)


@dataclass(frozen=True, eq=False)
class StableThermal(Thermal):
    cap: bool

    def workload(self, size: Size) -> Workload:
        return Workload(3e-8 * size.branches * size.buses)

    def signals(self, flows: WeightedFlows, branches: Ints) -> tuple[Floats, Floats]:
        periods, basis = self.periods, basis_mw(self.periods.dispatch)

        def value_of(few: Ints, at_users: Floats) -> Floats:
            cost, weight = self.costs.total.annual_cost[few], periods.total.weight[few]
            value = thermal.value_per_loading(periods.loading[few], cost, self._exponent)
            if self.cap:
                value = np.minimum(value, thermal.highest_value(at_users / weight, basis, cost))
            return np.asarray(value / weight)

        return periods.cases.valued(flows, branches, self._users, value_of)
