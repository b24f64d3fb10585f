"""Charges by zone, who pays whom, and each zone's net position."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .. import plots
from ..elements import Chart, Column, Element, Figure, PageTable
from ..source import Source
from . import winners

_SHOWN = 30
_OTHERS = "(all others)"
_KINDS = {"generator": ("generators", plots.BLUE), "load": ("loads", plots.ORANGE)}


def section(source: Source) -> Iterator[Element]:
    if not (source.has_rows("zones") and source.has_rows("compensation")):
        return
    zones, paid = source.tables["zones"], source.tables["compensation"]
    if zones["zone"].nunique() == 1 and paid["owner"].nunique() == 1:
        return
    methods, unit = list(source.charges), source.per_year
    by_zone = zones.pivot_table("charge", "zone", "method", "sum", fill_value=0.0)[methods]
    names = by_zone.index[plots.largest(by_zone.abs().max(axis=1), _SHOWN)].tolist()
    yield Chart(
        "Charges by zone",
        f"What the users of each zone pay; the {_SHOWN} zones that pay most, if there are more.",
        {
            "A year": _by_zone(zones, methods, names, "charge", unit),
            "Per MWh": _by_zone(zones, methods, names, "per_mwh", f"{source.currency}/MWh"),
        },
        name="zone_charges",
    )
    net = net_positions(paid).reindex(columns=methods, fill_value=0.0)
    yield Chart(
        "Who pays whom",
        "What the users of each zone pay for each owner's branches. A branch without an owner "
        "belongs half to the zone at each end. A zone's net position is what it receives as an "
        "owner, less what its users pay.",
        {m: _matrix(rows, net[m], unit) for m, rows in paid.groupby("method", sort=False)},
        name="zone_payments",
    )
    net = net.sort_values(methods[0], ascending=False, kind="stable")
    yield PageTable(
        "Net positions",
        "Received less paid, for every zone and owner. Each column adds up to zero.",
        [Column("Zone or owner", net.index), *(Column(m, net[m], unit) for m in methods)],
        "compensation",
    )
    if len(by_zone) > 1:
        charges = {method: by_zone[method].to_numpy() for method in methods}
        yield winners.chart("zone", by_zone.index.tolist(), charges, unit)


def net_positions(paid: pd.DataFrame) -> pd.DataFrame:
    """Return, by party and method, what it receives less what it pays."""
    received, spent = (
        paid.pivot_table("charge", party, "method", "sum", fill_value=0.0)
        for party in ("owner", "zone")
    )
    return received.sub(spent, fill_value=0.0)


def _by_zone(
    zones: pd.DataFrame, methods: list[str], names: list[str], column: str, unit: str
) -> Figure:
    values = zones.set_index(["method", "kind", "zone"])[column]
    traces = []
    for m, method in enumerate(methods):
        for kind, (label, colour) in _KINDS.items():
            own = values.reindex([(method, kind, name) for name in names])
            style = plots.panel(m) | {"legendgroup": label, "showlegend": not m}
            traces.append(plots.bars(label, names, own, unit, colour) | style)
    x_axis = plots.axis(unit, nticks=5, tickangle=0)
    layout = plots.panels(methods, [x_axis, *[x_axis | {"matches": "x"}] * (len(methods) - 1)])
    layout |= {"barmode": "relative" if column == "charge" else "group", "showlegend": True}
    return Figure(traces, layout | {"yaxis": plots.named_axis(names), "height": _height(names)})


def _matrix(paid: pd.DataFrame, net: pd.Series, unit: str) -> Figure:
    zone, owner = (_largest_parties(paid, party) for party in ("zone", "owner"))
    money = paid["charge"].groupby([zone, owner], observed=True).sum().unstack()
    zones, owners = money.index.tolist(), money.columns.tolist()
    position = net[paid["zone"].unique()].groupby(dict(zip(paid["zone"], zone, strict=True))).sum()
    values, position = money.to_numpy(float), position[zones].to_numpy()
    largest, has_credits = float(np.nanmax(np.abs(values))), bool((values < 0).any())
    heat_map = {
        "type": "heatmap",
        "z": values,
        "zmin": -largest if has_credits else 0,
        "zmax": largest,
        "xgap": 1,
        "ygap": 1,
        "colorscale": plots.SIGNED if has_credits else plots.HEAT,
        "colorbar": plots.colour_bar(unit, x=0.64),
        "hoverongaps": False,
        "hovertext": [
            [f"{payer} pays {payee}" for payee in plots.literals(owners)]
            for payer in plots.literals(zones)
        ],
        "hovertemplate": plots.hover("z", unit),
        **({"texttemplate": "%{z:.3~s}"} if len(owners) <= 12 else {}),
    }
    bars = plots.bars("net position", zones, position, unit, plots.BLUE) | plots.panel(1)
    bars["marker"] = {"color": np.where(position < 0, plots.RED, plots.BLUE)}
    x_axes = [plots.named_axis(owners, "Owner", down=False), plots.axis(unit, nticks=5)]
    layout = plots.panels(["Payments", "Net position"], x_axes)
    layout["xaxis"]["domain"], layout["xaxis2"]["domain"] = [0, 0.64], [0.76, 1]
    layout["annotations"][1]["x"] = 0.76
    layout |= {"yaxis": plots.named_axis(zones, "Zone that pays"), "showlegend": False}
    return Figure([heat_map, bars], layout | {"height": 40 + _height(zones)})


def _largest_parties(paid: pd.DataFrame, party: str) -> pd.Series:
    """Return each row's party, with all but the largest as one. It sorts by name, those last."""
    size = paid["charge"].abs().groupby(paid[party]).sum()
    kept = sorted(size.nlargest(_SHOWN).index, key=_numbers_in_order)
    order = pd.CategoricalDtype(list(dict.fromkeys([*kept, _OTHERS])))
    return paid[party].where(paid[party].isin(kept), _OTHERS).astype(order)


def _numbers_in_order(name: str) -> str:
    """Sort zone 2 before zone 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _height(names: list[str]) -> int:
    return plots.height_for(len(names), 36 if len(names) <= 8 else 22)
