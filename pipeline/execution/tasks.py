"""The tasks that some jobs still need, each stage once, and the time that they take."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any

from ...cluster.task import Key, Outcome, Task
from ..graph.blocks import cut
from ..graph.merging import Node
from ..graph.stage import Stage
from ..graph.table_stage import TableStage
from ..publish.arrays import result_arrays, stage_chunks, stage_layout
from ..stages.job import Job, Ticket, open_job
from ..store.output import LOCKS, Output

_STAGING = "results"
_LEAST_STAGED_BLOCKS, _MOST_STAGING_TASKS = 8, 100  # to a task, and for a stage


def make_node(ticket: Ticket, stage_key: str, node: Node) -> None:
    """Run on a worker. Results go to the store, so that losing a worker loses none."""
    storage = open_job(ticket).stages[stage_key].storage
    if not storage.is_done(node):  # Dask may run a task twice
        storage.make(node)


def missing_tasks(
    jobs: Iterable[Job],
    stored: Container[str] | None = None,
    finished: set[str] | None = None,
    is_taken: Callable[[Key], bool] = lambda key: False,
) -> dict[Key, Task]:
    """Return the tasks whose markers are not in the store, each after those that it waits for.

    A damaged marker is removed here, so that its work is shared out and not done by its reader.

    The store is asked only about the stages that have a folder, if those are given as `stored`,
    and are not known to be `finished`. That set gains the stages that are found so. A task that
    `is_taken` by an earlier call is waited for, and not returned.
    """
    tasks: dict[Key, Task] = {}
    markers: dict[str, set[str]] = {}
    is_done: dict[Key, bool] = {}
    whole = set() if finished is None else finished

    def require(job: Job, stage: Stage[Any, Any], node: Node) -> Iterator[Key]:
        key = task_key(stage, node)
        if stage.key in whole:
            return
        if is_taken(key):
            yield key
            return
        if key not in is_done:
            if stage.key not in markers:
                has_folder = stored is None or stage.key in stored
                markers[stage.key] = set(stage.storage.folder.names() if has_folder else ())
            is_there = node.marker in markers[stage.key]
            is_done[key] = is_there and stage.storage.stored(node) is not None
            if is_there and not is_done[key]:
                stage.storage.folder.remove(node.marker)
        if is_done[key]:
            whole.update([stage.key] if node == stage.tree.root else [])
            return
        if key not in tasks:
            earlier = [(stage, child) for child in stage.tree.children(node)]
            earlier = earlier or [(needed, needed.tree.root) for needed in stage.needs]
            after = tuple(key for place in earlier for key in require(job, *place))
            arguments = (job.ticket, stage.key, node)
            tasks[key] = Task(make_node, arguments, after, stage.name, _title(stage, node))
        yield key

    for job in jobs:
        for stage in job.published:
            list(require(job, stage, stage.tree.root))
    return tasks


def staging_tasks(job: Job, to_do: Container[Key], output: Output) -> dict[Key, Task]:
    """Return the tasks that put a job's arrays among the staged results, after those `to_do`."""
    place = output.staging, output.work / LOCKS / output.lock.name
    title = "the writing of results.zarr"
    tasks = {(_STAGING, 0): Task(stage_layout, (job.ticket, *place), (), _STAGING, title)}
    for stage in filter(result_arrays, job.published):
        count = len(stage.cuts)
        for some in cut(count, max(_LEAST_STAGED_BLOCKS, -(-count // _MOST_STAGING_TASKS))):
            keys = {n: task_key(stage, Node(0, n)) for n in range(some.start, some.stop)}
            arguments = job.ticket, stage.key, {n: key in to_do for n, key in keys.items()}, *place
            after = tuple(key for key in keys.values() if key in to_do)
            tasks[_STAGING, len(tasks)] = Task(stage_chunks, arguments, after, _STAGING, title)
    return tasks


def task_key(stage: Stage[Any, Any], node: Node) -> Key:
    # Dask shows a task, and learns how long its like take, by the words before the fingerprint.
    name = f"{stage.name}-merge-{stage.fingerprint}-{node.level}" if node.level else stage.key
    return name, node.position


def _title(stage: Stage[Any, Any], node: Node) -> str:
    if node.level:
        return f"a merge of the {stage.name} stage's blocks"
    return f"block {node.position + 1:,} of {len(stage.cuts):,} of the {stage.name} stage"


def timed_as(stage: Stage[Any, Any]) -> str:
    return "tables" if isinstance(stage, TableStage) else stage.name


class Timings:
    """The seconds and the tasks that each stage took, for summary.json.

    Users' programs read `tables`, so all the stages of tables are timed under that name.
    """

    def __init__(self, names: Mapping[str, str]) -> None:
        """`names` gives, by the name of each stage, that under which it is timed."""
        self._names = names
        self.seconds = dict.fromkeys(names.values(), 0.0)
        self.tasks = dict.fromkeys(names.values(), 0)

    def add(self, task: Task, outcome: Outcome) -> None:
        if name := self._names.get(task.group):
            self.seconds[name] += outcome.seconds
            self.tasks[name] += not outcome.error
