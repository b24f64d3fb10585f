"""The tasks that some stages still need, each stage once however many jobs share it."""

from collections.abc import Iterable, Iterator
from typing import Any

from ...cluster.task import Key, Task
from .job import Ticket, open_job
from .stage import Stage


def make_node(ticket: Ticket, kind: type[Stage[Any]], level: int, index: int) -> None:
    """Run on a worker. Results go to the store, so that losing a worker loses none."""
    stage = open_job(ticket).stage(kind)
    if not stage.folder.exists(stage.marker(level, index)):  # Dask may run a task twice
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


def total_key(stage: Stage[Any]) -> Key:
    return _task_key(stage, len(stage.widths) - 1, 0)


def missing_tasks(wanted: Iterable[Stage[Any]]) -> dict[Key, Task]:
    """Return the tasks whose markers are not in the store, each after those that it waits for.

    A damaged marker is removed here, so that its work is shared out and not done by its reader.
    """
    tasks: dict[Key, Task] = {}
    markers: dict[str, set[str]] = {}
    is_done: dict[Key, bool] = {}

    def require(stage: Stage[Any], level: int, index: int) -> Iterator[Key]:
        key, marker = _task_key(stage, level, index), stage.marker(level, index)
        if key not in is_done:
            if stage.key not in markers:
                markers[stage.key] = set(stage.folder.names())
            is_there = marker in markers[stage.key]
            is_done[key] = is_there and stage.stored(level, index) is not None
            if is_there and not is_done[key]:
                stage.folder.remove(marker)
        if is_done[key]:
            return
        if key not in tasks:
            if level:
                earlier = [(stage, level - 1, child) for child in stage.children(level, index)]
            else:
                earlier = [(needed, len(needed.widths) - 1, 0) for needed in stage.needs()]
            after = tuple(key for node in earlier for key in require(*node))
            arguments = (stage.job.ticket, type(stage), level, index)
            tasks[key] = Task(make_node, arguments, after, stage.name, _title(stage, level, index))
        yield key

    for stage in wanted:
        list(require(stage, len(stage.widths) - 1, 0))
    return tasks


def _task_key(stage: Stage[Any], level: int, index: int) -> Key:
    # Dask learns how long tasks take by the first word, and a merge is far quicker than a block.
    return f"merge-{stage.key}-{level}" if level else stage.key, index


def _title(stage: Stage[Any], level: int, index: int) -> str:
    if level:
        return f"a merge of the {stage.name} stage's blocks"
    return f"block {index + 1:,} of {stage.widths[0]:,} of the {stage.name} stage"
