"""The layout of `results.zarr`, made once by the client. Tasks have written the large chunks."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .chunks import ArrayLayout
from .folder import Folder


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: Any
    units: str = ""


def write_dataset(
    folder: Folder,
    small: Mapping[str, Variable],
    large: Mapping[str, ArrayLayout],
    attributes: Mapping[str, Any],
) -> None:
    """Write the `small` variables whole, and the metadata of the `large` ones."""
    import zarr
    from zarr.codecs import Crc32cCodec, ZstdCodec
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
        group.create_array(
            name,
            shape=layout.shape,
            chunks=layout.chunks,
            dtype="float64",
            fill_value=np.nan,  # a lost chunk must never read as zeros
            compressors=[*([ZstdCodec(level=1)] if layout.compressed else []), Crc32cCodec()],
            dimension_names=layout.dims,
            attributes=described(layout.units),
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)
    for name, content in files.items():
        folder.write(name, content.to_bytes())
