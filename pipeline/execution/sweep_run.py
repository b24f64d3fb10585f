"""Run a sweep: a few points in flight at a time, in order, each stored as it ends."""

import time
from collections import Counter, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from ...cluster.execute import Execution
from ...cluster.task import Key, Outcome, Task
from ...scenarios.phrases import counted
from ...scenarios.problems import InputError, Problem
from ...scenarios.study import Study
from ...scenarios.sweep import Sweep, point_name
from ..publish.layout import describe_work
from ..publish.sweep.join import joining
from ..publish.sweep.point import PointResults, read_point, write_point
from ..publish.sweep.record import POINTS
from ..stages.job import Job, Ticket, open_job
from ..store.folder import Folder
from ..store.records import digest
from .log import log
from .placement import local_count
from .planning import PlannedSweep
from .runner import Runner
from .status import points_shown
from .tasks import Timings, missing_tasks, task_key

_MOST_POINTS_PER_THREAD = 16  # in flight, however many of them wait for a stage that they share
_READING_SECONDS = 0.1  # at a time, so that the workers are not left without tasks
_TICK_SECONDS = 0.25
_CHANGED = "An input file changed while the sweep ran. Run the command again."


def finish_point(
    ticket: Ticket, file: str, tables: Collection[str] | None, described: Collection[str]
) -> None:
    """Run on a worker, as a point's last task. The `described` stages become Zarr groups."""
    job = open_job(ticket)
    describe_work((job, job.stages[key]) for key in described)
    write_point(job, ticket.work / POINTS, file, tables)


def drop_stages(work: Folder, keys: Collection[str]) -> None:
    """Run on a worker, once no point needs some stages."""
    work.for_each(work.remove, keys)


@dataclass
class _InFlight:
    last_task: Key
    tasks: set[Key]  # all that it waited for when it started, those of earlier points included
    own_stages: list[str]
    seconds: float = 0.0  # during which one of those tasks ran


class SweepRun:
    """The run of a sweep's points.

    Making one validates every point. Then call `compute`, or `publish`, inside the runner.
    """

    def __init__(
        self, runner: Runner, study: Study, sweep: Sweep, point_timeout: float | None = None
    ) -> None:
        if point_timeout is not None and not point_timeout > 0:
            cause, remedy = f"{point_timeout} is not allowed", "Give a number of seconds above 0."
            raise InputError(Problem("", cause, remedy, key="--point-timeout"))
        self._runner, self._timeout = runner, point_timeout
        self._plan = PlannedSweep(study, sweep, runner.output.folder)
        self.record = self._plan.record
        self._work, self._store = runner.output.work, study.settings.store
        self._in_flight: dict[int, _InFlight] = {}
        self._finished_stages: set[str] = set()
        self._computed = Counter[str]()  # how often each point's file was written
        self._next_read = 0

    def publish(self) -> None:
        """Compute the points, join them, and replace the folder's results."""
        study, runner = self._plan.study, self._runner
        model = digest(study.model())  # with what the sweep keeps, which its points' models lack
        if runner.is_up_to_date(study, [model, repr(self.record)]):
            return
        with joining(self.record, study.model(), runner.output.staging) as join:
            self.compute(join.add)
            summary, tables = join.finish()
        about = {"tables": tables, **self.record.manifest(runner.progress.record)}
        runner.publish(study, "sweep", summary, about)

    def compute(self, on_point: Callable[[int, PointResults], None]) -> None:
        """Compute what is missing. `on_point` gets each point's number and results, in order."""
        runner, record, self._on_point = self._runner, self.record, on_point
        self._stored_files = set((self._work / POINTS).names())
        self._stored_stages = set(self._work.names())
        self._models = set(self._plan.models.names())
        self._plan.job_of_study().store_model(self._models)
        self._left = deque(n for n in range(len(record)) if not self._is_stored(n))
        self._users = Counter(key for n in self._left for key in self._plan.stages[n])
        kept = list(self._plan.loads) if self._store.keep_work else []
        runner.begin(self._plan.study.model(), [*self._plan.loads, *record.files])
        runner.kept_work = [*kept, *record.files]
        runner.timings = Timings(self._plan.stage_names)
        self._progress = progress = runner.progress
        progress.record, progress.points = record.write(runner.output.folder), len(record)
        progress.done = len(record) - len(self._left)
        progress.save(self._work, at_once=True)
        log.info("%s, of which %s are done", counted(len(record), "point"), f"{progress.done:,}")
        while self._next_read < len(record):
            if self._left:
                self._execute()
            self._read_ended(until=float("inf"))
        progress.running, progress.seconds_left = [], None
        progress.save(self._work, at_once=True)

    def _is_stored(self, number: int) -> bool:
        return self.record.files[number] in self._stored_files

    def _execute(self) -> None:
        runner = self._runner
        estimate, self._weights = self._plan.estimate(self._left, self._stored_stages)
        resources = runner.resources
        if self._timeout and resources.is_local:  # only another process can be stopped
            resources = replace(resources, workers=local_count(estimate, resources.workers) or 1)
        count = f"{counted(len(self._left), 'point')}. "
        with (
            runner.placed(estimate, self._plan.stage_names, count, resources) as placed,
            points_shown(self._progress, shown=resources.progress) as self._show,
        ):
            self._execution = Execution({}, placed.prepare, self._on_done, True, self._attend)
            self._execution.threads = placed.cores if placed.workers else 0
            self._began = self._ticked = time.monotonic()
            self._weight_done, self._weight_left = 0.0, sum(self._weights.values())
            self._expected_end = self._began + self._weight_left / placed.cores
            runner.execute(self._execution, placed)

    def _on_done(self, task: Task, outcome: Outcome) -> None:
        self._runner.timings.add(task, outcome)
        if outcome.traceback:
            log.error("In %s:\n%s", task.title, outcome.traceback)

    def _attend(self) -> None:
        self._tick()
        self._feed()
        self._read_ended(until=time.monotonic() + _READING_SECONDS)
        self._feed()

    def _feed(self) -> None:
        """Take note of the points that have ended, and start more until the workers are busy."""
        execution = self._execution
        most = _MOST_POINTS_PER_THREAD * max(execution.threads, 1)
        while True:
            for number, point in list(self._in_flight.items()):
                if point.last_task not in execution.pending:
                    self._end(number, execution.outcomes.pop(point.last_task, Outcome()).error)
            if not (self._left and execution.has_room and len(self._in_flight) < most):
                return
            self._start(self._left.popleft())

    def _start(self, number: int) -> None:
        execution, file = self._execution, self.record.files[number]
        if self._is_stored(number):  # an earlier point has the same settings
            return self._end(number, "")
        try:
            job = self._plan.job(number)
        except InputError:
            return self._end(number, _CHANGED)
        if list(job.ticket.pieces) != self.record.models[number]:
            return self._end(number, _CHANGED)
        job.store_model(self._models)
        tasks, own_stages = self._tasks_of(job)
        roots = (task_key(stage, stage.tree.root) for stage in job.published)
        after = tuple(key for key in roots if key in tasks or self._is_known(key))
        arguments = job.ticket, file, self._store.tables, own_stages * self._store.keep_work
        last_task = file.removesuffix(".npz"), number
        title = f"the last task of {self._name(number)}"
        tasks[last_task] = Task(finish_point, arguments, after, "points", title)
        execution.add(tasks, rank=number)
        self._in_flight[number] = _InFlight(
            last_task, execution.leading_to([last_task]), own_stages
        )
        return None

    def _is_known(self, key: Key) -> bool:
        """Say whether a task is under way for an earlier point, or has failed there."""
        return key in self._execution.pending or key in self._execution.outcomes

    def _tasks_of(self, job: Job) -> tuple[dict[Key, Task], list[str]]:
        """Return the tasks that no earlier point has, and the stages that those complete."""
        tasks = missing_tasks([job], self._stored_stages, self._finished_stages, self._is_known)
        own = [
            key for key, stage in job.stages.items() if task_key(stage, stage.tree.root) in tasks
        ]
        self._stored_stages.update(own)
        return tasks, own

    def _end(self, number: int, error: str) -> None:
        progress, point = self._progress, self._in_flight.pop(number, None)
        if error:
            progress.failures[str(number)] = error
            log.error("Failed: %s: %s", self._name(number), error)
        else:
            progress.done += 1
            self._stored_files.add(self.record.files[number])
            self._computed[self.record.files[number]] += bool(point)
            self._finished_stages.update(point.own_stages if point else ())
            log.info("Done: %s (%d of %d)", self._name(number), progress.done, progress.points)
        weight = self._weights.pop(number, 0.0)
        self._weight_done, self._weight_left = (
            self._weight_done + weight,
            self._weight_left - weight,
        )
        if self._weight_done:
            now = time.monotonic()
            self._expected_end = now + (now - self._began) * self._weight_left / self._weight_done
        self._release_stages(number)
        progress.save(self._work, at_once=bool(error) and len(progress.failures) < 100)

    def _release_stages(self, number: int) -> None:
        self._users.subtract(self._plan.stages[number])
        unused = [key for key in self._plan.stages[number] if self._users[key] <= 0]
        self._finished_stages.difference_update(unused)
        if not self._store.keep_work and (keys := set(unused) - self._runner.owners.of_others):
            task = Task(drop_stages, (self._work, sorted(keys)), (), "", "the removal of some work")
            self._execution.add({("drop", number): task}, rank=number)

    def _tick(self) -> None:
        """Time the points that are running, stop any that is over its limit, and show them."""
        execution, progress, now = self._execution, self._progress, time.monotonic()
        if now < self._ticked + _TICK_SECONDS and progress.running:
            return
        # A longer gap is this process's own, as when it waits for the store.
        elapsed, self._ticked = min(now - self._ticked, 1.0), now
        progress.running = []
        for number, point in self._in_flight.items():
            if point.last_task in execution.pending and not point.tasks.isdisjoint(
                execution.running
            ):
                progress.running.append(self._name(number))
                point.seconds += elapsed
                if self._timeout and point.seconds > self._timeout:
                    cause = f"Timed out: it ran for over {self._timeout:g} s (--point-timeout)"
                    execution.abandon(point.last_task, cause)
        progress.seconds_left = self._seconds_left(now)
        progress.save(self._work)
        self._show()

    def _seconds_left(self, now: float) -> float:
        """Project the pace so far, by which points that overrun also slow those not yet begun."""
        in_flight = sum(self._weights.get(number, 0.0) for number in self._in_flight)
        pace = (now - self._began) / max(self._weight_done + in_flight, 1e-9)
        return max(self._expected_end - now, pace * (self._weight_left - in_flight), 1.0)

    def _read_ended(self, until: float) -> None:
        """Hand on the points that have ended, in order. A damaged one is computed again."""
        while (number := self._next_read) < len(self.record) and time.monotonic() < until:
            is_waiting = number in self._in_flight or (self._left and self._left[0] == number)
            if error := self._progress.failures.get(str(number)):
                self._on_point(number, PointResults(error=error))
            elif is_waiting:
                return
            elif point := read_point(self._work / POINTS, self.record.files[number]):
                self._on_point(number, point)
            else:
                return self._compute_again(number)
            self._next_read += 1

    def _compute_again(self, number: int) -> None:
        file = self.record.files[number]
        if self._computed[file] > 1:
            raise OSError(f"{self._work.url} does not give back what is written to it")
        log.warning("The stored tables of %s are damaged", self._name(number))
        self._stored_files.discard(file)
        self._users.update(self._plan.stages[number])
        self._left.appendleft(number)
        self._progress.done -= 1

    def _name(self, number: int) -> str:
        return point_name(self.record.coordinates(number))
