"""Compute what some jobs still need, wherever the workers are, and publish the results."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from ..cluster.execute import Outcome, execute
from ..cluster.local import default_workers, local_client
from ..cluster.progress import progress_bars
from ..kernels.warm_up import warm_up
from ..scenarios.study import Study
from .estimate import cpu_seconds
from .graph.job import Job
from .graph.stage import Stage
from .graph.tasks import missing_tasks, with_upstream
from .results.publish import write_manifest, write_summary
from .results.results import Results
from .stages.flows.tensors import OutageFlows, StateFlows
from .stages.tables import Tables
from .store.folder import Folder
from .store.output import Output

_WORTH_A_CLUSTER = 5.0  # CPU seconds


@dataclass(frozen=True)
class Resources:
    """Where to compute: on a client, else at a scheduler, else on this machine."""

    client: Any = None
    scheduler: str | None = None
    workers: int | None = None
    progress: bool = False


def final_stages(job: Job) -> list[Stage[Any]]:
    store = job.model.settings.store
    tensors = [
        kind
        for kind, wanted in ((OutageFlows, store.outage_flows), (StateFlows, store.state_flows))
        if wanted
    ]
    return [job.stage(Tables), *(job.stage(kind) for kind in tensors if job.request.arrays)]


class Runner:
    """One command's use of one output folder."""

    def __init__(self, folder: Folder, resources: Resources) -> None:
        self.output, self.resources = Output(folder), resources
        self.stages: dict[str, Stage[Any]] = {}
        self._jobs: Sequence[Job] = ()
        self._started = time.perf_counter()
        self._seconds: dict[str, float] = {}
        self._tasks: Counter[str] = Counter()

    def __enter__(self) -> "Runner":
        self.output.claim()
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def compute(self, jobs: Sequence[Job], *, keep_going: bool = False) -> dict[str, Outcome]:
        wanted = [stage for job in jobs for stage in final_stages(job)]
        self._jobs, self.stages = jobs, with_upstream(wanted)
        tasks, written = missing_tasks(wanted), set[str]()
        outcomes: dict[str, Outcome] = {}
        if tasks:
            for job in jobs:
                job.store_model(written)
            with (
                self._client() as client,
                progress_bars(tasks.values(), shown=self.resources.progress) as on_done,
            ):
                outcomes = execute(tasks, client, on_done, keep_going=keep_going)
        self._seconds = dict.fromkeys((stage.name for stage in self.stages.values()), 0.0)
        for key, outcome in outcomes.items():
            self._seconds[tasks[key].group] += outcome.seconds
            self._tasks[tasks[key].group] += 1
        self.output.work.remove("staging")
        return outcomes

    @contextmanager
    def _client(self) -> Iterator[Any]:
        resources, workers = self.resources, self.resources.workers
        if resources.client is not None:
            yield resources.client
        elif resources.scheduler:
            from distributed import Client

            with Client(resources.scheduler, set_as_default=False) as client:
                yield client
        elif workers == 0 or (
            workers is None and cpu_seconds(self.stages.values()) < _WORTH_A_CLUSTER
        ):
            with threadpool_limits(1):
                yield None
        else:
            warm_up()
            with local_client(workers or default_workers()) as client:
                yield client

    def publish(
        self, study: Study, command: str, summary: Mapping[str, Any], about: Mapping[str, Any]
    ) -> Results:
        """Finish the staged results, and let them replace the folder's."""
        from .report import write_report

        staging = self.output.staging
        seconds = {**self._seconds, "total": time.perf_counter() - self._started}
        tasks = {name: self._tasks[name] for name in self._seconds}
        write_summary(staging, {**summary, "seconds": seconds, "tasks": tasks})
        write_manifest(staging, study, command, about)
        model = study.model()
        staged = Results(staging.url, staging.options)
        write_report(staged, xlsx=model.settings.store.xlsx, model=model)
        seconds["total"] = time.perf_counter() - self._started  # now with the report's
        write_summary(staging, {**summary, "seconds": seconds, "tasks": tasks})
        self.output.swap_in()
        self._tidy()
        return Results(self.output.folder.url, self.output.folder.options)

    def _tidy(self) -> None:
        """Remove other runs' stages, and the blocks that are already in a stage's total."""
        self.output.keep_only(self.stages)
        for stage in self.stages.values():
            markers, total = stage.folder.names(), stage.marker(len(stage.widths) - 1, 0)
            if total in markers:
                for name in markers:
                    if name != total and (name.startswith("merged") or not stage.keeps_blocks):
                        stage.folder.remove(name)
