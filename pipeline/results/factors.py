"""The factors behind the charges, as labelled arrays that a user can check: PTDF, LODF, tracing."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from ...kernels.arrays import Ints, Texts
from ...kernels.flows.tracing import Tracer, add_traced_mw
from ...scenarios.matching.names import Names
from ...scenarios.model import Model
from ...scenarios.phrases import shortened
from ...scenarios.problems import InputError, Problem
from ...scenarios.study import Study
from ...scenarios.system import System
from ..physics import Analysis
from ..physics.dc import DcPhysics
from .snapshots import stored_physics, stored_snapshots
from .stored import StoredResults

ChosenIds = str | int | Iterable[str | int] | None


def ptdf(study: Study | str | os.PathLike[str], branches: ChosenIds = None) -> xr.DataArray:
    """Return the power transfer distribution factors of the DC model.

    Parameters
    ----------
    study
        A `Study`, or the path of one.
    branches
        The ids of the branches that are wanted; all by default.

    Returns
    -------
    xarray.DataArray
        (branch, bus) MW that a branch gains, from its first bus to its second, for each MW that is
        injected at a bus. The coordinate `balancing` gives the shares in which the buses take that
        MW up, as `network.balancing` sets them. A link's factors are zero.
    """
    model, physics = _dc_model(study)
    labels = model.labels
    rows = _positions(branches, labels.branch, "branches")
    _require_memory(len(rows) * len(labels.bus), "branches")
    return xr.DataArray(
        physics.factors.ptdf(rows, physics.balancing),
        {"branch": labels.branch[rows], "bus": labels.bus, "balancing": ("bus", physics.balancing)},
        ("branch", "bus"),
        name="ptdf",
        attrs={"units": "MW/MW"},
    )


def lodf(study: Study | str | os.PathLike[str], outages: ChosenIds = None) -> xr.DataArray:
    """Return the line outage distribution factors of the DC model.

    Parameters
    ----------
    study
        A `Study`, or the path of one.
    outages
        The ids of the branches that are lost, one at a time. By default each branch is, unless its
        loss would split an island.

    Returns
    -------
    xarray.DataArray
        (outage, branch) MW that a branch gains for each MW that the lost branch carried; -1 on the
        lost branch itself.
    """
    model, physics = _dc_model(study)
    ids, lost = model.labels.branch, physics.factors.outages
    if outages is not None:
        possible, lost = lost, _positions(outages, ids, "outages")
        if len(splitting := ids[np.setdiff1d(lost, possible)]):
            cause = f"The loss of '{splitting[0]}' would split an island, so it has no factors"
            raise InputError(Problem("", cause, "Leave it out.", key="outages"))
    _require_memory(len(lost) * len(ids), "outages")
    coordinates = {"outage": ids[lost], "branch": ids}
    factors = physics.factors.lodf(lost)
    return xr.DataArray(factors, coordinates, tuple(coordinates), "lodf", {"units": "MW/MW"})


def trace(
    results: StoredResults | str | os.PathLike[str], period: Any, branches: ChosenIds = None
) -> xr.DataArray:
    """Return whose MW are on each branch in one period, by Bialek's proportional sharing.

    Parameters
    ----------
    results
        The `Results` of a run, or their folder.
    period
        The period's start, as a time or as text, or its position from 0.
    branches
        The ids of the branches that are wanted; all by default.

    Returns
    -------
    xarray.DataArray
        (side, branch, user) MW. The side `source` says who injected them, and `sink` who withdraws
        them. On each side the users' MW add up to the size of the coordinate `flow`.
    """
    stored = results if isinstance(results, StoredResults) else StoredResults(results)
    model, dataset = stored._model, stored.dataset
    at, labels = _period(period, dataset.indexes["period"]), model.labels
    rows = _positions(branches, labels.branch, "branches")
    _require_memory((len(labels.branch) + 2 * len(rows)) * len(labels.user), "branches")
    physics = stored_physics(model)
    snapshots = stored_snapshots(physics, dataset, np.array([at]))
    flow, injection = physics.traceable(snapshots)
    tracer = Tracer.for_injections(model.grid, injection)
    add_traced_mw(tracer.trace(flow, injection), np.ones(1), total := tracer.zeros())
    mw = tracer.expand(total)[rows].toarray().reshape(len(rows), 2, len(labels.user))
    coordinates = {
        "side": ["source", "sink"],
        "branch": labels.branch[rows],
        "user": labels.user,
        "flow": ("branch", snapshots.flow[0, rows]),
        "period": dataset["period"].values[at],
    }
    dimensions = ("side", "branch", "user")
    return xr.DataArray(mw.swapaxes(0, 1), coordinates, dimensions, "traced", {"units": "MW"})


def _dc_model(study: Study | str | os.PathLike[str]) -> tuple[Model, DcPhysics]:
    model = (study if isinstance(study, Study) else Study(study)).model()
    if not model.grid.has_impedances:
        cause = "The network has no impedances, so it has no factors"
        raise InputError(Problem("", cause, "Give the branches their reactances."))
    return model, DcPhysics(System.of(model), Analysis.of(model))


def _positions(wanted: ChosenIds, ids: Texts, argument: str) -> Ints:
    if wanted is None:
        return np.arange(len(ids))
    names, positions = Names(ids), []
    for name in map(str, [wanted] if isinstance(wanted, str | int) else wanted):
        if len(found := names.find(name)) != 1:
            cause = f"No branch '{shortened(name)}' is in service"
            raise InputError(Problem("", cause, names.suggestion(name), key=argument))
        positions += found
    return np.array(positions, np.int64)


def _period(period: Any, starts: pd.Index) -> int:
    if isinstance(period, xr.DataArray):
        period = period.values[()]
    if isinstance(period, int | np.integer):
        if -len(starts) <= period < len(starts):
            return int(period) % len(starts)
    elif isinstance(starts, pd.DatetimeIndex):
        time = pd.to_datetime(period, errors="coerce", utc=True)  # as stored, if it has a zone
        if isinstance(time, pd.Timestamp) and (is_then := starts == time.tz_localize(None)).any():
            return int(is_then.argmax())
    remedy = f"Give a position from 0 to {len(starts) - 1:,}"
    if isinstance(starts, pd.DatetimeIndex):
        remedy += f", or a period's start from {starts.min()} to {starts.max()}"
    cause = f"The study has no period {shortened(period)}"
    raise InputError(Problem("", cause, f"{remedy}.", key="period"))


def _require_memory(values: int, argument: str) -> None:
    if (needed := 8 * values) > (free := psutil.virtual_memory().available):
        cause = f"The array needs {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free"
        raise InputError(Problem("", cause, f"Name fewer, with {argument}=[...].", key=argument))
