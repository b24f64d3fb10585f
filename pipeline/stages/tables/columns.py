"""A table as columns of plain arrays. An empty one is not written."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Columns = dict[str, Any]


def stacked(tables: Sequence[Columns]) -> Columns:
    """Put tables one under another. A column may be one value for all of a table's rows."""
    filled = [
        dict(zip(table, np.broadcast_arrays(*table.values()), strict=True)) for table in tables
    ]
    return {
        name: np.concatenate([table[name].ravel() for table in filled])
        for name in (filled[0] if filled else ())
    }
