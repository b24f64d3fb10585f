"""The planning of a study's jobs and their stages, which refuses what cannot be run."""

import sys
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from typing import Any

from ...kernels.network.factorisation import SingularNetworkError
from ...scenarios.model import Model
from ...scenarios.problems import InputError, Problem
from ...scenarios.study import Study
from ...scenarios.sweep import Sweep, point_name
from ..graph.stage import Stage
from ..graph.workload import Size
from ..publish.sweep.record import POINTS, SweepRecord, base_point
from ..stages.declaration import Request
from ..stages.job import Job
from ..store.folder import Folder
from ..store.output import MODELS, WORK
from ..store.records import digest
from ..store.version import FORMAT_VERSION, code_version
from .estimate import Estimate
from .limits import require_few_tasks
from .projection import Serial, StageLoad
from .tasks import timed_as

_POINTS_ON_DISK = 4  # at once, without kept work
# Of a point's tables. Writing and joining them takes the seconds.
_BYTES_PER_VALUE, _DISTRIBUTION_BYTES_PER_BRANCH = 500, 3000
_SECONDS_PER_POINT, _SECONDS_PER_BYTE = 0.05, 2e-8
# Settings that change no charge for the network, and those that change no flow or traced claim.
# These lists only choose the quicker of two exact ways.
_NO_PRICES = ("lric.", "congestion.", "icrp.")
_PRICES_ALONE = (
    *(
        f"allocation.{key}"
        for key in ("methods", "usage", "generation", "counter", "reserve_floor")
    ),
    *("finance.", "uncertainty.", "critical.", "network.balancing", "scale.forecast_error"),
    *("defaults.cost_per_mw_km", "defaults.length_km"),
)


def checked_job(model: Model, work: Folder, request: Request, models: Folder | None = None) -> Job:
    try:
        job = Job(model, work, request, models)
        _ = job.system.factors  # factorises the network
    except SingularNetworkError as error:
        cause = f"The network's flows have no single value: {error}"
        remedy = "Look for parallel paths whose reactances add up to zero, and correct one."
        raise InputError(Problem(model.settings.network.file, cause, remedy)) from None
    require_few_tasks(sum(len(stage.tree) for stage in job.stages.values()))
    return job


def planned_stages(jobs: Sequence[Job]) -> list[tuple[Job, Stage[Any, Any]]]:
    """Return every stage once, each after its needs, with the first job that has it."""
    stages: dict[str, tuple[Job, Stage[Any, Any]]] = {}
    for job in jobs:
        for stage in job.stages.values():
            stages.setdefault(stage.key, (job, stage))
    return list(stages.values())


class PlannedSweep:
    """What is known of a sweep's points before any runs. No point's model is kept.

    Making one builds each model in turn, and raises every point's problems together.
    """

    def __init__(self, study: Study, sweep: Sweep, out: Folder) -> None:
        self.study, self._points = study, sweep.points
        self._request = Request(arrays=False, pricings=_pricings(sweep))
        self.models = out / POINTS / MODELS
        self._job_arguments = out / WORK, self._request, self.models
        self.stages: list[list[str]] = []  # by point, the keys of its stages
        self.loads: dict[str, Estimate] = {}  # by key, each stage's own
        self.stage_names: dict[str, str] = {}  # by a stage's name, that under which it is timed
        self._table_bytes: list[float] = []
        self._by_kind: dict[object, Estimate] = {}  # of one point of each size, for its memory
        hashes, problems = study.input_hashes | sweep.input_hashes, dict[str, Problem]()
        models, grids = list[list[str]](), set[str]()
        for point in sweep.points:
            try:
                variant = study.with_settings(point.overrides)
                model = self._point_model(variant)
                is_checked = digest(model.grid) in grids  # a check factorises the network
                job = (Job if is_checked else checked_job)(model, *self._job_arguments)
                grids.add(digest(model.grid))
            except InputError as error:
                place = point_name(point.coordinates | (point.overrides if sweep.sample else {}))
                for problem in error.problems:
                    placed = replace(problem, cause=f"{problem.cause.rstrip('.')} (at {place})")
                    problems.setdefault(str(problem), placed)
                continue
            self._note(job)
            models.append(list(map(sys.intern, job.ticket.pieces)))
            hashes |= variant.input_hashes
        if problems:
            raise InputError(problems.values())
        require_few_tasks(sum(load.tasks for load in self.loads.values()))
        tables = study.settings.store.tables
        self.record = SweepRecord(
            values=sweep.values,
            base=base_point(study.model(), sweep),
            sample=sweep.sample,
            files=[f"point-{digest([code_version(), pieces, tables])}.npz" for pieces in models],
            models=models,
            study_model=list(self.job_of_study().ticket.pieces),
            input_hashes=hashes,
            warnings=list(sweep.warnings),
            assumptions=list(sweep.assumptions),
            code_version=code_version(),
            format_version=FORMAT_VERSION,
        )

    def job(self, number: int) -> Job:
        """Build a point's job again."""
        variant = self.study.with_settings(self._points[number].overrides)
        return Job(self._point_model(variant), *self._job_arguments)

    def job_of_study(self) -> Job:
        return Job(self.study.model(), *self._job_arguments)

    def _point_model(self, variant: Study) -> Model:
        """Leave out what the sweep as a whole keeps, so that changing that costs no work."""
        model = variant.model()
        settings = model.settings.changed("store", keep_work=True, tables=None, xlsx=False)
        return replace(model, settings=settings)

    def _note(self, job: Job) -> None:
        self.stages.append(list(map(sys.intern, job.stages)))
        for key, stage in zip(self.stages[-1], job.stages.values(), strict=True):
            if key not in self.loads:
                self.loads[key] = Estimate.of([(job, stage)])
                self.stage_names[stage.name] = timed_as(stage)
        if (
            kind := (job.size, *(stage.name for stage in job.stages.values()))
        ) not in self._by_kind:
            self._by_kind[kind] = Estimate.of(planned_stages([job]))
        self._table_bytes.append(_table_bytes(job.size, self.study.settings.store.tables))

    def estimate(
        self, numbers: Iterable[int], stored: Container[str] = ()
    ) -> tuple[Estimate, dict[int, float]]:
        """Estimate some points and the join of all; return each point's CPU seconds as well.

        A stage counts for the first point that has it, unless it is among the `stored` ones.
        """
        numbers, keeps_work = list(numbers), self.study.settings.store.keep_work
        last_use = {key: turn for turn, n in enumerate(numbers) for key in self.stages[n]}
        seconds, tasks = dict[int, float](), 0
        held, most_held, freed = 0.0, 0.0, Counter[int]()
        loads, joining = list[StageLoad](), 0.0
        for turn, number in enumerate(numbers):
            seconds[number] = _SECONDS_PER_POINT + _SECONDS_PER_BYTE * self._table_bytes[number]
            joining += seconds[number] / 2  # the other half is a worker's, which writes the tables
            for key in self.stages[number]:
                if (last := last_use.pop(key, None)) is not None and key not in stored:
                    load = self.loads[key]
                    seconds[number] += load.seconds
                    loads += load.loads
                    tasks, held = tasks + load.tasks, held + load.disk
                    freed[last + _POINTS_ON_DISK] += 0 if keeps_work else int(load.disk)
            held -= freed[turn]
            most_held = max(most_held, held)
        tables = sum(self._table_bytes) + sum(self._table_bytes[number] for number in numbers)
        largest = max(self._by_kind.values(), key=lambda each: each.memory)
        disk, tasks = most_held + tables, tasks or len(numbers)  # else only tables are left
        # The client builds each point's job twice: to check it, and to hand it out.
        before, after, _ = largest.serial
        opening, n_jobs = largest.loads[0].opening_seconds, len({load.job for load in loads})
        each_job = (opening * len(numbers) + joining) / max(n_jobs, 1)
        serial = Serial(before + opening * len(self.stages), after, each_job)
        whole = replace(largest, tasks=tasks, seconds=sum(seconds.values()), disk=disk)
        return replace(whole, loads=tuple(loads), serial=serial), seconds


def _pricings(sweep: Sweep) -> float:
    """Return how many different allocations there are, on average, for each set of flows."""

    def count(passed_over: tuple[str, ...]) -> int:
        points = (point.overrides.items() for point in sweep.points)
        return len(
            {repr([pair for pair in own if not pair[0].startswith(passed_over)]) for own in points}
        )

    return count(_NO_PRICES) / max(count(_NO_PRICES + _PRICES_ALONE), 1)


def _table_bytes(size: Size, chosen: Container[str] | None) -> float:
    has_distributions = chosen is None or "distributions" in chosen
    distributions = _DISTRIBUTION_BYTES_PER_BRANCH * size.branches * has_distributions
    return _BYTES_PER_VALUE * size.width + distributions
