"""Result tables as CSV: full precision, UTF-8, and no cell that a spreadsheet would run."""

import io
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

if TYPE_CHECKING:
    import pandas as pd

_TYPES = {
    "text": pa.string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "flag": pa.bool_(),
    "time": pa.timestamp("s"),
}
_KINDS = {"U": "text", "f": "number", "i": "integer", "b": "flag", "M": "time"}
_FORMULA = r"'*[=+\-@\t\r]"


def column_kinds(columns: Mapping[str, Any]) -> dict[str, str]:
    return {name: _KINDS[values.dtype.kind] for name, values in columns.items()}


def to_csv(columns: Mapping[str, Any], *, header: bool = True) -> bytes:
    """Text that starts like a formula gets a leading apostrophe, which `from_csv` takes off."""
    arrays = []
    for values in columns.values():
        if values.dtype.kind == "U":
            text = pa.array(values, pa.string(), mask=values == "")
            arrays.append(compute.replace_substring_regex(text, f"^({_FORMULA})", r"'\1"))
        elif values.dtype.kind == "b":
            arrays.append(pa.array(np.where(values, "True", "False")))
        else:  # adding zero turns -0.0 into 0
            arrays.append(
                pa.array(values + 0.0 if values.dtype.kind == "f" else values, from_pandas=True)
            )
    table, content = pa.table(arrays, names=list(columns)), io.BytesIO()
    try:
        csv.write_csv(table, content, csv.WriteOptions(include_header=False, quoting_style="none"))
    except pa.ArrowInvalid:  # some text needs quotes
        content = io.BytesIO()
        csv.write_csv(table, content, csv.WriteOptions(include_header=False))
    names = (
        '"' + name.replace('"', '""') + '"' if re.search(r'[",\r\n]', name) else name
        for name in columns
    )
    return (",".join(names) + "\n" if header else "").encode() + content.getvalue()


def from_csv(content: bytes, kinds: Mapping[str, str]) -> "pd.DataFrame":
    options = csv.ConvertOptions(
        column_types={name: _TYPES[kind] for name, kind in kinds.items()},
        null_values=[""],
        strings_can_be_null=True,
    )
    parse = csv.ParseOptions(newlines_in_values=True)
    table = csv.read_csv(pa.BufferReader(content), parse_options=parse, convert_options=options)
    arrays = [
        compute.replace_substring_regex(column, f"^'({_FORMULA})", r"\1")
        if column.type == pa.string()
        else column
        for column in table.columns
    ]
    return pa.table(arrays, names=table.column_names).to_pandas()
