"""Reads a `.mat` case: one struct, or the tables as variables of their own."""

import io
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ...problems import Findings
from ..draft import Draft
from ..files import MAX_BYTES, TOO_LARGE, read_bytes, refusal
from .case import Case, Value, to_draft

_REMEDY = "Save it again with save('case.mat', 'mpc', '-v7'), or as a .m file with savecase."
_HEADER, _COMPRESSED = 128, 15


def read(path: Path, findings: Findings) -> Draft:
    data = read_bytes(path)
    if data.startswith(b"MATLAB 7.3"):
        raise refusal(path, "this is a version 7.3 MAT file, which is not read", _REMEDY)
    try:
        too_large = _inflates_too_far(data)
        variables = {} if too_large else scipy.io.loadmat(io.BytesIO(data))
    except Exception as error:  # scipy has no one error for a damaged file
        raise refusal(path, f"this is not a readable MAT file ({error})", _REMEDY) from None
    if too_large:
        raise refusal(path, f"the file unpacks to over {MAX_BYTES >> 20} MB", TOO_LARGE)
    variables = {name: v for name, v in variables.items() if not name.startswith("__")}
    cases = [name for name, v in variables.items() if "bus" in _field_names(v)]
    if len(cases) > 1 and "mpc" not in cases:
        cause = f"the file holds several cases: {', '.join(cases)}"
        raise refusal(path, cause, "Save one alone, or call it mpc.")
    name = "mpc" if "mpc" in cases else next(iter(cases), "")
    saved = (
        {f: variables[name][f].item() for f in _field_names(variables[name])} if name else variables
    )
    draft = to_draft(Case(path, {f: _value(v) for f, v in saved.items()}), findings)
    draft.leave_out("other cases in the file", [other for other in cases if other != name])
    return draft


def _inflates_too_far(data: bytes) -> bool:
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    at, room = _HEADER, MAX_BYTES
    while at + 8 <= len(data) and room > 0:
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind == _COMPRESSED:
            room -= len(zlib.decompressobj().decompress(data[at + 8 : at + 8 + length], room))
        at += 8 + length
    return room <= 0


def _field_names(variable: Any) -> tuple[str, ...]:
    single = isinstance(variable, np.ndarray) and variable.size == 1
    return (variable.dtype.names or ()) if single else ()


def _value(saved: Any) -> Value:
    if not isinstance(saved, np.ndarray) or saved.ndim > 2:
        return "not a table"
    if saved.dtype.kind in "biuf":
        return np.atleast_2d(saved).astype(float)
    if saved.dtype.kind in "UO":
        rows = saved if saved.ndim == 2 else saved.reshape(-1, 1)
        return [["".join(map(str, np.ravel(cell))) for cell in row] for row in rows]
    return "not a table" if saved.size else ""
