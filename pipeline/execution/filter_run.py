"""Measure a study's contingency filters, and publish them with a recommendation."""

from ...scenarios.study import Study
from ..graph.stage import with_upstream
from ..publish.recommendation import recommend_filter
from ..publish.run import stage_run
from ..stages.critical.filters import FilterTable
from ..stages.critical.sampled import SampledOutages
from ..stages.job import Job
from .estimate import serial_seconds
from .runner import Runner
from .tasks import timed_as


def publish_filters(runner: Runner, study: Study, job: Job, max_error_percent: float) -> None:
    runner.compute([job])
    summary, tables = stage_run(job, runner.output.staging)
    (measured,) = (stage for stage in job.published if isinstance(stage, FilterTable))
    summary["recommendation"] = recommend_filter(
        measured.total.tables["filter"], summary, max_error_percent, _other_seconds(runner, job)
    )
    # The workers took the times, so the manifest names their processor and not the client's.
    processor = ", ".join(sorted(measured.times.total.processors))
    runner.publish(study, "filter", summary, {"tables": tables, "processor": processor})


def _other_seconds(runner: Runner, job: Job) -> float:
    """Return what a run takes outside the `critical` method. A reused stage is estimated."""
    timings, seconds = runner.timings, sum(serial_seconds(job))
    for stage in with_upstream(s for s in job.published if not isinstance(s, FilterTable)):
        if not isinstance(stage, SampledOutages):
            name = timed_as(stage)
            is_measured = timings.tasks[name] == len(stage.tree)
            seconds += timings.seconds[name] if is_measured else stage.workload(job.size).seconds
    return seconds
