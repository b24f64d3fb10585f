"""The pieces that figures share. Plotly's own classes are too slow to import and to validate."""

import html
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, cycle
from typing import Any

import numpy as np

from ...kernels.arrays import Ints
from ...scenarios.phrases import shortened
from .elements import Json

# Okabe and Ito's colours, and ColorBrewer's scales: all are safe for colour-blind readers.
BLUE, ORANGE, RED, GREY, INK = "#0072b2", "#e69f00", "#d55e00", "#b4bcc4", "#1d2731"
COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#56b4e9", RED, INK, "#c9bb1e")
HEAT = [[0, "#f6f7f9"], [0.001, "#fff3b8"], [0.3, "#fec44f"], [0.65, "#d95f0e"], [1, "#662506"]]
SIGNED = [[0, "#2166ac"], [0.25, "#92c5de"], [0.5, "#f2f2f2"], [0.75, "#f4a582"], [1, "#b2182b"]]
NUMBER = ",.15~r"  # every digit that the page holds, so that no figure is padded with zeros
_AXIS_STYLE = {
    "automargin": True,
    "gridcolor": "#e8ebee",
    "zerolinecolor": "#9aa6b1",
    "separatethousands": True,
    "ticks": "",
    "ticklabelstandoff": 4,
    "title": {"standoff": 8, "font": {"size": 12.5}},
}
_FONT = 'system-ui, "Segoe UI", Helvetica, Arial, sans-serif'
TEMPLATE: Json = {
    "layout": {
        "font": {"family": _FONT, "size": 12.5, "color": INK},
        "margin": {"l": 10, "r": 20, "t": 56, "b": 10},
        "legend": {"orientation": "h", "traceorder": "normal", "x": 0, "y": 1}
        | {"yref": "container", "yanchor": "top"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "#fff", "font": {"color": INK}, "align": "left"},
        "xaxis": _AXIS_STYLE,
        "yaxis": _AXIS_STYLE,
    }
}
_USUAL_COLOURS = {  # by a pattern of the technology's name, with shades for its like
    "batter|pump|phs|^storage$": ("#009e73", "#7fcdb4"),
    "coal|lignite": ("#5b6b78", "#8b98a3"),
    "gas|[co]cgt": (RED, "#ec9a5c"),
    r"\boil": ("#8c6d46",),
    "nuclear": ("#6a51a3",),
    r"hydro\b|river|^ror$": ("#17457a", "#2f8f9d"),
    "wind": ("#56b4e9", "#a9d9f5"),
    "solar|pv|csp": (ORANGE, "#f5cf6b", "#a87400"),
}
_OTHER_COLOURS = ("#cc79a7", "#c9bb1e", "#7a9a3a", *chain(*_USUAL_COLOURS.values()))


def technology_colours(of_units: Iterable[str]) -> dict[str, str]:
    """Return one colour for each technology, the same in every chart of a study."""
    names, colours = [name for name, _ in Counter(of_units).most_common()], {"demand": BLUE}
    for pattern, shades in _USUAL_COLOURS.items():
        alike = [name for name in names if name not in colours and re.search(pattern, name.lower())]
        colours.update(zip(sorted(alike, key=len), shades, strict=False))
    spare = [colour for colour in _OTHER_COLOURS if colour not in colours.values()]
    return colours | dict(zip([name for name in names if name not in colours], cycle(spare)))


def literal(text: object, length: int = 120) -> str:
    """Return text that plotly shows as it is: it would read tags, and %{...} as a template."""
    return html.escape(shortened(text, length), quote=False).replace("%{", "&#37;{")


def literals(texts: Iterable[object], length: int = 120) -> list[str]:
    return [literal(text, length) for text in texts]


def largest(values: Any, count: int) -> Ints:
    """Return the positions of up to `count` positive values, largest first."""
    values = np.nan_to_num(np.asarray(values, float))
    order = np.argsort(-values, kind="stable")[:count]
    return order[: np.count_nonzero(values > 0)]


def axis(title: str, **options: Any) -> Json:
    return {"title": {"text": literal(title)}, **options}


def named_axis(names: Sequence[object], title: str = "", *, down: bool = True) -> Json:
    """Name the positions 0, 1, ...: as categories, ids could be merged or read as dates."""
    ends = [-0.6, len(names) - 0.4]
    return axis(
        title,
        tickvals=list(range(len(names))),
        ticktext=literals(names, 32),
        range=ends[::-1] if down else ends,
        showgrid=False,
        zeroline=False,
    )


def height_for(rows: int, each: int = 24) -> int:
    return 130 + each * max(rows, 3)


def hover(value: str, unit: str) -> str:
    """Return a template that shows a point's `hovertext`, and then one of its values."""
    return f"%{{hovertext}}<br>%{{{value}:{NUMBER}}} {literal(unit)}<extra></extra>"


def bars(name: str, labels: Sequence[object], values: Any, unit: str, colour: str) -> Json:
    """Return horizontal bars for a `named_axis`."""
    return {
        "type": "bar",
        "orientation": "h",
        "name": literal(name, 40),
        "x": np.asarray(values, float),
        "hovertext": [f"{label}: {literal(name)}" for label in literals(labels)],
        "hovertemplate": hover("x", unit),
        "marker": {"color": colour},
    }


def line(name: str, x: Any, y: Any, unit: str, colour: str, **style: Any) -> Json:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": literal(name, 48),
        "x": x,
        "y": np.asarray(y, float),
        "hovertext": literal(name),
        "hovertemplate": hover("y", unit),
        "line": {"color": colour, "width": 2, **style},
    }


def threshold(along: str, value: float, label: str) -> Json:
    """Return a dashed rule across the plot, at a value of the axis "x" or "y"."""
    across = "y" if along == "x" else "x"
    return {
        "type": "line",
        f"{along}0": value,
        f"{along}1": value,
        f"{across}ref": "paper",
        f"{across}0": 0,
        f"{across}1": 1,
        "line": {"color": INK, "width": 1.5, "dash": "dash"},
        "name": literal(label),
        "showlegend": bool(label),
    }


def panels(titles: Sequence[str], axes: Sequence[Json], gap: float = 0.03) -> Json:
    """Lay out panels side by side on one y axis. A trace picks its own by `panel`."""
    width = (1 + gap) / len(titles)
    layout: Json = {"annotations": []}
    for i, (title, x_axis) in enumerate(zip(titles, axes, strict=True)):
        domain = [i * width, min((i + 1) * width - gap, 1)]
        layout[f"xaxis{i + 1 if i else ''}"] = {**x_axis, "domain": domain, "anchor": "y"}
        layout["annotations"].append(
            {
                "text": f"<b>{literal(title)}</b>",
                "x": domain[0],
                "y": 1,
                "xref": "paper",
                "yref": "paper",
                "xanchor": "left",
                "yanchor": "bottom",
                "showarrow": False,
            }
        )
    return layout


def panel(index: int) -> Json:
    return {"xaxis": f"x{index + 1 if index else ''}"}


def colour_bar(title: str, **options: Any) -> Json:
    heading = {"text": literal(title), "side": "right", "font": {"size": 12.5}}
    return {
        "title": heading,
        "thickness": 12,
        "outlinewidth": 0,
        "separatethousands": True,
        **options,
    }
