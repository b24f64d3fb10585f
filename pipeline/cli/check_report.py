"""What `gridtoll check` says about a valid study."""

from collections.abc import Sequence

from ...scenarios.phrases import counted
from ...scenarios.problems import Findings, InputError, collecting
from ...scenarios.study import Study
from ...scenarios.sweep import Sweep, sweep_points
from ..execution.estimate import Estimate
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


def check_report(study: Study, out: str) -> str:
    model, folder, findings = study.model(), Folder.at(out), Findings()
    grid = model.grid
    sizes = {
        "bus": grid.n_buses,
        "branch": grid.n_branches,
        "generator": len(grid.unit_bus),
        "load": len(grid.load_bus),
        "period": len(model.periods),
    }
    lines = [
        f"{model.settings.name}: no problems.",
        ", ".join(counted(count, noun) for noun, count in sizes.items()),
    ]
    with collecting(findings):
        lines.append(f"A run: {_cost([checked_job(model, folder / WORK, Request())], folder)}")
    with collecting(findings):
        if (sweep := sweep_points(study)).keys:
            cost = _sweep_cost(study, sweep, folder)
            lines.append(f"The sweep of {counted(len(sweep.points), 'point')}: {cost}")
    if findings.problems:
        raise InputError(dict.fromkeys(findings.problems))
    lines += notes("Assumed", [*sweep.assumptions, *model.assumptions])
    return "\n".join(lines + notes("Warnings", [*sweep.warnings, *model.warnings]))


def _sweep_cost(study: Study, sweep: Sweep, folder: Folder) -> str:
    """Describe a whole sweep with its join, and refuse it if what is left of it does not fit."""
    plan, work = PlannedSweep(study, sweep, folder), folder / WORK
    estimate, _ = plan.estimate(range(len(sweep.points)))
    if estimate.disk > (folder.free_bytes() or estimate.disk):
        stored = set((work / POINTS).names())
        left = (number for number, file in enumerate(plan.record.files) if file not in stored)
        require_disk(plan.estimate(left, set(work.names()))[0], folder)
    return estimate.text(local_count(estimate))


def _cost(jobs: Sequence[Job], folder: Folder) -> str:
    """Describe the whole job, and refuse it if what is left of it does not fit this machine."""
    stages = planned_stages(jobs)
    estimate = Estimate.of(stages)
    workers = local_count(estimate)
    if estimate.disk > (folder.free_bytes() or estimate.disk):
        left = missing_tasks(jobs)
        require_disk(Estimate.of(stages, left), folder)
    return estimate.text(workers)
