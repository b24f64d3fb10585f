"""The economic LRIC, from the dispatches of the years ahead."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from ....kernels.arrays import ZERO_MW, Flags, Floats
from ....kernels.lric import economic
from ....kernels.lric.contributions import Contributions
from ....kernels.lric.expected_cost import ExpectedCost, smoothed
from ....kernels.lric.sample import replicate_weights, standard_error
from ...graph.stage import SmallStage
from ...store.dataset import Variable
from ..allocation.costs import Costs
from .growth import Growth, Increments


@dataclass(frozen=True)
class EconomicLric:
    lric: Floats  # (bus, technology)
    error: Floats  # its standard error; NaN in the paper form
    is_exact: Flags  # (bus,) by a real increment
    contributions: Contributions
    crossings: economic.Crossings
    years_to_congestion: Floats  # (branch,)
    branch_congestion: Floats  # (year, branch)
    congestion_cost: Floats  # (year,)
    shed_mwh: Floats


@dataclass(frozen=True, eq=False)
class Economic(SmallStage[EconomicLric]):
    name = "economic"

    growth: Growth
    increments: Increments | None
    costs: Costs
    discount_rate: float

    @property
    @abstractmethod
    def reinforcement(self) -> economic.CertainCost | ExpectedCost:
        """The present value of reinforcement, as a function of each branch's congestion cost."""

    @abstractmethod
    def crossings(self, congestion: Floats) -> economic.Crossings:
        """Return when each branch's (year, branch) congestion cost reaches its annual cost."""

    def reported_error(self, error: Floats) -> Floats:
        return error

    def variables(self) -> Mapping[str, Variable]:
        congestion = self.total.branch_congestion
        return {
            "year": Variable(("year",), np.arange(len(congestion))),
            "branch_congestion": Variable(("year", "branch"), congestion, "{currency}/year"),
        }

    def compute(self, block: None) -> EconomicLric:
        ahead = self.growth.total
        total, saving = ahead.congestion_cost.sum(axis=1), ahead.saving.sum(axis=1)
        congestion = economic.branch_congestion(total, saving)
        lric, error, by_user = self._derivative(total, saving)

        is_exact = np.zeros(len(lric), dtype=bool)
        user_bus, user_technology = (
            self.growth.system.grid.user_bus,
            self.growth.technologies.of_user,
        )
        for bus, technology, by_branch in self._real_increments(congestion):
            lric[bus, technology], is_exact[bus] = by_branch.sum(), True
            by_user[:, (user_bus == bus) & (user_technology == technology)] = by_branch[:, None]

        saves, counts = saving > 0, np.flatnonzero(by_user.any(axis=1))
        return EconomicLric(
            lric,
            self.reported_error(error),
            is_exact,
            Contributions.of(by_user[counts].T, counts),
            self.crossings(congestion),
            np.where(saves.any(axis=0), saves.argmax(axis=0), np.nan),
            congestion,
            total,
            ahead.shed_mwh,
        )

    def _derivative(self, total: Floats, saving: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the (bus, technology) LRIC, its error, and its (branch, user) parts.

        The sample as it is and each replicate of it weigh the same derivatives.
        """
        growth, grid = self.growth, self.growth.system.grid
        on_part = np.ones((1, growth.n_years, growth.sampling.n_parts))
        if growth.sampling.grouped_by:
            on_part = np.concatenate([on_part, replicate_weights(growth.n_years)])
        weight, on_total, on_saving = map(np.array, zip(*map(self._weights, on_part), strict=True))

        lric = np.zeros((len(on_part), *growth.total.marginal_congestion.shape))
        # Rows that are never written take no memory.
        by_user, at_users = (
            np.zeros((grid.n_branches, len(grid.user_bus))),
            (growth.technologies.of_user, grid.user_bus),
        )
        for position, (year, part, _) in enumerate(growth.cuts):
            if weight[:, year].any() and (change := growth.of_block(position).derivatives):
                on_each = np.c_[on_total[:, year], on_saving[:, year, change.branch]]
                each = np.concatenate([change.congestion_cost[None], change.saving])
                lric += np.tensordot(on_each * on_part[:, year, part, None], each, 1)

                branch = np.union1d(np.flatnonzero(saving[year]), change.branch)
                d_saving = np.zeros((len(branch), len(grid.user_bus)))
                d_saving[np.searchsorted(branch, change.branch)] = change.saving[:, *at_users]
                by_user[branch] += weight[
                    0, year, branch, None
                ] * economic.branch_congestion_change(
                    total[year], saving[year, branch], change.congestion_cost[at_users], d_saving
                )
        error = standard_error(lric[1:]) if len(lric) > 1 else np.zeros_like(lric[0])
        return lric[0].T.copy(), error.T.copy(), by_user

    def _weights(self, on_part: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the present value per `ACC`, `TCC` and `S`, with (year, part) sample weights."""
        total = (self.growth.total.congestion_cost * on_part).sum(axis=1)
        saving = (self.growth.total.saving * on_part[:, :, None]).sum(axis=1)
        weight = self.reinforcement.value_per_congestion(economic.branch_congestion(total, saving))
        return weight, *economic.quotient_rule(weight, total, saving)

    def _real_increments(self, congestion: Floats) -> Iterator[tuple[int, int, Floats]]:
        """Yield a bus, a technology, and each branch's change in present value per MW."""
        if (increments := self.increments) is None:
            return
        before = self.reinforcement.present_value(congestion)
        for place, blocks in groupby(enumerate(increments.cuts), lambda block: block[1][:2]):
            spans = [increments.of_block(position) for position, _ in blocks]
            total = np.concatenate([np.asarray(span.congestion_cost) for span in spans])
            saving = np.concatenate([np.asarray(span.saving) for span in spans])
            after = self.reinforcement.present_value(economic.branch_congestion(total, saving))
            yield place[0], place[1], (after - before) / increments.increment_mw


@dataclass(frozen=True, eq=False)
class PaperEconomic(Economic):
    """A branch is reinforced in the year in which its congestion cost reaches its annual cost."""

    @cached_property
    def reinforcement(self) -> economic.CertainCost:
        return economic.CertainCost(self.costs.total.annual_cost, self.discount_rate)

    def crossings(self, congestion: Floats) -> economic.Crossings:
        sheds = self.growth.total.shed_mwh > ZERO_MW
        return economic.crossings(congestion, self.costs.total.annual_cost, sheds)

    def reported_error(self, error: Floats) -> Floats:
        """Every year has the same sample, whose error is therefore not known."""
        return np.full_like(error, np.nan)


@dataclass(frozen=True, eq=False)
class StableEconomic(Economic):
    """The cost at which a branch is reinforced is log-normal about its annual cost."""

    cost_uncertainty: float

    @cached_property
    def reinforcement(self) -> ExpectedCost:
        cost = self.costs.total.annual_cost
        return ExpectedCost(cost, self.discount_rate, self.cost_uncertainty)

    def crossings(self, congestion: Floats) -> economic.Crossings:
        return economic.crossings(smoothed(congestion), self.costs.total.annual_cost)
