"""What is too large to store, as Dask arrays that compute the slices that are taken of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from threading import Lock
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
from .claims import StoredClaims
from .snapshots import stored_physics, stored_snapshots
from .stored import StoredResults

_VALUES_PER_CHUNK = 8_000_000  # 64 MB
_MOST_CASES = 64  # a chunk forms their factors, which then serve many periods
_LEAST_BRANCHES = 64  # in a chunk of charges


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


def with_charges(results: StoredResults, dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset of a run that stored no `charge` and `contribution`, with both added."""
    units = {"charge": f"{dataset.attrs['currency']}/year", "contribution": "MWh/year"}
    leading = {"charge": ("method", "component"), "contribution": ("cause",)}
    per_branch = len(dataset["method"]) * len(dataset["component"]) * len(dataset["user"])
    n_branches = max(4 * _VALUES_PER_CHUNK // max(per_branch, 1), _LEAST_BRANCHES)
    added = {}
    for name, dims in leading.items():
        shape = tuple(dataset.sizes[dim] for dim in (*dims, "branch", "user"))
        array = _dask_array(results, name, shape, (*[-1] * len(dims), n_branches, -1))
        added[name] = xr.Variable((*dims, "branch", "user"), array, {"units": units[name]})
    return dataset.assign(added)


class _Source:
    """What one process needs to form the arrays."""

    def __init__(self, results: StoredResults) -> None:
        self.model, self._dataset = results._model, results.dataset
        self.physics, self._lock = stored_physics(self.model), Lock()

    @cached_property
    def states(self) -> States:
        return error_states(self.model)

    @cached_property
    def _claims(self) -> StoredClaims:
        return StoredClaims(self.model, self._dataset)

    def values(self, name: str, chosen: list[Ints]) -> Floats:
        """Return an array's values at some positions along each of its dimensions."""
        values = np.zeros([len(index) for index in chosen])
        if not values.size:
            return values
        if name in ("outage", "state"):
            periods, cases, branches = chosen
            room = max(_VALUES_PER_CHUNK // (self.model.grid.n_branches * len(cases)), 1)
            for rows in cut(len(periods), room):
                values[rows] = self.flows(name, periods[rows], cases)[:, :, branches]
            return values
        (branches, row), (users, column) = (np.unique(i, return_inverse=True) for i in chosen[-2:])
        for basis, price in self._prices(name, chosen[:-2], branches):
            if price.any():
                with self._lock:  # the claims share one tracer's memory, and their caches
                    claims = self._claims.of(basis, branches, users)[row][:, :, column]
                for line in map(tuple, np.argwhere(price.any(axis=(-2, -1)))):
                    values[line] += np.einsum("bs,bsu->bu", price[line][row], claims)
        return values

    def _prices(self, name: str, lines: list[Ints], branches: Ints) -> Iterator[tuple[str, Floats]]:
        """Yield each basis of `charge` or `contribution`, and its (..., branch, side) prices."""
        if name == "contribution":
            for own, cause in enumerate(self._dataset["cause"].to_numpy()):
                yield str(cause), np.multiply.outer(lines[0] == own, np.ones((len(branches), 2)))
            return
        span = slice(branches[0], branches[-1] + 1)
        stored = self._dataset["unit_charge"].isel(branch=span).load()
        stored = stored.isel(method=lines[0], component=lines[1], branch=branches - branches[0])
        for own, basis in enumerate(stored["basis"].to_numpy()):
            yield str(basis), stored.to_numpy()[:, :, own]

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
    """An array that travels to a worker as the place of the results, and no more."""

    folder: Folder
    manifest_digest: str
    kind: str  # "outage" or "state" for flows, or else the variable's name
    shape: tuple[int, ...]
    dtype = np.dtype(float)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> Floats:
        if any(index is None for index in key):  # Dask passes on a user's new axis too
            values = self[tuple(index for index in key if index is not None)]
            left = (index for index in key if not isinstance(index, int | np.integer))
            return values[tuple(None if index is None else slice(None) for index in left)]
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        chosen = [np.arange(size)[index] for size, index in zip(self.shape, key, strict=True)]
        source = _opened(self.folder, self.manifest_digest)
        values = source.values(self.kind, [np.atleast_1d(index) for index in chosen])
        return values.reshape([len(index) for index in chosen if index.ndim])


def _dask_array(
    results: StoredResults, kind: str, shape: tuple[int, ...], chunks: tuple[int, ...]
) -> Any:
    import dask.array

    tensor = _Tensor(results._folder, digest(results.manifest), kind, shape)
    name = f"{kind}-{digest([tensor.folder.url, tensor.manifest_digest])}"
    meta = np.zeros((0,) * len(shape))
    return dask.array.from_array(tensor, chunks, name, inline_array=True, meta=meta)


def _labelled(results: StoredResults, dim: str, cases: dict[str, Any]) -> xr.DataArray:
    period, branch = results.dataset["period"], results.dataset["branch"]
    shape = len(period), len(cases[dim]), len(branch)
    n_cases = max(min(shape[1], _MOST_CASES if dim == "outage" else 8 * _MOST_CASES), 1)
    chunks = max(_VALUES_PER_CHUNK // (n_cases * len(branch)), 1), n_cases, -1
    array = _dask_array(results, dim, shape, chunks)
    coordinates = {"period": period, "branch": branch, **cases}
    return Flows(array, coordinates, ("period", dim, "branch"), f"{dim}_flows", {"units": "MW"})
