"""Turn finished stages into a results folder."""

import hashlib
import json
import math
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any, Protocol

from ...cluster.machine import processor
from ...scenarios.impact import by_impact
from ...scenarios.model import Model
from ...scenarios.settings import Settings
from ..graph.table_stage import Columns, TableStage
from ..stages.job import Job
from ..store import output
from ..store.csv_tables import column_kinds, to_csv
from ..store.dataset import dataset_files
from ..store.folder import Folder
from ..store.version import FORMAT_VERSION, code_version
from .arrays import finish_dataset
from .layout import period_labels

_READ_WHOLE_BYTES = 2**25
_PACKAGES = (
    "gridtoll",
    "numpy",
    "scipy",
    "numba",
    "dask",
    "distributed",
    "zarr",
    "xarray",
    "pandas",
    "highspy",
)


class Published(Protocol):
    """What publishing needs of a study."""

    @property
    def input_hashes(self) -> dict[str, str]: ...

    def model(self) -> Model: ...


def tables_of(job: Job) -> tuple[dict[str, Columns], dict[str, Any]]:
    """Return a job's tables, and its summary. Stages may each give some columns of one table."""
    given = [stage.total for stage in job.published if isinstance(stage, TableStage)]
    tables: dict[str, Columns] = {}
    for name, columns in (table for each in given for table in each.tables.items()):
        for column, values in columns.items():
            labelled = period_labels(job.model)[values] if column == "period" else values
            tables.setdefault(name, {})[column] = labelled
    figures = {name: value for each in given for name, value in each.figures.items()}
    notes = {
        kind: [note for each in (job.model, *given) for note in getattr(each, kind)]
        for kind in ("warnings", "assumptions")
    }
    notes["warnings"] = by_impact(notes["warnings"], job.model.settings.dispatch.model)
    return tables, figures | notes


def stage_run(job: Job, staging: Folder) -> tuple[dict[str, Any], dict[str, Any]]:
    """Add a computed job's tables to its staged arrays; return its summary and their columns."""
    tables, summary = tables_of(job)
    kinds = stage_tables(tables, staging)
    finish_dataset(job, staging)
    return summary, kinds


def stage_tables(tables: Mapping[str, Columns], staging: Folder) -> dict[str, Any]:
    """Write some tables, and return the kinds of their columns."""
    folder = staging / output.TABLES
    folder.for_each(lambda name: folder.write(f"{name}.csv", to_csv(tables[name])), tables)
    return {name: column_kinds(columns) for name, columns in tables.items()}


def stage_empty_dataset(settings: Settings, staging: Folder) -> None:
    """Write the `results.zarr` of a command whose results are all tables."""
    attributes = {"name": settings.name, "currency": settings.currency}
    (staging / output.ZARR).write_all(dataset_files({}, {}, attributes))


def write_summary(staging: Folder, summary: Mapping[str, Any]) -> None:
    figures = {
        name: (None if math.isnan(v) else v + 0.0) if isinstance(v, float) else v  # no -0.0
        for name, v in summary.items()
    }
    staging.write(output.SUMMARY, _json(figures))


def write_manifest(
    staging: Folder, study: Published, command: str, about: Mapping[str, Any]
) -> None:
    about = {"input_hashes": study.input_hashes, **about}
    describe_results(staging, study.model().repeatable_settings, command, about)


def describe_results(
    staging: Folder, settings: Settings, command: str, about: Mapping[str, Any]
) -> None:
    """Write the manifest. `about` has the inputs' hashes, and the command's own keys."""
    files = {
        f"{part}/{name}": size
        for part in (output.ZARR, output.TABLES, output.INPUTS)
        for name, size in (staging / part).sizes().items()
    }
    checksums: dict[str, str] = {}

    def note_checksum(name: str) -> None:
        if files[name] > _READ_WHOLE_BYTES:
            checksums[name] = staging.sha256(name)
        else:  # one request, where a stream takes two
            checksums[name] = hashlib.sha256(staging.read(name) or b"").hexdigest()

    staging.for_each(note_checksum, [name for name in files if not name.startswith(output.ZARR)])
    manifest = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "code_version": code_version(),
        "settings": settings.model_dump(mode="json"),
        "versions": versions(),
        "processor": processor(),
        **about,
        "files": dict(sorted(files.items())),
        "checksums": dict(sorted(checksums.items())),
    }
    staging.write(output.MANIFEST, _json(manifest))


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def _json(value: Any) -> bytes:
    return (json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()
