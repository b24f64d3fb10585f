"""The coordinates and small variables of `results.zarr`, and of the Zarr groups in `work/`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...kernels.pricing.ledger import COMPONENTS
from ...kernels.pricing.methods import priced_bases
from ...scenarios.model import Model
from ...scenarios.system import outage_names
from ..graph.stage import Stage
from ..stages.allocation.allocation import CAUSES
from ..stages.flows.tensors import OutageFlows, StateFlows
from ..stages.job import Job
from ..stages.lric.economic import Economic
from ..stages.lric.tables import LricTables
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
            ids = {dim: values for dim, values in _coordinates(job).items() if dim in dims}
            group = ids, arrays, dataset_attributes(job.model)
            if (key := digest(group)) not in files:
                files[key] = dataset_files(*group)
            write_files(stage.folder, files[key])


def small_variables(job: Job) -> dict[str, Variable]:
    """Return the variables of `results.zarr` that no task writes."""
    congestion = np.zeros((0, job.model.grid.n_branches))
    if economic := job.stage(Economic):
        congestion = economic.total.branch_congestion
    variables = {
        "year": Variable(("year",), np.arange(len(congestion))),
        "weight": Variable(("period",), job.model.periods.weight, "h/year"),
        "branch_congestion": Variable(("year", "branch"), congestion, "{currency}/year"),
    }
    if lric := job.stage(LricTables):
        (branch, part), dims = lric.contributions(), ("trigger", "user", "rank")
        variables["trigger"] = Variable(("trigger",), np.array(lric.settings.triggers))
        variables["lric_branch"] = Variable(dims, branch, "1")  # a position along `branch`
        variables["lric_part"] = Variable(dims, part, "{currency}/MW/year")
    if tensor := job.stage(StateFlows):
        variables["state_probability"] = Variable(("state",), tensor.states.probability, "1")
    return _coordinates(job) | variables


def _coordinates(job: Job) -> dict[str, Variable]:
    model, labels = job.model, job.model.labels
    coordinates = {
        "period": period_labels(model),
        "bus": labels.bus,
        "branch": labels.branch,
        "generator": labels.unit,
        "load": labels.load,
        "user": labels.user,
        "method": np.array(model.settings.allocation.methods, dtype=str),
        "component": np.array(COMPONENTS),
        "cause": np.array(list(CAUSES)),
    }
    if bases := priced_bases(model.settings.allocation.methods):
        coordinates |= {"basis": np.array(bases), "side": np.array(["source", "sink"])}
    if job.stage(OutageFlows):
        coordinates["outage"] = outage_names(model, job.system.outages)
    if tensor := job.stage(StateFlows):
        coordinates["state"] = np.arange(tensor.n_cases())
    return {name: Variable((name,), values) for name, values in coordinates.items()}
