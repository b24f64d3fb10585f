"""The flow tensors that are too large to store, as Dask arrays that compute them from factors."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.arrays import Floats, Ints
from ...kernels.flows.states import States
from ...scenarios.problems import InputError, Problem
from ...scenarios.sampling import error_states
from ...scenarios.system import outage_names
from ..graph.blocks import cut
from ..physics import tensors
from ..store.folder import Folder
from ..store.records import digest
from .snapshots import stored_physics, stored_snapshots
from .stored import StoredResults

_VALUES_PER_CHUNK = 8_000_000  # 64 MB
_MOST_CASES = 64  # a chunk forms their factors, which then serve many periods


class Flows(xr.DataArray):
    """A Dask-backed array whose `item` computes, where xarray's own would refuse."""

    __slots__ = ()

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        result = super().__array_ufunc__(ufunc, method, *inputs, **options)  # type: ignore[no-untyped-call]
        return Flows(result) if isinstance(result, xr.DataArray) else result


# Set here, as xarray gives each subclass its own `item` once the class body has run.
Flows.item = lambda self, *position: self.values.item(*position)  # type: ignore[attr-defined]


def outage_flows(results: StoredResults) -> xr.DataArray:
    source = _source(results)
    names = outage_names(source.model, source.physics.outages)
    return _labelled(results, "outage", {"outage": names})


def state_flows(results: StoredResults) -> xr.DataArray:
    probability = _source(results).states.probability
    states = {"state": np.arange(len(probability)), "probability": ("state", probability)}
    return _labelled(results, "state", states)


class _Source:
    """What one process needs to form the flows."""

    def __init__(self, results: StoredResults) -> None:
        self.model, self._dataset = results._model, results.dataset
        self.physics = stored_physics(self.model)

    @cached_property
    def states(self) -> States:
        return error_states(self.model)

    def flows(self, dim: str, periods: Ints, cases: Ints) -> Floats:
        snapshots = stored_snapshots(self.physics, self._dataset, periods)
        if dim == "outage":
            return self.physics.flows_after(snapshots, self.physics.outages[cases])
        return tensors.state_flows(self.physics, self.states, snapshots, cases)


def _source(results: StoredResults) -> _Source:
    return _opened(results._folder, digest(results.manifest))


@lru_cache(maxsize=2)
def _opened(folder: Folder, manifest_digest: str) -> _Source:
    results = StoredResults(folder.url, folder.options)
    if digest(results.manifest) != manifest_digest:
        cause = "Another run has replaced these results since they were opened"
        raise InputError(Problem(folder.url, cause, "Open them again."))
    return _Source(results)


@dataclass(frozen=True)
class _Tensor:
    """(period, case, branch). It travels to a worker as the place of the results, and no more."""

    folder: Folder
    manifest_digest: str
    dim: str
    shape: tuple[int, int, int]
    ndim, dtype = 3, np.dtype(float)

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        if any(index is None for index in key):  # Dask passes on a user's new axis too
            values = self[tuple(index for index in key if index is not None)]
            left = (index for index in key if not isinstance(index, int | np.integer))
            return values[tuple(None if index is None else slice(None) for index in left)]
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        chosen = [np.arange(size)[index] for size, index in zip(self.shape, key, strict=True)]
        periods, cases, branches = (np.atleast_1d(index) for index in chosen)
        values = np.empty((len(periods), len(cases), len(branches)))
        room = max(_VALUES_PER_CHUNK // max(self.shape[2] * len(cases), 1), 1)
        for rows in cut(len(periods), room) if values.size else ():
            source = _opened(self.folder, self.manifest_digest)
            values[rows] = source.flows(self.dim, periods[rows], cases)[:, :, branches]
        return values.reshape([len(index) for index in chosen if index.ndim])


def _labelled(results: StoredResults, dim: str, cases: dict[str, Any]) -> xr.DataArray:
    import dask.array

    period, branch = results.dataset["period"], results.dataset["branch"]
    shape = len(period), len(cases[dim]), len(branch)
    tensor = _Tensor(results._folder, digest(results.manifest), dim, shape)
    n_cases = max(min(shape[1], _MOST_CASES if dim == "outage" else 8 * _MOST_CASES), 1)
    array = dask.array.from_array(
        tensor,
        chunks=(max(_VALUES_PER_CHUNK // (n_cases * len(branch)), 1), n_cases, -1),
        name=f"{dim}-flows-{digest([tensor.folder.url, tensor.manifest_digest])}",
        inline_array=True,
        meta=np.zeros((0, 0, 0)),
    )
    coordinates = {"period": period, "branch": branch, **cases}
    return Flows(array, coordinates, ("period", dim, "branch"), f"{dim}_flows", {"units": "MW"})
