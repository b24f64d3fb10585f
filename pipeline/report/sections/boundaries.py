"""The flow across each boundary, against its limits."""

from collections.abc import Iterator

import numpy as np

from ....kernels.dispatch.limits import LEAST, MOST
from .. import plots
from ..elements import Chart, Column, Element, Figure, PageTable
from ..source import Source
from .congestion import duration_curve


def section(source: Source) -> Iterator[Element]:
    if not source.has_rows("boundaries"):
        return
    rows = source.tables["boundaries"].sort_values(
        "congestion_cost", ascending=False, kind="stable"
    )
    yield _flows(source, rows.index.tolist())
    yield PageTable(
        "Boundaries",
        "A boundary limits the sum of some branches' flows. Its congestion cost is also counted "
        "on those branches. Its marginal value is what one more MW of its limit would save.",
        [
            Column("Boundary", rows["boundary"]),
            Column("Limit", rows["limit_mw"], "MW"),
            Column("Reverse limit", rows["reverse_limit_mw"], "MW"),
            Column("Peak flow, either way", rows["peak_flow_mw"], "MW"),
            Column("Time at a limit", rows["congested_hours"], "h/year"),
            Column("Congestion cost", rows["congestion_cost"], source.per_year),
            Column("Marginal value", rows["marginal_value"], source.per_mw_year),
        ],
        "boundaries",
    )


def _flows(source: Source, order: list[int]) -> Chart:
    model, series = source.model, source.model.periods.boundary_limit
    weight, boundaries = model.periods.weight, model.grid.boundaries
    flow = source.array("boundary_flow")
    stated = series.values if len(series.element) else np.zeros((1, 0))
    limits = boundaries.limits_by_period(series.element, stated)
    layout = {
        "xaxis": plots.axis("Duration (h/year)"),
        "yaxis": plots.axis("Flow (MW)", rangemode="tozero"),
        "showlegend": True,
        "margin": {"t": 36},
    }
    views = {}
    for b in order:
        curve = duration_curve(flow[:, b], weight)
        traces = [plots.line("flow", *curve, "MW", plots.BLUE, shape="vh")]
        for name, column, colour in (
            ("limit", MOST, plots.RED),
            ("reverse limit", LEAST, plots.INK),
        ):
            mw = limits[:, b, column]
            # A reverse limit that the flow never turns towards would only squeeze the chart.
            if np.isfinite(mw).all() and (column == MOST or flow[:, b].min() < 0 or mw.max() > 0):
                curve = duration_curve(mw, weight if len(mw) > 1 else weight.sum(keepdims=True))
                traces.append(plots.line(name, *curve, "MW", colour, dash="dash", shape="vh"))
        views[str(model.labels.boundary[b])] = Figure(traces, layout)
    caption = "For how many hours a year each flow is reached or passed. Flow in the reverse "
    caption += "direction is below zero."
    if len(series.element):
        caption += (
            " A limit that varies is sorted by itself, so it can bind above the flow's curve."
        )
    return Chart("Flow across each boundary", caption, views, name="boundaries")
