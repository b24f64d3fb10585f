"""The flow tensors that are too large to store, as arrays that compute the slice asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ...kernels.arrays import Floats, Ints
from ...scenarios.model import Model
from ...scenarios.sampling import error_states
from ..graph.blocks import cut
from ..physics import Physics, physics_of, tensors
from ..physics.interface import Snapshots

_VALUES_AT_A_TIME = 4_000_000


def stored_snapshots(
    model: Model, physics: Physics, dataset: xr.Dataset, periods: Ints
) -> Snapshots:
    names = ["flow", "output", "shed", *physics.extra_series]
    return Snapshots.of(
        model, periods, {name: dataset[name].isel(period=periods).values for name in names}
    )


class _Tensor(BackendArray):
    """(period, case, branch), from a function of some snapshots and some cases."""

    def __init__(
        self,
        model: Model,
        physics: Physics,
        dataset: xr.Dataset,
        n_cases: int,
        flows: Callable[[Snapshots, Ints], Floats],
    ) -> None:
        self.shape, self.dtype = (
            (len(model.periods), n_cases, model.grid.n_branches),
            np.dtype(float),
        )
        self._source, self._flows = (model, physics, dataset), flows

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._compute
        )

    def _compute(self, key: tuple[Any, ...]) -> Floats:
        chosen = [np.arange(size)[index] for size, index in zip(self.shape, key, strict=True)]
        periods, cases, branches = (np.atleast_1d(index) for index in chosen)
        values = np.empty((len(periods), len(cases), len(branches)))
        room = max(_VALUES_AT_A_TIME // max(self.shape[2], 1), 1)
        for rows in cut(len(periods), room) if values.size else ():
            snapshots = stored_snapshots(*self._source, periods[rows])
            for some in cut(len(cases), max(room // len(snapshots.period), 1)):
                values[rows, some] = self._flows(snapshots, cases[some])[:, :, branches]
        return values.reshape([len(index) for index in chosen if index.ndim])

    def labelled(self, name: str, dim: str, coordinates: dict[str, Any]) -> xr.DataArray:
        dataset = self._source[2]
        variable = xr.Variable(
            ("period", dim, "branch"), indexing.LazilyIndexedArray(self), {"units": "MW"}
        )
        coordinates = {"period": dataset["period"], "branch": dataset["branch"], **coordinates}
        return xr.Dataset({name: variable}, coordinates)[name]


def outage_flows(model: Model, dataset: xr.Dataset) -> xr.DataArray:
    physics = physics_of(model)
    lost = physics.factors.outages
    tensor = _Tensor(
        model, physics, dataset, len(lost), lambda at, cases: physics.outage_flows(at, lost[cases])
    )
    return tensor.labelled("outage_flows", "outage", {"outage": model.labels.branch[lost]})


def state_flows(model: Model, dataset: xr.Dataset) -> xr.DataArray:
    physics, states = physics_of(model), error_states(model)
    count = len(states.probability)
    tensor = _Tensor(
        model,
        physics,
        dataset,
        count,
        lambda at, cases: tensors.state_flows(model, physics, states, at, cases),
    )
    return tensor.labelled(
        "state_flows",
        "state",
        {"state": np.arange(count), "probability": ("state", states.probability)},
    )
