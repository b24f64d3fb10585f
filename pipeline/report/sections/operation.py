"""How the system is run, a week at a time: output by technology, curtailment and stored energy."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....kernels.arrays import ZERO_MW, Floats
from .. import plots
from ..elements import Chart, Element, Figure, Json
from ..source import Source

_HOUR, _WEEK = 3600, 7 * 86_400
_MOST_WEEKS = 60


class _Series(NamedTuple):
    name: str
    values: Floats  # by period
    style: Json


def section(source: Source) -> Iterator[Element]:
    periods = source.model.periods
    if len(periods) < 2 or np.isnat(periods.time).any() or not len(source.model.units.capacity):
        return
    series = [*_power(source), *_stored(source)]
    has_stores = "yaxis" in series[-1].style
    start = periods.time.astype("datetime64[s]").astype(np.int64)
    step = max(round(_HOUR * float(np.median(periods.hours))), _HOUR)
    first, point = start.min(), (start - start.min()) // step
    per_week = max(_WEEK // step, 7)
    weeks = np.unique(point // per_week)
    shown = weeks[:: math.ceil(len(weeks) / _MOST_WEEKS)]

    zone = f"Time ({periods.zone})" if periods.zone else ""
    layout: Json = {
        "xaxis": plots.axis(zone, type="date", anchor="y2" if has_stores else "y"),
        "yaxis": plots.axis("Power (MW)", domain=[0.27 * has_stores, 1]),
        "hovermode": "x unified",
        "height": 540 if has_stores else 440,
        "showlegend": True,
    }
    if has_stores:
        layout["yaxis2"] = plots.axis("Stored (MWh)", domain=[0, 0.21], rangemode="tozero")

    views = {}
    for week in shown.tolist():
        here = point // per_week == week
        place, hours = point[here] % per_week, periods.hours[here]
        length = np.bincount(place, hours)
        length[length == 0] = np.nan
        begins = np.datetime64(int(first + week * per_week * step), "s")
        traces = [
            {"extends": str(i), "x0": str(begins)}
            | {"y": _short(np.bincount(place, hours * each.values[here]) / length)}
            for i, each in enumerate(series)
        ]
        views[f"From {begins.item():%d %b %Y}".replace(" 0", " ")] = Figure(traces, layout)
    common = {
        str(i): {"type": "scatter", "mode": "lines", "name": plots.literal(each.name, 32)}
        | {"dx": 1000 * step, "hovertemplate": f"%{{y:{plots.NUMBER}}}"}
        | each.style
        for i, each in enumerate(series)
    }
    caption = "What is drawn, as by a store that charges, is below zero. Curtailment is what units "
    caption += "with an availability series could have made, and did not."
    if (periods.hours < 1).any():
        caption += " Values are hourly means."
    if len(shown) < len(weeks):
        caption += f" The page holds {len(shown)} of {len(weeks)} weeks; results.zarr has all."
    yield Chart("Output by technology", caption, views, common, "operation")


def _short(values: Floats) -> Floats | list[int]:
    """Keep three or four digits of the largest value: a year is a hundred thousand of them."""
    largest = float(np.nanmax(np.abs(values)))
    if largest >= 200 and not np.isnan(values).any():
        return list(np.rint(values).astype(int).tolist())
    return values.round(3 - math.ceil(math.log10(max(largest, 1e-3))))


def _area(colour: str, stack: str, **more: object) -> Json:
    return {"stackgroup": stack, "fillcolor": colour, "line": {"width": 0, "color": colour}, **more}


def _power(source: Source) -> Iterator[_Series]:
    """Yield the series of the chart of power by technology.

    The steadiest technologies come first, at the bottom of the stack.
    """
    model, drawn_series = source.model, source.drawn_series
    names, made, drawn = drawn_series.technologies, drawn_series.made, drawn_series.drawn
    used = np.flatnonzero((made - drawn).max(axis=0) > ZERO_MW)
    swing = made[:, used].std(axis=0) / np.maximum(made[:, used].mean(axis=0), ZERO_MW)
    colours = plots.technology_colours(model.labels.technology)
    for k in used[np.argsort(swing)]:
        name, colour = str(names[k]) or "no technology", colours.get(names[k], plots.GREY)
        yield _Series(name, made[:, k], _area(colour, "made", legendgroup=str(k)))
        if drawn[:, k].min() < -ZERO_MW:
            style = _area(colour, "drawn", legendgroup=str(k), showlegend=False)
            yield _Series(f"{name}, drawn", drawn[:, k], style)
    if drawn_series.curtailed.max() > ZERO_MW:
        hatched = {"shape": "/", "fgcolor": "#7d8892", "bgcolor": "#f1f3f5", "size": 5}
        yield _Series(
            "curtailed", drawn_series.curtailed, _area(plots.GREY, "made", fillpattern=hatched)
        )
    demand = model.periods.total_demand()
    yield _Series("demand", demand, {"line": {"color": plots.INK, "width": 1.5}})


def _stored(source: Source) -> Iterator[_Series]:
    if len(source.model.storage.unit):
        style = {"yaxis": "y2", "fill": "tozeroy", "line": {"color": plots.BLUE, "width": 1.5}}
        yield _Series("stored energy", source.array("stored_mwh").sum(axis=1), style)
