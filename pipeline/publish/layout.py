"""The coordinates and small variables of `results.zarr`, and of the Zarr groups in `work/`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...scenarios.model import Model
from ..graph.stage import Stage
from ..stages.job import Job
from ..store.dataset import Variable, dataset_files, write_files
from ..store.records import digest


def period_labels(model: Model) -> Any:
    """Return each period's start or, if the study has no times, its number from 0."""
    time = model.periods.time
    return np.arange(len(time)) if np.isnat(time).any() else time


def dataset_attributes(model: Model) -> dict[str, Any]:
    settings = model.settings
    return {"name": settings.name, "currency": settings.currency, "time_zone": model.periods.zone}


def describe_work(stages: Iterable[tuple[Job, Stage[Any, Any]]]) -> None:
    """Make the folder of each stage that has arrays a Zarr group, which xarray can open."""
    files: dict[str, dict[str, bytes]] = {}  # the points of a sweep mostly have the same
    for job, stage in stages:
        if arrays := stage.arrays():
            dims = {dim for layout in arrays.values() for dim in layout.dims}
            labelled = _coordinates(job.model, [stage])
            ids = {dim: values for dim, values in labelled.items() if dim in dims}
            group = ids, arrays, dataset_attributes(job.model)
            if (key := digest(group)) not in files:
                files[key] = dataset_files(*group)
            write_files(stage.storage.folder, files[key])


def fixed_variables(job: Job) -> dict[str, Variable]:
    """Return the small variables of `results.zarr` that are known before any stage has run."""
    no_years = np.zeros((0, job.model.grid.n_branches))
    return _coordinates(job.model, job.published) | {
        "weight": Variable(("period",), job.model.periods.weight, "h/year"),
        # Every result has these two, which stay empty unless a stage gives them.
        "year": Variable(("year",), np.arange(0)),
        "branch_congestion": Variable(("year", "branch"), no_years, "{currency}/year"),
    }


def small_variables(job: Job) -> dict[str, Variable]:
    """Return the small variables of `results.zarr` that the finished stages give."""
    return {name: each for stage in job.published for name, each in stage.variables().items()}


def _coordinates(model: Model, stages: Iterable[Stage[Any, Any]]) -> dict[str, Variable]:
    labels = model.labels
    coordinates = {
        "period": period_labels(model),
        "bus": labels.bus,
        "branch": labels.branch,
        "generator": labels.unit,
        "load": labels.load,
        "user": labels.user,
    }
    for stage in stages:
        coordinates |= stage.coordinates(model)
    return {name: Variable((name,), values) for name, values in coordinates.items()}
