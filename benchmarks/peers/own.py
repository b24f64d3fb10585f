"""gridtoll's side: a whole run for its times, and some days of it for the peers to repeat."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridtoll.kernels.arrays import Floats
from gridtoll.kernels.flows.outages import OutageScan, ReserveTerms
from gridtoll.kernels.flows.tracing import BATCH_PERIODS, Tracer, add_traced_mw
from gridtoll.pipeline.graph.blocks import Blocks, cut
from gridtoll.pipeline.physics.interface import Snapshots
from gridtoll.pipeline.stages.dispatch.operation import Nodal
from gridtoll.scenarios.model import Model
from gridtoll.scenarios.sampling import conditions_in, distinct_periods
from gridtoll.scenarios.system import System

from .case import Case

DAYS, DAY_PERIODS = 8, 48  # the most that a peer is given, spread evenly over the year

_GOLDEN = (np.sqrt(5) - 1) / 2


class Own:
    """Dispatches some days of a model's year, and has gridtoll's answers for them."""

    def __init__(self, model: Model) -> None:
        self.model, self.system = model, System.of(model)
        # The pipeline solves repeated periods once, so they count for neither side.
        blocks = cut(len(model.periods), Blocks.of(model).periods)
        year = np.concatenate([distinct_periods(model.periods, block)[0] for block in blocks])
        self.year_periods = len(year)
        starts = (np.arange(DAYS) + 0.5) * len(year) // DAYS
        period = np.concatenate([year[int(start) :][:DAY_PERIODS] for start in starts])
        solved = Nodal().solve(self.system, period)
        series = {name: getattr(solved.constrained, name) for name in ("flow", "output", "shed")}

        # Steps of the golden ratio spread every first few of the sample over days and seasons.
        order = np.argsort(np.argsort(np.arange(1, len(period) + 1) * _GOLDEN % 1))
        self._sample = Snapshots.of(model.periods, period, series)[order]
        self.case = self._case(self._sample, solved.events["dropped_minimums"][order] > 0)

    def answer(self, work: str, count: int) -> Floats:
        """Return what a peer should find for the first `count` periods of the case."""
        grid, solved = self.model.grid, self._sample[:count]
        if work == "dispatch":
            return self._by_offer(solved.series["output"])
        tracer = Tracer.for_injections(grid, solved.injection)
        batches = (
            tracer.trace(solved.flow[rows], solved.injection[rows])
            for rows in cut(count, BATCH_PERIODS)
        )
        if work == "outages":
            intact_peak, outages = np.abs(solved.flow).max(axis=0), self.system.outages
            scan, every = (
                OutageScan(self.system.factors, outages, solved.flow),
                np.arange(grid.n_branches),
            )
            no_claims = ReserveTerms(np.zeros(count), np.zeros((0, len(outages))), 1.0)
            found = scan.survey(
                every, intact_peak, every < 0, grid.emergency_rating[None], no_claims
            )
            return np.maximum(intact_peak, found.worst)[~grid.is_link]
        usage = tracer.zeros()
        for traced in batches:
            add_traced_mw(traced, np.ones(traced.n_periods), usage)
        by_side = np.split(tracer.expand(usage).toarray(), 2, axis=1)
        return np.stack([self._by_bus(by_user) for by_user in by_side])

    def _case(self, solved: Snapshots, dropped_minimums: Floats) -> Case:
        """Spare the peers two decisions: which load to shed, and when to drop the minimums."""
        grid, units, lost = self.model.grid, self.model.units, self.system.factors.outages
        conditions = conditions_in(self.system, solved.period)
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
            outages=lost[~grid.is_link[lost]],
            offer_bus=grid.unit_bus[units.segment_unit],
            offer_linear=units.segment_slope,
            offer_quadratic=units.quadratic_cost[units.segment_unit],
            period=solved.period,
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


@dataclass(frozen=True)
class Run:
    seconds: float  # from launch to report
    in_stage: dict[str, float]  # the seconds of its tasks, with their reading, storing and merging


def timed_run(study: Path, workers: int, *settings: str) -> Run:
    """Time ``gridtoll run`` in an empty folder."""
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
        seconds = time.perf_counter() - started
        return Run(seconds, json.loads(Path(out, "summary.json").read_bytes())["seconds"])
