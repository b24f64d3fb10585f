"""Reads a `.mat` case: one struct, or the tables as variables of their own."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ...impact import Impact
from ...phrases import shortened
from ...problems import Findings
from ..draft import Draft
from ..files import read_bytes, refusal
from .case import MatpowerCase, Value, to_draft
from .mat_structure import unpacked

_REMEDY = "Save it again with save('case.mat', 'mpc', '-v7'), or as a .m file with savecase."


def read(path: Path, findings: Findings) -> Draft:
    data = read_bytes(path)
    if data.startswith(b"MATLAB 7.3"):
        raise refusal(path, "this is a version 7.3 MAT file, which is not read", _REMEDY)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of MATLAB objects, which are named as unread later
            variables = scipy.io.loadmat(io.BytesIO(unpacked(data)))
    except Exception as error:  # scipy has no one error for a damaged file
        cause = f"this is not a readable MAT file ({shortened(error, 200)})"
        raise refusal(path, cause, _REMEDY) from None
    variables = {name: v for name, v in variables.items() if not name.startswith("__")}
    cases = [name for name, v in variables.items() if "bus" in _field_names(v)]
    if len(cases) > 1 and "mpc" not in cases:
        cause = f"the file holds several cases: {', '.join(cases)}"
        raise refusal(path, cause, "Save one alone, or call it mpc.")
    name = "mpc" if "mpc" in cases else next(iter(cases), "")
    saved = (
        {f: variables[name][f].item() for f in _field_names(variables[name])} if name else variables
    )
    if names := _field_names(saved.get("if")):
        interfaces = saved.pop("if")
        saved |= {f"if.{f}": interfaces[f].item() for f in names}
    draft = to_draft(MatpowerCase(path, {f: _value(v) for f, v in saved.items()}), findings)
    draft.leave_out(
        "other cases in the file",
        [other for other in cases if other != name],
        impact=Impact.NOTHING,
    )
    return draft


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
