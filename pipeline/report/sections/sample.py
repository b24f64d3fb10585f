"""A sampled sweep: the range of each figure and charge, and the inputs that drive it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .. import plots
from ..elements import Chart, Column, Element, Figure, Headline, Json, PageTable, Paragraph, amount
from ..source import Source
from .responses import HEADLINES, held_at, unit_of, varies

_QUANTILES = {"p10": "P10", "p50": "Median", "p90": "P90", "mean": "Mean"}


def headlines(source: Source) -> list[Headline]:
    if not source.has_rows("spread"):
        return []
    spread, shown = _at_base(source, source.tables["spread"]), []
    for name in ("network_cost", "congestion_cost", "dispatch_cost"):
        for row in spread[spread["figure"] == name].dropna(subset="p50").to_dict("records"):
            low, high = amount(row["p10"]), amount(row["p90"])
            span = "" if low == high else f": the median. P10 to P90 is {low} to {high}"
            shown.append(Headline(HEADLINES[name], amount(row["p50"]), source.per_year + span))
    return shown


def figures(source: Source) -> Iterator[Element]:
    if not source.has_rows("spread"):
        return
    yield Paragraph(_precision(source))
    rows = _with_shares(source)
    rows = rows[rows["figure"].isin(list(HEADLINES)) & rows["p50"].notna()]
    names = [f"{HEADLINES[name]} ({unit_of(source, name)})" for name in rows["figure"]]
    yield PageTable(
        "The range of each figure",
        "The last columns are each input's share of the variance, by itself.",
        [*_others(source, rows), Column("Figure", names), *_ranges(source, rows, "")],
        "spread",
    )


def charges(source: Source) -> Iterator[Element]:
    if not source.has_rows("spread"):
        return
    rows = _with_shares(source)
    rows = rows[rows["figure"] == "charge"].sort_values("std", ascending=False, kind="stable")
    by_method = _at_base(source, rows).sort_index().groupby("method", sort=False)
    yield Chart(
        "The range of each user's charge",
        f"Each dot is a user's median, and its bar runs from P10 to P90.{_held(source)}",
        {str(method): _range_figure(own, source.per_year) for method, own in by_method},
        name="spread",
    )
    yield PageTable(
        "Who pays what, and how surely",
        "Every user's charge under each method and tariff, with the least certain first. The last "
        "columns are each input's share of its variance, by itself.",
        [
            *_others(source, rows),
            Column("User", rows["user"]),
            Column("Method", rows["method"]),
            *_ranges(source, rows, source.per_year),
        ],
        "spread",
    )


def scenarios(source: Source) -> Iterator[Element]:
    if not source.has_rows("robustness"):
        return
    rows = source.tables["robustness"].sort_values("mean_change", ascending=False, kind="stable")
    changes = {"mean_change": "Mean change", "p10": "P10", "p90": "P90"}
    yield PageTable(
        "Who would pay more, and how likely that is",
        f"Each charge less that in the scenario '{source.manifest['sweep']['scenario'][0]}' at the "
        "same point. The largest rises come first.",
        [
            *_others(source, rows),
            Column("User", rows["user"]),
            Column("Method", rows["method"]),
            *(Column(title, rows[name], source.per_year) for name, title in changes.items()),
            Column("Pays more at", 100 * rows["probability_worse"], "% of points"),
        ],
        "robustness",
    )


def responses(source: Source) -> Iterator[Element]:
    points = _at_base(source, source.tables["summary"])
    points = points[points["status"] == "done"]
    moved = [name for name in HEADLINES if varies(points[name].min(), points[name].max())]
    for key in source.manifest["sample"]["inputs"]:
        yield Chart(
            f"Response to {key}",
            f"Each dot is a point, so the other inputs scatter them.{_held(source)}",
            {HEADLINES[name]: _scatter(source, points, key, name) for name in moved},
        )


def _precision(source: Source) -> str:
    points, sample = _at_base(source, source.tables["summary"]), source.manifest["sample"]
    is_used = (points["status"] == "done").to_numpy()
    if sample["design"] == "saltelli":
        is_used = is_used & (np.arange(len(points)) % (len(sample["inputs"]) + 2) < 2)
    count = max(int(is_used.sum()), 1)
    return (
        f"One point in ten lies below P10, and one in ten above P90. These rest on {count:,} "
        f"points. Had those been drawn at random, each would have a standard error of "
        f"{100 * np.sqrt(0.09 / count):.2g} percentiles, and a mean one of "
        f"{100 / np.sqrt(count):.2g}% of the standard deviation.{_held(source)}"
    )


def _at_base(source: Source, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows at which the swept settings and the scenario are those of the base point."""
    for key, value in source.summary["base_point"].items():
        rows = rows[rows[key] == (str(value) if rows[key].dtype.kind not in "fiub" else value)]
    return rows


def _held(source: Source) -> str:
    held = ", ".join(f"{key} = {value}" for key, value in source.summary["base_point"].items())
    return f" Headlines and charts are for {held}." if held else ""


def _others(source: Source, rows: pd.DataFrame) -> list[Column]:
    return [Column(key, rows[key].astype(str)) for key in held_at(source)]


def _with_shares(source: Source) -> pd.DataFrame:
    """Return `spread`, with a column of first-order indices for each input."""
    rows, importance = source.tables["spread"].copy(), source.tables["importance"]
    for key in source.manifest["sample"]["inputs"]:  # the two tables are in the same order
        rows[f"share of {key}"] = importance["first_order"][importance["setting"] == key].to_numpy()
    return rows


def _ranges(source: Source, rows: pd.DataFrame, unit: str) -> list[Column]:
    columns = [Column(title, rows[name], unit) for name, title in _QUANTILES.items()]
    inputs = source.manifest["sample"]["inputs"]
    return columns + [Column(key, (100 * rows[f"share of {key}"]).round(), "%") for key in inputs]


def drivers(source: Source) -> Chart | Paragraph:
    shares = _at_base(source, source.tables["importance"]).dropna(subset="first_order")
    views = {
        title: _share_bars(shares[shares["figure"] == name])
        for name, title in HEADLINES.items()
        if (shares["figure"] == name).any()
    }
    spread = _at_base(source, source.tables["spread"])[["method", "user", "std"]].dropna()
    for method, rows in shares.merge(spread, on=["method", "user"]).groupby("method", sort=False):
        variance = rows["std"] ** 2
        weighted = rows[["first_order", "total"]].mul(variance, axis=0)
        sums = weighted.groupby(rows["setting"]).sum(min_count=1)
        mean = sums.div(variance.groupby(rows["setting"]).sum(), axis=0)
        views[f"All charges ({method})"] = _share_bars(mean.reset_index())
    if not views:
        return Paragraph("No figure varies, or the points are too few to say what drives it.")
    return Chart(
        "Which input matters most",
        "A bar is the share of the variance that would go, on average, if that input were known. "
        "A whisker is one standard error. For charges, users count by their variance.",
        views,
        name="importance",
    )


def _share_bars(rows: pd.DataFrame) -> Figure:
    rows = rows.sort_values("first_order", ascending=False)
    settings = rows["setting"].tolist()
    traces = [plots.bars("by itself", settings, 100 * rows["first_order"], "%", plots.BLUE)]
    if "error" in rows:
        traces[0]["error_x"] = _whiskers(100 * rows["error"], 100 * rows["error"])
    if rows["total"].notna().any():
        name = "with its interactions"
        traces.append(plots.bars(name, settings, 100 * rows["total"], "%", plots.ORANGE))
    layout = {
        "xaxis": plots.axis("Share of the variance (%)"),
        "yaxis": plots.named_axis(settings),
        "height": plots.height_for(len(settings), 40),
    }
    return Figure(traces, layout)


def _range_figure(rows: pd.DataFrame, unit: str) -> Figure:
    rows = rows.sort_values("p50", ascending=False, kind="stable")
    trace = _dots("median", np.arange(1, len(rows) + 1), rows["p50"], unit)
    trace["hovertext"] = plots.literals(rows["user"])
    trace["error_y"] = _whiskers(rows["p50"] - rows["p10"], rows["p90"] - rows["p50"])
    users = plots.axis("Users, from the highest median charge to the lowest")
    if len(rows) <= 40:
        users |= {"tickvals": trace["x"], "ticktext": plots.literals(rows["user"], 20)}
    return Figure([trace], {"xaxis": users, "yaxis": plots.axis(unit), "showlegend": False})


def _scatter(source: Source, points: pd.DataFrame, key: str, figure: str) -> Figure:
    x, axis, unit = points[key].to_numpy(), plots.axis(key), unit_of(source, figure)
    if x.dtype.kind not in "fi":
        x, labels = pd.factorize(points[key].fillna("").astype(str))
        axis = plots.named_axis(list(labels), key, down=False)
    trace = _dots(HEADLINES[figure], x, points[figure], unit)
    trace["hovertext"] = [f"point {number}" for number in points["point"]]
    return Figure([trace], {"xaxis": axis, "yaxis": plots.axis(unit), "showlegend": False})


def _dots(name: str, x: object, y: object, unit: str) -> Json:
    trace = plots.line(name, x, y, unit, plots.BLUE)
    return trace | {"mode": "markers", "marker": {"color": plots.BLUE, "size": 6}}


def _whiskers(below: pd.Series, above: pd.Series) -> Json:
    ends = {"array": above.to_numpy(), "arrayminus": below.to_numpy()}
    return {
        "type": "data",
        "symmetric": False,
        "color": plots.INK,
        "thickness": 1,
        "width": 0,
    } | ends
