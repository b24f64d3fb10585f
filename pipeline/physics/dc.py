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
from ...kernels.network.outage_set import OutageSet
from ...kernels.pricing.congestion import RULES, limit_shares, limit_weights
from ...scenarios.sampling import conditions_in
from ...scenarios.system import System
from .interface import Analysis, Snapshots, Solved


class DcPhysics:
    extra_series: Mapping[str, tuple[str, str]] = {}

    def __init__(self, system: System, analysis: Analysis) -> None:
        self.system, self.analysis, self.grid = system, analysis, system.grid
        self.outages = system.outages
        self._last_sensitivity: tuple[Ints, Floats] | None = None

    @property
    def factors(self) -> Factors:
        return self.system.factors

    def balancing_in(self, grid: Grid) -> Floats:
        """Return the weight by bus that takes up an extra injection in a topology's grid."""
        if self.analysis.balancing == "reference":
            return reference_balancing(grid)
        return distributed_balancing(grid, self.system.units, self.analysis.uncertain)

    @cached_property
    def balancing(self) -> Floats:
        """That of the whole network."""
        return self.balancing_in(self.grid)

    def lodf(self, outages: slice) -> Floats:
        return self.system.topologies.without(self.grid.absent).lodf(outages)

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
        return self.flows_after(snapshots, OutageSet.singles(lost))

    def flows_after(self, snapshots: Snapshots, outages: OutageSet) -> Floats:
        after = np.empty((len(snapshots.period), len(outages), self.grid.n_branches))
        for rows, topology in self.system.by_topology(snapshots.period):
            lodf = topology.factors.generalised_lodf(outages)
            after[rows] = outages.flows_after(snapshots.flow[rows], lodf)
        return after

    def error_sensitivity(self, snapshot: Snapshots) -> Floats:
        absent = np.flatnonzero(self.system.absent_branches(snapshot.period[:1]))
        kept = self._last_sensitivity
        if kept is None or not np.array_equal(kept[0], absent):
            factors = self.system.topologies.without(absent).factors
            buses = self.grid.unit_bus[self.analysis.uncertain]
            columns = factors.ptdf_columns(buses, self.balancing_in(factors.grid))
            self._last_sensitivity = kept = absent, columns
        return kept[1]

    def peak_flows(self, snapshots: Snapshots, branch: Ints, lost: Ints) -> Floats:
        return self.case_flows(snapshots, branch, self._position(lost))

    def peak_sensitivity(self, snapshots: Snapshots, branch: Ints, lost: Ints) -> Floats:
        return self.case_sensitivity(snapshots, branch, self._position(lost))

    def _position(self, lost: Ints) -> Ints:
        return np.where(lost < 0, -1, np.searchsorted(self.factors.outages, lost))

    def case_flows(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        flows = np.empty(len(branch))
        for rows, topology in self.system.by_topology(snapshots.period):
            for row, terms in zip(rows, topology.terms(branch[rows], outage[rows]), strict=True):
                flows[row] = snapshots.flow[row, terms.branches] @ terms.weight
        return flows

    def case_sensitivity(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        sensitivity = np.empty((len(branch), self.grid.n_buses))
        for rows, topology in self.system.by_topology(snapshots.period):
            balancing = self.balancing_in(topology.grid)
            for row, terms in zip(rows, topology.terms(branch[rows], outage[rows]), strict=True):
                sensitivity[row] = topology.factors.weighted_ptdf(*terms, balancing)
        return sensitivity
