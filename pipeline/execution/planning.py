"""From a study to its jobs and their stages, refusing what cannot be run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...kernels.network.factorisation import SingularNetworkError
from ...scenarios.model import Model
from ...scenarios.problems import InputError, Problem
from ...scenarios.study import Study
from ...scenarios.sweep import Sweep
from ..graph.stage import Stage
from ..stages.declaration import Request
from ..stages.job import Job
from ..store.folder import Folder
from .limits import require_few_tasks


def checked_job(model: Model, work: Folder, request: Request) -> Job:
    try:
        job = Job(model, work, request)
        _ = job.system.factors  # factorises the network
    except SingularNetworkError as error:
        cause = f"The network's flows have no single value: {error}"
        remedy = "Look for parallel paths whose reactances add up to zero, and correct one."
        raise InputError(Problem(model.settings.network.file, cause, remedy)) from None
    require_few_tasks(sum(len(stage.tree) for stage in job.stages.values()))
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


def planned_stages(jobs: Sequence[Job]) -> list[tuple[Job, Stage[Any, Any]]]:
    """Return every stage once, each after its needs, with the first job that has it."""
    stages, count = dict[str, tuple[Job, Stage[Any, Any]]](), 0
    for job in jobs:
        for stage in job.stages.values():
            if stage.key not in stages:
                stages[stage.key] = job, stage
                count += len(stage.tree)
        require_few_tasks(count)
    return list(stages.values())
