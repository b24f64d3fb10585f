"""The kinds of increment that get an LRIC: demand, and each technology."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Floats, Ints, Texts
from ....kernels.dispatch.conditions import Conditions
from ....kernels.pricing.ledger import ratio
from ....scenarios.system import System
from ..dispatch.dispatch import Dispatch

DEMAND = "demand"


@dataclass(frozen=True)
class Technologies:
    names: Texts  # demand first
    of_user: Ints
    per_capacity: Floats  # (unit, technology but demand) turns MW into a fraction of its capacity
    capacity: Floats  # (unit,)
    load_shape: Floats  # (period,)

    @classmethod
    def of(cls, system: System, technology: Texts) -> "Technologies":
        names, of_unit = np.unique(technology, return_inverse=True)
        member, capacity = np.eye(len(names))[of_unit], np.maximum(system.units.capacity, 0.0)
        per_capacity = ratio(member * (capacity > 0)[:, None], capacity @ member)
        total = system.periods.total_demand()
        return cls(
            np.r_[[DEMAND], np.where(names == DEMAND, "demand unit", names)],
            np.r_[of_unit + 1, np.zeros(len(system.grid.load_bus), np.int64)],
            per_capacity,
            capacity,
            ratio(total, max(float(total.max()), 0.0)),
        )

    def shapes(self, periods: Ints, unit_mw: Floats) -> Floats:
        """Return (period, technology) MW per MW of increment, given the units' MW then."""
        return np.column_stack([self.load_shape[periods], unit_mw @ self.per_capacity])

    def marginal_costs(self, conditions: Conditions) -> Floats:
        """Return (period, technology but demand) costs at full output, weighted by capacity."""
        return (self.capacity * conditions.marginal_cost_at_capacity()) @ self.per_capacity

    def injections(self, periods: Ints, output: Floats) -> Floats:
        """Return `shapes` as MW injected: those of demand are negative."""
        return self.shapes(periods, output) * np.where(self.names == DEMAND, -1.0, 1.0)


def basis_mw(dispatch: Dispatch) -> Floats:
    """Return what each user's tariff is charged on: its capacity, or its peak demand."""
    mw: Floats = np.r_[dispatch.system.units.capacity, dispatch.total.peak_demand_mw[0]]
    return np.maximum(mw, 0.0)
