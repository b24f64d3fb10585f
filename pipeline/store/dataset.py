"""The layout of a Zarr group, made once by the client. Tasks have written the large chunks."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .arrays import METADATA, ArrayLayout, blank_array
from .folder import Folder

_REMEMBERED_BYTES = 2**18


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

    def in_currency(units: str) -> str:
        return units.replace("{currency}", attributes["currency"])

    arrays = {
        name: _small_array(dims, np.asarray(values), in_currency(units))
        for name, (dims, values, units) in small.items()
    }
    for name, layout in large.items():
        arrays[name] = {METADATA: blank_array(layout, in_currency(layout.units))[1]}
    # Zarr would consolidate the metadata by opening each array again, which took longer than a
    # small study's stages.
    members = {name: json.loads(arrays[name][METADATA]) for name in sorted(arrays)}
    group = {
        "attributes": dict(attributes),
        "zarr_format": 3,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members},
        "node_type": "group",
    }
    files = {f"{name}/{file}": each[file] for name, each in arrays.items() for file in each}
    return {METADATA: json.dumps(group, indent=2).encode(), **files}


def _small_array(dims: tuple[str, ...], values: Any, units: str) -> dict[str, bytes]:
    """Return an array's files. The groups of a run share their labels, so those are remembered."""
    encode = _encoded if values.nbytes <= _REMEMBERED_BYTES else _encoded.__wrapped__
    return encode(dims, values.dtype.str, values.shape, values.tobytes(), units)


@lru_cache(maxsize=64)
def _encoded(
    dims: tuple[str, ...], dtype: str, shape: tuple[int, ...], content: bytes, units: str
) -> dict[str, bytes]:
    import zarr
    from zarr.storage import MemoryStore

    values = np.frombuffer(content, dtype).reshape(shape)
    about: dict[str, Any] = {"units": units} if units else {}
    if values.dtype.kind == "M":
        values = values.astype("datetime64[s]").astype(np.int64)
        about = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
    is_text = values.dtype.kind == "U"
    files: dict[str, Any] = {}
    array = zarr.create_array(
        MemoryStore(files),
        shape=shape,
        chunks=tuple(max(size, 1) for size in shape),
        dtype=str if is_text else values.dtype,
        dimension_names=dims,
        attributes=about,
        config={"write_empty_chunks": True},
    )
    array[...] = values.astype(object) if is_text else values
    return {name: file.to_bytes() for name, file in files.items()}


def write_files(folder: Folder, files: Mapping[str, bytes]) -> None:
    folder.write_all(files)
