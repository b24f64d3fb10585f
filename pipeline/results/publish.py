"""Turn finished stages into a results folder."""

import json
import math
import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from ...kernels.pricing.ledger import COMPONENTS
from ...scenarios.model import Model
from ...scenarios.study import Study
from ..graph.job import Job
from ..graph.stage import Stage
from ..stages.flows.uncertainty import Uncertainty
from ..stages.pricing.allocation import CAUSES
from ..stages.pricing.economic import Economic
from ..stages.tables import Tables
from ..stages.tables.columns import Columns
from ..store import output, parts
from ..store.dataset import Variable, write_dataset
from ..store.folder import Folder
from ..store.models import flatten
from ..store.tables import column_kinds, to_csv
from ..version import FORMAT_VERSION, code_version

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


def period_labels(model: Model) -> Any:
    """Return each period's start or, if the study has no times, its number from 0."""
    time = model.periods.time
    return np.arange(len(time)) if np.isnat(time).any() else time


def tables_of(job: Job) -> tuple[dict[str, Columns], dict[str, Any]]:
    """Return a job's tables, and its summary."""
    stage = job.stage(Tables)
    total, tables = stage.node(0, 0), dict[str, Columns]()
    for name, values in total.items():
        table, _, column = name.partition("/")
        if column:
            values = period_labels(job.model)[values] if column == "period" else np.asarray(values)
            tables.setdefault(table, {})[column] = values
    summary = {name: value.item() for name, value in tables.pop("summary").items()}
    return tables, summary | {notes: total[notes].tolist() for notes in ("warnings", "assumptions")}


def stage_run(
    job: Job, stages: list[Stage[Any]], staging: Folder
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Write one job's tables and arrays; return its summary and its tables' columns."""
    tables, summary = tables_of(job)
    for name, columns in tables.items():
        (staging / output.TABLES).write(f"{name}.csv", to_csv(columns))
    large = {name: layout for stage in stages for name, layout in stage.arrays().items()}
    for stage in stages:
        for index in range(len(stage.cuts) if stage.arrays() else 0):
            for chunk in stage.checked_chunks(index):
                stage.folder.share(chunk, staging / output.ZARR)
    write_dataset(
        staging / output.ZARR, _small_variables(job), large, dataset_attributes(job.model)
    )
    staging.write(output.MODEL, parts.encode(flatten(job.model, "model"), output.MODEL))
    return summary, {name: column_kinds(columns) for name, columns in tables.items()}


def dataset_attributes(model: Model) -> dict[str, Any]:
    settings = model.settings
    return {"name": settings.name, "currency": settings.currency, "time_zone": model.periods.zone}


def _small_variables(job: Job) -> dict[str, Variable]:
    model, labels, settings = job.model, job.model.labels, job.model.settings
    congestion = np.zeros((0, len(labels.branch)))
    if "economic" in settings.lric.triggers:
        congestion = job.stage(Economic).total["branch_congestion"]
    coordinates = {
        "period": period_labels(model),
        "bus": labels.bus,
        "branch": labels.branch,
        "generator": labels.unit,
        "load": labels.load,
        "user": labels.user,
        "method": np.array(settings.allocation.methods, dtype=str),
        "component": np.array(COMPONENTS),
        "cause": np.array(CAUSES),
        "year": np.arange(len(congestion)),
    }
    variables = {
        "weight": Variable(("period",), model.periods.weight, "h/year"),
        "branch_congestion": Variable(("year", "branch"), congestion, "{currency}/year"),
    }
    if settings.store.outage_flows:
        coordinates["outage"] = labels.branch[job.physics.factors.outages]
    if settings.store.state_flows:
        probability = job.stage(Uncertainty).states.probability
        coordinates["state"] = np.arange(len(probability))
        variables["state_probability"] = Variable(("state",), probability, "1")
    return {name: Variable((name,), values) for name, values in coordinates.items()} | variables


def write_summary(staging: Folder, summary: Mapping[str, Any]) -> None:
    figures = {
        name: None if isinstance(v, float) and math.isnan(v) else v for name, v in summary.items()
    }
    staging.write(output.SUMMARY, _json(figures))


def write_manifest(staging: Folder, study: Study, command: str, about: Mapping[str, Any]) -> None:
    files = {
        f"{output.ZARR}/{name}": size for name, size in (staging / output.ZARR).sizes().items()
    }
    files |= {
        f"{output.TABLES}/{name}": size for name, size in (staging / output.TABLES).sizes().items()
    }
    manifest = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "code_version": code_version(),
        "settings": study.model().settings.model_dump(mode="json"),
        "input_hashes": study.input_hashes,
        "versions": {
            "python": platform.python_version(),
            **{name: version(name) for name in _PACKAGES},
        },
        **about,
        "files": dict(sorted(files.items())),
    }
    staging.write(output.MANIFEST, _json(manifest))


def _json(value: Any) -> bytes:
    return (json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()
