"""What a job will take, from its stages' own workloads: tasks, time, memory and disk."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from ...cluster.progress import duration
from ...cluster.task import Key
from ...scenarios.phrases import counted
from ..graph.stage import Stage
from ..graph.workload import BLOCKS_AWAITING_MERGE, Size, Workload
from ..stages.job import Job
from ..store.folder import Folder
from .projection import BUCKET, FOLDER, Projection, Serial, StageLoad, StoreSpeed, project

_SECONDS_PER_TASK = 0.005
_PROGRAM_BYTES = 350e6


def _array_bytes(stage: Stage[Any, Any]) -> float:
    arrays = stage.arrays().values()
    return sum(8 * math.prod(layout.shape) for layout in arrays if not layout.compressed)


def _stored_bytes(stage: Stage[Any, Any], size: Size, workload: Workload) -> float:
    if workload.disk is not None:
        return workload.disk
    return _array_bytes(stage) + 100 * size.width * len(stage.tree)


def _load(job: Job, stage: Stage[Any, Any], workload: Workload, left: int) -> StageLoad:
    size, blocks = job.size, len(stage.cuts)
    stored = _stored_bytes(stage, size, workload)
    arrays = min(_array_bytes(stage), stored)
    if workload.disk is None:
        result = 100.0 * size.width
    elif stage.arrays() and not arrays:  # what it stores is compressed arrays
        arrays, result = stored, 100.0 * size.width
    else:
        kept = blocks if stage.keeps_blocks else stage.n_groups + BLOCKS_AWAITING_MERGE
        result = (stored - arrays) / min(blocks, kept)
    return StageLoad(
        stage.key,
        tuple(need.key for need in stage.needs),
        stage.tree,
        left,
        workload.seconds / blocks + _SECONDS_PER_TASK,
        result,
        arrays,
        len(stage.arrays()),
        job=job.ticket.pieces,
        opening_seconds=opening_seconds(job),
    )


def opening_seconds(job: Job) -> float:
    """Return the time in which a process builds a job from its model."""
    return 0.02 + 1e-5 * job.size.width


def serial_seconds(job: Job) -> Serial:
    """Return the client's part of a run, for input files that are quick to read."""
    size = job.size
    return Serial(2.0 + 5e-5 * size.width + 1e-5 * size.periods, 0.7 + 3e-5 * size.width)


def _program_bytes(job: Job) -> float:
    """Return what a worker holds before any task: the program, and the study's series."""
    periods = job.model.periods
    profiles = (periods.load, periods.available, periods.scheduled)
    return _PROGRAM_BYTES + 2 * sum(profile.shapes.nbytes for profile in profiles)


@dataclass(frozen=True)
class Estimate:
    tasks: int
    seconds: float  # on one core
    memory: float  # bytes, for one worker
    disk: float  # bytes
    largest_use: str  # of memory
    largest_stage: str  # on disk
    loads: tuple[StageLoad, ...]  # each after its needs
    serial: Serial

    @classmethod
    def of(
        cls, stages: Iterable[tuple[Job, Stage[Any, Any]]], to_do: Collection[Key] | None = None
    ) -> "Estimate":
        """Estimate some stages, or what is left of them if only some tasks are `to_do`."""
        tasks, seconds, program, disk = 0, 0.0, 0.0, Counter[str]()
        memory = {"periods": 0.0}  # by use. A worker's caches outlast its tasks, so they add up
        loads, serial = [], Serial(0.0, 0.0)
        for job, stage in stages:
            size, blocks = job.size, len(stage.cuts)
            left = sum(to_do is None or (stage.key, index) in to_do for index in range(blocks))
            workload = stage.workload(size)
            stored = _stored_bytes(stage, size, workload)
            tasks += len(stage.tree)
            seconds += (workload.seconds + stored / FOLDER.bytes_per_second) * left / blocks
            seconds += _SECONDS_PER_TASK * left
            loads += [_load(job, stage, workload, left)] if left else []
            serial = serial_seconds(job)
            disk[stage.name] += int(stored * left / blocks)
            program = max(program, _program_bytes(job))
            memory |= {use: max(held, memory.get(use, 0)) for use, held in workload.memory.items()}
        return cls(
            tasks if to_do is None else len(to_do),
            seconds,
            program + sum(memory.values()),
            disk.total(),
            max(memory, key=memory.__getitem__),
            disk.most_common(1)[0][0],
            tuple(loads),
            serial,
        )

    def on(self, workers: int, store: StoreSpeed = FOLDER) -> Projection:
        return project(self.loads, self.serial, workers, store)

    def projection_text(self, workers: int, store: StoreSpeed) -> str:
        """Say what some workers would gain, and what holds them back."""
        one, asked, unlimited = (self.on(count, store) for count in (1, workers, self.tasks))
        gain = f", {one.seconds / asked.seconds:,.1f} times as fast as on one" * (workers > 1)
        least = min(unlimited.seconds, asked.seconds)
        return (
            f"Projected on {counted(workers, 'worker')}: {duration(asked.seconds)} in all{gain}. "
            f"The client's own part is {duration(asked.serial_seconds)}, and the store moves "
            f"{in_bytes(asked.store_bytes)}. With a worker for every task: {duration(least)}."
        )

    def text(self, cores: int, store: StoreSpeed = FOLDER) -> str:
        shared = ""
        if cores > 1:
            left = self.on(cores, store).seconds - self.serial.before
            shared = f" ({duration(left)} on {cores:,} workers)"
        return (
            f"{counted(self.tasks, 'task')}, about {duration(self.seconds)} of CPU time{shared}, "
            f"{in_bytes(self.memory)} of memory a worker and {in_bytes(self.disk)} of disk."
        )


def speed_of(folder: Folder) -> StoreSpeed:
    return FOLDER if folder.is_local else BUCKET


def in_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:,.{int(count < 10 * size)}f} {unit}"
    return f"{count / 1e3:.0f} kB"
