"""From a study to its jobs and their stages, refusing what cannot be run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..kernels.network.factors import SingularNetworkError
from ..scenarios.model import Model
from ..scenarios.problems import InputError, Problem
from ..scenarios.study import Study
from ..scenarios.sweep import Sweep
from .estimate import Size
from .graph.job import Job, Request
from .graph.stage import Stage
from .graph.tasks import with_upstream
from .limits import require_few_tasks
from .stages.flows.tensors import OutageFlows, StateFlows
from .stages.tables import Tables
from .store.folder import Folder


def checked_job(model: Model, work: Folder, request: Request) -> Job:
    job = Job(model, work, request)
    try:
        size = Size.of(job)  # factorises the network
    except SingularNetworkError as error:
        cause = f"The network's flows have no single value: {error}"
        remedy = "Look for parallel paths whose reactances add up to zero, and correct one."
        raise InputError(Problem(model.settings.network.file, cause, remedy)) from None
    require_few_tasks(size.least_tasks())  # before any list of blocks is made
    return job


def sweep_jobs(study: Study, sweep: Sweep, work: Folder) -> list[Job]:
    """Return a job for each point, or raise every point's problems together."""
    jobs, problems = [], dict[str, Problem]()
    for point in sweep.points:
        try:
            model = study.with_settings(point.overrides).model()
            jobs.append(checked_job(model, work, Request(arrays=False)))
        except InputError as error:
            place = ", ".join(f"{key} = {value}" for key, value in point.coordinates.items())
            for problem in error.problems:
                placed = replace(problem, cause=f"{problem.cause} (at {place})")
                problems.setdefault(str(problem), placed)
    if problems:
        raise InputError(problems.values())
    return jobs


def final_stages(job: Job) -> list[Stage[Any]]:
    store = job.model.settings.store
    tensors = [
        kind
        for kind, wanted in ((OutageFlows, store.outage_flows), (StateFlows, store.state_flows))
        if wanted
    ]
    return [job.stage(Tables), *(job.stage(kind) for kind in tensors if job.request.arrays)]


def planned_stages(jobs: Sequence[Job]) -> dict[str, Stage[Any]]:
    """Return every stage once, by key, each after its needs."""
    stages, count = dict[str, Stage[Any]](), 0
    for job in jobs:
        for key, stage in with_upstream(final_stages(job)).items():
            if key not in stages:
                stages[key] = stage
                count += sum(stage.widths)
        require_few_tasks(count)
    return stages
