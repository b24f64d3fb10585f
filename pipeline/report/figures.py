"""The report's charts as plotly figures, for `Results.plot`."""

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from ...scenarios.phrases import a_few
from .elements import Chart
from .page import built_section
from .plots import TEMPLATE
from .sections import outline
from .source import Source

if TYPE_CHECKING:
    import plotly.graph_objects as go


class Plots:
    """Has a method for each chart of a report, which returns a plotly figure.

    ``dir(results.plot)`` names the charts that these results have. Where a chart has several
    views, the method takes the name of one, as in ``results.plot.charges("By technology")``.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._unbuilt = source, list(outline(source).values())
        self._built: dict[str, Chart] = {}

    def __dir__(self) -> list[str]:
        return list(self._names())

    def __repr__(self) -> str:
        return f"<Charts: {', '.join(self._names())}>"

    def __getattr__(self, name: str) -> Callable[..., "go.Figure"]:
        if name.startswith("_") or name not in self._names():
            known = "" if name.startswith("_") else f" They have {', '.join(self._names())}."
            raise AttributeError(f"These results have no chart {name!r}.{known}")
        chart = self._built[name]

        def plot(view: str | None = None) -> "go.Figure":
            return _figure(chart, next(iter(chart.views)) if view is None else view)

        plot.__doc__ = f"{chart.title}. {chart.caption}\n\nViews: {list(chart.views)}"
        return plot

    def _names(self) -> Iterator[str]:
        """Yield the charts' names, building a section only when its turn comes."""
        yield from list(self._built)
        while self._unbuilt:
            elements = built_section(self._unbuilt.pop(0), self._source)
            charts = {_name(chart): chart for chart in elements if isinstance(chart, Chart)}
            self._built |= charts
            yield from charts


def _name(chart: Chart) -> str:
    return chart.name or "_".join(re.findall(r"[^\W_]+", chart.title.lower()))


def _figure(chart: Chart, view: str) -> "go.Figure":
    import plotly.graph_objects as go

    if view not in chart.views:
        raise KeyError(f"{chart.title} has no view {view!r}. It has {a_few(list(chart.views))}.")
    figure = chart.views[view]
    traces = [{**chart.common.get(trace.get("extends", ""), {}), **trace} for trace in figure.data]
    for trace in traces:
        trace.pop("extends", None)
    return go.Figure(traces, {"template": TEMPLATE, **figure.layout})
