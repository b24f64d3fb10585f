"""Run a graph of tasks on a Dask cluster, or on Dask's synchronous scheduler."""

import operator
import os
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Protocol

from .task import ClusterError, Key, Outcome, Task, WorkerId, attempt

_KILLED = (
    "Every worker that ran {title} died. The likely cause is too little memory: give each worker "
    "more, use fewer workers, or lower store.block_periods and store.block_outages."
)
_READY_PER_THREAD = 3  # tasks that could start, so that no worker waits for the client


class Workers(Protocol):
    @property
    def client(self) -> Any: ...

    def watch(self) -> None:
        """Raise a `ClusterError` if the work can no longer be done. Called every second."""

    def diagnose(self) -> None:
        """Raise a `ClusterError` if an unfit worker explains a task's failure."""

    def restart(self, worker: WorkerId) -> None:
        """Replace a worker whose task is no longer wanted, if that can be done."""


class Execution:
    """A run of some tasks, each listed after the tasks that it waits for.

    The first failure is raised. With `keep_going` it is instead the outcome of the task and of
    those that wait for it. `prepare` runs before each task, in the same process.

    `attend` is called again and again while the tasks run, and may `add` or `abandon` some. The
    run ends when it leaves no task pending. `outcomes` has an added task only if that failed, so
    memory does not grow with the tasks that pass through.
    """

    def __init__(
        self,
        tasks: Mapping[Key, Task],
        prepare: Callable[[], None],
        on_done: Callable[[Task, Outcome], None],
        keep_going: bool,
        attend: Callable[[], None] | None = None,
    ) -> None:
        self.tasks, self.prepare, self.on_done = tasks, prepare, on_done
        self.keep_going, self.attend = keep_going, attend
        self.outcomes: dict[Key, Outcome] = {}
        self.pending: dict[Key, Task] = {}
        self.running: dict[Key, WorkerId | None] = {}  # known only if there is an `attend`
        self.threads = 0  # of the workers
        self._ends: set[Key] = set()  # the pending tasks that are wanted for their own sake
        self._waits_for: dict[Key, set[Key]] = {}  # of the pending tasks that cannot start yet
        self._awaited_by: dict[Key, list[Key]] = {}
        self._unsent: list[tuple[int, list[Key]]] = []  # by rank
        self._futures: dict[Key, Any] = {}
        self._own: dict[Key, Key] = {}  # by the key that Dask knows
        self._workers: Workers | None = None
        self.add(tasks)

    @property
    def has_room(self) -> bool:
        """Whether too few tasks could start to keep every worker busy."""
        return len(self.pending) - len(self._waits_for) < max(_READY_PER_THREAD * self.threads, 1)

    def add(self, tasks: Mapping[Key, Task], rank: int = 0) -> None:
        """Add tasks, which may wait for earlier ones. Workers take the lowest `rank` first."""
        for key, task in tasks.items():
            self.outcomes.pop(key, None)
            self.pending[key] = task
            if earlier := {other for other in task.after if other in self.pending}:
                self._waits_for[key] = earlier
            for other in earlier:
                self._awaited_by.setdefault(other, []).append(key)
        self._ends.update(key for key in tasks if key not in self._awaited_by)
        self._unsent.append((rank, list(tasks)))
        self._pass_on_failures(tasks)

    def abandon(self, key: Key, cause: str) -> None:
        """Fail a task that no other waits for, and stop the tasks that only it needed."""
        own = self.running.get(key)
        self._record(key, Outcome(error=cause))
        for worker in {own, *self._drop_unwanted()}:
            if worker and self._workers:
                self._workers.restart(worker)

    def leading_to(self, keys: Iterable[Key]) -> set[Key]:
        """Return the pending tasks among `keys`, and every pending task that they need."""
        found = {key for key in keys if key in self.pending}
        unseen = list(found)
        while unseen:
            new = self._waits_for.get(unseen.pop(), set()) - found
            found |= new
            unseen += new
        return found

    def in_process(self) -> None:
        from dask.local import get_sync

        def before(key: Key, *_: object) -> None:
            self.running[key] = None
            if self.attend:
                self.attend()

        while self._has_work():
            graph = {
                key: (self._call(task), *(other for other in task.after if other in self.pending))
                for key, task in self.pending.items()
            }
            self._unsent.clear()
            get_sync(graph, list(graph), callbacks=[(None, None, before, self._record, None)])

    def on(self, workers: Workers, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Run the tasks on some workers.

        `meanwhile` is called once the workers have the graph.
        """
        self._workers, self.threads = workers, max(self.threads, 1)
        while self._has_work():
            # Dask blames a death on every task that the worker had been given, so try each alone.
            for suspect in self._submit(workers, None, meanwhile):
                if suspect in self.pending and self._submit(workers, suspect):
                    self._mark_as_failed(suspect)
                self._pass_on_failures(self.pending)
            self._unsent = [(0, list(self.pending))]

    def _has_work(self) -> bool:
        if self.attend:
            self.attend()
        return bool(self.pending)

    def _call(
        self, task: Task, announce: Callable[[bool], None] | None = None
    ) -> Callable[..., Any]:
        function = partial(task.function, *task.arguments)
        return partial(attempt, function, self.prepare, announce, self.keep_going)

    def _record(self, key: Key, outcome: Outcome, *_: object) -> None:
        if outcome.error or key in self.tasks:
            self.outcomes[key] = outcome
        self.on_done(self._forget(key), outcome)

    def _forget(self, key: Key) -> Task:
        self._ends.discard(key)
        self._waits_for.pop(key, None)
        for later in self._awaited_by.pop(key, ()):
            self._waits_for.get(later, set()).discard(key)
            if not self._waits_for.get(later):
                self._waits_for.pop(later, None)
        self._release(key)
        return self.pending.pop(key)

    def _release(self, key: Key) -> None:
        self.running.pop(key, None)
        if future := self._futures.pop(key, None):
            del self._own[future.key]
            future.release()  # unlike a cancel, this waits for no reply

    def _pass_on_failures(self, keys: Iterable[Key]) -> None:
        """Fail each task among `keys` that waits for a task that has failed."""
        count = len(self.pending)
        for key in list(keys):
            ended = (self.outcomes.get(other) for other in self.pending[key].after)
            if cause := next((end.error for end in ended if end and end.error), None):
                self._record(key, Outcome(error=cause))
        if len(self.pending) < count:
            self._drop_unwanted()

    def _drop_unwanted(self) -> set[WorkerId]:
        """Forget the tasks that lead to no result that can still be had; return their workers."""
        unwanted = self.pending.keys() - self.leading_to(self._ends)
        busy = {worker for key in unwanted if (worker := self.running.get(key))}
        for key in unwanted:
            self._forget(key)
        return busy

    def _mark_as_failed(self, key: Key) -> None:
        cause = _KILLED.format(title=self.pending[key].title)
        if not self.keep_going:
            raise ClusterError(cause)
        self._record(key, Outcome(error=cause))

    def _send(self, client: Any, rank: int, keys: Iterable[Key], topic: str) -> list[Any]:
        token = uuid.uuid4().hex  # other runs may share the scheduler
        sent = {key: (f"{key[0]}-{token}", key[1]) for key in keys if key in self.pending}
        graph = {}
        for key, theirs in sent.items():
            task = self.pending[key]
            announce = partial(_announce, topic, theirs) if self.attend else None
            earlier = (sent.get(other) or self._futures.get(other) for other in task.after)
            # Each call travels as bytes, so the scheduler needs no gridtoll, and a worker without
            # it fails one task instead of its connection.
            call = pickle.loads, pickle.dumps(self._call(task, announce))
            graph[theirs] = operator.call, call, *filter(None, earlier)
        futures = client.get(graph, list(graph), sync=False, priority=-rank) if graph else []
        self._futures.update(zip(sent, futures, strict=True))
        self._own.update(zip(graph, sent, strict=True))
        return futures

    def _submit(
        self, workers: Workers, alone: Key | None, meanwhile: Callable[[], None] = lambda: None
    ) -> list[Key]:
        """Run the pending tasks, or one alone; return those that Dask says killed workers."""
        from distributed import KilledWorker, as_completed

        client, topic = workers.client, f"gridtoll-{uuid.uuid4().hex}"
        ended = as_completed([], client.loop, with_results=True, raise_errors=False)
        starts: deque[Any] = deque()
        suspects: dict[Key, None] = {}

        def send_added() -> None:
            while self._unsent and not (alone or suspects):
                ended.update(self._send(client, *self._unsent.pop(0), topic))

        try:
            if self.attend:
                client.subscribe_topic(topic, starts.append)
            if alone:
                ended.update(self._send(client, 0, [alone], topic))
            send_added()
            meanwhile()
            watched, lost = time.monotonic(), set[Key]()
            while self._futures.keys() - lost if lost else self._futures:
                time.sleep(0.03)
                while starts:
                    _, (name, position, address, process, runs) = starts.popleft()
                    if (key := self._own.get((name, position))) and key not in lost:
                        self.running[key] = WorkerId(address, process)
                        if not runs:
                            del self.running[key]
                for future, result in ended.next_batch(block=False):
                    if (key := self._own.get(future.key)) is None:  # abandoned
                        continue
                    if isinstance(result, Outcome):
                        self._record(key, result)
                    elif isinstance(result, BaseException):
                        workers.watch()
                        raise ClusterError(f"The scheduler dropped the work ({result}).")
                    elif isinstance(result[1], KilledWorker):
                        suspects[self._own.get(result[1].task, key)] = None
                        self.running.pop(key, None)
                        lost.add(key)
                    else:
                        workers.diagnose()
                        raise result[1].with_traceback(result[2])
                if time.monotonic() > watched + 1:
                    workers.watch()
                    if self.attend:
                        self.threads = max(self.threads, sum(client.nthreads().values()))
                    watched = time.monotonic()
                if self.attend:
                    self.attend()
                    send_added()
        finally:
            for key in list(self._futures):
                self._release(key)
            if self.attend and client.status == "running":
                client.unsubscribe_topic(topic)
        return list(suspects)


def _announce(topic: str, key: Key, runs: bool) -> None:
    """Tell the client, from a worker, that a task runs there, or pauses for `untimed` work."""
    from distributed import get_worker

    worker = get_worker()
    worker.log_event(topic, [*key, worker.address, os.getpid(), runs])
