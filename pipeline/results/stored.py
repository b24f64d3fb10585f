"""A results folder, opened."""

import hashlib
import json
import os
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ...scenarios.model import Model
from ...scenarios.problems import InputError, Problem
from ..store import output, parts
from ..store.folder import Folder
from ..store.migrations import migrated_manifest, migrated_model
from ..store.records import restore
from ..store.remote import zarr_store
from ..store.version import FORMAT_VERSION
from .in_memory import MEMORY, zarr_in_memory

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_CHECKED_AT_ONCE = 2**24  # bytes. A larger table, or one in a bucket, is checked when it is read
_RUN_AGAIN = "Run the command that made these results again: it redoes only what is missing."


class StoredResults:
    """The manifest, summary, tables and arrays of any released format. All are read on demand."""

    def __init__(
        self,
        out: str | os.PathLike[str] | Folder,
        storage_options: Mapping[str, Any] | None = None,
    ) -> None:
        folder = Folder.at(out, storage_options)
        self._folder, self.path = output.finished_results(folder), folder.url
        manifest = output.read_manifest(self._folder)
        if manifest is None:
            if output.WORK in self._folder.names():
                remedy = (
                    "See how far it is with gridtoll status, and run its command again if it has "
                    "stopped. Results(..., partial=True) opens a sweep's finished points."
                )
                raise InputError(Problem(self.path, "The run here has not finished", remedy))
            raise InputError(
                Problem(
                    self.path,
                    "There are no gridtoll results here",
                    "Name the folder given as --out.",
                )
            )
        if manifest["format_version"] > FORMAT_VERSION:
            cause = f"These results have format version {manifest['format_version']}"
            raise InputError(Problem(self.path, cause, "Install a later gridtoll."))
        self.manifest: dict[str, Any] = migrated_manifest(manifest)
        """What made the results: the settings, the inputs' hashes and the versions."""
        self.tables: Mapping[str, pd.DataFrame] = _Tables(self)
        """The tables, by name."""
        self._edits: dict[str, str] = {}  # a warning for each file that is known to be edited
        for file in self.manifest.get("checksums", ()) if self._folder.is_local else ():
            if file.startswith(output.TABLES) and self.manifest["files"][file] < _CHECKED_AT_ONCE:
                self._warn_if_edited(file, self._folder.read(file))

    def _warn_if_edited(self, file: str, content: bytes | None) -> bool:
        """Say whether a table differs from its checksum, and warn if it does."""
        checksum = self.manifest.get("checksums", {}).get(file)
        if not content or checksum in (None, hashlib.sha256(content).hexdigest()):
            return False
        self._edits[file] = (
            f"The table {file.removeprefix(f'{output.TABLES}/').removesuffix('.csv')} has been "
            f"edited: {self.path}/{file} does not have the checksum that the manifest records. "
            "Run the command that made these results again to restore it."
        )
        warnings.warn(self._edits[file], UserWarning, stacklevel=4)
        return True

    def __getattr__(self, name: str) -> "pd.DataFrame":
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(
                f"{name!r} is neither an attribute nor a table ({', '.join(tables)})"
            )
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<Results of {self.manifest['settings']['name']!r} in {self.path}>"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The headline figures, warnings and assumptions."""
        try:
            return dict(json.loads(self._read(output.SUMMARY)))
        except ValueError:
            raise self._damaged(output.SUMMARY) from None

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """Flows, outputs and prices by period, and charges by branch."""
        import xarray as xr

        store = self._folder / output.ZARR
        sizes = {f"{output.ZARR}/{name}": size for name, size in store.sizes().items()}
        for name, size in self.manifest["files"].items():
            if name.startswith(output.ZARR) and sizes.get(name) != size:
                raise self._damaged(name)
        if store.url.startswith(MEMORY):
            place = zarr_in_memory(store)
        else:
            place = store.url if store.is_local else zarr_store(store.url, store.options)
        dataset: xr.Dataset = xr.open_zarr(place, chunks=None, decode_timedelta=False)
        return dataset

    @cached_property
    def _model(self) -> Model:
        """The model of a run, beside which its flows are stored."""
        remedies = {
            "compare": "Name one of the two results that it compares, before or after.",
            "connect": "Run the study with the newcomer as an addition, under [add].",
        }
        if remedy := remedies.get(command := self.manifest["command"]):
            cause = f"gridtoll {command} keeps tables, and no flows"
            raise InputError(Problem(self.path, cause, remedy))
        return self._stored_model()

    def _stored_model(self) -> Model:
        if self.manifest["command"] == "sweep":
            remedy = (
                "Name a point, with --point or Results.point. Or run it by itself, with gridtoll "
                "run and --set."
            )
            raise InputError(
                Problem(self.path, "A sweep keeps tables, not each point's flows", remedy)
            )
        arrays = parts.decode(self._read(output.MODEL), output.MODEL)
        if arrays is None:
            raise self._damaged(output.MODEL)
        model: Model = restore(
            Model, migrated_model(arrays, self.manifest["format_version"]), "model"
        )
        return model

    def _read(self, name: str) -> bytes:
        content = self._folder.read(name)
        if content is None:
            raise self._damaged(name)
        return content

    def _damaged(self, name: str) -> InputError:
        return InputError(
            Problem(f"{self.path}/{name}", "The file is missing or damaged", _RUN_AGAIN)
        )


class _Tables(Mapping[str, "pd.DataFrame"]):
    def __init__(self, results: StoredResults) -> None:
        self._results, self._kinds = results, results.manifest["tables"]
        self._opened: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> "pd.DataFrame":
        from ..store.csv_tables import from_csv

        if name not in self._opened:
            kinds, file = self._kinds[name], f"{output.TABLES}/{name}.csv"
            content = self._results._read(file)
            is_resized = len(content) != self._results.manifest["files"][file]
            is_cut_short = is_resized and not content.endswith(b"\n")
            if is_cut_short or (not self._results._warn_if_edited(file, content) and is_resized):
                raise self._results._damaged(file)
            try:
                self._opened[name] = from_csv(content, kinds)
            except ValueError:
                raise self._results._damaged(file) from None
        return self._opened[name]

    def __contains__(self, name: object) -> bool:
        return name in self._kinds

    def __iter__(self) -> Iterator[str]:
        yield from self._kinds

    def __len__(self) -> int:
        return len(self._kinds)
