"""The hot kernels on two summer days of 1,354 buses, and the work that the exact screens leave."""

import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from gridtoll.kernels.arrays import ZERO_MW
from gridtoll.kernels.flows.outages import OutageScan, ReserveTerms
from gridtoll.kernels.flows.reserve import reserve_terms
from gridtoll.kernels.flows.tracing import BATCH_PERIODS, Accounts, Tracer, add_traced_mw
from gridtoll.kernels.flows.uncertainty import add_uncertainty
from gridtoll.pipeline import Study
from gridtoll.pipeline.physics import Analysis, physics_of
from gridtoll.pipeline.physics.forecast_errors import move_limits
from gridtoll.pipeline.physics.interface import Snapshots
from gridtoll.pipeline.stages.dispatch.operation import Nodal
from gridtoll.scenarios.model import Model
from gridtoll.scenarios.sampling import error_states
from gridtoll.scenarios.system import System

from .bench import Bench, show

_THRESHOLD = 1.05


def kernels(bench: Bench) -> None:
    with threadpool_limits(1):
        days = _Days(Study(bench.system("case1354")).model())
        for what, run in days.works().items():
            show(what, 1e3 * _seconds(run) / BATCH_PERIODS, "ms a period")
        show("pairs of branch and outage past the reserve threshold", days.pairs_past(), "a period")


def _seconds(run: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        run()
        times.append(time.perf_counter() - started)
    return min(times)


class _Days:
    def __init__(self, model: Model) -> None:
        self.model, self.system = model, System.of(model)
        self.physics = physics_of(self.system, Analysis.of(model))
        period = len(model.periods) // 2 + np.arange(BATCH_PERIODS)
        solved = vars(Nodal().solve(self.system, period).constrained)
        series = {name: solved[name] for name in ("flow", "output", "shed")}
        self.days = Snapshots.of(model.periods, period, series)
        self.threshold, self.scale = reserve_terms(self.days.flow, model.grid.rating, _THRESHOLD)

    def works(self) -> dict[str, Callable[[], object]]:
        grid, days, outages = self.model.grid, self.days, self.system.outages
        sample = (
            Nodal().solve(self.system, np.arange(0, len(self.model.periods), 50)).constrained.flow
        )
        peak = np.abs(np.vstack([days.flow, sample])).max(axis=0)
        scan, every = OutageScan(self.system.factors, outages, days.flow), np.arange(len(peak))
        tracer = Tracer.for_injections(grid, days.injection)
        traced, usage = tracer.trace(days.flow, days.injection), tracer.zeros()
        terms = ReserveTerms(np.ones(BATCH_PERIODS), np.ones((1, len(outages))), _THRESHOLD)
        limit, one_owner = grid.emergency_rating[None], Accounts.by_branch(every)
        one_owner = one_owner._replace(first=one_owner.first[[0, -1]])

        def charges(accounts: Accounts) -> None:
            total = tracer.zeros(*accounts.shape)
            scan.add_reserve_charges(tracer, days.injection, terms, accounts, total)

        return {
            "the tracing equations": lambda: tracer.trace(days.flow, days.injection),
            "peaks and reserve claims": lambda: scan.survey(every, peak, every >= 0, limit, terms),
            "reserve charges by user": lambda: charges(one_owner),
            "reserve claims by branch and user": lambda: charges(Accounts.by_branch(every)),
            "traced MW by branch and user": lambda: add_traced_mw(traced, terms.weight, usage),
            "forecast errors": self._forecast_errors(),
        }

    def pairs_past(self) -> float:
        outages = self.system.outages
        lodf = self.system.factors.generalised_lodf(outages)
        counts = [
            np.count_nonzero(np.abs(outages.flows_after(flow[None], lodf)) > threshold + ZERO_MW)
            for flow, threshold in zip(self.days.flow, self.threshold, strict=True)
        ]
        return float(np.mean(counts))

    def _forecast_errors(self) -> Callable[[], None]:
        states, days = error_states(self.model), self.days
        a = self.physics.error_sensitivity(days)
        moves = states.moves(days.period, move_limits(self.physics, days))
        terms = days.flow, self.threshold, self.scale, a, moves, states.probability
        return lambda: add_uncertainty(*terms, False, np.zeros_like(a))
