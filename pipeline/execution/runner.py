"""Compute what some jobs still need, wherever the workers are, and publish the results."""

import json
import os
import socket
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from ...cluster.execute import Execution
from ...cluster.progress import progress, say
from ...cluster.task import ClusterError, Outcome, Task
from ...kernels.signals import stops_deferred
from ...scenarios.model import Model
from ...scenarios.problems import InputError
from ...scenarios.study import Study
from ..graph.stage import Stage
from ..publish.inputs import stage_inputs
from ..publish.layout import describe_work
from ..publish.run import Published, versions, write_manifest, write_summary
from ..results.in_memory import TemporaryFolder
from ..results.stored import StoredResults
from ..stages.dispatch.drawn_series import DrawnSeries, ReportSeries
from ..stages.job import Job
from ..store.folder import Folder
from ..store.output import SUMMARY, Output
from ..store.records import digest
from ..store.version import code_version
from .estimate import Estimate, speed_of
from .kernel_cache import compiling_reported
from .limits import require_disk
from .log import log, logged_in
from .placement import Placed, Resources, place
from .planning import planned_stages
from .status import Progress
from .tasks import Timings, missing_tasks, staging_tasks, timed_as
from .work import WorkOwners

_TO_PUBLISH = ("pandas", "jinja2", "..report")


class Runner:
    """A command's use of its output folder, from taking the lock to publishing."""

    def __init__(
        self, folder: Folder, resources: Resources, overwrite: bool, command: str = "run"
    ) -> None:
        """`command` names the command in the log and the status, and as the owner of its work."""
        self.output, self.resources, self._overwrite = Output(folder), resources, overwrite
        self.progress = Progress(command, "")
        self.timings = Timings({})
        self.kept_work: Collection[str] = ()  # what stays in `work/` once the results are whole
        self._stages: list[tuple[Job, Stage[Any, Any]]] = []
        self._started = time.perf_counter()
        self._inputs = ""  # a hash of all that decides the results, if the command gives one
        self._open, self._logged = ExitStack(), set[str]()

    def __enter__(self) -> "Runner":
        self.output.claim()
        self._open.callback(self.output.lock.release)
        self._open.enter_context(logged_in(self.output.folder))
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with self._open:
            if error is None:
                log.info("Finished in %.1f s", time.perf_counter() - self._started)
                return
            is_signal = not isinstance(error, Exception)
            cause = "a signal" if is_signal else f"{type(error).__name__}: {error}"
            is_expected = is_signal or isinstance(error, InputError | ClusterError)
            log.error("Stopped by %s", cause, exc_info=None if is_expected else error)
            if self.progress.updated:
                self.progress.stopped_by = cause
                self.progress.save(self.output.work, at_once=True)

    def begin(self, model: Model, work: Collection[str]) -> None:
        """Log the start of a study, and mark the `work` that it uses as this command's."""
        command, self.progress.name = self.progress.command, model.settings.name
        process = f"process {os.getpid()} on {socket.gethostname()}"
        log.info(
            "gridtoll %s of '%s': %s, %s", command, self.progress.name, code_version(), process
        )
        self._logged = set(model.warnings)
        for warning in model.warnings:
            log.warning("%s", warning)
        self.owners = WorkOwners(self.output, f"{command}: {model.settings.name}")
        self.owners.reserve(work)

    def is_up_to_date(self, study: Published, inputs: Sequence[Any]) -> bool:
        """Say whether the folder holds, untouched, what this command makes of some `inputs`.

        If so, only the summary's account of the time changes. If not, `publish` notes the inputs.
        """
        command, folder = self.progress.command, self.output.folder
        # A setting that is given, even at its default, is part of the copy in `inputs/`.
        given = sorted(study._request.values) if isinstance(study, Study) else []
        made_by = [code_version(), versions(), command]
        self._inputs = digest([*made_by, study.input_hashes, given, *inputs])
        if self._overwrite or not self.output.is_sealed(self._inputs):
            return False
        log.info("gridtoll %s of '%s': nothing has changed", command, study.model().settings.name)
        summary = json.loads(folder.read(SUMMARY) or b"")
        summary.pop("moved_aside", None)
        summary["tasks"] = dict.fromkeys(summary["tasks"], 0)
        total = time.perf_counter() - self._started
        summary["seconds"] = dict.fromkeys(summary["seconds"], 0.0) | {"total": total}
        write_summary(folder, summary)
        self.output.seal(self._inputs)
        return True

    def compute(self, jobs: Sequence[Job]) -> None:
        """Compute what some jobs still need, and stage the first one's arrays.

        The first failure is raised.
        """
        self._stages, model = planned_stages(jobs), jobs[0].model
        keys = [stage.key for _, stage in self._stages]
        self.begin(model, keys)
        self.kept_work = keys if model.settings.store.keep_work else []
        self.timings = Timings({stage.name: timed_as(stage) for _, stage in self._stages})
        missing = missing_tasks(jobs, set(jobs[0].work.names()))
        staging = staging_tasks(jobs[0], missing, self.output)
        if not missing:  # copying alone is not worth starting workers for
            self._store_models(jobs)
            for task in staging.values():
                task.function(*task.arguments)
            return
        estimate, note, tasks = Estimate.of(self._stages, missing), self.progress, missing | staging
        note.tasks = len(tasks)
        note.save(self.output.work, at_once=True)
        with self.placed(estimate, {task.group for task in tasks.values()}) as placed:
            self._store_models(jobs)
            with progress(tasks.values(), shown=self.resources.progress) as show:
                on_done = partial(self._on_done, show, time.monotonic())
                self.execute(Execution(tasks, placed.prepare, on_done, keep_going=False), placed)

    def _store_models(self, jobs: Sequence[Job]) -> None:
        written: set[str] = set()
        for job in jobs:
            job.store_model(written)

    def _on_done(
        self, show: Callable[[Task, Outcome], None], began: float, task: Task, outcome: Outcome
    ) -> None:
        show(task, outcome)
        self.timings.add(task, outcome)
        note = self.progress
        note.tasks_done += 1
        note.seconds_left = (time.monotonic() - began) * (note.tasks / note.tasks_done - 1)
        note.save(self.output.work)

    @contextmanager
    def placed(
        self,
        estimate: Estimate,
        stages: Collection[str],
        opening: str = "",
        resources: Resources | None = None,
    ) -> Iterator[Placed]:
        """Yield workers that can do some `stages`, having said what is to do after `opening`."""
        resources = resources or self.resources
        require_disk(estimate, self.output.folder)
        with place(resources, estimate, self.output.work) as placed:
            client = placed.workers.client if placed.workers else None
            where = f"{placed.cores:,} at {client.scheduler.address}" if client else "this process"
            to_do = f"{opening}To do: {estimate.text(placed.cores, speed_of(self.output.folder))}"
            log.info("%s Workers: %s", to_do, where)
            if shown := resources.progress:
                say(to_do)
            with compiling_reported(client, stages, shown=shown, is_local=resources.is_local):
                yield placed

    def execute(self, execution: Execution, placed: Placed) -> None:
        if placed.workers is None:
            describe_work(self._stages)
            with threadpool_limits(1):
                execution.in_process()
        else:
            execution.on(placed.workers, meanwhile=self._while_workers_start)
        spent = (f"{name} {seconds:.1f}" for name, seconds in self.timings.seconds.items())
        log.info("Computed. Seconds by stage: %s", ", ".join(spent))

    def _while_workers_start(self) -> None:
        """Later, the workers would stand idle for this."""
        describe_work(self._stages)
        for name in _TO_PUBLISH:
            with suppress(ImportError):
                import_module(name, __package__)

    def publish(
        self, study: Published, command: str, summary: Mapping[str, Any], about: Mapping[str, Any]
    ) -> None:
        """Finish the staged results, and let them replace the folder's."""
        staging = self.output.staging
        if isinstance(study, Study) and not isinstance(self.output.folder, TemporaryFolder):
            notes = stage_inputs(study, about.get("input_hashes", study.input_hashes), staging)
            summary = {**summary, "assumptions": [*summary["assumptions"], *notes]}
        for warning in summary["warnings"]:
            if warning not in self._logged:
                log.warning("%s", warning)
        seconds = {**self.timings.seconds, "total": time.perf_counter() - self._started}
        tasks = self.timings.tasks
        write_summary(staging, {**summary, "seconds": seconds, "tasks": tasks})
        write_manifest(staging, study, command, about)
        model = study.model()
        if not isinstance(self.output.folder, TemporaryFolder):
            from ..report import write_report

            write_report(
                StoredResults(staging),
                xlsx=model.settings.store.xlsx,
                model=model,
                drawn_series=self._drawn_series(),
            )
        if not self._overwrite and (aside := self.output.keep_aside(command, model.settings.name)):
            summary = {**summary, "moved_aside": aside.url}
            say(f"Results of another command or study were here. They are now in {aside.url}")
        seconds["total"] = time.perf_counter() - self._started  # now with the report's
        write_summary(staging, {**summary, "seconds": seconds, "tasks": tasks})
        with stops_deferred():
            self.output.swap_in()
            self.progress.remove(self.output.work)
        self._tidy()
        if self._inputs and not summary.get("failed"):
            self.output.seal(self._inputs)

    def _drawn_series(self) -> DrawnSeries | None:
        return next((s.total for _, s in self._stages if isinstance(s, ReportSeries)), None)

    def _tidy(self) -> None:
        """Remove this command's earlier work, and what a stopped merge left beside a total."""
        self.owners.keep_only(self.kept_work)
        work = self.output.work
        stored = work.sizes() if self._stages else {}
        work.remove_files(*(n for _, s in self._stages for n in s.storage.left_by_merges(stored)))
