"""A market and its redispatch: the bill, zonal prices, and who is moved, where and when."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd

from ....kernels.arrays import Floats, Ints
from ....scenarios.phrases import counted
from ....scenarios.zones import bus_zones
from .. import plots
from ..elements import Chart, Column, Element, Figure, Headline, Json, PageTable, Paragraph, amount
from ..source import Source
from .charges import user_names
from .congestion import duration_curve
from .network import Diagram

_MOST_POINTS = 400  # of a line over time
_MOST_LINES = 12
_MOST_BARS = 30
_EQUAL_PRICES = 0.01
_OTHERS = "all others"


def headlines(source: Source) -> list[Headline]:
    """Return the redispatch bill for the first screen, if the study has a market."""
    if (bill := source.summary.get("redispatch_bill")) is None:
        return []
    moved = amount(source.summary["redispatch_down_mwh"])
    detail = f"a year: what the operator pays to turn {moved} MWh down, and as much up"
    return [Headline("Redispatch bill", f"{source.currency} {amount(bill)}", detail)]


def section(source: Source) -> Iterator[Element]:
    if source.summary.get("redispatch_bill") is None:
        return
    users, model = source.tables["users"], source.model
    names, zone = bus_zones(model.labels)
    users = users.assign(zone=names[zone[model.grid.user_bus]])
    price = source.array("market_price")
    yield _bill(source, users, len(names))
    if len(price) > 1:
        yield _prices(source, names.tolist(), price)
    yield _price_table(source, names.tolist(), price)
    moved = users[(users["redispatch_up_mwh"] + users["redispatch_down_mwh"]) > 0]
    if moved.empty:
        yield Paragraph("The network carries the market's positions, so nobody is redispatched.")
        return
    yield Chart(
        "Who is turned down and up",
        "Energy by which the operator moves users from their positions in the market. Load that "
        "is shed counts as turned up.",
        {"By technology": _bars(moved, "technology"), "By zone": _bars(moved, "zone")},
        name="redispatch",
    )
    yield _map(source, users)
    if len(price) > 1:
        yield _over_time(source, names.tolist())
    yield _by_user(source, moved)


def _bill(source: Source, users: pd.DataFrame, n_zones: int) -> Paragraph:
    summary = source.summary
    lost_load, total = source.settings["dispatch"]["value_of_lost_load"], summary["redispatch_bill"]
    loads, premiums = users[users["kind"] == "load"], users["premium"].sum()
    shed = lost_load * (loads["redispatch_up_mwh"] - loads["redispatch_down_mwh"]).sum()
    figures = summary["market_cost"], total, total - premiums - shed, premiums, shed
    market, bill, moves, paid, unserved, congestion = (
        f"{source.currency} {round(value):,}" for value in (*figures, summary["congestion_cost"])
    )
    parts = f"{moves} for dearer generation, and {paid} in premiums"
    if abs(shed) >= 0.5:
        parts = f"{unserved} for shed load at its value, {parts}"
    design = "The market clears as one zone, and ignores the network."
    if source.settings["market"]["design"] == "zonal":
        design = (
            f"The market clears in {counted(n_zones, 'zone')}, and ignores the network inside each."
        )
    return Paragraph(
        f"{design} Its outputs would cost {market} a year. The operator then moves units until "
        f"the flows are within their limits. That redispatch bill is {bill} a year: {parts}. The "
        f"congestion cost, {congestion}, is what the limits would cost in a nodal market, which "
        "needs no redispatch."
    )


def _time_groups(source: Source) -> tuple[Ints, Floats | list[str], Json, str]:
    """Return each period's point of a line, the points' places, their axis, and a caption."""
    periods = source.model.periods
    if np.isnat(periods.time).any():
        size = -(-len(periods) // _MOST_POINTS)
        point = np.arange(len(periods)) // size
        note = f" Each point is the mean of {size:,} periods." if size > 1 else ""
        return point, size * np.arange(point[-1] + 1.0), plots.axis("Period"), note
    start, unit = periods.time, ""
    for step, name in (("h", "hour"), ("D", "day"), ("W", "week")):
        if len(np.unique(start)) > _MOST_POINTS:
            start, unit = periods.time.astype(f"datetime64[{step}]"), name
    places, point = np.unique(start, return_inverse=True)
    axis = plots.axis(f"Time ({periods.zone})" if periods.zone else "", type="date")
    note = f" Each point is the mean of one {unit}." if unit else ""
    return point, places.astype("datetime64[s]").astype(str).tolist(), axis, note


def _means(point: Ints, weight: Floats, values: Floats) -> Floats:
    return np.bincount(point, weight * values) / np.bincount(point, weight)


def _prices(source: Source, names: list[str], price: Floats) -> Chart:
    weight, unit = source.model.periods.weight, f"{source.currency}/MWh"
    point, places, time_axis, note = _time_groups(source)
    shown = np.argsort(-weight @ price, kind="stable")
    caption = "The price at which each zone's market clears." + note
    if np.ptp(price, axis=1).max() < _EQUAL_PRICES:
        shown, names = shown[:1], ["every zone"] * len(names)
    elif len(shown) > _MOST_LINES:
        shown = shown[np.rint(np.linspace(0, len(shown) - 1, _MOST_LINES)).astype(int)]
        caption += f" These {len(shown)} zones run from the dearest to the cheapest."
    # Earlier lines are wider, so that zones with one price can all be seen.
    widths = np.linspace(min(1.5 + len(shown), 5), 1.5, len(shown))
    lines = list(zip(np.sort(shown), cycle(plots.COLOURS), widths))
    layout = {"yaxis": plots.axis(f"Price ({unit})"), "showlegend": True, "margin": {"t": 36}}
    over_time = [
        plots.line(names[z], places, _means(point, weight, price[:, z]), unit, colour, width=w)
        for z, colour, w in lines
    ]
    durations = [
        plots.line(names[z], *duration_curve(price[:, z], weight), unit, colour, width=w)
        for z, colour, w in lines
    ]
    views = {
        "Over time": Figure(over_time, layout | {"xaxis": time_axis}),
        "Duration curves": Figure(durations, layout | {"xaxis": plots.axis("Duration (h/year)")}),
    }
    return Chart("Zonal prices", caption, views, name="zonal_prices")


def _price_table(source: Source, names: list[str], price: Floats) -> PageTable:
    weight, unit = source.model.periods.weight, f"{source.currency}/MWh"
    is_dearer = price > price.min(axis=1, keepdims=True) + _EQUAL_PRICES
    return PageTable(
        "Prices by zone",
        "The mean is over time. A zone that islands divide shows the price of its part with most "
        "load.",
        [
            Column("Zone", names),
            Column("Mean price", weight @ price / weight.sum(), unit),
            Column("Lowest", price.min(axis=0), unit),
            Column("Highest", price.max(axis=0), unit),
            Column("Dearer than another zone", weight @ is_dearer, "h/year"),
        ],
    )


def _grouped(labels: pd.Series, size: pd.Series, most: int) -> pd.Series:
    """Return the labels, with all but those of the largest total `size` as one."""
    totals = size.groupby(labels).sum()
    kept = totals.nlargest(most - (len(totals) > most)).index
    return labels.where(labels.isin(kept), _OTHERS)


def _bars(moved: pd.DataFrame, by: str) -> Figure:
    mwh = moved[["redispatch_down_mwh", "redispatch_up_mwh"]]
    totals = mwh.groupby(_grouped(moved[by], mwh.sum(axis=1), _MOST_BARS)).sum()
    totals = totals.iloc[np.argsort(totals.iloc[:, 1] - totals.iloc[:, 0], kind="stable")]
    names, (down, up) = totals.index.tolist(), totals.to_numpy().T
    traces = [
        plots.bars("turned down", names, -down, "MWh/year", plots.BLUE),
        plots.bars("turned up", names, up, "MWh/year", plots.ORANGE),
    ]
    layout = {"barmode": "relative", "showlegend": True, "margin": {"t": 30}}
    axes = {"xaxis": plots.axis("Energy (MWh/year)"), "yaxis": plots.named_axis(names)}
    return Figure(traces, layout | axes | {"height": plots.height_for(len(names))})


def _map(source: Source, users: pd.DataFrame) -> Chart:
    grid, diagram = source.model.grid, Diagram(source)
    net = users["redispatch_up_mwh"] - users["redispatch_down_mwh"]
    by_bus = np.bincount(grid.user_bus, net, grid.n_buses).astype(float)
    figure = diagram.by_bus({"": by_bus}, "MWh/year")
    caption = f"Energy turned up at each bus, less that turned down. {diagram.caption}"
    return Chart(
        "Where units are redispatched", caption, {"": figure}, diagram.common, "redispatch_map"
    )


def _over_time(source: Source, names: list[str]) -> Chart:
    point, places, time_axis, note = _time_groups(source)
    up, down = (source.array(f"redispatch_{way}") for way in ("up", "down"))
    size = pd.Series((up + down).sum(axis=0))
    shown, group = np.unique(_grouped(pd.Series(names), size, _MOST_LINES), return_inverse=True)
    traces = []
    for g, (name, colour) in enumerate(zip(shown.tolist(), cycle(plots.COLOURS))):
        for way, mw in (("up", up), ("down", -down)):
            mean = _means(point, source.model.periods.weight, mw @ (group == g))
            area = {"stackgroup": way, "fillcolor": colour, "legendgroup": str(g)}
            line = plots.line(name, places, mean, "MW", colour, width=0)
            traces.append(line | area | {"showlegend": way == "up"})
    layout = {"xaxis": time_axis, "yaxis": plots.axis("Redispatch (MW)"), "showlegend": True}
    caption = "What is turned up in each zone is above zero, and what is turned down is below."
    views = {"": Figure(traces, layout | {"margin": {"t": 36}})}
    return Chart("When units are redispatched", caption + note, views, name="redispatch_over_time")


def _by_user(source: Source, moved: pd.DataFrame) -> PageTable:
    size = moved["redispatch_up_mwh"] + moved["redispatch_down_mwh"]
    rows = moved.iloc[np.argsort(-size.to_numpy(), kind="stable")]
    return PageTable(
        "Redispatch by user",
        "Every user that the operator moves. A unit is paid the change in its cost, which is "
        "negative if it saves fuel, and its premium. Shed load is repaid its zone's price.",
        [
            Column("User", user_names(rows)),
            Column("Technology", rows["technology"]),
            Column("Zone", rows["zone"]),
            Column("Bus", rows["bus"]),
            Column("Turned down", rows["redispatch_down_mwh"], "MWh/year"),
            Column("Turned up", rows["redispatch_up_mwh"], "MWh/year"),
            Column("Payment", rows["redispatch_payment"], source.per_year),
            Column("Premium in it", rows["premium"], source.per_year),
        ],
        "users",
    )
