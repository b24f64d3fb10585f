"""The commands, for Python. docs/python.md describes them."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..scenarios.own_methods import forget_digests
from ..scenarios.problems import InputError, Problem
from ..scenarios.study import Study
from ..scenarios.sweep import scenario_study, sweep_points
from .execution.connect import ConnectRun
from .execution.filter_run import publish_filters
from .execution.placement import Resources
from .execution.planning import checked_job
from .execution.runner import Runner
from .execution.sweep_run import SweepRun
from .public_results import Results
from .publish.connections import Newcomer, candidate_buses
from .publish.run import stage_run
from .results.in_memory import Destination
from .stages.declaration import Request

if TYPE_CHECKING:
    import pandas as pd

Place = str | os.PathLike[str]


def run(
    study: Study | Place,
    out: Place | None = "results",
    client: Any = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    dashboard: bool = False,
    cluster: str | None = None,
    jobs: int | None = None,
    scenario: str | None = None,
) -> Results:
    """Run a study, or resume it, and return its results.

    It runs on a Dask `client`, else at `scheduler`, else on `workers` local processes. With
    ``workers=0`` it stays in this process, as a small job does by default.

    Parameters
    ----------
    study
        A `Study`, or the path of one.
    out
        The results folder, or an fsspec URL. With None the results are kept in memory: no folder
        is left, and no report is written.
    client
        A `dask.distributed.Client`.
    workers
        How many local processes. By default the size of the job decides.
    scheduler
        A running Dask scheduler's address, or its scheduler file.
    progress
        Show progress on stderr.
    storage_options
        What fsspec needs to reach `out`.
    overwrite
        Replace results of another command or study name in `out`, and do not move them aside.
    dashboard
        Serve Dask's dashboard while the run lasts.
    cluster
        Submit the workers to a batch queue: "slurm", "pbs", "sge" or "lsf".
    jobs
        How many batch jobs to keep queued or running; one by default.
    scenario
        The name of one of the study's scenarios, whose settings then apply.

    Raises
    ------
    InputError
        If the study is invalid, the job is too large, or `out` cannot be used.
    """
    study = _loaded(study) if scenario is None else scenario_study(_loaded(study), scenario)
    with (
        Destination(out, storage_options) as destination,
        Runner(
            destination.folder,
            Resources(client, scheduler, workers, progress, dashboard, cluster, jobs),
            overwrite,
            "run" if scenario is None else f"run --scenario {scenario}",
        ) as runner,
    ):
        job = checked_job(study.model(), runner.output.work, Request())
        if not runner.is_up_to_date(study, job.ticket.pieces):
            runner.compute([job])
            summary, tables = stage_run(job, runner.output.staging)
            summary |= {} if scenario is None else {"point": f"scenario = {scenario}"}
            runner.publish(study, "run", summary, {"tables": tables})
    return Results(destination.folder)


def sweep(
    study: Study | Place,
    out: Place | None = "results",
    client: Any = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    dashboard: bool = False,
    cluster: str | None = None,
    jobs: int | None = None,
    point_timeout: float | None = None,
) -> Results:
    """Run every point of a study's sweep. The other arguments are those of `run`.

    A point fails once it has run for `point_timeout` seconds. A point that fails raises nothing,
    and is recorded in the `summary` table.
    """
    study = _loaded(study)
    plan = sweep_points(study)
    if not plan.keys:
        remedy = "Add a [sweep], [sample] or [[scenario]] table, or use gridtoll run."
        raise InputError(Problem("", "The study sweeps nothing", remedy, key="sweep"))
    resources = Resources(client, scheduler, workers, progress, dashboard, cluster, jobs)
    with Destination(out, storage_options) as destination:
        runner = Runner(destination.folder, resources, overwrite, "sweep")
        points = SweepRun(runner, study, plan, point_timeout)
        with runner:
            points.publish()
    return Results(destination.folder)


def compare_filters(
    study: Study | Place,
    out: Place | None = "results",
    client: Any = None,
    *,
    counts: Sequence[int] = (20, 40, 60, 120),
    max_error_percent: float = 1.0,
    repeats: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    dashboard: bool = False,
    cluster: str | None = None,
    jobs: int | None = None,
) -> Results:
    """Run a study with the `critical` method, and measure every filter's time and error.

    `counts` are the numbers of outages to keep. The summary recommends the quickest filter whose
    RMS error is within `max_error_percent`. Each step is timed `repeats` times. The other
    arguments are those of `run`.
    """
    if not counts or min(counts) < 0:
        raise InputError(
            Problem("", "A count is missing or negative", "Write, say, 20,40,60.", key="counts")
        )
    if repeats < 1:
        raise InputError(Problem("", "Nothing would be timed", "Give 1 or more.", key="repeats"))
    request = Request(filter_counts=tuple(sorted(set(counts))), filter_repeats=repeats)
    study = _loaded(study)
    study = study.with_settings(
        {"allocation.methods": [*study.settings.allocation.methods, "critical"]}
    )
    with (
        Destination(out, storage_options) as destination,
        Runner(
            destination.folder,
            Resources(client, scheduler, workers, progress, dashboard, cluster, jobs),
            overwrite,
            "filter",
        ) as runner,
    ):
        job = checked_job(study.model(), runner.output.work, request)
        if not runner.is_up_to_date(study, [*job.ticket.pieces, request, max_error_percent]):
            publish_filters(runner, study, job, max_error_percent)
    return Results(destination.folder)


def compare(
    before: "Results | Study | Place | pd.DataFrame",
    after: Results | Study | Place,
    out: Place | None = "results",
    client: Any = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    dashboard: bool = False,
    cluster: str | None = None,
    jobs: int | None = None,
) -> Results:
    """Say who gains and who loses from `before` to `after`, and whether the change pays.

    Each side is the results of a run or a sweep, or their folder. A side that is a study is run or
    swept first, into `before/` or `after/` within `out`, with the other arguments as in `run`.
    `before` may also be a table of today's bills, with the columns `user` and `charge`.
    """
    from .execution.compare import opened_sides, publish_comparison

    how: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "progress": progress}
    how |= {"storage_options": storage_options, "overwrite": overwrite, "dashboard": dashboard}
    how |= {"cluster": cluster, "jobs": jobs}

    def computed(study: Study, name: str) -> Results:
        place = None if out is None else (destination.folder / name).url
        return (sweep if sweep_points(study).keys else run)(study, place, client, **how)

    with Destination(out, storage_options) as destination:
        old, new = opened_sides(before, after, destination.folder)
        with Runner(destination.folder, Resources(), overwrite, "compare") as runner:
            old = computed(old, "before") if isinstance(old, Study) else old
            new = computed(new, "after") if isinstance(new, Study) else new
            publish_comparison(runner.output, old, new, overwrite=overwrite)
    return Results(destination.folder)


def connect(
    study: Study | Place,
    out: Place | None = "results",
    client: Any = None,
    *,
    generator: float | None = None,
    like: str | None = None,
    load: float | None = None,
    buses: Sequence[str | int] | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    dashboard: bool = False,
    cluster: str | None = None,
    jobs: int | None = None,
) -> Results:
    """Add a newcomer at each bus in turn, and say what it pays and what it costs the system.

    The newcomer is a `generator` of so many MW, which is a scaled copy of the unit that it is
    `like`, or a flat `load` of so many MW. Without `buses`, all are tried, if there are at most
    200. The other arguments are those of `run`.
    """
    study = _loaded(study)
    newcomer = Newcomer.of(study.model(), generator, like, load)
    sites = candidate_buses(study.model(), buses)
    resources = Resources(client, scheduler, workers, progress, dashboard, cluster, jobs)
    with Destination(out, storage_options) as destination:
        runner = Runner(destination.folder, resources, overwrite, "connect")
        quote = ConnectRun(runner, study, newcomer, sites)
        with runner:
            quote.publish()
    return Results(destination.folder)


def _loaded(study: Study | Place) -> Study:
    # A value that a user's own method refers to may have changed since its study was made.
    forget_digests()
    if isinstance(study, Study) and not study.settings.allocation.own_methods:
        return study
    return Study(study)
