"""Stored results as the report reads them: without xarray, and a block of periods at a time."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...kernels.arrays import Floats
from ...scenarios.model import Model
from ..results.stored import StoredResults
from ..store import output
from ..store.arrays import is_intact


class Source:
    def __init__(self, results: StoredResults, model: Model | None = None) -> None:
        self._results, self._model = results, model
        self.folder, self.tables = results._folder, results.tables
        self.summary, self.manifest = results.summary, results.manifest
        self.settings: dict[str, Any] = self.manifest["settings"]
        self.is_sweep: bool = self.manifest["command"] == "sweep"
        self.currency: str = self.settings["currency"]
        self.per_year, self.per_mw_year = f"{self.currency}/year", f"{self.currency}/MW/year"

    @property
    def model(self) -> Model:
        return self._model or self._results._model

    def has_rows(self, table: str) -> bool:
        return table in self.tables and len(self.tables[table]) > 0

    @cached_property
    def charges(self) -> dict[str, pd.DataFrame]:
        """Each method's charges, in the order of the `users` table."""
        if not self.has_rows("charges"):
            return {}
        by_method = self.tables["charges"].groupby("method", sort=False)
        return {method: rows.reset_index(drop=True) for method, rows in by_method}

    def has_array(self, name: str) -> bool:
        return f"{output.ZARR}/{name}/zarr.json" in self.manifest["files"]

    def array(self, name: str) -> Any:
        """Return one of the dataset's small variables, whole."""
        import zarr
        from zarr.core.buffer import cpu
        from zarr.storage import MemoryStore

        prefix = f"{output.ZARR}/{name}/"
        files = {
            file.removeprefix(prefix): cpu.Buffer.from_bytes(self._read(file))
            for file in self.manifest["files"]
            if file.startswith(prefix)
        }
        store = MemoryStore(dict(files), read_only=True)
        return zarr.open_array(store, mode="r", zarr_format=3)[...]

    def blocks(self, name: str, every: int = 1) -> Iterator[tuple[slice, Floats]]:
        """Yield the periods and values of an uncompressed series: every block, or every n-th."""
        about = json.loads(self._read(f"{output.ZARR}/{name}/zarr.json"))
        shape, chunks = about["shape"], about["chunk_grid"]["configuration"]["chunk_shape"]
        for start in range(0, shape[0], chunks[0] * every):
            file = "/".join([output.ZARR, name, "c", *[str(start // chunks[0]), "0"][: len(shape)]])
            content = self._read(file)
            if not is_intact(content):
                raise self._results._damaged(file)
            stop = min(start + chunks[0], shape[0])
            values = np.frombuffer(memoryview(content)[:-4], about["data_type"]).reshape(chunks)
            yield slice(start, stop), values[: stop - start]

    @cached_property
    def congestion_per_hour(self) -> Floats:
        return np.concatenate([values for _, values in self.blocks("congestion_cost")])

    def _read(self, file: str) -> bytes:
        content = self._results._read(file)
        if len(content) != self.manifest["files"].get(file):
            raise self._results._damaged(file)
        return content
