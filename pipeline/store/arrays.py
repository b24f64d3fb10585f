"""Large Zarr arrays, each chunk of which is written whole by the one task that owns it.

Zarr reads a missing chunk as its fill value, and cannot know a stale one. So it reaches the files
through `Chunks`, which notes the checksum of each that is written and checks each that is read.
"""

from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import google_crc32c
import numpy as np

from .folder import Folder

Region = tuple[slice | int, ...]
"""Part of an array, by its leading dimensions."""

METADATA = "zarr.json"


class DamagedChunkError(OSError):
    """A chunk is missing, cut, or not the one that was written."""


@dataclass(frozen=True)
class ArrayLayout:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    units: str  # "{currency}" is filled in
    compressed: bool = False  # worth it only where most values are zero
    dtype: str = "float64"
    omits_zeros: bool = False  # a region of nothing but zeros takes no file
    is_result: bool = True  # it goes into results.zarr


@lru_cache(maxsize=256)
def blank_array(layout: ArrayLayout, units: str = "") -> tuple[Any, bytes]:
    """Return a layout's Zarr metadata, as an object and as its file. Zarr is slow to make them."""
    import zarr
    from zarr.codecs import Crc32cCodec, ZstdCodec
    from zarr.storage import MemoryStore

    files: dict[str, Any] = {}
    # Where it can be helped, a lost chunk must not read as zeros.
    can_be_nan = np.dtype(layout.dtype).kind == "f" and not layout.omits_zeros
    array = zarr.create_array(
        MemoryStore(files),
        shape=layout.shape,
        chunks=tuple(max(size, 1) for size in layout.chunks),
        dtype=layout.dtype,
        fill_value=np.nan if can_be_nan else 0,
        compressors=[*([ZstdCodec(level=1)] if layout.compressed else []), Crc32cCodec()],
        dimension_names=layout.dims,
        attributes={"units": units} if units else {},
    )
    return array.metadata, files[METADATA].to_bytes()


class Chunks:
    """The chunk files of one block, by their checksums."""

    def __init__(self, folder: Folder, checksums: dict[str, int]) -> None:
        self.folder, self.checksums = folder, checksums
        self._arrays: dict[str, Any] = {}

    def write(self, name: str, layout: ArrayLayout, region: Region, values: Any) -> None:
        for part, size, chunk in zip(region, layout.shape, layout.chunks, strict=False):
            ends = part.indices(size)[:2] if isinstance(part, slice) else (part, part + 1)
            if any(end % max(chunk, 1) and end != size for end in ends):
                # Zarr has no locks: two tasks that shared a chunk would lose data in silence.
                raise ValueError(f"{region} is not whole chunks of {name}")
        if not layout.omits_zeros or np.any(values):
            self._array(name, layout)[region] = values

    def read(self, name: str, layout: ArrayLayout, region: Region) -> Any:
        return self._array(name, layout)[region]

    def verify(self) -> None:
        for name in self.checksums:
            self.content(name)

    def content(self, name: str) -> bytes:
        content = self.folder.read(name) or b""
        if not is_intact(content) or _checksum(content) != self.checksums[name]:
            raise DamagedChunkError(f"{self.folder.url}/{name} is missing or damaged")
        return content

    def _array(self, name: str, layout: ArrayLayout) -> Any:
        import zarr
        from zarr.storage import MemoryStore, StorePath

        if name not in self._arrays:
            place = StorePath(MemoryStore(_Files(self)), name)
            config: Any = {"write_empty_chunks": True}  # Zarr's search for empty ones is slow
            self._arrays[name] = zarr.Array(zarr.AsyncArray(blank_array(layout)[0], place, config))
        return self._arrays[name]


class _Files(MutableMapping[str, Any]):
    """What Zarr takes for its store. It holds chunks alone: the client writes the metadata."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks

    def __getitem__(self, name: str) -> Any:
        from zarr.core.buffer import cpu

        if name not in self._chunks.checksums:
            raise KeyError(name)
        return cpu.Buffer.from_bytes(self._chunks.content(name))

    def __setitem__(self, name: str, buffer: Any) -> None:
        content = buffer.to_bytes()
        self._chunks.folder.write(name, content)
        self._chunks.checksums[name] = _checksum(content)

    def __delitem__(self, name: str) -> None:
        self._chunks.folder.remove(name)
        self._chunks.checksums.pop(name, None)

    def __iter__(self) -> Iterator[str]:
        return iter([*self._chunks.checksums])

    def __len__(self) -> int:
        return len(self._chunks.checksums)


def _checksum(content: bytes) -> int:
    """Return the one that Zarr's crc32c codec appends."""
    return int.from_bytes(content[-4:], "little")


def is_intact(content: bytes) -> bool:
    # The CRC of any message followed by its own CRC is one fixed number.
    return bool(google_crc32c.value(content) == 0x48674BC7)
