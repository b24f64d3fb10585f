"""Contingency filtering: what each filter's speed costs in accuracy."""

from collections.abc import Iterator

import numpy as np

from .. import plots
from ..elements import Chart, Column, Element, Figure, Json, PageTable
from ..source import Source

_FLOOR = 1e-3  # percent; a logarithmic axis has no zero
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "star")
_CONTROLS = {"none": "solid", "random": "dot", "hindsight": "dash"}  # and their lines
_CONTROL_COLOUR = "#7d8892"
_MEASURES = {  # by column; results of an earlier release lack some
    "seconds": ("Time", "s"),
    "speed_up": ("Speed-up", "times"),
    "rms_percent": ("RMS error", "%"),
    "skill": ("Skill", ""),
    "max_percent": ("Largest error", "%"),
    "worst_user_percent": ("Worst user's error", "% of its charge"),
    "rms": ("RMS error", "{money}"),
    "rms_error": ("Its standard error", "{money}"),
}
_REMAINDERS = {
    "drop": "drop: left out",
    "base": "base: the intact state",
    "linear": "linear: no redispatch",
}


def section(source: Source) -> Iterator[Element]:
    if not source.has_rows("filter"):
        return
    yield _error_against_time(source)
    rows = source.tables["filter"]
    is_rough = ~(rows["rms_percent"] <= source.summary["recommendation"]["max_error_percent"])
    is_control = rows["index"].isin(["random", "hindsight"])
    rows = rows.iloc[np.lexsort((rows["seconds"], is_rough, is_control))]
    yield PageTable(
        "Filters",
        "The filters that are accurate enough come first, the quickest at the top. Skill is the "
        "part of the error of keeping no outage that a filter removes.",
        [
            Column("Index", rows["index"]),
            Column("Outages kept", rows["count"]),
            Column("Remainder", rows["remainder"]),
            *(
                Column(title, rows[name], unit.format(money=source.per_year))
                for name, (title, unit) in _MEASURES.items()
                if name in rows
            ),
        ],
        "filter",
    )


def _error_against_time(source: Source) -> Chart:
    return Chart(
        "Error against time",
        "Each line keeps more and more outages, ranked by one index; the panels differ in what "
        "stands in for the others. The error is in the users' outage charges, against all "
        f"{source.summary['outages']:,} outages, and is drawn at {_FLOOR}% if smaller. Time is "
        "measured on one core, ranking included. A filter pays below and left of the two rules. "
        "The grey controls keep no outage, keep them at random, or keep those that really move the "
        "most money: an index is worth its distance below the first two.",
        {
            "Against time": _errors(source, "seconds", "Time (s)", source.summary["full_seconds"]),
            "Against outages kept": _errors(
                source, "count", "Outages kept", source.summary["outages"]
            ),
        },
    )


def _errors(source: Source, cost: str, title: str, full: float) -> Figure:
    """Draw the error against a column, whose value for the unfiltered run is `full`."""
    table, best = source.tables["filter"], source.summary["recommendation"]
    target = max(best["max_error_percent"], _FLOOR)
    remainders, indices = table["remainder"].unique().tolist(), table["index"].unique().tolist()
    traces = []
    for (index, remainder), rows in table.groupby(["index", "remainder"], sort=False):
        i, r = indices.index(index), remainders.index(remainder)
        error, colour = rows["rms_percent"].to_numpy(), plots.COLOURS[i % len(plots.COLOURS)]
        style = {"dash": _CONTROLS[index]} if index in _CONTROLS else {}
        colour = _CONTROL_COLOUR if style else colour
        x, y = rows[cost].to_numpy(), np.maximum(error, _FLOOR)
        trace = plots.line(index, x, y, "", colour, **style)
        trace |= {
            "mode": "lines+markers",
            "marker": {"symbol": _SYMBOLS[i % len(_SYMBOLS)], "size": 12 if index == "none" else 7},
            "hovertext": [
                f"{index}: {count:,} outages in {seconds:.3g} s"
                for count, seconds in zip(rows["count"], rows["seconds"], strict=True)
            ],
            "customdata": error,
            "hovertemplate": "%{hovertext}<br>%{customdata:.3~r}% error<extra></extra>",
            "legendgroup": index,
            "showlegend": r == 0,
        }
        traces.append(trace | plots.panel(r))
    if "remainder" in best:
        ring: Json = {
            "type": "scatter",
            "mode": "markers",
            "name": "recommended",
            "x": [best[cost]],
            "y": [max(best["rms_percent"], _FLOOR)],
            "marker": {"symbol": "circle-open", "size": 18, "color": plots.INK},
            "hoverinfo": "skip",
        }
        traces.append(ring | plots.panel(remainders.index(best["remainder"])))
    x_axis = plots.axis(title, range=[0, 1.08 * float(max(table[cost].max(), full))])
    titles = [f"Remainder {_REMAINDERS.get(name, name)}" for name in remainders]
    layout = plots.panels(titles, [x_axis] * len(remainders))
    rules = [plots.threshold("y", target, f"target, {best['max_error_percent']:g}%")]
    for r in range(len(remainders)):
        rule = plots.threshold("x", full, "" if r else "all outages")
        rule["line"]["dash"] = "dot"
        rules.append(rule | {"xref": plots.panel(r)["xaxis"]})
    y_axis = plots.axis("RMS error (%, log scale)", type="log", dtick=1, tickformat=",~g")
    return Figure(traces, layout | {"yaxis": y_axis, "shapes": rules, "height": 460})
