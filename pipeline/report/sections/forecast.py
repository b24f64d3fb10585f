"""A sweep of `forecast.year`: every user's charges and tariffs, year by year."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...publish.changes import YEAR
from .. import plots
from ..elements import Chart, Column, Element, Figure, PageTable
from ..source import Source
from .responses import held_at

_LINES = len(plots.COLOURS)


def section(source: Source) -> Iterator[Element]:
    sweep = source.manifest["sweep"]
    if YEAR not in sweep or "sample" in source.manifest:
        return
    held = held_at(source)
    along = tuple(slice(None) if key == YEAR else at for key, at in held.items())
    others = ", ".join(f"{key} = {sweep[key][at]}" for key, at in held.items() if key != YEAR)
    caption = f"The other settings are held: {others}. " if others else ""
    for title, array, kind, unit in (
        ("Charges", "user_charge", "method", source.per_year),
        ("Tariffs", "tariff", "trigger", source.per_mw_year),
    ):
        if not source.has_array(array):
            continue
        users, values = source.array("user").tolist(), source.array(array, along)
        tables = {
            name: pd.DataFrame(values[:, i].T, users, sweep[YEAR]).sort_index(axis=1)
            for i, name in enumerate(source.array(kind).tolist())
        }
        if not tables:
            continue
        yield Chart(
            f"{title} by year",
            f"{caption}The lines are the {_LINES} users whose figures move most.",
            {name: _lines(table, unit) for name, table in tables.items()},
            name=f"{title.lower()}_by_year",
        )
        rows = pd.concat(tables).dropna(how="all")
        rows = rows.iloc[np.argsort(-_range(rows), kind="stable")]
        yield PageTable(
            f"Every user's {title.lower()} by year",
            f"{caption}The users that move most come first. "
            "A cell is empty while the user is absent.",
            [
                Column("User", rows.index.get_level_values(1)),
                Column(kind.capitalize(), rows.index.get_level_values(0)),
                *(Column(f"Year {year}", figures, unit) for year, figures in rows.items()),
            ],
            title.lower(),
        )


def _range(table: pd.DataFrame) -> np.ndarray:
    return np.asarray(np.ptp(table.fillna(0.0).to_numpy(), axis=1))


def _lines(table: pd.DataFrame, unit: str) -> Figure:
    shown = table.iloc[np.argsort(-_range(table), kind="stable")[:_LINES]]
    traces = [
        plots.line(str(user), table.columns.tolist(), values, unit, colour)
        | {"mode": "lines+markers"}
        for (user, values), colour in zip(shown.iterrows(), plots.COLOURS, strict=False)
    ]
    layout = {"xaxis": plots.axis("Year", tickformat="d"), "yaxis": plots.axis(unit)}
    return Figure(traces, layout | {"showlegend": True})
