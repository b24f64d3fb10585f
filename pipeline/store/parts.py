"""Named arrays as one checked file. A block's file is written last, and is its marker."""

import io
from typing import Any

import numpy as np
from scipy.sparse import csr_array

Part = dict[str, Any]
"""NumPy arrays and sparse arrays by name."""

_SPARSE = ("data", "indices", "indptr", "shape")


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


def decode(content: bytes | None, stamp: str) -> Part | None:
    """Unpack arrays; None if the file is missing, damaged (the zip's checksums) or another's."""
    try:
        with np.load(io.BytesIO(content or b""), allow_pickle=False) as packed:
            arrays = dict(packed)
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
