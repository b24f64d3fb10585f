"""Run a graph of tasks on a Dask cluster, or on Dask's synchronous scheduler."""

import operator
import pickle
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

from .task import ClusterError, Key, Outcome, Task, attempt

_KILLED = (
    "Every worker that ran {title} died. The likely cause is too little memory: give each worker "
    "more, use fewer workers, or lower store.block_periods and store.block_outages."
)


class Workers(Protocol):
    @property
    def client(self) -> Any: ...

    def watch(self) -> None:
        """Raise a `ClusterError` if the work can no longer be done. Called every second."""

    def diagnose(self) -> None:
        """Raise a `ClusterError` if an unfit worker explains a task's failure."""


@dataclass
class Execution:
    """One run of some tasks, each listed after those that it waits for.

    The first failure is raised. With `keep_going` it is instead the outcome of the task and of
    those that wait for it. `prepare` runs before each task, in the same process.
    """

    tasks: Mapping[Key, Task]
    prepare: Callable[[], None]
    on_done: Callable[[Task, Outcome], None]
    keep_going: bool
    outcomes: dict[Key, Outcome] = field(default_factory=dict)

    def in_process(self) -> None:
        from dask.local import get_sync

        graph = {key: (self._call(task), *task.after) for key, task in self.tasks.items()}
        get_sync(graph, list(graph), callbacks=[(None, None, None, self._record, None)])

    def on(self, workers: Workers, meanwhile: Callable[[], None] = lambda: None) -> None:
        """`meanwhile` is called once the workers have the graph."""
        while left := self._still_needed():
            # Dask blames a death on every task that the worker had been given, so try each alone.
            for suspect in self._submit(workers, left, meanwhile):
                if suspect in self._still_needed() and self._submit(workers, [suspect]):
                    self._mark_as_failed(suspect)

    def _call(self, task: Task) -> Callable[..., Outcome]:
        return partial(
            attempt, partial(task.function, *task.arguments), self.prepare, self.keep_going
        )

    def _record(self, key: Key, outcome: Outcome, *_: object) -> None:
        self.outcomes[key] = outcome
        self.on_done(self.tasks[key], outcome)

    def _still_needed(self) -> list[Key]:
        """Return the tasks that lead to a result which can still be had."""
        awaited = {key for task in self.tasks.values() for key in task.after}
        for key, task in self.tasks.items():
            failed = (self.outcomes[k] for k in task.after if k in self.outcomes)
            if key not in self.outcomes and (cause := next((o for o in failed if o.error), None)):
                self._record(key, replace(cause, seconds=0.0))
        needed = set(self.tasks) - awaited
        for key in reversed(list(self.tasks)):
            if key in needed and key not in self.outcomes:
                needed.update(self.tasks[key].after)
        return [key for key in self.tasks if key in needed and key not in self.outcomes]

    def _mark_as_failed(self, key: Key) -> None:
        cause = _KILLED.format(title=self.tasks[key].title)
        if not self.keep_going:
            raise ClusterError(cause)
        self._record(key, Outcome(error=cause))

    def _graph(self, keys: Mapping[Key, Key]) -> dict[Key, Any]:
        # Each call travels as bytes, so the scheduler needs no gridtoll, and a worker without it
        # fails one task instead of its connection.
        return {
            sent: (
                operator.call,
                (pickle.loads, pickle.dumps(self._call(self.tasks[key]))),
                *(keys[earlier] for earlier in self.tasks[key].after if earlier in keys),
            )
            for key, sent in keys.items()
        }

    def _submit(
        self, workers: Workers, keys: Iterable[Key], meanwhile: Callable[[], None] = lambda: None
    ) -> list[Key]:
        """Run some tasks as one graph; return those that Dask gave up on for killing workers."""
        from distributed import KilledWorker, as_completed

        client, token = workers.client, uuid.uuid4().hex  # other runs may share the scheduler
        sent = {key: (f"{key[0]}-{token}", key[1]) for key in keys}
        own = {theirs: key for key, theirs in sent.items()}
        futures = client.get(self._graph(sent), list(own), sync=False)
        suspects: dict[Key, None] = {}
        try:
            ended = as_completed(futures, client.loop, with_results=True, raise_errors=False)
            meanwhile()
            watched = time.monotonic()
            while not ended.is_empty():
                time.sleep(0.03)
                for future, result in ended.next_batch(block=False):
                    if isinstance(result, Outcome):
                        self._record(own[future.key], result)
                    elif isinstance(result, BaseException):
                        workers.watch()
                        raise ClusterError(f"The scheduler dropped the work ({result}).")
                    elif isinstance(result[1], KilledWorker):
                        suspects[own[result[1].task]] = None
                    else:
                        workers.diagnose()
                        raise result[1].with_traceback(result[2])
                if time.monotonic() > watched + 1:
                    workers.watch()
                    watched = time.monotonic()
        finally:
            for future in futures:  # unlike a cancel, this waits for no reply
                future.release()
        return list(suspects)
