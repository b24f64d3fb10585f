"""Warn of results that are right by the method, but that a reader would not believe."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats
from ....kernels.pricing.ledger import ratio
from ....scenarios.impact import Impact
from ....scenarios.model import Model
from ....scenarios.phrases import some
from ...graph.table_stage import Tables, TableStage
from .user_tables import UserTables

_FEW_DAYS, _SHORT_FOR_COMMITMENT = 28, 91  # days
_TIMES_THE_MEAN = 20
_LEAST_CHARGE = 1e-5  # of the network's cost
_IDLE = 5  # an idle branch costs this many times the network's mean for each MWh that it carries
_EXPLAINED = 3  # users


@dataclass(frozen=True, eq=False)
class Surprises(TableStage):
    name = "surprises"

    users: UserTables
    has_committed_thermal_lric: bool

    @classmethod
    def of(cls, model: Model, users: UserTables) -> "Surprises":
        is_thermal = "thermal" in model.settings.lric.triggers
        return cls(users, is_thermal and len(model.commitment.unit) > 0)

    def compute(self, block: None) -> Tables:
        return Tables(warnings=(*self._of_a_short_study(), *self._of_high_rates()))

    def _of_a_short_study(self) -> Iterator[str]:
        periods = self.users.dispatch.system.periods
        hours = float(periods.hours.sum())
        days = hours / 24
        length = f"{days:.3g} days" if days >= 2 else f"{hours:.3g} hour{'s' * (hours != 1)}"
        if days < _FEW_DAYS:
            yield Impact.TOTALS.of(
                f"The study covers only {length}, scaled to a year by a factor of "
                f"{periods.weight.sum() / hours:,.0f}. Every annual figure assumes that the whole "
                "year is like that. Give a year of series, or weighted periods from all seasons."
            )
        if self.has_committed_thermal_lric and days < _SHORT_FOR_COMMITMENT:
            yield Impact.SOME_CHARGES.of(
                f"With commitment over only {length}, the thermal LRIC is not steady: one unit "
                "that is on or off for a few more hours can move it by a fifth. Run a longer "
                "study, or compare with schedule.commitment = false."
            )

    def _of_high_rates(self) -> Iterator[str]:
        """Name the users who pay far more than the mean for each MWh, under any method."""
        charges = self.users.settlement.charges.sum(axis=1)
        energy = self.users.total.tables["users"]["energy_mwh"]
        total = charges.sum(axis=1, keepdims=True)
        mean = total / max(energy.sum(), ZERO_MW)
        is_high = (charges > _TIMES_THE_MEAN * mean * energy) & (charges > _LEAST_CHARGE * total)
        high = charges * (is_high & (total > 0))
        if not high.any():
            return
        users = np.argsort(-high.max(axis=0), kind="stable")[: np.count_nonzero(high.any(axis=0))]
        ids, methods = self.users.labels.user, self.users.allocation.settings.methods
        text = (
            f"The charge per MWh is over {_TIMES_THE_MEAN} times the mean for "
            f"{some(ids[users], 'user')}."
        )
        for user in users[:_EXPLAINED].tolist():
            method = int(high[:, user].argmax())
            text += (
                f" Under {methods[method]}, {ids[user]} pays {charges[method, user]:,.0f} a year "
                f"for {energy[user]:,.0f} MWh{self._idle_branch(user, energy)}."
            )
        yield Impact.SOME_CHARGES.of(f"{text} gridtoll explain gives each user's branches.")

    def _idle_branch(self, user: int, energy: Floats) -> str:
        """Return a clause on the idle branch of whose cost a user has most, by its own flows."""
        allocation, system = self.users.allocation, self.users.dispatch.system
        grid, cost = system.grid, allocation.costs.total.annual_cost
        carried, bus = allocation.year.traced.traced_mwh.max(axis=1), grid.user_bus[user]
        reach = 1.0 * ((grid.from_bus == bus) | (grid.to_bus == bus))
        if grid.has_impedances:
            others = np.bincount(grid.user_bus, energy, grid.n_buses) + ZERO_MW
            balancing = others / np.bincount(grid.island, others)[grid.island]
            flow = np.abs(system.factors.ptdf_columns(np.array([bus]), balancing)[:, 0])
            reach = np.where(grid.is_link, reach, flow)
        share = np.minimum(reach * ratio(np.full(len(cost), energy[user]), carried, 1.0), 1.0)
        is_idle = cost * carried.sum() > _IDLE * cost.sum() * carried
        money = cost * is_idle * share * (reach > 1e-3)
        if not money.any():
            return ""
        branch = int(money.argmax())
        return (
            f", and uses the nearly idle branch {self.users.labels.branch[branch]}, which costs "
            f"{cost[branch]:,.0f} and carries {carried[branch]:,.0f} MWh"
        )
