"""Reads pandapower's JSON as data alone.

pandapower's own reader imports the modules and builds the objects that a file names.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...problems import Findings, InputError
from ..draft import Draft
from ..files import check_count, read_text, refusal
from .net import to_draft

_REMEDY = "Save the network with pandapower.to_json, version 2 or later."


def read(path: Path, findings: Findings) -> Draft:
    try:
        saved = json.loads(read_text(path))
        if not isinstance(saved, dict) or saved.get("_class") != "pandapowerNet":
            raise refusal(path, "this JSON file is not a pandapower network", _REMEDY)
        content = saved["_object"]
        content = json.loads(content) if isinstance(content, str) else content
        net = {name: _entry(path, name, v) for name, v in content.items() if name[:4] != "res_"}
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        cause = f"the file is damaged ({error!s:.200})"
        raise refusal(path, cause, _REMEDY) from None
    draft = to_draft(net, findings, str(path))
    draft.paths.append(path)
    return draft


def _entry(path: Path, name: str, entry: Any) -> Any:
    if name == "profiles" and isinstance(entry, dict) and "_object" not in entry:
        return {key: _profile_table(table) for key, table in entry.items()}
    if not isinstance(entry, dict) or "_object" not in entry:
        return entry
    content = entry["_object"]
    if not str(entry.get("_class")).endswith("DataFrame"):
        return content  # a NumPy number, say
    if name == "bus":  # counted before it is parsed, which takes far more memory
        check_count(path, content.count("],[") + content.count("], ["), "buses")
    table = json.loads(content)
    if entry.get("orient", "split") == "columns":
        return pd.DataFrame(table, dtype=object)
    columns = [str(column) for column in table["columns"]]
    if len(set(columns)) < len(columns):
        raise ValueError(f"a column of {name} comes twice")
    return pd.DataFrame(table["data"], [str(i) for i in table["index"]], columns, dtype=object)


def _profile_table(entry: Any) -> Any:
    """Return a table of profiles with its numbers as arrays, since a year has millions."""
    if not isinstance(entry, dict) or not str(entry.get("_class")).endswith("DataFrame"):
        return entry
    table = json.loads(entry["_object"])
    if entry.get("orient", "split") == "columns":
        return pd.DataFrame(table)
    columns = [str(column) for column in table["columns"]]
    cells = np.array(table["data"], object).reshape(len(table["index"]), len(columns))
    is_time = np.array(columns, str) == "time"
    times = cells[:, is_time]
    cells[:, is_time] = np.nan
    with suppress(ValueError, TypeError):  # the reader of profiles names a cell that is no number
        cells = cells.astype(float)
    frame = pd.DataFrame(cells, table["index"], columns)
    if is_time.any():
        frame["time"] = times[:, 0]
    # pandapower saves dates as milliseconds since 1970.
    dtype = entry.get("dtype")
    if isinstance(dtype, dict) and str(dtype.get("time")).startswith("datetime64"):
        frame["time"] = pd.to_datetime(frame["time"], unit="ms", utc="," in dtype["time"])
    return frame
