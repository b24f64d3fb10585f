"""The layout of a Zarr group, made once by the client. Tasks have written the large chunks."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .arrays import ArrayLayout
from .folder import Folder


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: Any
    units: str = ""


def dataset_files(
    small: Mapping[str, Variable],
    large: Mapping[str, ArrayLayout],
    attributes: Mapping[str, Any],
) -> dict[str, bytes]:
    """Return the files of the `small` variables, and the metadata of the `large` ones."""
    import zarr
    from zarr.storage import MemoryStore

    files: dict[str, Any] = {}
    store = MemoryStore(files)
    group = zarr.create_group(store, attributes=dict(attributes))

    def described(units: str) -> dict[str, Any]:
        return {"units": units.replace("{currency}", attributes["currency"])} if units else {}

    for name, (dims, values, units) in small.items():
        values, about = np.asarray(values), described(units)
        if values.dtype.kind == "M":
            values = values.astype("datetime64[s]").astype(np.int64)
            about = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
        is_text = values.dtype.kind == "U"
        array = group.create_array(
            name,
            shape=values.shape,
            chunks=tuple(max(size, 1) for size in values.shape),
            dtype=str if is_text else values.dtype,
            dimension_names=dims,
            attributes=about,
            config={"write_empty_chunks": True},
        )
        array[...] = values.astype(object) if is_text else values
    for name, layout in large.items():
        layout.create(store, name, described(layout.units))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)
    return {name: content.to_bytes() for name, content in files.items()}


def write_files(folder: Folder, files: Mapping[str, bytes]) -> None:
    folder.write_all(files)
