"""The transport model's tariffs, by zone and by bus."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....kernels.arrays import Floats
from .. import plots
from ..elements import Chart, Column, Element, Figure, PageTable, Paragraph, amount
from ..source import Source

_BARS = 40
_KINDS = {"generator": "Generation", "load": "Demand"}


def section(source: Source) -> Iterator[Element]:
    if not source.has_rows("icrp"):
        return
    settings, unit = source.settings["icrp"], source.per_mw_year
    yield Paragraph(
        "A bus's marginal km is the MW km that one more MW made there adds to the flows. "
        f"Each is priced at {amount(settings['expansion_constant'])} {source.currency} a year, "
        f"times a security factor of {amount(settings['security_factor'])}. Demand pays the "
        "negative. This is the outline of Great Britain's method, and was not read from the code "
        "that governs its tariffs. It leaves out sharing by load factor, local tariffs and the "
        "residual, so these tariffs do not recover the network's cost."
    )
    km, tariff = (by_bus(source, column) for column in ("marginal_km", "tariff"))
    total, buses = np.sum(list(tariff.values()), axis=0), source.model.labels.bus
    order = np.argsort(-np.nan_to_num(total, nan=-np.inf), kind="stable")
    views = {
        f"{_KINDS[kind]} zones": _figure(
            rows.pivot_table("tariff", "zone", "background", sort=False), unit
        )
        for kind, rows in source.tables["icrp_zones"].groupby("kind")
    }
    views["Generation by bus"] = _figure(pd.DataFrame(tariff, buses).dropna(), unit)
    yield Chart(
        "Transport tariffs",
        "Each branch counts in the one background that loads it most, so the backgrounds' tariffs "
        f"add up. Where there are over {_BARS} zones or buses, the highest and lowest are shown.",
        {name: figure for name, figure in views.items() if figure.data},
        name="transport",
    )
    zones = source.tables["icrp_zones"]
    yield PageTable(
        "Transport tariffs by zone",
        "A zone's tariff is the sum over the backgrounds.",
        [
            Column("Zone", zones["zone"]),
            Column("Kind", zones["kind"]),
            Column("Background", zones["background"]),
            Column("Tariff", zones["tariff"], unit),
        ],
        "icrp_zones",
    )
    yield PageTable(
        "Transport tariffs by bus",
        "What a MW of generation pays, highest first.",
        [
            Column("Bus", buses[order]),
            *(Column(name, values[order], "marginal km") for name, values in km.items()),
            Column("Tariff, all backgrounds", total[order], unit),
        ],
        "icrp",
    )


def by_bus(source: Source, column: str) -> dict[str, Floats]:
    rows = source.tables["icrp"].groupby("background", sort=False)[column]
    return {name: values.to_numpy(float) for name, values in rows}


def _figure(tariff: pd.DataFrame, unit: str) -> Figure:
    """Stack (place, background) tariffs, and mark their sum."""
    tariff = tariff.iloc[np.argsort(-tariff.sum(axis=1).to_numpy(), kind="stable")]
    if len(tariff) > _BARS:
        tariff = pd.concat([tariff.head(_BARS // 2), tariff.tail(_BARS // 2)])
    names = tariff.index.tolist()
    traces = [
        plots.bars(name, names, values, unit, plots.COLOURS[i % len(plots.COLOURS)])
        for i, (name, values) in enumerate(tariff.items())
    ]
    if len(traces) > 1:
        marks = {"type": "scatter", "mode": "markers", "y": np.arange(len(names))}
        traces.append(plots.bars("sum", names, tariff.sum(axis=1), unit, plots.INK) | marks)
    layout = {"barmode": "relative", "showlegend": True, "height": plots.height_for(len(names), 20)}
    axes = {"xaxis": plots.axis(f"Tariff ({unit})"), "yaxis": plots.named_axis(names)}
    return Figure(traces if names else [], layout | axes)
