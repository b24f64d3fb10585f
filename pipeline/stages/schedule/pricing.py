"""Each window's pricing run: prices, the congestion cost and, with storage alone, the schedule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from ....kernels.arrays import Floats, Ints
from ....kernels.pricing.congestion import RULES
from ....kernels.schedule.formulation.problem import solved_relaxation
from ....kernels.schedule.pricing_run import Operation, congestion_by_branch, operation
from ....kernels.schedule.shadow_prices import shadow_prices
from ....kernels.schedule.window import Window
from ....scenarios.sampling import conditions_in
from ...graph.merging import kept_with_block
from ...graph.stage import Stage
from ...physics import Analysis
from ...physics.dc import DcPhysics
from .inputs import ScheduleInputs, Steps
from .stores import StoreSeries


@dataclass(frozen=True)
class Priced:
    """What stands in for the dispatch's own prices and unconstrained solve, by step or period."""

    price: Floats  # by bus
    congestion: dict[str, csr_array]  # by rule: the cost per hour, by branch
    binds: csr_array  # by branch
    unconstrained_mw: Floats  # by user: a unit's output, and the load that is served
    redispatch_cost: Floats  # by user, per hour

    def rows(self, rows: Ints) -> "Priced":
        return Priced(
            self.price[rows],
            {rule: cost[rows] for rule, cost in self.congestion.items()},
            self.binds[rows],
            self.unconstrained_mw[rows],
            self.redispatch_cost[rows],
        )

    @classmethod
    def stacked(cls, parts: Sequence["Priced"]) -> "Priced":
        return cls(
            np.concatenate([part.price for part in parts]),
            {rule: vstack([part.congestion[rule] for part in parts], "csr") for rule in RULES},
            vstack([part.binds for part in parts], "csr"),
            np.concatenate([part.unconstrained_mw for part in parts]),
            np.concatenate([part.redispatch_cost for part in parts]),
        )


@dataclass(frozen=True)
class PricingRuns:
    stores: StoreSeries
    cost: float  # a year's, with limits. No schedule costs less
    priced: Priced | None = kept_with_block()  # by step


@dataclass(frozen=True, eq=False)
class Pricing(Stage[slice, PricingRuns]):
    name = "pricing-run"
    keeps_blocks = True

    inputs: ScheduleInputs

    def blocks(self) -> Sequence[slice]:
        return self.inputs.timeline.windows

    def compute(self, block: slice) -> PricingRuns:
        inputs = self.inputs
        steps = inputs.steps(inputs.timeline.periods(block))
        problem = solved_relaxation(inputs.window(steps), inputs.statuses(block, steps))
        window, lost_load = problem.window, problem.window.value_of_lost_load
        stores, prices = StoreSeries.of(problem, steps), shadow_prices(problem)
        limited = unlimited = operation(problem)
        if len(prices.multiplier):
            problem.solve_without_limits()
            unlimited = operation(problem)
        congestion = window.hours @ (limited.cost(lost_load) - unlimited.cost(lost_load))
        constant = window.constant_cost[:, ~window.is_among(inputs.commitment.unit)].sum(axis=1)
        cost = inputs.year_scale * float(window.hours @ (limited.cost(lost_load) + constant))

        limited, flow = self._with_ties_shared(window, steps, limited, constrained=True)
        if len(prices.multiplier):
            unlimited, flow = self._with_ties_shared(window, steps, unlimited, constrained=False)
        else:
            unlimited = limited
        by_branch, binds = congestion_by_branch(window, prices, flow, max(float(congestion), 0.0))
        priced = Priced(
            prices.price,
            dict(zip(RULES, map(csr_array, by_branch), strict=True)),
            csr_array(binds * 1.0),
            np.c_[unlimited.output, window.demand - unlimited.shed],
            limited.user_cost(lost_load) - unlimited.user_cost(lost_load),
        )
        return PricingRuns(stores, cost, priced)

    def _with_ties_shared(
        self, window: Window, steps: Steps, solution: Operation, *, constrained: bool
    ) -> tuple[Operation, Floats]:
        """Dispatch the other units again by the tie rule; return that, and its flows.

        The simplex method would curtail one of two equal wind farms, and the other without limits.
        """
        inputs = self.inputs
        is_held = window.is_among(np.r_[inputs.storage.unit, inputs.commitment.unit])
        lower, upper = (
            np.where(is_held, solution.output, b) for b in (window.minimum, window.upper)
        )
        conditions = conditions_in(inputs.system, steps.first)
        conditions = conditions._replace(lower=lower, upper=upper, minimum=None)
        solved = DcPhysics(inputs.system, Analysis()).solve(steps.first, conditions)
        tied = solved.constrained if constrained else solved.unconstrained
        unit_cost = np.where(is_held, solution.unit_cost, tied.unit_cost)
        return solution._replace(output=tied.output, shed=tied.shed, unit_cost=unit_cost), tied.flow

    def at(self, periods: Ints) -> Priced:
        """Return the results of some rising periods."""
        timeline, parts = self.inputs.timeline, []
        window = np.searchsorted(timeline.first_hour, timeline.period_hour[periods], "right") - 1
        for position in np.unique(window).tolist():
            priced, own = self.of_block(position).priced, timeline.periods(self.cuts[position])
            assert priced is not None
            step = self.inputs.steps(own).of_period[periods[window == position] - own.start]
            parts.append(priced.rows(step))
        return Priced.stacked(parts)
