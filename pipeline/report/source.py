"""Stored results as the report reads them: without xarray, and a block of periods at a time."""

import json
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from ...kernels.arrays import Floats
from ...scenarios.model import Model
from ...scenarios.settings import DispatchSettings, LricSettings
from ...scenarios.system import System
from ..graph.merging import merge
from ..results.stored import StoredResults
from ..stages.dispatch.drawn_series import SERIES, DrawnSeries, SeriesPicker
from ..store import output
from ..store.arrays import is_intact


class Source:
    def __init__(
        self,
        results: StoredResults,
        model: Model | None = None,
        drawn_series: DrawnSeries | None = None,
    ) -> None:
        self._results, self._model, self._drawn_series = results, model, drawn_series
        self.folder, self.tables = results._folder, results.tables
        warnings = [*results._edits.values(), *results.summary["warnings"]]
        self.summary: dict[str, Any] = results.summary | {"warnings": warnings}
        self.manifest = results.manifest
        self.settings: dict[str, Any] = self.manifest["settings"]
        self.is_sweep: bool = self.manifest["command"] == "sweep"
        self.is_run: bool = self.manifest["command"] in ("run", "filter")  # it has a model
        self.currency: str = self.settings["currency"]
        self.per_year, self.per_mw_year = f"{self.currency}/year", f"{self.currency}/MW/year"

    @property
    def model(self) -> Model:
        return self._model or self._results._stored_model()

    @cached_property
    def dispatch(self) -> DispatchSettings:
        return DispatchSettings.model_construct(**self.settings["dispatch"])

    @cached_property
    def lric(self) -> LricSettings:
        """The LRIC's settings, with the default of any that older results do not have."""
        return LricSettings.model_construct(**self.settings["lric"])

    def has_rows(self, table: str) -> bool:
        return table in self.tables and len(self.tables[table]) > 0

    @cached_property
    def charges(self) -> dict[str, pd.DataFrame]:
        """Each method's charges, in the order of the `users` table."""
        if not self.has_rows("charges"):
            return {}
        by_method = self.tables["charges"].groupby("method", sort=False)
        return {method: rows.reset_index(drop=True) for method, rows in by_method}

    @cached_property
    def user_names(self) -> dict[str, str]:
        """The id and the name together, as in "G7 (Wind south)", of each user that has both."""
        if self.is_sweep and self._model:  # its table of users may be too large to read
            names = pd.Series(self._model.labels.unit_name, self._model.labels.unit)
        else:
            names = self.descriptions.get("user", {}).get("name", pd.Series()).dropna()
        pairs = zip(names.index.tolist(), names.tolist(), strict=True)
        return {user: f"{user} ({name})" for user, name in pairs if name not in (user, "")}

    @cached_property
    def descriptions(self) -> dict[str, pd.DataFrame]:
        """What is known of each user, bus and branch beyond its id, in tables indexed by the id."""
        known = {}
        for key, table, columns in (
            ("user", "users", ["name", "zone", "bus"]),
            ("branch", "branches", ["from_bus", "to_bus"]),
        ):
            if self.has_rows(table):
                rows = self.tables[table].drop_duplicates(key).set_index(key)
                known[key] = rows.reindex(columns=columns)
        if self.is_run and len((labels := self.model.labels).bus_zone):
            zone = pd.Series(labels.bus_zone, labels.bus).replace("", None)
            known["bus"] = pd.DataFrame({"zone": zone})
            if "user" in known:
                known["user"]["zone"] = known["user"]["bus"].map(zone)
        return {
            key: rows.drop(columns="bus", errors="ignore").dropna(axis=1, how="all")
            for key, rows in known.items()
        }

    def has_array(self, name: str) -> bool:
        return f"{output.ZARR}/{name}/zarr.json" in self.manifest["files"]

    def array(self, name: str, part: Any = ...) -> Any:
        """Return one of the dataset's variables, or a part of it."""
        return self._opened(name)[part]

    def chunks(self, name: str) -> Iterator[Any]:
        """Yield a variable one chunk at a time."""
        array = self._opened(name)
        return (array.blocks[place] for place in np.ndindex(*array.cdata_shape))

    def slices(self, name: str) -> Iterator[Any]:
        """Yield a compressed variable one position of its first dimension at a time."""
        array = self._opened(name)
        return (array[position] for position in range(array.shape[0]))

    def _opened(self, name: str) -> Any:
        import zarr
        from zarr.storage import MemoryStore

        store = MemoryStore(_FilesOnDemand(self, f"{output.ZARR}/{name}/"), read_only=True)
        return zarr.open_array(store, mode="r", zarr_format=3)

    def _blocks(self, name: str) -> Iterator[tuple[slice, Floats]]:
        """Yield the periods and values of an uncompressed series, a block at a time."""
        about = json.loads(self._read(f"{output.ZARR}/{name}/zarr.json"))
        shape, chunks = about["shape"], about["chunk_grid"]["configuration"]["chunk_shape"]
        for start in range(0, shape[0], chunks[0]):
            file = "/".join([output.ZARR, name, "c", *[str(start // chunks[0]), "0"][: len(shape)]])
            content = self._read(file)
            if not is_intact(content):
                raise self._results._damaged(file)
            stop = min(start + chunks[0], shape[0])
            values = np.frombuffer(memoryview(content)[:-4], about["data_type"]).reshape(chunks)
            yield slice(start, stop), values[: stop - start]

    @cached_property
    def drawn_series(self) -> DrawnSeries:
        """The series that are drawn: as the workers picked them, or else from the stored arrays."""
        if self._drawn_series:
            return self._drawn_series
        model, branches = self.model, self.tables["branches"]
        picker = SeriesPicker(
            System.of(model),
            model.labels.technology,
            model.storage.unit,
            self.tables["users"]["energy_mwh"].to_numpy(),
            branches["congestion_cost"].to_numpy(),
            branches["peak_flow_mw"].to_numpy(),
        )
        picked = (
            picker.pick(same[0][0], {n: part for n, (_, part) in zip(SERIES, same, strict=True)})
            for same in zip(*map(self._blocks, SERIES), strict=True)
        )
        return reduce(merge, picked)

    def _read(self, file: str) -> bytes:
        content = self._results._read(file)
        if len(content) != self.manifest["files"].get(file):
            raise self._results._damaged(file)
        return content


class _FilesOnDemand(dict[str, Any]):
    """An array's files, as Zarr's store in memory wants them. None is kept."""

    def __init__(self, source: Source, prefix: str) -> None:
        self._source, self._prefix = source, prefix

    def __bool__(self) -> bool:
        return True

    def __missing__(self, name: str) -> Any:
        from zarr.core.buffer import cpu

        if self._prefix + name not in self._source.manifest["files"]:
            raise KeyError(name)
        return cpu.Buffer.from_bytes(self._source._read(self._prefix + name))
