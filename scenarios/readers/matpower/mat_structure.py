"""Checks the framing of a MAT file (versions 5 to 7), which scipy's reader trusts.

A wrong type code or size in a damaged file would otherwise crash the process or fill its memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from ..files import MAX_BYTES, MAX_ROWS

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_SPARSE, _OPAQUE = 5, 17
_PLAIN_CLASSES = range(4, 16)  # text, sparse and numeric arrays, which hold no other arrays
_COMPLEX = 0x800


def unpacked(data: bytes) -> bytes:
    """Return the file without compression, or raise if it is damaged or too large."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER - 2 : _HEADER])
    if order is None or 0 in data[:4]:
        raise ValueError("it has no header of version 5 to 7")
    parts, room = [data[:_HEADER]], MAX_BYTES
    for kind, content in _elements(memoryview(data)[_HEADER:], order):
        if kind == _COMPRESSED:
            inflated = zlib.decompressobj().decompress(content, room)
            if (room := room - len(inflated)) <= 0:
                raise ValueError(f"it unpacks to over {MAX_BYTES >> 20} MB")
            ((kind, content),) = _elements(memoryview(inflated), order)
        _check_array(content, order)
        parts += [struct.pack(f"{order}II", kind, len(content)), content.tobytes()]
    return b"".join(parts)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    for _ in range(MAX_ROWS):
        if at >= len(data):
            return
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start, end = at + 8, at + 8 + size + (-size % 8 if kind != _COMPRESSED else 0)
        if kind >> 16:  # up to four bytes stand in the tag itself
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if start + size > min(end, len(data)) or kind not in {*_DATA_TYPES, _MATRIX, _COMPRESSED}:
            raise ValueError("it is damaged or cut short")
        yield kind, data[start : start + size]
        at = end
    raise ValueError(f"an array has over {MAX_ROWS:,} parts")


def _check_array(array: memoryview, order: str) -> None:
    parts = list(_elements(array, order))
    if not parts:
        return
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    kind, is_complex = flags & 0xFF, bool(flags & _COMPLEX)
    types = {part_type for part_type, _ in parts}
    sound = _COMPRESSED not in types
    if kind not in (_SPARSE, _OPAQUE):
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
        sound &= math.prod(shape) <= len(array) and max(shape) <= MAX_BYTES
    if kind in _PLAIN_CLASSES:
        sound &= _MATRIX not in types and len(parts) == (6 if kind == _SPARSE else 4) + is_complex
    if not sound:
        raise ValueError("an array is damaged")
    for part_type, content in parts:
        if part_type == _MATRIX:
            _check_array(content, order)
