"""The chunks of `results.zarr`, each written whole by the one task that owns it.

They are encoded here, as Zarr's bytes, zstd and crc32c codecs would, so that a block's marker can
hold each file's checksum. A missing, cut or stale chunk then shows before it is decoded.
"""

from dataclasses import dataclass

import google_crc32c
import numpy as np

from ...kernels.arrays import Floats


@dataclass(frozen=True)
class ArrayLayout:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    units: str  # "{currency}" is filled in
    compressed: bool = False  # worth it only where most values are zero

    def encode(self, values: Floats) -> bytes:
        if values.shape != self.chunks:  # the chunk at an edge is stored at full size
            padding = [
                (0, full - size) for full, size in zip(self.chunks, values.shape, strict=True)
            ]
            values = np.pad(values, padding)
        content = values.astype("<f8", copy=False).tobytes()
        if self.compressed:
            from numcodecs import zstd

            content = zstd.compress(content, 1)
        return content + int(google_crc32c.value(content)).to_bytes(4, "little")

    def decode(self, content: bytes) -> Floats:
        body = memoryview(content)[:-4]
        if self.compressed:
            from numcodecs import zstd

            body = zstd.decompress(body)
        return np.frombuffer(body, "<f8").reshape(self.chunks)


def chunk_name(array: str, *index: int) -> str:
    return "/".join([array, "c", *map(str, index)])


def checksum(content: bytes) -> int:
    return int.from_bytes(content[-4:], "little")


def is_intact(content: bytes | None, expected: int) -> bool:
    # The CRC of any message followed by its own CRC is one fixed number.
    return bool(
        content and checksum(content) == expected and google_crc32c.value(content) == 0x48674BC7
    )
