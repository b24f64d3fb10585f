"""How far each hot kernel is from this machine's limits, on a summer day of 1,354 buses.

A kernel's floor is the longer of two times: its arithmetic at the speed of a matrix product, and
its data at the speed of a copy in main memory. Both count only what the exact screens leave.
"""

import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from gridtoll.kernels.flows.outages import BATCH_PERIODS, OutageSums
from gridtoll.kernels.flows.reserve import reserve_terms
from gridtoll.kernels.flows.tracing import Tracer, add_traced_mw
from gridtoll.kernels.flows.uncertainty import add_uncertainty
from gridtoll.pipeline import Study
from gridtoll.pipeline.physics.dc import DcPhysics
from gridtoll.pipeline.physics.interface import Snapshots
from gridtoll.scenarios.sampling import error_states

from .bench import Bench, show

_ENTRY_BYTES = 12  # a column and a fraction
Work = tuple[Callable[[], object], float, float]  # a day of it, its flops and its bytes


def roofline(bench: Bench) -> None:
    with threadpool_limits(1):
        square, (source, target) = np.ones((1500, 1500)), np.ones((2, 30_000_000))
        flops = 2 * len(square) ** 3 / _seconds(lambda: square @ square)
        bandwidth = 2 * source.nbytes / _seconds(lambda: np.copyto(target, source))
        show("one core's matrix product", flops / 1e9, "Gflop/s")
        show("one core's copy", bandwidth / 1e9, "GB/s")
        day = _Day(DcPhysics(Study(bench.system("case1354")).model()))
        print("| kernel | ms per period | floor | set by | times the floor |\n" + "|---" * 5 + "|")
        for work in (day.uncertainty, day.outages, day.tracing):
            run, operations, moved = work()
            floors = {"arithmetic": operations / flops, "memory": moved / bandwidth}
            (cause, floor), took = max(floors.items(), key=lambda item: item[1]), _seconds(run)
            cells = (
                f"{1e3 * took / BATCH_PERIODS:.2f} | {1e3 * floor / BATCH_PERIODS:.2f} | {cause}"
            )
            print(f"| {work.__name__} | {cells} | {took / floor:.1f} |")


def _seconds(run: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        run()
        times.append(time.perf_counter() - started)
    return min(times)


class _Day:
    def __init__(self, physics: DcPhysics) -> None:
        self.physics, self.model, self.weight = physics, physics.model, np.ones(BATCH_PERIODS)
        period = 180 * BATCH_PERIODS + np.arange(BATCH_PERIODS)
        solved = vars(physics.dispatch(period).constrained)
        series = {name: solved[name] for name in ("flow", "output", "shed")}
        self.day = Snapshots.of(self.model, period, series)
        self.tracer = Tracer.for_injections(physics.grid, self.day.injection)
        self.traced = self.tracer.trace(self.day.flow, self.day.injection)
        self.entries = np.diff(self.traced.span.astype(np.int64))[..., 0].sum(axis=1)
        self.threshold, self.scale = reserve_terms(self.day.flow, physics.grid.rating, 1.05)

    def tracing(self) -> Work:
        """Each bus's mix is written once, and read for the branches: to mix, and to be summed."""
        usage, written = self.tracer.zeros(), float(self.traced.span.max())

        def run() -> None:
            add_traced_mw(self.tracer.trace(self.day.flow, self.day.injection), self.weight, usage)

        return run, 4.0 * self.entries.sum(), _ENTRY_BYTES * (written + self.entries.sum())

    def outages(self) -> Work:
        """The factors are read once; a pair past its threshold is multiplied by each user."""
        physics, flow, lost = self.physics, self.day.flow, self.physics.factors.outages
        sample = physics.dispatch(np.arange(0, len(self.model.periods), 50)).constrained.flow
        every, peak = slice(0, len(lost)), np.abs(np.vstack([flow, sample])).max(axis=0)
        lodf, rates = physics.lodf(every), np.ones((1, len(lost)))
        sums = OutageSums(np.zeros_like(lodf), self.tracer.zeros(1, flow.shape[1]))

        def run() -> None:
            physics.scan_outages(self.day, self.weight, every, rates, peak, self.traced, sums)

        run()
        operations = 2.0 * lodf.size
        for t in range(BATCH_PERIODS):
            past = (np.abs(flow[t] + lodf * flow[t, lost, None]) > self.threshold[t]).sum(axis=1)
            operations += past @ (4 + 2 * self.entries[t, lost])
        moved = lodf.nbytes + _ENTRY_BYTES * self.entries[:, lost].sum()
        return run, operations, moved + 16 * np.count_nonzero(sums.contribution)

    def uncertainty(self) -> Work:
        """A branch within reach takes two products over states and units: flows, then pushes."""
        model, states, unit = self.model, error_states(self.model), self.model.errors.unit
        a, flow = self.physics.error_sensitivity(self.day), self.day.flow
        available = model.periods.available.at(self.day.period)[:, unit]
        moves = [
            states.moves(t, self.day.injection[t, unit], model.units.capacity[unit], available[t])
            for t in range(BATCH_PERIODS)
        ]
        sums, within_reach = np.zeros_like(a), 0
        for t, move in enumerate(moves):
            for sign in (1, -1):
                reach = np.maximum(sign * a * move.max(axis=1), sign * a * move.min(axis=1))
                within_reach += (sign * flow[t] + reach.sum(axis=1) > self.threshold[t]).sum()

        def run() -> None:
            for t, move in enumerate(moves):
                terms = flow[t], self.threshold[t], self.scale[t]
                add_uncertainty(*terms, a, move, states.probability, False, sums)

        return run, 4.0 * within_reach * moves[0].size, BATCH_PERIODS * (a.nbytes + moves[0].nbytes)
