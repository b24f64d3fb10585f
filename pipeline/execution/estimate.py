"""What a job will take, from its size alone: tasks, time, memory and disk."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

from ...cluster.progress import duration
from ...cluster.task import Key
from ...scenarios.phrases import counted
from ...scenarios.sampling import error_states
from ..graph.blocks import Blocks, OutageBlocks
from ..graph.stage import Stage
from ..stages.job import Job


@dataclass(frozen=True)
class Size:
    """The counts that costs grow with."""

    job: Job
    blocks: Blocks
    outage_blocks: OutageBlocks
    periods: int
    buses: int
    branches: int
    users: int
    outages: int
    states: int
    uncertain: int
    technologies: int  # demand included

    @classmethod
    def of(cls, job: Job) -> "Size":
        model, grid = job.model, job.model.grid
        return cls(
            job,
            Blocks.of(model),
            OutageBlocks.of(model, len(job.system.outages)),
            len(model.periods),
            grid.n_buses,
            grid.n_branches,
            len(grid.user_bus),
            len(job.system.outages),
            len(error_states(model.errors, model.settings.uncertainty).probability),
            len(model.errors.unit),
            1 + len(set(model.labels.technology.tolist())),
        )

    @property
    def width(self) -> int:
        """The values stored for each period."""
        return self.buses + self.branches + self.users

    @property
    def sums(self) -> int:
        return self.branches * self.users

    @property
    def pairs(self) -> int:
        return self.branches * self.outages

    @property
    def outage_tasks(self) -> tuple[int, int, int]:
        """How many blocks the outage stage cuts the branches, the outages and the periods into."""
        sizes = self.outage_blocks
        return (
            _count(self.branches, sizes.branches),
            _count(self.outages, sizes.outages),
            _count(self.periods, self.blocks.periods * sizes.period_blocks),
        )

    def sample(self, count: int | str) -> int:
        return self.periods if isinstance(count, str) else min(count, self.periods)

    @property
    def statuses(self) -> float:
        """The committed units, times the hours in which they can switch."""
        model = self.job.model
        return len(model.commitment.unit) * min(self.periods, float(model.periods.hours.sum()))

    @property
    def years_ahead(self) -> int:
        """The periods that the economic LRIC dispatches."""
        lric = self.job.model.settings.lric
        return (lric.horizon_years + 1) * self.sample(lric.periods)

    @property
    def increments(self) -> int:
        lric = self.job.model.settings.lric
        if lric.increment_mw is None or "economic" not in lric.triggers:
            return 0
        return self.technologies * (self.buses if lric.buses is None else len(lric.buses))

    def least_tasks(self) -> int:
        """Count the blocks of the stages that are cut two ways, without listing them."""
        blocks, settings = self.blocks, self.job.model.settings
        states = _count(self.states, blocks.states) if self.uncertain else 0
        count = _count(self.periods, blocks.periods) * (1 + states) + self.increments
        count += math.prod(self.outage_tasks)
        if "economic" in settings.lric.triggers:
            count += self.years_ahead // blocks.periods
        if "critical" in settings.allocation.methods and settings.store.block_outages:
            cases = self.outages + len(self.job.model.grid.unit_bus)
            across = _count(cases, settings.store.block_outages)
            count += self.sample(settings.critical.periods) // blocks.periods * across
        return count


def _count(length: int, size: int) -> int:
    return max(math.ceil(length / size), 1)


# Fitted to runs of 73 to 30,000 buses. A "sum" is one branch and one user, and a "pair" one branch
# and one outage.
_SOLVE, _SOLVE_PER_VALUE = 1.5e-4, 1e-7  # seconds, for a dispatch of one period
_SECURE_PER_PAIR = 3e-9  # on top, in an n-1 dispatch
_AC_SOLVE_PER_BUS, _AC_FLOW_PER_BUS = 7e-4, 2e-6
_TRACE_PER_BRANCH, _USAGE_PER_SUM, _OUTAGE_PER_PAIR = 1.2e-7, 1e-10, 2.7e-10
_SET_UP_PER_VALUE = 2e-8  # an outage task's factors and sums: formed, packed and merged
_STATES, _STATE_PER_BRANCH = 1e-4, 6e-10
_SOLVES_AHEAD, _SOLVES_AHEAD_PER_BRANCH = 5, 4e-3  # each limit that binds costs another
_ALLOCATE_PER_SUM, _THERMAL_PER_BRANCH_AND_BUS = 1e-7, 5e-8
_PEAK_PER_BRANCH, _TABLES_PER_PAIR = 2e-4, 2e-8
_WINDOW_PER_VALUE, _RELAXED_PER_STATUS, _WHOLE_PER_STATUS = 2e-6, 7e-5, 6e-4
_PER_BYTE, _PER_TASK = 2e-9, 0.005
_PROGRAM, _HELD_PER_VALUE = 350e6, 60  # bytes of memory
_HELD_PER_SUM, _HELD_PER_DENSE_SUM = 7, 24
_STORED_PER_SUM = {"outages": 8, "critical": 2, "filters": 50, "allocation": 4.3}
_STORED_PER_PAIR = 3
_AWAITING_MERGE = 8  # blocks on disk at once, with a few workers


def _solve(size: Size) -> float:
    seconds = _SOLVE + _SOLVE_PER_VALUE * size.width
    if size.job.model.settings.dispatch.security == "n-1":
        seconds += _SECURE_PER_PAIR * size.branches * size.outages
    return seconds


def _is_ac(size: Size) -> bool:
    return size.job.model.settings.dispatch.model == "ac"


def _dispatch(size: Size) -> float:
    return size.periods * 2 * (_AC_SOLVE_PER_BUS * size.buses if _is_ac(size) else _solve(size))


def _outages(size: Size) -> float:
    by_branch, by_outage, by_period = size.outage_tasks
    each = _TRACE_PER_BRANCH * size.branches * by_branch * by_outage
    each += _USAGE_PER_SUM * size.sums + _OUTAGE_PER_PAIR * size.pairs
    each += _AC_FLOW_PER_BUS * size.buses * size.outages * _is_ac(size)
    set_up = _SET_UP_PER_VALUE * (size.pairs + size.sums * by_outage)
    return size.periods * each + by_period * set_up


def _uncertainty(size: Size) -> float:
    each = _STATES + _STATE_PER_BRANCH * size.states * size.branches
    return size.periods * each * (size.uncertain > 0)


def _growth(size: Size) -> float:
    solves = _SOLVES_AHEAD + _SOLVES_AHEAD_PER_BRANCH * size.branches
    is_linear = not size.job.model.units.quadratic_cost.any()  # then each is a few pivots
    return size.years_ahead * solves * _solve(size) * (0.5 if is_linear else 1.0)


def _redispatches(size: Size, periods: int | str) -> float:
    cases = size.branches + len(size.job.model.grid.unit_bus)
    return size.sample(periods) * cases * _solve(size)


def _pricing_run(size: Size) -> float:
    each = _WINDOW_PER_VALUE * size.width * (1 + len(size.job.model.storage.unit) / 10)
    return size.periods * each + _RELAXED_PER_STATUS * size.statuses


_SECONDS: dict[str, Callable[[Size], float]] = {
    "pricing-run": _pricing_run,
    "windows": lambda size: _WHOLE_PER_STATUS * size.statuses,
    "joins": lambda size: _WHOLE_PER_STATUS * size.statuses / 5,
    "dispatch": _dispatch,
    "outages": _outages,
    "uncertainty": _uncertainty,
    "allocation": lambda size: (
        _ALLOCATE_PER_SUM * size.sums * len(size.job.model.settings.allocation.methods)
    ),
    "thermal": lambda size: _THERMAL_PER_BRANCH_AND_BUS * size.branches * size.buses,
    "peaks": lambda size: _PEAK_PER_BRANCH * size.branches * (size.uncertain > 0),
    "tables": lambda size: _TABLES_PER_PAIR * size.pairs,
    "growth": _growth,
    "increments": lambda size: size.increments * _growth(size),
    "ranking": lambda size: _redispatches(size, size.job.model.settings.critical.rank_periods),
    "critical": lambda size: _redispatches(size, size.job.model.settings.critical.periods) / 3,
    "filters": lambda size: _redispatches(size, size.job.model.settings.critical.periods) * 3,
}


def _stored_bytes(stage: Stage[Any, Any], size: Size) -> float:
    sums = _STORED_PER_SUM.get(stage.name, 0) * size.sums
    arrays = stage.arrays().values()
    plain = sum(8 * math.prod(layout.shape) for layout in arrays if not layout.compressed)
    unmerged = min(stage.widths[0] - 1, _AWAITING_MERGE)
    if stage.name == "outages":  # each block holds only its own branches' rows
        groups = size.outage_tasks[0]
        unmerged = min(stage.widths[0] - groups, _AWAITING_MERGE)
        return (sums + _STORED_PER_PAIR * size.pairs) * (1 + unmerged / groups)
    if stage.name in ("critical", "filters"):
        return sums * (1 + unmerged)
    if stage.name == "annual-sums":  # a user is seldom on both sides
        return sum(4.0 * math.prod(layout.shape) for layout in arrays)
    if stage.name == "allocation" and arrays:
        return sums * len(size.job.model.settings.allocation.methods)
    if stage.name == "growth":
        return 8 * stage.widths[0] * size.technologies * size.buses * (2 + size.branches / 200)
    return float(plain + 100 * size.width * sum(stage.widths))


def _memory(size: Size) -> dict[str, float]:
    job, periods = size.job, size.job.model.periods
    profiles = (periods.load, periods.available, periods.scheduled)
    is_secure = job.model.settings.dispatch.security == "n-1"
    rows, outages = size.outage_blocks.branches, min(size.outage_blocks.outages, size.outages)
    if "critical" in job.stages or "filters" in job.stages:  # they hold every branch's row
        dense_sums = size.sums
    else:
        dense_sums = rows * size.users
    return {
        "program": _PROGRAM + 2 * sum(profile.shapes.nbytes for profile in profiles),
        "periods": _HELD_PER_VALUE * size.blocks.periods * size.width,
        "outages": 24 * rows * outages,
        "sums": _HELD_PER_SUM * size.sums + _HELD_PER_DENSE_SUM * dense_sums,
        "security": 9 * size.pairs * is_secure,
    }


@dataclass(frozen=True)
class Estimate:
    tasks: int
    seconds: float  # on one core
    memory: float  # bytes, for one worker
    disk: float  # bytes
    largest_use: str  # of memory
    largest_stage: str  # on disk

    @classmethod
    def of(
        cls, stages: Iterable[tuple[Job, Stage[Any, Any]]], to_do: Collection[Key] | None = None
    ) -> "Estimate":
        """Estimate some stages, or what is left of them if only some tasks are `to_do`."""
        sizes: dict[Job, Size] = {}
        tasks, seconds, disk = 0, 0.0, Counter[str]()
        for job, stage in stages:
            if job not in sizes:
                sizes[job] = Size.of(job)
            size, blocks = sizes[job], stage.widths[0]
            left = sum(to_do is None or (stage.key, index) in to_do for index in range(blocks))
            stored = _stored_bytes(stage, size)
            own = _SECONDS[stage.name](size) if stage.name in _SECONDS else 0.0
            tasks += sum(stage.widths)
            seconds += (own + _PER_BYTE * stored) * left / blocks + _PER_TASK * left
            disk[stage.name] += int(stored * left / blocks)
        memory = max(map(_memory, sizes.values()), key=lambda uses: sum(uses.values()))
        return cls(
            tasks if to_do is None else len(to_do),
            seconds,
            sum(memory.values()),
            disk.total(),
            max(memory.keys() - {"program"}, key=memory.__getitem__),
            disk.most_common(1)[0][0],
        )

    def text(self, cores: int) -> str:
        each = duration(self.seconds / min(cores or 1, self.tasks))
        shared = f" ({each} on {cores:,} workers)" if cores > 1 else ""
        return (
            f"{counted(self.tasks, 'task')}, about {duration(self.seconds)} of CPU time{shared}, "
            f"{in_bytes(self.memory)} of memory a worker and {in_bytes(self.disk)} of disk."
        )


def in_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:,.{int(count < 10 * size)}f} {unit}"
    return f"{count / 1e3:.0f} kB"
