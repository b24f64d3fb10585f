"""The DC model."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...kernels.arrays import ZERO_MW, Floats, Ints
from ...kernels.dispatch.dispatcher import Dispatcher
from ...kernels.dispatch.solution import Dispatches, stack
from ...kernels.flows.outages import OutageSums, scan_outages
from ...kernels.flows.tracing import Traced
from ...kernels.grid import Grid, Units
from ...kernels.network.balancing import (
    balanced_schedule,
    distributed_balancing,
    reference_balancing,
)
from ...kernels.network.factors import Factors
from ...kernels.pricing.congestion import RULES, limit_shares, limit_weights
from ...scenarios.sampling import conditions_in
from ...scenarios.system import System
from .interface import Analysis, Snapshots, Solved


class DcPhysics:
    extra_series: Mapping[str, tuple[str, str]] = {}

    def __init__(self, system: System, analysis: Analysis) -> None:
        self.system, self.analysis, self.grid = system, analysis, system.grid
        self.factors = system.factors
        self._last_lodf: tuple[slice, Floats] | None = None

    @cached_property
    def balancing(self) -> Floats:
        if self.analysis.balancing == "reference":
            return reference_balancing(self.grid)
        return distributed_balancing(self.grid, self.system.units, self.analysis.uncertain)

    def lodf(self, outages: slice) -> Floats:
        """Return the factors of a slice of `factors.outages`. The last are kept for reuse."""
        kept = self._last_lodf
        if kept is None or kept[0] != outages:
            self._last_lodf = kept = None  # free them before the next are formed
            self._last_lodf = kept = outages, self.factors.lodf(self.factors.outages[outages])
        return kept[1]

    def dispatchers(self, units: Units, grid: Grid | None = None) -> tuple[Dispatcher, Dispatcher]:
        """Return the constrained and unconstrained solvers; `grid` may add users to the model's."""
        settings = self.system.dispatch
        factors = self.factors if grid is None else Factors(grid)
        lodf = (
            self.lodf(slice(0, len(self.factors.outages))) if settings.security == "n-1" else None
        )
        return (
            Dispatcher(factors, units, settings.value_of_lost_load, lodf=lodf),
            Dispatcher(factors, units, settings.value_of_lost_load, constrained=False),
        )

    def dispatch(self, periods: Ints) -> Solved:
        if self.system.dispatch.mode == "given":
            return self._given(periods)
        units, conditions = self.system.units, conditions_in(self.system, periods)
        limited, unlimited = self.dispatchers(units)
        binds = np.zeros((len(periods), self.grid.n_branches), dtype=bool)
        share = np.zeros((len(RULES), *binds.shape))
        constrained, unconstrained = [], []
        for t in range(len(periods)):
            solution = limited.solve(conditions, t)
            constrained.append(solution)
            unconstrained.append(unlimited.solve(conditions.as_settled(solution), t))
            if len(solution.limit):
                branch, binding = solution.limit[:, 0], solution.binding()
                weights = limit_weights(solution, limited.limits, unconstrained[-1].flow)
                binds[t, branch[binding]] = True
                shares = limit_shares(weights, solution.multiplier, binding)
                np.add.at(share[:, t].T, branch, shares.T)

        honour = conditions.minimum is not None
        events = {
            "dropped_minimums": [honour and not s.honours_minimums for s in constrained],
            "overload": [s.overload_mw for s in constrained],
            "spill": [s.spilled_mw for s in constrained],
            "highs": [
                a.used_fallback or b.used_fallback
                for a, b in zip(constrained, unconstrained, strict=True)
            ],
        }
        return Solved(
            stack(constrained, units, limited.value_of_lost_load),
            stack(unconstrained, units, limited.value_of_lost_load),
            binds,
            share,
            {name: np.array(values, dtype=float) for name, values in events.items()},
        )

    def _given(self, periods: Ints) -> Solved:
        grid, units = self.grid, self.system.units
        demand, scheduled = (
            self.system.periods.demand(periods),
            self.system.periods.scheduled.at(periods),
        )
        output = balanced_schedule(grid, units, scheduled, demand)
        flow = self.factors.flows(np.hstack([output, -demand]), grid.scheduled_flow)
        cost, nothing = units.running_cost(output), np.zeros_like(demand)
        no_price = np.full((len(periods), grid.n_buses), np.nan)
        given = Dispatches(output, nothing, flow, no_price, cost, nothing, cost.sum(axis=1))
        events = {
            "imbalance": np.abs(output - scheduled).sum(axis=1),
            "unbalanced": np.abs(output.sum(axis=1) - demand.sum(axis=1)),
            "given_overload": np.maximum(np.abs(flow) - grid.rating - ZERO_MW, 0.0).sum(axis=1),
        }
        share = np.zeros((len(RULES), *flow.shape))
        return Solved(given, given, share[0] > 0, share, events)

    def traceable(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        return snapshots.flow, snapshots.injection

    def scan_outages(
        self,
        day: Snapshots,
        weight: Floats,
        outages: slice,
        rates: Floats,
        intact_peak: Floats,
        reserve_threshold: float,
        traced: Traced,
        sums: OutageSums,
    ) -> tuple[Floats, Ints]:
        lost, lodf = self.factors.outages[outages], self.lodf(outages)
        worst = scan_outages(
            self.grid,
            day.flow,
            weight,
            lost,
            lodf,
            rates,
            intact_peak,
            reserve_threshold,
            traced,
            sums,
        )
        return worst, np.zeros((0, 2), np.int64)

    def outage_flows(self, snapshots: Snapshots, lost: Ints) -> Floats:
        flow = snapshots.flow
        return flow[:, None, :] + flow[:, lost, None] * self.factors.lodf(lost)

    def error_sensitivity(self, snapshot: Snapshots) -> Floats:
        return self._error_sensitivity

    @cached_property
    def _error_sensitivity(self) -> Floats:
        return self.factors.ptdf_columns(
            self.grid.unit_bus[self.analysis.uncertain], self.balancing
        )

    def peak_flows(self, snapshots: Snapshots, branch: Ints, lost: Ints) -> Floats:
        row = np.arange(len(branch))
        return snapshots.flow[row, branch] + self._factor(branch, lost) * snapshots.flow[row, lost]

    def peak_sensitivity(self, snapshots: Snapshots, branch: Ints, lost: Ints) -> Floats:
        own, displaced = (
            self.factors.ptdf(rows, self.balancing) for rows in (branch, np.maximum(lost, 0))
        )
        return own + self._factor(branch, lost)[:, None] * displaced

    def _factor(self, branch: Ints, lost: Ints) -> Floats:
        factor = np.zeros(len(branch))
        for k in np.unique(lost[lost >= 0]):
            factor[lost == k] = self.factors.lodf(np.array([k]))[0, branch[lost == k]]
        return factor
