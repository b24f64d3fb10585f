"""Named arrays as one checked file. A block's file is written last, and is its marker."""

import io
import zipfile
from collections.abc import Collection
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

Part = dict[str, Any]
"""NumPy arrays and sparse arrays by name."""

_SPARSE = ("data", "indices", "indptr", "shape")
_SMALL_BYTES = 2**16


def encode(part: Part, stamp: str) -> bytes:
    """Pack arrays. `stamp` names what they are, so that a stray file is never taken for them."""
    arrays: dict[str, Any] = {"#stamp": np.array(stamp)}
    for name, value in part.items():
        if isinstance(value, csr_array):
            arrays |= {f"{name}#{piece}": getattr(value, piece) for piece in _SPARSE}
        else:
            arrays[name] = value
    packed = io.BytesIO()
    np.savez(packed, allow_pickle=False, **arrays)
    return packed.getvalue()


def decode(content: bytes | None, stamp: str, only: Collection[str] | None = None) -> Part | None:
    """Unpack arrays; None if the file is missing, damaged (the zip's checksums) or another's.

    With `only`, the other arrays are neither unpacked nor checked.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(content or b"")) as packed:
            arrays: Part = {
                name: _array(packed, member)
                for member in packed.infolist()
                if (name := member.filename.removesuffix(".npy")) == "#stamp"
                or only is None
                or name in only
            }
        if arrays.pop("#stamp") != stamp:
            return None
        for name in [name.removesuffix("#data") for name in arrays if name.endswith("#data")]:
            *pieces, shape = (arrays.pop(f"{name}#{piece}") for piece in _SPARSE)
            arrays[name] = csr_array(tuple(pieces), shape=tuple(shape))
    except MemoryError:
        raise
    except Exception:  # damage can raise almost anything
        return None
    return arrays


def _array(packed: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    """Read as `np.load` does. For a small array, most of its time would go on the header."""
    if member.file_size > _SMALL_BYTES:
        with packed.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    content = packed.read(member)
    start = content.index(b"\n", 10) + 1
    shape, is_fortran, dtype = _header(content[:start])
    values = np.frombuffer(content, dtype, offset=start)  # this refuses an array of objects
    order: Any = "F" if is_fortran else "C"
    return values.reshape(shape, order=order).copy(order)


@lru_cache(maxsize=1024)
def _header(content: bytes) -> tuple[Any, ...]:
    return np.lib.format.read_array_header_1_0(
        io.BytesIO(content[len(np.lib.format.magic(1, 0)) :])
    )
