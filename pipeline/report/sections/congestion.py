"""Congestion: when, where, for how long, and who is charged for it."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....kernels.arrays import Floats
from .. import plots
from ..elements import Chart, Column, Element, Figure, PageTable, Paragraph, amount
from ..source import Source
from .charges import user_names

_DAY = 86_400
_MOST_COLUMNS = 1100  # of the heat map: three years of days

_CURVE_POINTS = 300


def section(source: Source) -> Iterator[Element]:
    summary, has_series = source.summary, source.summary["periods"] > 1
    is_congested = not _congested(source).empty
    if summary["congestion_cost"] is None:
        yield Paragraph("The outputs are given, so there are no prices and no congestion cost.")
    elif not is_congested:
        yield Paragraph("No branch limit binds in any period, so there is no congestion.")
    else:
        costs = summary["unconstrained_cost"], summary["congestion_cost"]
        dispatch, free, extra = (f"{source.currency} {cost:,.0f}" for cost in (sum(costs), *costs))
        subject = "Dispatch" if summary.get("redispatch_bill") is None else "A nodal dispatch"
        yield Paragraph(
            f"{subject} costs {dispatch} a year, and would cost {free} without branch limits. "
            f"The difference, {extra}, is the congestion cost."
        )
        if has_series:
            yield _over_time(source)
        yield _by_branch(source)
    if source.has_rows("planned_outages"):
        yield _planned_outages(source)
    if has_series:
        yield _durations(source, is_congested)
    if is_congested:
        yield _by_user(source)


def _congested(source: Source) -> pd.DataFrame:
    """Return the branches that are ever at a limit, or bear a part of a boundary's cost."""
    branches = source.tables["branches"]
    return branches[(branches["congested_hours"] > 0) | (branches["congestion_cost"] >= 0.5)]


def _over_time(source: Source) -> Chart:
    periods, cost = source.model.periods, source.drawn_series.congestion_cost
    unit, has_times = f"{source.currency}/h", not np.isnat(periods.time).any()
    start = np.rint(3600 * (np.cumsum(periods.hours) - periods.hours)).astype(np.int64)
    if has_times:
        start = periods.time.astype("datetime64[s]").astype(np.int64)
    step = int(np.clip(round(3600 * periods.hours.min()), 1800, _DAY))
    first = int(start.min() // _DAY)
    days = math.ceil((start.max() // _DAY - first + 1) / _MOST_COLUMNS)
    row, column = start % _DAY // step, (start // _DAY - first) // days
    shape = math.ceil(_DAY / step), int(column.max()) + 1
    cell = np.ravel_multi_index((row, column), shape)
    count, total = (np.bincount(cell, weights, math.prod(shape)) for weights in (None, cost))
    mean = np.where(count > 0, total / np.maximum(count, 1), np.nan).reshape(shape)
    top = float(np.quantile(cost[cost > 0], 0.99, method="higher")) if (cost > 0).any() else 1.0

    day = first + days * np.arange(shape[1])
    clock = [f"{second // 3600:02}:{second // 60 % 60:02}" for second in range(0, _DAY, step)]
    trace = {
        "type": "heatmap",
        "x": day.astype("datetime64[D]").astype(str) if has_times else day + 1,
        "y": clock,
        "z": mean,
        "zmin": 0,
        "zmax": top,
        "colorscale": plots.HEAT,
        "colorbar": plots.colour_bar(unit),
        "hoverongaps": False,
        "hovertemplate": plots.hover("z", unit).replace("%{hovertext}", "%{x}, %{y}"),
    }
    x_axis = plots.axis("Day", showgrid=False)
    if shape[1] <= 14:  # else the ticks fall between days
        x_axis["type"] = "category"
    zone = f" ({periods.zone})" if periods.zone else ""
    y_axis = plots.axis(f"Time of day{zone}", type="category", showgrid=False)
    y_axis["dtick"] = max(shape[0] // 8, 1)
    caption = "The congestion cost of each period. Grey is none."
    if top < cost.max():
        caption += f" The darkest colour covers the top 1%, up to {amount(cost.max())} {unit}."
    if count.max() > 1:
        caption += " Periods that share a cell are averaged."
    if not has_times:
        caption += " The study has no times, so the first period is put at midnight of day 1."
    layout = {"xaxis": x_axis, "yaxis": y_axis, "margin": {"t": 16}}
    return Chart(
        "When congestion happens", caption, {"": Figure([trace], layout)}, name="congestion_times"
    )


def _by_branch(source: Source) -> Chart:
    congested = _congested(source)
    top = congested.nlargest(15, "congestion_cost")
    names = [f"{row.branch} ({row.from_bus} to {row.to_bus})" for row in top.itertuples()]
    traces = [
        plots.bars("cost", names, top["congestion_cost"], source.per_year, plots.RED),
        plots.bars("congested", names, top["congested_hours"], "h/year", plots.BLUE)
        | plots.panel(1),
    ]
    layout = plots.panels(
        ["Congestion cost", "Time at a limit"], [plots.axis(source.per_year), plots.axis("h/year")]
    )
    layout |= {"yaxis": plots.named_axis(names), "height": plots.height_for(len(names))}
    caption = "Every branch that is ever at a limit."
    if len(top) < len(congested):
        caption = f"The costliest {len(top)} of {len(congested):,}; the table Branches has all."
    rule = source.settings["congestion"]["rule"]
    caption += f" The cost is shared out by the {rule} rule"
    is_unpaid = rule == "relief" and source.model.grid.is_link[top.index].any()
    caption += ", which gives none to an HVDC link inside an island." if is_unpaid else "."
    if source.has_rows("boundaries"):
        caption += (
            " A branch's cost includes its part of any boundary's; its time at a limit does not."
        )
    figure = Figure(traces, layout | {"showlegend": False, "margin": {"t": 30}})
    return Chart("Where congestion happens", caption, {"": figure}, name="congested_branches")


def _planned_outages(source: Source) -> PageTable:
    table = source.tables["planned_outages"]
    rows = table.sort_values("added_congestion_cost", ascending=False, kind="stable")
    return PageTable(
        "What each planned outage adds",
        "Each outage's periods are dispatched again with that one undone and the others as they "
        "are, so outages that overlap need not add up. Load that an outage cuts off is shed with "
        "or without branch limits: it adds to the dispatch cost alone.",
        [
            Column("Out", rows["id"]),
            Column("Kind", rows["kind"]),
            Column("From", rows["start"].fillna("").astype(str)),
            Column("For", rows["hours"], "h"),
            Column("Congestion cost", rows["added_congestion_cost"], source.per_year),
            Column("Dispatch cost", rows["added_dispatch_cost"], source.per_year),
            Column("Unserved energy", rows["added_unserved_mwh"], "MWh/year"),
        ],
        "planned_outages",
    )


def duration_curve(values: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return hours, and the value that is reached or passed for that many hours."""
    order = np.argsort(-values)
    hours = np.cumsum(weight[order])
    # Closer together at the two ends, where the curve is steepest.
    along = np.sin(np.linspace(0, np.pi / 2, _CURVE_POINTS)) ** 2
    kept = np.unique(np.rint(along * (len(order) - 1)).astype(int))
    kept = kept if len(order) > _CURVE_POINTS else np.arange(len(order))
    return np.r_[0.0, hours[kept]], values[order][np.r_[0, kept]]


def _durations(source: Source, is_congested: bool) -> Chart:
    periods, branches = source.model.periods, source.tables["branches"]
    caption = "For how many hours a year each level is reached or passed."

    def figure(title: str, unit: str, curves: dict[str, Floats], weight: Floats) -> Figure:
        shape = "vh" if len(weight) <= _CURVE_POINTS else "linear"  # a step for each period
        traces = [
            plots.line(name, *duration_curve(values, weight), unit, colour, shape=shape)
            for (name, values), colour in zip(curves.items(), plots.COLOURS, strict=False)
        ]
        y_axis = plots.axis(f"{title} ({unit})", rangemode="tozero")
        layout = {"xaxis": plots.axis("Duration (h/year)"), "yaxis": y_axis, "showlegend": True}
        return Figure(traces, layout | {"margin": {"t": 36}})

    views = {}
    rating = branches["rating_mw"].to_numpy()
    if len(top := source.drawn_series.branches):
        flow = source.drawn_series.flow
        if source.settings["dispatch"]["security"] == "n-1" or len(periods.rating.element):
            caption += " Loading is the intact flow over the network's own rating, so a limit "
            caption += "after an outage, or a rating by period, can bind below 100%."
        curves = dict(
            zip(branches["branch"].iloc[top], (100 * abs(flow) / rating[top]).T, strict=True)
        )
        views[f"Loading of the most {'congested' if is_congested else 'loaded'} branches"] = figure(
            "Flow", "% of rating", curves, periods.weight
        )
    if is_congested:
        curves = {"congestion cost": source.drawn_series.congestion_cost}
        views["Congestion cost"] = figure("Cost", f"{source.currency}/h", curves, periods.weight)
    views["Demand"] = figure("Demand", "MW", {"demand": periods.total_demand()}, periods.weight)
    return Chart("Duration curves", caption, views)


def _by_user(source: Source) -> PageTable:
    users = source.tables["users"]
    rows = users.iloc[np.lexsort((-users["redispatch_cost"].abs(), -users["congestion_charge"]))]
    return PageTable(
        "Congestion by user",
        "The congestion charge passes each branch's congestion cost to the demand that it carries. "
        "The redispatch cost is how much branch limits change the user's own cost.",
        [
            Column("User", user_names(rows)),
            Column("Technology", rows["technology"]),
            Column("Congestion charge", rows["congestion_charge"], source.per_year),
            Column("Redispatch cost", rows["redispatch_cost"], source.per_year),
            Column("Load factor", 100 * rows["load_factor"], "%"),
            Column("Load factor without limits", 100 * rows["unconstrained_load_factor"], "%"),
        ],
        "users",
    )
