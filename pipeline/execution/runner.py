"""Compute what some jobs still need, wherever the workers are, and publish the results."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from ...cluster.execute import Execution
from ...cluster.progress import progress, say
from ...cluster.task import Key, Outcome, Task
from ...kernels.signals import stops_deferred
from ...scenarios.study import Study
from ..graph.stage import Stage
from ..publish.layout import describe_work
from ..publish.run import write_manifest, write_summary
from ..results.stored import StoredResults
from ..stages.job import Job
from ..store.folder import Folder
from ..store.output import Output
from .estimate import Estimate
from .kernel_cache import compiling_reported
from .limits import require_disk
from .placement import Resources, place
from .planning import planned_stages
from .tasks import missing_tasks
from .timings import Timings

_TO_PUBLISH = ("pandas", "jinja2", "..report")


class Runner:
    """One command's use of one output folder."""

    def __init__(self, folder: Folder, resources: Resources, overwrite: bool) -> None:
        self.output, self.resources, self._overwrite = Output(folder), resources, overwrite
        self._stages: list[tuple[Job, Stage[Any, Any]]] = []
        self._started = time.perf_counter()
        self._timings = Timings()

    def __enter__(self) -> "Runner":
        self.output.claim()
        return self

    def __exit__(self, *error: object) -> None:
        self.output.lock.release()

    def compute(self, jobs: Sequence[Job], *, keep_going: bool = False) -> dict[Key, Outcome]:
        self._stages, tasks = planned_stages(jobs), missing_tasks(jobs)
        outcomes = self._execute(jobs, tasks, keep_going) if tasks else {}
        self._timings = Timings.of((stage for _, stage in self._stages), tasks, outcomes)
        return outcomes

    def _execute(
        self, jobs: Sequence[Job], tasks: Mapping[Key, Task], keep_going: bool
    ) -> dict[Key, Outcome]:
        estimate, shown = Estimate.of(self._stages, tasks), self.resources.progress
        require_disk(estimate, self.output.folder)
        with place(self.resources, estimate, self.output.work) as placed:
            if shown:
                points = f"{len(jobs):,} points. " if len(jobs) > 1 else ""
                say(f"{points}To do: {estimate.text(placed.cores)}")
            written: set[str] = set()
            for job in jobs:
                job.store_model(written)
            client = placed.workers.client if placed.workers else None
            is_local = self.resources.is_local
            stages = {task.group for task in tasks.values()}
            with (
                compiling_reported(client, stages, shown=shown, is_local=is_local),
                progress(tasks.values(), shown=shown) as on_done,
            ):
                execution = Execution(tasks, placed.prepare, on_done, keep_going)
                if placed.workers is None:
                    describe_work(self._stages)
                    with threadpool_limits(1):
                        execution.in_process()
                else:
                    execution.on(placed.workers, meanwhile=self._while_workers_start)
        return execution.outcomes

    def _while_workers_start(self) -> None:
        """Later, the workers would stand idle for this."""
        describe_work(self._stages)
        for name in _TO_PUBLISH:
            with suppress(ImportError):
                import_module(name, __package__)

    def publish(
        self, study: Study, command: str, summary: Mapping[str, Any], about: Mapping[str, Any]
    ) -> None:
        """Finish the staged results, and let them replace the folder's."""
        from ..report import write_report

        staging = self.output.staging
        seconds = {**self._timings.seconds, "total": time.perf_counter() - self._started}
        tasks = self._timings.tasks
        write_summary(staging, {**summary, "seconds": seconds, "tasks": tasks})
        write_manifest(staging, study, command, about)
        model = study.model()
        staged = StoredResults(staging)
        write_report(staged, xlsx=model.settings.store.xlsx, model=model)
        if (
            aside := None
            if self._overwrite
            else self.output.keep_aside(command, model.settings.name)
        ):
            summary = {**summary, "moved_aside": aside.url}
            say(f"Results of another command or study were here. They are now in {aside.url}")
        seconds["total"] = time.perf_counter() - self._started  # now with the report's
        write_summary(staging, {**summary, "seconds": seconds, "tasks": tasks})
        with stops_deferred():
            self.output.swap_in()
        self._tidy()

    def _tidy(self) -> None:
        """Remove other runs' stages, and what a stopped merge left beside its stage's total."""
        self.output.keep_only(stage.key for _, stage in self._stages)
        for _, stage in self._stages:
            stage.storage.remove_merged()
