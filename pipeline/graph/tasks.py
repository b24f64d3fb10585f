"""The tasks that some stages still need, each stage once however many jobs share it."""

from collections.abc import Iterable, Iterator
from typing import Any

from ...cluster.execute import Task
from .job import Ticket, open_job
from .stage import Stage


def make_node(ticket: Ticket, kind: type[Stage[Any]], level: int, index: int) -> None:
    """Run on a worker. Results go to the store, so that losing a worker loses none."""
    stage = open_job(ticket).stage(kind)
    if stage.marker(level, index) not in stage.folder.names():  # Dask may run a task twice
        stage.make(level, index)


def with_upstream(stages: Iterable[Stage[Any]]) -> dict[str, Stage[Any]]:
    """Return the stages and all that they need, by key, each after its needs."""
    found: dict[str, Stage[Any]] = {}

    def visit(stage: Stage[Any]) -> None:
        if stage.key not in found:
            for needed in stage.needs():
                visit(needed)
            found[stage.key] = stage

    for stage in stages:
        visit(stage)
    return found


def total_key(stage: Stage[Any]) -> str:
    return _task_key(stage, len(stage.widths) - 1, 0)


def missing_tasks(wanted: Iterable[Stage[Any]]) -> dict[str, Task]:
    """Return the tasks whose markers are not in the store, each after those that it waits for."""
    tasks: dict[str, Task] = {}
    markers: dict[str, set[str]] = {}

    def require(stage: Stage[Any], level: int, index: int) -> Iterator[str]:
        if stage.key not in markers:
            markers[stage.key] = set(stage.folder.names())
        if stage.marker(level, index) in markers[stage.key]:
            return
        key = _task_key(stage, level, index)
        if key not in tasks:
            if level:
                earlier = [(stage, level - 1, child) for child in stage.children(level, index)]
            else:
                earlier = [(needed, len(needed.widths) - 1, 0) for needed in stage.needs()]
            after = tuple(key for node in earlier for key in require(*node))
            arguments = (stage.job.ticket, type(stage), level, index)
            tasks[key] = Task(make_node, arguments, after, stage.name)
        yield key

    for stage in wanted:
        list(require(stage, len(stage.widths) - 1, 0))
    return tasks


def _task_key(stage: Stage[Any], level: int, index: int) -> str:
    return f"{stage.key}-{level}-{index}"
