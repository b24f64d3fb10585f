"""Look into a sweep from its folder alone: at the points so far, or at one point's flows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...scenarios.model import Model
from ...scenarios.problems import InputError, Problem
from ...scenarios.sweep import point_name
from ..publish.run import stage_run, write_manifest, write_summary
from ..publish.sweep.join import joining
from ..publish.sweep.point import PointResults, read_point
from ..publish.sweep.record import POINTS, SweepRecord
from ..results.stored import StoredResults
from ..stages.declaration import Request
from ..stages.job import model_arrays
from ..store import output
from ..store.folder import Folder
from ..store.migrations import migrated_model
from ..store.records import digest, restore
from ..store.version import code_version
from .placement import Resources
from .planning import checked_job
from .runner import Runner
from .status import Progress, unfinished_sweep


@dataclass(frozen=True)
class _StoredStudy:
    """What publishing needs of a study."""

    stored_model: Model
    input_hashes: dict[str, str]

    def model(self) -> Model:
        return self.stored_model


def _stored_model(out: Folder, record: SweepRecord, pieces: Sequence[str]) -> Model:
    try:
        arrays = model_arrays(out / POINTS / output.MODELS, pieces)
    except FileNotFoundError as error:
        cause = "The sweep has not reached this point, or its model is damaged"
        remedy = "Let gridtoll sweep finish, or run it again."
        raise InputError(Problem(error.filename, cause, remedy)) from None
    model: Model = restore(Model, migrated_model(arrays, record.format_version), "model")
    return model


def join_finished_points(out: Folder, progress: Progress, target: Folder) -> None:
    """Write, in `target`, the results of the points that an unfinished sweep has so far."""
    record = SweepRecord.read(out, progress.record)
    model, points = _stored_model(out, record, record.study_model), out / output.WORK / POINTS
    stored = set(points.names())
    with joining(record, model, target) as join:
        for number, file in enumerate(record.files):
            if file in stored and (point := read_point(points, file)):
                join.add(number, point)
            elif error := progress.failures.get(str(number)):
                join.add(number, PointResults(error=error))
        summary, tables = join.finish()
    warning = (
        f"These results are partial: {summary['done']:,} of the sweep's {len(record):,} points "
        "are done. Every range and statistic is of those alone."
    )
    summary |= {"partial": True, "warnings": [warning, *summary["warnings"]]}
    seconds = {"total": progress.updated - progress.started}
    write_summary(target, summary | {"seconds": seconds, "tasks": {}})
    about = {"tables": tables, "partial": True, **record.manifest(progress.record)}
    write_manifest(target, _StoredStudy(model, record.input_hashes), "sweep", about)


def record_of(out: Folder) -> str:
    """Return the name of the record of a folder's sweep: the finished one, else the unfinished."""
    manifest = output.read_manifest(output.finished_results(out)) or {}
    if "points" not in manifest and (progress := unfinished_sweep(out)):
        return progress.record
    return sweep_record(StoredResults(out))


def sweep_record(results: StoredResults) -> str:
    if "points" in results.manifest:
        return str(results.manifest["points"])
    cause, remedy = "These results are not a sweep's, so they have no points", "Name none."
    if results.manifest["command"] == "sweep":
        cause = "An earlier release made this sweep, and kept no point's model"
        remedy = "Run the point that you want with gridtoll run and --set."
    elif "sweep" in Path(results.summary.get("moved_aside", "")).name:
        remedy = f"The sweep that was here is now in {results.summary['moved_aside']}."
    raise InputError(Problem(results.path, cause, remedy, key="--point"))


def open_point(
    out: Folder, file: str, number: int | None, chosen: Mapping[str, Any], resources: Resources
) -> Folder:
    """Give one point of a sweep all that a run has, and return the folder that holds that.

    `file` is the sweep's record. The point reuses the sweep's work, and takes no lock on it, so
    it can be opened while the sweep runs.
    """
    if out.url.split("/")[-2:-1] == [output.EARLIER]:  # its models and work were not moved aside
        out = replace(out, url=out.url.rsplit("/", 2)[0])
    record = SweepRecord.read(out, file)
    number = record.number_of(number, chosen)
    place = (
        out / POINTS / f"{number}-{digest([record.files[number], record.coordinates(number)])[:8]}"
    )
    if output.read_manifest(place):
        return place
    study = _StoredStudy(_stored_model(out, record, record.models[number]), record.input_hashes)
    is_kept = _stored_model(out, record, record.study_model).settings.store.keep_work
    runner = Runner(place, resources, overwrite=True)
    work = out / output.WORK if is_kept else runner.output.work
    job = checked_job(study.model(), work, Request(), runner.output.work / output.MODELS)
    with runner:
        runner.compute([job])
        runner.kept_work = []
        summary, tables = stage_run(job, runner.output.staging)
        if record.code_version != code_version():
            summary["warnings"].append(
                f"This point was computed again by gridtoll {code_version()}, and the sweep by "
                f"{record.code_version}, so their figures may differ."
            )
        summary["point"] = point_name(record.coordinates(number))
        runner.publish(study, "run", summary, {"tables": tables})
    return place
