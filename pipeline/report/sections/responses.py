"""A sweep's response curves: each figure against one setting, with the others held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....kernels.arrays import Flags, Floats
from .. import plots
from ..elements import Chart, Element, Figure, Json, Paragraph
from ..source import Source

HEADLINES = {
    "congestion_cost": "Annual congestion cost",
    "insecure_hours": "Insecure hours",
    "network_cost": "Network cost",
    "dispatch_cost": "Dispatch cost",
    "unserved_mwh": "Load shed",
}
_LINES = 6


@dataclass(frozen=True)
class _Family:
    """Curves that share a chart. Values are by (the setting's value, curve)."""

    title: str
    unit: str
    names: Sequence[str]
    values: Floats
    marginal_congestion: Floats | None = None


def unit_of(source: Source, figure: str) -> str:
    return {"insecure_hours": "h/year", "unserved_mwh": "MWh/year"}.get(figure, source.per_year)


def varies(low: Any, high: Any) -> Flags:
    """Tell a real difference from rounding."""
    return np.asarray(high - low > 1e-6 + 1e-9 * np.abs(high))


def held_at(source: Source) -> dict[str, int]:
    """Return the base point of the `sensitivity` table, as a position among each one's values."""
    base = source.summary["base_point"]
    return {key: source.manifest["sweep"][key].index(value) for key, value in base.items()}


def response_charts(source: Source) -> Iterator[Element]:
    sweep, held = source.manifest["sweep"], held_at(source)
    for key, values in sweep.items():
        along = tuple(slice(None) if other == key else i for other, i in held.items())
        figures = {
            family.title: _figure(key, values, family) for family in _families(source, along)
        }
        views = {title: figure for title, figure in figures.items() if figure.data}
        others = ", ".join(
            f"{other} = {sweep[other][i]}" for other, i in held.items() if other != key
        )
        caption = f"The other settings are held: {others}. " if others else ""
        if not views:
            yield Paragraph(f"No figure moves with {key} among the computed points. {caption}")
            continue
        caption += (
            f"Only figures that move are offered, and the {_LINES} users or buses that move most. "
            "Every user is in the table 'Who pays what'."
        )
        yield Chart(f"Response to {key}", caption, views)


def _families(source: Source, along: tuple[Any, ...]) -> Iterator[_Family]:
    """Yield the figures along one line of points. Only that line is read."""
    points = source.tables["summary"]
    shape = [len(values) for values in source.manifest["sweep"].values()]
    for name, title in HEADLINES.items():
        values = points[name].to_numpy().reshape(*shape, 1)[along]
        yield _Family(title, unit_of(source, name), [title], values)
    for variable, methods in charge_variables(source).items():
        users = source.array("user").tolist()
        for m, method in enumerate(methods):
            charge = source.array(variable, (*along, m))
            yield _Family(f"Charges ({method})", source.per_year, users, charge)
    if source.has_array("lric"):
        demand = source.array("technology").tolist().index("demand")
        buses = [f"bus {bus}" for bus in source.array("bus").tolist()]
        for t, trigger in enumerate(source.array("trigger").tolist()):
            part = (*along, t, slice(None), demand)
            beside = source.array("marginal_congestion", part) if trigger == "economic" else None
            title = f"{trigger.capitalize()} LRIC of demand"
            yield _Family(title, source.per_mw_year, buses, source.array("lric", part), beside)


def charge_variables(source: Source) -> dict[str, list[str]]:
    """Return the dataset's variables of charges by user, each with its methods or tariffs."""
    kinds = {"user_charge": ("method", ""), "tariff_charge": ("trigger", "lric-")}
    return {
        variable: [prefix + label for label in source.array(dim).tolist()]
        for variable, (dim, prefix) in kinds.items()
        if source.has_array(variable)
    }


def _figure(key: str, labels: Sequence[Any], family: _Family) -> Figure:
    signals = {family.title: family.values}
    if family.marginal_congestion is not None:
        signals["Marginal congestion"] = family.marginal_congestion
    for values in signals.values():  # the first signal that moves picks the curves
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if len(top := plots.largest((high - low) * varies(low, high), _LINES)):
            break
    is_numeric = not any(isinstance(label, str | bool) for label in labels)
    order = np.argsort(labels) if is_numeric else np.arange(len(labels))
    x = [labels[i] for i in order] if is_numeric else order
    traces: list[Json] = []
    for s, values in enumerate(signals.values()):
        for curve, colour in zip(top, plots.COLOURS, strict=False):
            trace = plots.line(family.names[curve], x, values[order, curve], family.unit, colour)
            trace |= {"mode": "lines+markers", "legendgroup": str(curve), "showlegend": not s}
            if not is_numeric:  # no line, as there is nothing between two choices
                del trace["line"], trace["mode"]
                trace |= {"type": "bar", "marker": {"color": colour}}
            traces.append(trace | plots.panel(s) | {"yaxis": "y2" if s else "y"})
    x_axis = plots.axis(key) if is_numeric else plots.named_axis(labels, key, down=False)
    layout = plots.panels(list(signals), [x_axis] * len(signals), gap=0.09)
    layout |= {"yaxis": plots.axis(family.unit), "showlegend": len(family.names) > 1}
    if len(signals) > 1:
        layout["yaxis2"] = plots.axis(family.unit, anchor="x2")
        layout["xaxis2"]["anchor"] = "y2"
    return Figure(traces, layout)
