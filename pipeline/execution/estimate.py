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
from ..graph.workload import Size, Workload
from ..stages.job import Job

_SECONDS_PER_BYTE, _SECONDS_PER_TASK = 2e-9, 0.005
_PROGRAM_BYTES = 350e6


def _stored_bytes(stage: Stage[Any, Any], size: Size, workload: Workload) -> float:
    if workload.disk is not None:
        return workload.disk
    arrays = stage.arrays().values()
    plain = sum(8 * math.prod(layout.shape) for layout in arrays if not layout.compressed)
    return plain + 100 * size.width * len(stage.tree)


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

    @classmethod
    def of(
        cls, stages: Iterable[tuple[Job, Stage[Any, Any]]], to_do: Collection[Key] | None = None
    ) -> "Estimate":
        """Estimate some stages, or what is left of them if only some tasks are `to_do`."""
        tasks, seconds, program, disk = 0, 0.0, 0.0, Counter[str]()
        memory = {"periods": 0.0}  # by use. A worker's caches outlast its tasks, so they add up
        for job, stage in stages:
            size, blocks = job.size, len(stage.cuts)
            left = sum(to_do is None or (stage.key, index) in to_do for index in range(blocks))
            workload = stage.workload(size)
            stored = _stored_bytes(stage, size, workload)
            tasks += len(stage.tree)
            seconds += (workload.seconds + _SECONDS_PER_BYTE * stored) * left / blocks
            seconds += _SECONDS_PER_TASK * left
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
