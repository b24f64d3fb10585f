"""Run a graph of tasks on a Dask client, or on Dask's synchronous scheduler."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any


@dataclass(frozen=True)
class Task:
    function: Callable[..., None]
    arguments: tuple[Any, ...]
    after: tuple[str, ...]  # keys of the tasks that must be done first
    group: str  # for the progress bar


@dataclass(frozen=True)
class Outcome:
    seconds: float = 0.0
    error: BaseException | None = None  # its own, or that of a task that it waited for


def _attempt(task: Task, keep_going: bool, *earlier: Outcome) -> Outcome:
    for outcome in earlier:
        if outcome.error:
            return Outcome(error=outcome.error)
    started = time.perf_counter()
    try:
        task.function(*task.arguments)
    except Exception as error:
        if not keep_going:
            raise
        return Outcome(error=error)
    return Outcome(time.perf_counter() - started)


def execute(
    tasks: Mapping[str, Task], client: Any, on_done: Callable[[Task], None], *, keep_going: bool
) -> dict[str, Outcome]:
    """Return every task's outcome. A failure is raised, unless `keep_going`."""
    graph = {key: (partial(_attempt, task, keep_going), *task.after) for key, task in tasks.items()}
    outcomes: dict[str, Outcome] = {}

    def record(key: str, outcome: Outcome, *_: object) -> None:
        outcomes[key] = outcome
        on_done(tasks[key])

    if client is None:
        from dask.local import get_sync

        get_sync(graph, list(graph), callbacks=[(None, None, None, record, None)])
        return outcomes

    from distributed import as_completed

    futures = client.get(graph, list(graph), sync=False)
    try:
        for future, result in as_completed(futures, with_results=True, raise_errors=False):
            if future.status != "finished":
                result = Outcome(error=result if isinstance(result, BaseException) else result[1])
                if not keep_going:
                    raise result.error or RuntimeError(future.status)
            record(future.key, result)
    finally:
        client.cancel(futures)
    return outcomes
