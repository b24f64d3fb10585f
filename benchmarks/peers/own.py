"""gridtoll's side: its kernels, called as the pipeline's stages call them, and a whole run."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from gridtoll.kernels.arrays import Floats, Ints
from gridtoll.kernels.flows.outages import BATCH_PERIODS, OutageSums
from gridtoll.kernels.flows.tracing import Tracer, add_traced_mw
from gridtoll.pipeline.graph.blocks import Blocks, cut
from gridtoll.pipeline.physics import physics_of
from gridtoll.pipeline.physics.interface import Snapshots
from gridtoll.scenarios.model import Model
from gridtoll.scenarios.sampling import conditions_in, distinct_periods

from .case import Case, Stopwatch

BLOCKS = 4  # of the pipeline's own size, one in each season
SAMPLE = 512  # the most periods that a peer is given

_GOLDEN = (np.sqrt(5) - 1) / 2


class Own:
    """Dispatches some blocks of a model's year, and offers a sample of them to the peers."""

    def __init__(self, model: Model) -> None:
        self.model, self.physics, self.sizes = model, physics_of(model), Blocks.of(model)
        # The pipeline solves repeated periods once, so they count for neither side.
        year = [distinct_periods(model, b)[0] for b in cut(len(model.periods), self.sizes.periods)]
        self.year_periods = sum(map(len, year))
        chosen = np.unique((np.arange(BLOCKS) + 0.5) * len(year) // BLOCKS).astype(int)
        blocks = [year[index] for index in chosen]
        period = np.concatenate(blocks)
        self.periods = len(period)
        self._blocks = np.split(np.arange(len(period)), np.cumsum([len(b) for b in blocks])[:-1])

        self.physics.dispatch(period[:BATCH_PERIODS])  # loads or compiles the kernels
        self._dispatching, parts = Stopwatch(), []
        for block in blocks:
            with self._dispatching:
                solved = self.physics.dispatch(block)
            parts.append(solved)
        series = {
            name: np.concatenate([getattr(part.constrained, name) for part in parts])
            for name in ("flow", "output", "shed")
        }
        self._solved = Snapshots.of(model, period, series)

        # Steps of the golden ratio spread every first few of the sample over days and seasons.
        steps = (np.arange(1, SAMPLE + 1) * _GOLDEN % 1 * len(period)).astype(np.int64)
        self._sample = np.array(list(dict.fromkeys(steps.tolist())))
        dropped = np.concatenate([part.events["dropped_minimums"] for part in parts]) > 0
        self.case = self._case(self._solved[self._sample], dropped[self._sample])

    def seconds(self, work: str) -> float:
        """Return the CPU time per period."""
        if work == "dispatch":
            return self._dispatching.seconds / self.periods
        works = {"outages": self._outages, "tracing": self._tracing}
        works["peaks"] = partial(self._outages, with_reserve=False)
        compute, watch = works[work], Stopwatch()
        compute(self._blocks[0][:BATCH_PERIODS], Stopwatch())
        for rows in self._blocks:
            compute(rows, watch)
        return watch.seconds / self.periods

    def answer(self, work: str, count: int) -> Floats:
        """Return what a peer should find for the first `count` periods of the case."""
        rows = self._sample[:count]
        if work == "dispatch":
            return self._by_offer(self._solved.series["output"][rows])
        if work == "outages":
            return self._outages(rows, Stopwatch())[~self.model.grid.is_link]
        by_side = np.split(self._tracing(rows, Stopwatch()).toarray(), 2, axis=1)
        return np.stack([self._by_bus(by_user) for by_user in by_side])

    def _outages(self, rows: Ints, watch: Stopwatch, with_reserve: bool = True) -> Floats:
        """Return each branch's peak. The time also covers pairs' peaks and the reserve sums."""
        grid, physics, solved = self.model.grid, self.physics, self._solved[rows]
        weight, intact_peak = np.ones(len(rows)), np.abs(solved.flow).max(axis=0)
        tracer = Tracer.for_injections(grid, solved.injection)
        peak: Floats = intact_peak
        for outages in cut(len(physics.factors.outages), self.sizes.outages):
            rates = self.model.assets.outage_rate[None, physics.factors.outages[outages]]
            rates = rates[: int(with_reserve)]
            with watch:
                pairs = np.zeros((rates.shape[1], grid.n_branches))
                sums = OutageSums(pairs, tracer.zeros(len(rates), grid.n_branches))
            for day in cut(len(rows), BATCH_PERIODS):
                traced = tracer.trace(solved.flow[day], solved.injection[day])
                with watch:
                    physics.scan_outages(
                        solved[day], weight[day], outages, rates, intact_peak, traced, sums
                    )
            peak = np.maximum(peak, sums.peak.max(axis=0, initial=0))
        return peak

    def _tracing(self, rows: Ints, watch: Stopwatch) -> csr_array:
        solved, weight = self._solved[rows], np.ones(len(rows))
        with watch:
            tracer = Tracer.for_injections(self.model.grid, solved.injection)
            usage = tracer.zeros()
            for day in cut(len(rows), BATCH_PERIODS):
                traced = tracer.trace(solved.flow[day], solved.injection[day])
                add_traced_mw(traced, weight[day], usage)
            return tracer.expand(usage)

    def _case(self, solved: Snapshots, dropped_minimums: Floats) -> Case:
        """Spare the peers two decisions: which load to shed, and when to drop the minimums."""
        grid, units = self.model.grid, self.model.units
        conditions = conditions_in(self.model, solved.period)
        lower = conditions.lower
        if conditions.minimum is not None:
            lower = np.where(dropped_minimums[:, None], lower, conditions.minimum)
        served = np.where(np.arange(len(grid.user_bus)) < len(grid.unit_bus), 0, -solved.injection)
        return Case(
            base_mva=grid.base_mva,
            reference=grid.reference,
            from_bus=grid.from_bus,
            to_bus=grid.to_bus,
            is_link=grid.is_link,
            reactance=grid.reactance * grid.tap,
            shift_rad=grid.shift_rad,
            rating=grid.rating,
            outages=self.physics.factors.outages[~grid.is_link[self.physics.factors.outages]],
            offer_bus=grid.unit_bus[units.segment_unit],
            offer_linear=units.segment_slope,
            offer_quadratic=units.quadratic_cost[units.segment_unit],
            offer_low=self._by_offer(lower),
            offer_high=self._by_offer(conditions.upper),
            demand=self._by_bus(served),
            flow=solved.flow,
            source=self._by_bus(np.maximum(solved.injection, 0)),
            sink=self._by_bus(np.maximum(-solved.injection, 0)),
        )

    def _by_offer(self, output: Floats) -> Floats:
        units = self.model.units
        ends = units.segment_start, units.segment_end
        by_offer: Floats = np.clip(output[:, units.segment_unit], *ends) - np.clip(0.0, *ends)
        return by_offer

    def _by_bus(self, by_user: Floats) -> Floats:
        grid = self.model.grid
        return np.array([np.bincount(grid.user_bus, row, grid.n_buses) for row in by_user])


def run_seconds(study: Path, workers: int, *settings: str) -> float:
    """Return the wall time of ``gridtoll run`` in an empty folder, from launch to report."""
    with tempfile.TemporaryDirectory() as out:
        launch = [sys.executable, "-c", "from gridtoll.pipeline.cli import main; main()"]
        options = ["--out", out, "--workers", str(workers), *(f"--set={s}" for s in settings)]
        started = time.perf_counter()
        subprocess.run(
            [*launch, "run", str(study), *options, "--quiet"],
            check=True,
            capture_output=True,
            text=True,
        )
        return time.perf_counter() - started
