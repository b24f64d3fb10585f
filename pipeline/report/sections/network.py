"""The network diagram, coloured by loading, congestion or LRIC, and the table of branches."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....scenarios.phrases import counted
from .. import plots
from ..elements import Chart, Column, Element, Figure, Json, PageTable, amount, rounded
from ..positions import bus_positions
from ..source import Source
from . import transport
from .lric import signals_by_bus, signed_limit

_LABELLED = 80  # buses
_HOVERED = 1500  # places: more would be slow to draw
_HOVERED_TOGETHER = 12
_SHADES = ("#9fb3c4", "#e6b422", "#e0700f", "#8c1010")  # darker and wider as it gets worse
_HOVER = "%{hovertext}<extra></extra>"
_GRID = 9999  # whole numbers keep the file small


def section(source: Source) -> Iterator[Element]:
    branches, diagram = source.tables["branches"], Diagram(source)
    intact, outage = (
        (100 * branches[f"peak_{flow}_mw"] / branches[f"{limit}_mw"]).to_numpy()
        for flow, limit in (("flow", "rating"), ("outage_flow", "emergency_rating"))
    )
    views = {
        "Peak loading": diagram.by_branch(intact, [50, 80, 99.9], "% of rating", "unrated"),
        "Peak loading after an outage": diagram.by_branch(
            outage, [80, 100.1, 125], "% of emergency rating", "no limit"
        ),
    }
    congestion = branches["congestion_cost"].to_numpy()
    if (congestion > 0).any():
        top = 10 ** np.floor(np.log10(congestion.max()))
        cost = np.where(congestion > 0, congestion, np.nan)
        views["Congestion cost"] = diagram.by_branch(
            cost, [top / 100, top / 10, top], source.per_year, "not congested"
        )
    if source.has_rows("lric"):
        technologies, signals = signals_by_bus(source)
        demand = technologies.index("demand")
        for trigger, shown in signals.items():
            views[f"{trigger.capitalize()} LRIC of demand"] = diagram.by_bus(
                {name: values[:, demand] for name, values in shown.items()}, source.per_mw_year
            )
    if source.has_rows("icrp"):
        total = np.sum(list(transport.by_bus(source, "tariff").values()), axis=0)
        shown = {"All backgrounds": total}
        views["Transport tariff of generation"] = diagram.by_bus(shown, source.per_mw_year)
    caption = diagram.caption
    if source.dispatch.is_ac:
        caption += " Loading is active power over the MVA rating, so a limit can bind below 100%."
    yield Chart("The network", caption, views, diagram.common, "network")

    order = np.argsort(-np.nan_to_num(outage), kind="stable")
    rows = branches.iloc[order]
    yield PageTable(
        "Branches",
        "The nearest to their emergency rating after an outage, or furthest past it, come first.",
        [
            Column("Branch", rows["branch"]),
            Column("From bus", rows["from_bus"]),
            Column("To bus", rows["to_bus"]),
            Column("Rating", rows["rating_mw"], "MW"),
            Column("Peak flow", rows["peak_flow_mw"], "MW"),
            Column("Emergency rating", rows["emergency_rating_mw"], "MW"),
            Column("Peak with outages", rows["peak_outage_flow_mw"], "MW"),
            Column("Worst outage", rows["worst_outage"]),
            Column("Congested", rows["congested_hours"], "h/year"),
            Column("Congestion cost", rows["congestion_cost"], source.per_year),
            Column("Annual cost", rows["annual_cost"], source.per_year),
        ],
        "branches",
    )


class Diagram:
    def __init__(self, source: Source) -> None:
        labels, grid = source.model.labels, source.model.grid
        points, given = bus_positions(labels.bus_x, labels.bus_y, grid.from_bus, grid.to_bus)
        self._x, self._y = np.rint(_GRID * points.real), np.rint(_GRID * points.imag)
        self._labels, self._ends = labels, np.c_[grid.from_bus, grid.to_bus]
        self._size = float(np.clip(110 / np.sqrt(grid.n_buses), 4.5, 15))
        self._width = float(np.clip(25 / np.sqrt(grid.n_buses), 0.6, 1.6))
        self._height = 260 if grid.n_buses < 4 else 520 if grid.n_buses <= _LABELLED else 680
        self.caption = (
            f"{counted(grid.n_buses, 'bus')} and {counted(grid.n_branches, 'branch')}. "
            f"{_placement(given, grid.n_buses)} Drag to zoom, and double-click to go back."
        )
        if grid.n_branches > _HOVERED:
            self.caption += (
                f" Pointing at a branch names it if it is among the {_HOVERED:,} highest."
            )
        self._is_map = given > 0
        self._bus_names = [f"Bus {bus}" for bus in plots.literals(labels.bus)]
        is_labelled = grid.n_buses <= _LABELLED
        self.common: dict[str, Json] = {
            "branches": self._lines(np.arange(grid.n_branches), plots.GREY, self._width)
            | {"showlegend": False},
            "buses": {
                "type": "scatter",
                "mode": "markers+text" if is_labelled else "markers",
                "x": self._x.astype(int),
                "y": self._y.astype(int),
                "text": plots.literals(labels.bus, 24),
                "textposition": "top right",
                "textfont": {"size": 12 if grid.n_buses <= _LABELLED // 2 else 10},
                "hovertext": _together(self._x + 1j * self._y, self._bus_names),
                "hovertemplate": _HOVER,
                "marker": {"size": self._size / 2, "color": plots.INK},
                "showlegend": False,
            },
        }

    def by_branch(self, values: Floats, limits: Sequence[float], unit: str, blank: str) -> Figure:
        """Colour branches by the class of their value; NaN is drawn as `blank`."""
        marks = [amount(round(limit) if limit > 10 else limit) for limit in limits]
        names = [f"under {marks[0]}", *(f"{a} to {b}" for a, b in pairwise(marks))]
        names.append(f"{marks[-1]} or more")
        level = np.where(np.isnan(values), -1, np.digitize(values, limits))
        classes = [(blank, "#d3d8dd", 1.0), *zip(names, _SHADES, (1, 1.7, 2.4, 3.2), strict=True)]
        traces = [
            self._lines(np.flatnonzero(level == i), colour, self._width * width) | {"name": name}
            for i, (name, colour, width) in enumerate(classes, -1)
            if (level == i).any()
        ]
        middle = (self._x + 1j * self._y)[self._ends].mean(axis=1)
        order = np.argsort(-np.nan_to_num(values, nan=-np.inf), kind="stable")
        order = order[np.isin(middle[order], middle[order[:_HOVERED]])]
        lines = _with_values(plots.literals(self._labels.branch[order]), values[order], unit, blank)
        middles = {
            "type": "scatter",
            "mode": "markers",
            "x": middle[order].real,
            "y": middle[order].imag,
            "marker": {"opacity": 0},
            "hovertext": _together(middle[order], lines),
            "hovertemplate": _HOVER,
            "showlegend": False,
        }
        # Thousands of dots would hide the branches, and are slow to draw.
        buses = [{"extends": "buses"}] if len(self._x) <= 500 else []
        legend = {"showlegend": True, "legend": {"title": {"text": plots.literal(unit) + " "}}}
        return Figure([*traces, middles, *buses], self._frame([""]) | legend)

    def by_bus(self, signals: dict[str, Floats], unit: str) -> Figure:
        layout, traces = self._frame(list(signals)), list[Json]()
        for i, values in enumerate(signals.values()):
            limit, edge = signed_limit(values), layout[f"xaxis{i + 1 if i else ''}"]["domain"][1]
            marker = {
                "size": self._size,
                "color": values,
                "cmin": -limit,
                "cmax": limit,
                "colorscale": plots.SIGNED,
                "colorbar": plots.colour_bar(unit, x=edge, len=0.8),
                "line": {"width": self._size / 15, "color": "#55616d"},
            }
            lines = _with_values(self._bus_names, values, unit)
            buses = {"extends": "buses", "marker": marker}
            buses["hovertext"] = _together(self._x + 1j * self._y, lines)
            if len(values) * len(signals) > _LABELLED:
                buses["mode"] = "markers"
            traces.append({"extends": "branches", **plots.panel(i)})
            traces.append(buses | plots.panel(i))
        return Figure(traces, layout)

    def _lines(self, branches: Ints, colour: str, width: float) -> Json:
        """Draw many branches as one trace, with a gap after each."""
        x, y = (np.full((len(branches), 3), None) for _ in "xy")
        x[:, :2], y[:, :2] = (at[self._ends[branches]].astype(int) for at in (self._x, self._y))
        style = {"line": {"color": colour, "width": width}, "hoverinfo": "skip"}
        return {"type": "scatter", "mode": "lines", "x": x.ravel(), "y": y.ravel(), **style}

    def _frame(self, titles: Sequence[str]) -> Json:
        hidden = {"visible": False}
        to_scale = {"scaleanchor": "y"} if self._is_map else {}  # a schematic may fill the width
        x_axes = [hidden | to_scale, *[hidden | {"matches": "x"}] * (len(titles) - 1)]
        layout = plots.panels(titles, x_axes, gap=0.1)
        return layout | {"yaxis": hidden, "height": self._height, "margin": {"t": 36}}


def _with_values(names: list[str], values: Floats, unit: str, blank: str = "none") -> list[str]:
    unit = plots.literal(unit)
    figures = (blank if value is None else f"{value:,.15g} {unit}" for value in rounded(values))
    return [f"{name}: {figure}" for name, figure in zip(names, figures, strict=True)]


def _together(places: Any, lines: list[str]) -> list[str]:
    """Give each point the lines of all that are drawn at its place, as parallel branches are."""
    at_place: dict[complex, list[str]] = {}
    for place, line in zip(places.tolist(), lines, strict=True):
        at_place.setdefault(place, []).append(line)
    for shared in at_place.values():
        if len(shared) > _HOVERED_TOGETHER:
            shared[_HOVERED_TOGETHER:] = [f"and {len(shared) - _HOVERED_TOGETHER:,} more here"]
    return ["<br>".join(at_place[place]) for place in places.tolist()]


def _placement(given: int, buses: int) -> str:
    if not given:
        return "The layout is schematic, not a map."
    if given == buses:
        return "Buses are at their given coordinates."
    return f"Buses without coordinates ({buses - given:,}) are drawn at a neighbour's."
