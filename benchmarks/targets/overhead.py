"""What the 1,354-bus year spends outside its kernels, and what a larger cluster would meet."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from gridtoll.cluster.execute import Execution
from gridtoll.cluster.local import local_workers
from gridtoll.cluster.task import Task
from gridtoll.pipeline import Study, run
from gridtoll.pipeline.store import parts
from gridtoll.pipeline.store.arrays import Chunks
from gridtoll.pipeline.store.folder import Folder

from .bench import THERMAL, Bench, show, show_stages

EMPTY_TASKS = 2000
_STORAGE = {
    Folder: ("read", "write"),
    Chunks: ("read", "write"),
    parts: ("encode", "decode"),
}


def overhead(bench: Bench) -> None:
    year = bench.timed("case1354", THERMAL)
    seconds, tasks = (year.results.summary[key] for key in ("seconds", "tasks"))
    show_stages(year)
    in_tasks = sum(seconds[stage] for stage in tasks)
    storage, scheduling = in_tasks * _storage_share(bench), _scheduler_seconds_per_task()
    show("scheduler and client CPU for each task", 1e3 * scheduling, "ms")
    kernels, dask = in_tasks - storage, scheduling * (sum(tasks.values()) - tasks["tracing"])
    show("kernels", kernels, "s")
    show("Dask and storage, against them", 100 * (dask + storage) / kernels, "%", under=15)
    rest = 2 * year.seconds - in_tasks - dask
    show("start-up, idle cores and the report, likewise", 100 * rest / kernels, "%")


def _storage_share(bench: Bench) -> float:
    """Return the part of the tasks' time that goes on the store, in a fifth of the year."""
    spent, depth = 0.0, 0

    def watched(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            nonlocal spent, depth
            started, depth = time.perf_counter(), depth + 1
            try:
                return function(*arguments, **options)
            finally:
                depth -= 1
                spent += 0.0 if depth else time.perf_counter() - started

        return call

    study = Study(bench.system("case1354"), {**THERMAL, "periods.count": 3504})
    with ExitStack() as stack:
        for owner, names in _STORAGE.items():
            for name in names:
                stack.enter_context(patch.object(owner, name, watched(getattr(owner, name))))
        summary = run(study, bench.folder / "watched", workers=0).summary
    return spent / sum(summary["seconds"][stage] for stage in summary["tasks"])


def _scheduler_seconds_per_task() -> float:
    """The embedded scheduler runs in this process, so its CPU time is this process's."""
    with local_workers(2, dict) as workers:
        for count in (10, EMPTY_TASKS):
            tasks = {("empty", i): Task(dict, (), (), "empty", "nothing") for i in range(count)}
            started = time.process_time()
            Execution(tasks, dict, lambda *_: None, keep_going=False).on(workers)
        return (time.process_time() - started) / EMPTY_TASKS
