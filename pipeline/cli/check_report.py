"""What `gridtoll check` says about a valid study."""

import textwrap
from dataclasses import replace

from ...cluster.process import own_cpu_seconds
from ...scenarios.phrases import counted
from ...scenarios.problems import Findings, InputError, collecting
from ...scenarios.study import Study
from ...scenarios.sweep import Sweep, sweep_points
from ..execution.estimate import Estimate, speed_of
from ..execution.limits import require_disk
from ..execution.placement import local_count
from ..execution.planning import PlannedSweep, checked_job, planned_stages
from ..execution.tasks import missing_tasks
from ..publish.sweep.record import POINTS
from ..stages.declaration import Request
from ..stages.job import Job
from ..store.folder import Folder
from ..store.output import WORK
from .summary import notes


def check_report(study: Study, out: str, workers: int | None = None) -> str:
    model, folder, findings = study.model(), Folder.at(out), Findings()
    grid = model.grid
    sizes = {
        "bus": grid.n_buses,
        "branch": grid.n_branches,
        **({"boundary": len(grid.boundaries)} if len(grid.boundaries) else {}),
        "generator": len(grid.unit_bus),
        "load": len(grid.load_bus),
        "period": len(model.periods),
    }
    lines = [
        f"{model.settings.name}: no problems.",
        ", ".join(counted(count, noun) for noun, count in sizes.items()),
    ]
    with collecting(findings):
        estimate = _run_estimate(checked_job(model, folder / WORK, Request()), folder)
        lines.append(f"A run: {_cost(estimate, folder, workers)}")
    with collecting(findings):
        if (sweep := sweep_points(study)).keys:
            cost = _cost(_sweep_estimate(study, sweep, folder), folder, workers)
            lines.append(f"The sweep of {counted(len(sweep.points), 'point')}: {cost}")
    if findings.problems:
        raise InputError(dict.fromkeys(findings.problems))
    lines += notes("Assumed", [*sweep.assumptions, *model.assumptions])
    return "\n".join(lines + notes("Warnings", [*sweep.warnings, *model.warnings]))


def _cost(estimate: Estimate, folder: Folder, workers: int | None) -> str:
    """Describe a job on some `workers`, or else on this machine, which it must then fit."""
    if workers is None:
        return estimate.text(local_count(estimate), speed_of(folder))
    # This process has just started and read the study, as a run would.
    serial = estimate.serial._replace(before=max(estimate.serial.before, own_cpu_seconds()))
    projected = replace(estimate, serial=serial).projection_text(workers, speed_of(folder))
    indented = textwrap.fill(projected, 100, initial_indent="  ", subsequent_indent="  ")
    return f"{estimate.text(1)}\n{indented}"


def _sweep_estimate(study: Study, sweep: Sweep, folder: Folder) -> Estimate:
    """Estimate a whole sweep with its join, and refuse it if what is left of it does not fit."""
    plan, work = PlannedSweep(study, sweep, folder), folder / WORK
    estimate, _ = plan.estimate(range(len(sweep.points)))
    if estimate.disk > (folder.free_bytes() or estimate.disk):
        stored = set((work / POINTS).names())
        left = (number for number, file in enumerate(plan.record.files) if file not in stored)
        require_disk(plan.estimate(left, set(work.names()))[0], folder)
    return estimate


def _run_estimate(job: Job, folder: Folder) -> Estimate:
    """Estimate a whole run, and refuse it if what is left of it does not fit the disk."""
    stages = planned_stages([job])
    estimate = Estimate.of(stages)
    if estimate.disk > (folder.free_bytes() or estimate.disk):
        require_disk(Estimate.of(stages, missing_tasks([job])), folder)
    return estimate
