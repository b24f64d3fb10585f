"""Figures and small tables, as a terminal shows them."""

import math

import pandas as pd

from ...scenarios.phrases import shortened


def figure(value: float) -> str:
    """Return whole numbers from 100 up and two decimals below; a dash where there is no figure."""
    if math.isnan(value):
        return "-"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{round(value, 2) + 0.0:g}"  # adding zero turns -0 into 0


def table_lines(title: str, table: pd.DataFrame) -> list[str]:
    """Return a blank line, the title and the table; nothing if it is empty."""
    if table.empty:
        return []
    columns = []
    for name, values in table.items():
        is_number = values.dtype.kind in "if"
        shown = figure if is_number else lambda value: "-" if pd.isna(value) else shortened(value)
        cells = [shortened(name), *map(shown, values)]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if is_number else cell.ljust(width) for cell in cells])
    return ["", title, *(f"  {'  '.join(row)}".rstrip() for row in zip(*columns, strict=True))]
