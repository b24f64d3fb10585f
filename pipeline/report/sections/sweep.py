"""A sweep: how far each setting moves the answer, and the points that failed."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....scenarios.phrases import counted
from .. import plots
from ..elements import (
    Chart,
    Column,
    Element,
    Figure,
    Headline,
    Headlines,
    PageTable,
    Paragraph,
    amount,
)
from ..source import Source
from . import basis, sample
from .responses import HEADLINES, charge_variables, held_at, response_charts, unit_of, varies

_MOST_CHARGES = 2000  # in the tornado's list, each of which is a figure of its own


def outline(source: Source) -> dict[str, Callable[[Source], Iterable[Element]]]:
    """Return the sections that follow the summary and the warnings."""
    if "sample" in source.manifest:
        ranges = {"Ranges": sample.figures, "Charges": sample.charges}
        return ranges | {"Robustness": sample.scenarios, "Responses": sample.responses}
    return {"Charges": charges, "Response curves": responses}


def study_line(source: Source) -> str:
    keys, drawn = list(source.manifest["sweep"]), source.manifest.get("sample")
    text = f"A sweep of {', '.join(keys)}."
    if drawn:
        swept = f", for each {' and '.join(keys[1:])}" if keys[1:] else ""
        text = f"A sample ({drawn['design']}) of {', '.join(drawn['inputs'])}{swept}."
    return f"Partial results. {text}" if source.summary.get("partial") else text


def headlines(source: Source) -> list[Headline]:
    points, total = source.tables["summary"], source.summary["points"]
    done, failed = _done(source), source.summary["failed"]
    detail = f"{failed:,} failed and have no results" if failed else "none failed"
    if left := total - done - failed:
        detail = f"partial results: {left:,} left, and {detail}"
    figures = [Headline("Points computed", f"{done:,} of {total:,}", detail)]
    if "sample" in source.manifest:
        return figures + sample.headlines(source)
    for name in ("network_cost", "congestion_cost", "insecure_hours"):
        if name in points and points[name].notna().any():
            low, high = amount(points[name].min()), amount(points[name].max())
            value = low if low == high else f"{low} to {high}"
            where = "at every point" if low == high else "from the lowest point to the highest"
            figures.append(Headline(HEADLINES[name], value, f"{unit_of(source, name)}, {where}"))
    return figures


def answer(source: Source) -> Iterator[Element]:
    yield Headlines(headlines(source))
    yield from basis.first_warnings(source)
    points = source.tables["summary"]
    failed = points[points["status"] == "failed"]
    yield PageTable(
        "Failed points",
        "The same command tries these again, and reuses the others.",
        [*_coordinates(source, failed), Column("Cause", failed["error"])],
        "summary",
    )
    if not _done(source):
        why = "Every point failed" if len(failed) == len(points) else "No point is done yet"
        yield Paragraph(f"{why}, so there is nothing to chart.")
    elif "sample" in source.manifest:
        yield sample.drivers(source)
    else:
        shape = [len(values) for values in source.manifest["sweep"].values()]
        status = points["status"].to_numpy().reshape(shape)[tuple(held_at(source).values())]
        if status != "done":
            why = "failed" if status == "failed" else "is not done yet"
            yield Paragraph(f"The base point {why}, so the ranges and curves around it have gaps.")
        yield _tornado(source)


def _done(source: Source) -> int:
    return int((source.tables["summary"]["status"] == "done").sum())


def responses(source: Source) -> Iterator[Element]:
    if _done(source):
        yield from response_charts(source)


def points(source: Source) -> Iterator[Element]:
    rows = source.tables["summary"]
    figures = [
        Column(title, rows[name], unit_of(source, name))
        for name, title in HEADLINES.items()
        if name in rows
    ]
    yield PageTable(
        "Every point",
        f"{counted(len(rows), 'point')}. Each table in tables/ starts with the same settings.",
        [*_coordinates(source, rows), Column("Status", rows["status"]), *figures],
        "summary",
        shown=20,
    )


def _coordinates(source: Source, rows: pd.DataFrame) -> list[Column]:
    drawn = source.manifest.get("sample", {}).get("inputs", ())
    keys = [Column(key, rows[key].astype(str)) for key in source.manifest["sweep"]]
    return keys + [Column(key, rows[key]) for key in drawn]


def _tornado(source: Source) -> Chart | Paragraph:
    table = source.tables["sensitivity"].dropna(subset="range")
    table = table.sort_values("range", ascending=False, kind="stable")
    moved, views = table[varies(table["low"], table["high"])], {}
    if moved.empty:
        return Paragraph("No one setting moves a headline figure or a charge from the base point.")
    columns = {name: values.to_numpy() for name, values in table.items()}

    def bars(rows: Any, title: str, unit: str) -> Figure:
        return _bars({name: values[rows] for name, values in columns.items()}, title, unit)

    for name, title in HEADLINES.items():
        if (moved["figure"] == name).any():
            views[title] = bars(columns["figure"] == name, title, unit_of(source, name))
    # Every user is offered by one method before any is by the next; the most changed come first.
    methods = [method for listed in charge_variables(source).values() for method in listed]
    of_charges = table.groupby(["method", "user"]).indices
    offered = sorted(of_charges, key=lambda pair: (methods.index(pair[0]), of_charges[pair][0]))
    for method, user in offered[:_MOST_CHARGES]:
        figure = bars(of_charges[method, user], "Charge", source.per_year)
        views[f"Charge of {user} ({method})"] = figure
    others = ""
    if len(offered) > _MOST_CHARGES:
        others = f" The list has {_MOST_CHARGES:,} of the {len(offered):,} charges; the search box "
        others += "gives any user's ranges."
    base = ", ".join(
        f"{key} = {source.manifest['sweep'][key][i]}" for key, i in held_at(source).items()
    )
    return Chart(
        "Which setting matters most",
        f"Each bar is the range as one setting varies from the base point ({base}). Its ends are "
        f"marked with that setting's values.{others}",
        views,
        name="sensitivity",
    )


def _bars(rows: Mapping[str, Any], title: str, unit: str) -> Figure:
    """Draw some rows of the `sensitivity` table, which are given as arrays by column."""
    settings, has_base = rows["setting"].tolist(), ~np.isnan(rows["base"])
    base = np.where(has_base, rows["base"], rows["low"])
    is_moved, traces = varies(rows["low"], rows["high"]), []
    for end, name, colour in (("low", "lowest", plots.BLUE), ("high", "highest", plots.ORANGE)):
        value, at = rows[end], plots.literals(rows[f"{end}_at"], 30)
        trace = plots.bars(name, settings, value - base, unit, colour)
        traces.append(
            trace
            | {
                "base": base.tolist(),
                "customdata": value,
                "hovertemplate": plots.hover("customdata", unit),
            }
        )
        traces.append(
            {
                "type": "scatter",
                "mode": "text",
                "x": value.tolist(),
                "text": np.where(
                    is_moved, [f"\xa0{a}\xa0" for a in at], "" if end == "low" else "\xa0no effect"
                ),
                "y": np.arange(len(value)),
                "textposition": "middle left" if end == "low" else "middle right",
                "hoverinfo": "skip",
                "showlegend": False,
            }
        )
    low, high = rows["low"].min(), rows["high"].max()
    room = 0.2 * (high - low) if is_moved.any() else 0.1 * abs(high) + 1.0
    layout = {
        "barmode": "overlay",
        "xaxis": plots.axis(f"{title} ({unit})", range=[low - room, high + room], zeroline=False),
        "yaxis": plots.named_axis(settings),
        "shapes": [plots.threshold("x", base[0], "base point")] if has_base.any() else [],
        "height": 100 + 40 * max(len(settings), 2),
        "margin": {"t": 36},
    }
    return Figure(traces, layout)


def charges(source: Source) -> Iterator[Element]:
    parts = [_charge_ranges(source, *each) for each in charge_variables(source).items() if each[1]]
    if not parts:
        return
    rows, ranges = pd.concat(parts), source.tables["sensitivity"].query("figure == 'charge'")
    rows = rows.iloc[np.lexsort((-rows["high"], (rows["low"] - rows["high"]).round(2)))]
    ranges = ranges.pivot(index=["method", "user"], columns="setting", values="range")
    ranges = ranges.reindex(pd.MultiIndex.from_frame(rows[["method", "user"]]))
    yield PageTable(
        "Who pays what",
        "Each user's charge over all points. The most changed come first. The last columns "
        "are its range as one setting varies from the base point.",
        [
            Column("User", rows["user"]),
            Column("Method", rows["method"]),
            Column("At the base point", rows["base"], source.per_year),
            Column("Lowest", rows["low"], source.per_year),
            Column("Highest", rows["high"], source.per_year),
            *(Column(f"Range by {key}", ranges[key], source.per_year) for key in ranges),
        ],
        "sensitivity",
    )


def _charge_ranges(source: Source, variable: str, methods: list[str]) -> pd.DataFrame:
    users = source.array("user").tolist()
    base = source.array(variable, tuple(held_at(source).values())).ravel()
    low = high = np.full(len(base), np.nan)
    for chunk in source.chunks(variable):
        by_point = chunk.reshape(-1, len(base))
        low, high = np.fmin(low, np.fmin.reduce(by_point)), np.fmax(high, np.fmax.reduce(by_point))
    labels = {"user": users * len(methods), "method": np.repeat(methods, len(users))}
    return pd.DataFrame(labels | {"base": base, "low": low, "high": high})
