"""Each window's pricing run: prices, the congestion cost and, with storage alone, the schedule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, issparse, vstack

from ....kernels.arrays import Floats, Ints
from ....kernels.dispatch.both_ways import Solved
from ....kernels.pricing.congestion import RULES, BoundaryCongestion
from ....kernels.schedule.pricing_run import WindowDispatch, congestion_by_element, window_dispatch
from ....kernels.schedule.shadow_prices import bus_prices, shadow_prices
from ....kernels.schedule.store_offers import fitted_offers
from ....kernels.schedule.window import Window
from ....scenarios.sampling import conditions_in
from ...graph.merging import joined, kept_with_block
from ...graph.stage import Stage
from ...graph.workload import Size, Workload
from .inputs import ScheduleInputs, Steps
from .series import ScheduleSeries


@dataclass(frozen=True)
class Priced:
    """A row for each step or period. Costs are per hour."""

    price: Floats
    congestion: csr_array  # by rule, then by element: the branches, and then the boundaries
    multiplier: csr_array  # by element, summed over its limits that bind
    unconstrained_price: Floats
    unconstrained_output: Floats
    unconstrained_shed: Floats
    redispatch_cost: Floats  # by user
    redispatch_mw: Floats  # by user: how much more it injects with the limits than without

    def rows(self, rows: Ints) -> "Priced":
        return Priced(*(values[rows] for values in vars(self).values()))

    @classmethod
    def stacked(cls, parts: Sequence["Priced"]) -> "Priced":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(vstack(c, "csr") if issparse(c[0]) else np.concatenate(c) for c in columns))

    def applied_to(self, held: Solved, rule: str) -> Solved:
        """Return a dispatch that held the schedule, with these prices and this congestion cost.

        The rule also says in which periods a window's cost falls, so it stands for all the rules.
        """
        real, n_units = replace(held.constrained, price=self.price), len(held.constrained.output.T)
        by_rule = self.congestion.toarray().reshape(len(self.price), len(RULES), -1)
        by_element, n = by_rule[:, RULES.index(rule)], real.flow.shape[1]
        congestion = by_element[:, :n].sum(axis=1)
        ideal = replace(
            held.unconstrained,
            output=self.unconstrained_output,
            shed=self.unconstrained_shed,
            price=self.unconstrained_price,
            unit_cost=real.unit_cost - self.redispatch_cost[:, :n_units],
            shed_cost=real.shed_cost - self.redispatch_cost[:, n_units:],
            cost=real.cost - congestion,
        )
        share = by_element / np.where(congestion > 0, congestion, 1.0)[:, None]
        shares = np.broadcast_to(share, (len(RULES), *share.shape))
        multiplier = self.multiplier.toarray()
        return replace(
            held,
            constrained=real,
            unconstrained=ideal,
            multiplier=multiplier[:, :n],
            congestion_share=shares[..., :n],
            boundaries=held.boundaries and BoundaryCongestion(shares[..., n:], multiplier[:, n:]),
        )


@dataclass(frozen=True)
class OffersByPeriod:
    fields: Floats = joined()  # (period, field of `StoreOffers`, store), MW for one copy of a store


@dataclass(frozen=True)
class PricingRuns:
    series: ScheduleSeries
    cost: float  # a year's, with limits. No schedule costs less
    stores: OffersByPeriod | None  # None with commitment, which the years ahead do without
    energy_value: Floats = joined()  # (period, store) of a stored MWh, with limits
    priced: Priced | None = kept_with_block()  # by step


@dataclass(frozen=True, eq=False)
class Pricing(Stage[slice, PricingRuns]):
    name = "pricing-run"
    keeps_blocks = True

    inputs: ScheduleInputs

    def blocks(self) -> Sequence[slice]:
        return self.inputs.calendar.windows

    def workload(self, size: Size) -> Workload:
        seconds = 1.5 * self.inputs.relaxation_seconds(size) + 2 * size.periods * size.solve_seconds
        return Workload(seconds, 8.0 * size.periods * 2 * (size.buses + size.users))

    def compute(self, block: slice) -> PricingRuns:
        inputs = self.inputs
        problem, steps = inputs.solved(block)
        window, lost_load = problem.window, problem.window.value_of_lost_load
        prices, value = shadow_prices(problem), problem.energy_value()
        problem.share_between_like_stores()
        series, limited = ScheduleSeries.of(problem, steps), window_dispatch(problem)
        cost = window.hours @ limited.cost(lost_load)
        constant = window.hours @ window.constant_cost @ ~window.is_among(inputs.commitment.unit)

        limited, flow = self._with_ties_shared(window, steps, limited, constrained=True)
        unlimited, unlimited_price, unlimited_value, congestion = limited, prices.price, value, 0.0
        free_flow = flow
        if len(prices.multiplier):
            problem.solve_without_limits()
            unlimited_price, unlimited_value = bus_prices(problem), problem.energy_value()
            problem.share_between_like_stores()
            unlimited = window_dispatch(problem)
            congestion = max(float(cost - window.hours @ unlimited.cost(lost_load)), 0.0)
            unlimited, free_flow = self._with_ties_shared(
                window, steps, unlimited, constrained=False
            )
        runs = (limited, unlimited), (value, unlimited_value)
        stores = None if inputs.commits else offers_by_period(inputs, window, steps, *runs)
        by_element, multiplier = congestion_by_element(window, prices, flow, free_flow, congestion)
        priced = Priced(
            price=prices.price,
            congestion=csr_array(np.hstack(list(by_element))),
            multiplier=csr_array(multiplier),
            unconstrained_price=unlimited_price,
            unconstrained_output=unlimited.output,
            unconstrained_shed=unlimited.shed,
            redispatch_cost=limited.user_cost(lost_load) - unlimited.user_cost(lost_load),
            redispatch_mw=np.hstack(limited[:2]) - np.hstack(unlimited[:2]),
        )
        a_year = inputs.year_scale * float(cost + constant)
        return PricingRuns(series, a_year, stores, value[steps.of_period], priced)

    def _with_ties_shared(
        self, window: Window, steps: Steps, solution: WindowDispatch, *, constrained: bool
    ) -> tuple[WindowDispatch, Floats]:
        """Dispatch the other units again by the tie rule; return that, and its flows.

        The simplex method might curtail one of two equal wind farms, and without limits the other.
        """
        system, storage, commitment = (
            self.inputs.system,
            self.inputs.storage,
            self.inputs.commitment,
        )
        held = np.r_[storage.unit, commitment.unit]
        conditions = conditions_in(system, steps.first)
        conditions = replace(conditions, lower=window.minimum, honours_minimums=False)
        conditions = conditions.with_outputs(held, solution.output[:, held])
        opf = system.opf
        if solution.overload_mw.any():
            opf = replace(opf, uncut_units=tuple(held.tolist()))
        output, shed = np.empty_like(solution.output), np.empty_like(solution.shed)
        flow = np.empty((len(window), system.grid.n_branches))
        for rows, part, limited, unlimited in opf.dispatchers(conditions):
            tied = (limited if constrained else unlimited).solve_all(part)
            output[rows], shed[rows], flow[rows] = tied.output, tied.shed, tied.flow
        unit_cost = np.where(window.is_among(held), solution.unit_cost, window.running_cost(output))
        return solution._replace(output=output, shed=shed, unit_cost=unit_cost), flow

    def at(self, periods: Ints) -> Priced:
        """Return the results of some rising periods."""
        calendar, parts = self.inputs.calendar, []
        window = np.searchsorted(calendar.first_slot, calendar.period_slot[periods], "right") - 1
        for position in np.unique(window).tolist():
            priced, own = self.of_block(position).priced, calendar.periods(self.cuts[position])
            assert priced is not None
            step = self.inputs.steps(own).of_period[periods[window == position] - own.start]
            parts.append(priced.rows(step))
        return Priced.stacked(parts)


def offers_by_period(
    inputs: ScheduleInputs,
    window: Window,
    steps: Steps,
    runs: Sequence[WindowDispatch],
    values: Sequence[Floats],
) -> OffersByPeriod:
    """Return the stores' offers, from a window's runs with limits and without."""
    conditions = conditions_in(inputs.system, steps.first, inputs.load_growth, inputs.copies)
    offers = fitted_offers(inputs.system.opf, conditions, window, runs, values)
    per_copy = offers._replace(mw=offers.mw / inputs.copies)
    return OffersByPeriod(np.stack(per_copy, axis=1)[steps.of_period])
