"""A sweep: how far each setting moves the answer, and the points that failed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....scenarios.phrases import counted
from .. import plots
from ..elements import Chart, Column, Element, Figure, Headline, Headlines, Paragraph, Table, amount
from ..source import Source
from .responses import HEADLINES, held_at, response_charts, unit_of, varies


def headlines(source: Source) -> list[Headline]:
    total, failed = source.summary["points"], source.summary["failed"]
    detail = f"{failed:,} failed and have no results" if failed else "none failed"
    figures = [Headline("Points computed", f"{total - failed:,} of {total:,}", detail)]
    points = source.tables["summary"]
    for name in ("network_cost", "congestion_cost", "insecure_hours"):
        if name in points and points[name].notna().any():
            low, high = amount(points[name].min()), amount(points[name].max())
            value = low if low == high else f"{low} to {high}"
            where = "at every point" if low == high else "from the lowest point to the highest"
            figures.append(Headline(HEADLINES[name], value, f"{unit_of(source, name)}, {where}"))
    return figures


def answer(source: Source) -> Iterator[Element]:
    yield Headlines(headlines(source))
    points = source.tables["summary"]
    failed = points[points["status"] == "failed"]
    yield Table(
        "Failed points",
        "The same command tries these again, and reuses the others.",
        [*_coordinates(source, failed), Column("Cause", failed["error"])],
        "summary",
    )
    if len(failed) == len(points):
        yield Paragraph("Every point failed, so there is nothing to chart.")
        return
    shape = [len(values) for values in source.manifest["sweep"].values()]
    if points["status"].to_numpy().reshape(shape)[tuple(held_at(source).values())] == "failed":
        yield Paragraph("The base point failed, so the ranges and curves around it have gaps.")
    yield _tornado(source)
    if source.has_array("method") and len(source.array("method")):
        yield _charge_ranges(source)


def responses(source: Source) -> Iterator[Element]:
    if source.summary["failed"] < source.summary["points"]:
        yield from response_charts(source)


def points(source: Source) -> Iterator[Element]:
    rows = source.tables["summary"]
    figures = [
        Column(title, rows[name], unit_of(source, name))
        for name, title in HEADLINES.items()
        if name in rows
    ]
    yield Table(
        "Every point",
        f"{counted(len(rows), 'point')}. Each table in tables/ starts with the same settings.",
        [*_coordinates(source, rows), Column("Status", rows["status"]), *figures],
        "summary",
        shown=20,
    )


def _coordinates(source: Source, rows: pd.DataFrame) -> list[Column]:
    return [Column(key, rows[key].astype(str)) for key in source.manifest["sweep"]]


def _tornado(source: Source) -> Chart | Paragraph:
    table = source.tables["sensitivity"]
    moved, views = table[varies(table["low"], table["high"])], {}
    for name, title in HEADLINES.items():
        if (moved["figure"] == name).any():
            views[title] = _bars(table[table["figure"] == name], title, unit_of(source, name))
    charges = moved[moved["figure"] == "charge"].sort_values("range", ascending=False)
    top = charges.drop_duplicates(["method", "user"]).groupby("method").head(5)
    candidates = table[table["user"].isin(top["user"])]
    for method, user in zip(top["method"], top["user"], strict=True):
        rows = candidates[(candidates["method"] == method) & (candidates["user"] == user)]
        views[f"Charge of {user} ({method})"] = _bars(rows, "Charge", source.per_year)
    if not views:
        return Paragraph("No one setting moves a headline figure or a charge from the base point.")
    base = ", ".join(
        f"{key} = {source.manifest['sweep'][key][i]}" for key, i in held_at(source).items()
    )
    return Chart(
        "Which setting matters most",
        f"Each bar is the range as one setting varies from the base point ({base}). Its ends are "
        "marked with that setting's values.",
        views,
    )


def _bars(rows: pd.DataFrame, title: str, unit: str) -> Figure:
    rows = rows.dropna(subset="range").sort_values("range", ascending=False)
    settings, base = rows["setting"].tolist(), rows["base"].fillna(rows["low"]).to_numpy()
    is_moved, traces = varies(rows["low"], rows["high"]), []
    for end, name, colour in (("low", "lowest", plots.BLUE), ("high", "highest", plots.ORANGE)):
        value, at = rows[end].to_numpy(), plots.literals(rows[f"{end}_at"], 30)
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
    room = 0.2 * (high - low)
    layout = {
        "barmode": "overlay",
        "xaxis": plots.axis(f"{title} ({unit})", range=[low - room, high + room], zeroline=False),
        "yaxis": plots.named_axis(settings),
        "shapes": [plots.threshold("x", base[0], "base point")]
        if rows["base"].notna().any()
        else [],
        "height": 100 + 40 * max(len(settings), 2),
        "margin": {"t": 36},
    }
    return Figure(traces, layout)


def _charge_ranges(source: Source) -> Table:
    methods, users = source.array("method").tolist(), source.array("user").tolist()
    charge = source.array("user_charge")
    base = charge[tuple(held_at(source).values())].ravel()
    by_point = charge.reshape(-1, len(base))
    low, high = np.fmin.reduce(by_point), np.fmax.reduce(by_point)
    order = np.lexsort((-high, (low - high).round(2)))
    return Table(
        "Who pays what",
        "Each user's charge over all points. Those that move most come first.",
        [
            Column("User", np.array(users, object)[order % len(users)]),
            Column("Method", np.array(methods, object)[order // len(users)]),
            Column("At the base point", base[order], source.per_year),
            Column("Lowest", low[order], source.per_year),
            Column("Highest", high[order], source.per_year),
        ],
        "charges",
    )
