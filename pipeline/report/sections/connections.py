"""A connection quote: what each site costs the newcomer, and what it costs the system."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from ..elements import (
    Chart,
    Column,
    Element,
    Figure,
    Headline,
    Headlines,
    PageTable,
    Paragraph,
    amount,
)
from ..source import Source
from .basis import first_warnings
from .network import Diagram

_LABELLED = 30  # buses


def study_line(source: Source) -> str:
    return f"A quote for {source.summary['newcomer']}, really added at each bus in turn."


def headlines(source: Source) -> list[Headline]:
    summary, found = source.summary, []
    if (best := summary["best_bus"]) is not None:
        change = amount(source.tables["connections"]["variable_cost_change"].min())
        detail = f"where the variable cost changes by {source.currency} {change} a year"
        found.append(Headline("Best for the system", f"Bus {best}", detail))
    for method, rows in list(_by_method(source).items())[:1]:
        ranking = summary["rankings"].get(method, {})
        bus = ranking.get("cheapest_bus", rows["bus"][rows["charge"].fillna(np.inf).idxmin()])
        detail = f"where it pays {source.currency} {amount(rows['charge'].min())} a year ({method})"
        found.append(Headline("Cheapest for the newcomer", f"Bus {bus}", detail))
    if rankings := summary["rankings"]:
        against = [method for method, ranking in rankings.items() if ranking["disagrees"]]
        value, detail = "Disagree" if against else "Agree", ", ".join(against or rankings)
        found.append(Headline("The two rankings", value, f"under {detail}"))
    return found


def answer(source: Source) -> Iterator[Element]:
    yield Headlines(headlines(source))
    yield from first_warnings(source)
    sites, charges = source.tables["connections"], _by_method(source)
    order = np.argsort(sites["variable_cost_change"].to_numpy(), kind="stable")
    rows, money = sites.iloc[order], source.per_year
    yield PageTable(
        "The sites",
        "The best for the system come first. Each method's column is what the newcomer pays.",
        [
            Column("Bus", rows["bus"]),
            Column("Zone", rows["zone"]),
            Column("Change in variable cost", rows["variable_cost_change"], money),
            Column("Change in congestion cost", rows["congestion_cost_change"], money),
            *(Column(name, paid["charge"].iloc[order], money) for name, paid in charges.items()),
            Column("Its market value", rows["market_value"], money),
            Column("Its curtailment", rows["curtailed_mwh"], "MWh/year"),
            Column("Change in all curtailment", rows["curtailed_change_mwh"], "MWh/year"),
        ],
        "connections",
        shown=20,
    )
    yield _map(source, sites, charges)


def rankings(source: Source) -> Iterator[Element]:
    sites, charges, found = (
        source.tables["connections"],
        _by_method(source),
        source.summary["rankings"],
    )
    if found:
        yield Paragraph(
            "A charge gives the right signal if it is lowest where the newcomer costs the system "
            "least. Traced charges follow use, and an LRIC sees only the reinforcements that are "
            "still to come, so both can favour a site behind today's worst constraint. "
            "lric.add_congestion puts that constraint into the tariffs."
        )
        yield Chart(
            "The newcomer's cost against the system's",
            "A point for each bus. Where the two rankings agree, the points rise to the right.",
            {method: _scatter(source, sites, charges[method]) for method in found},
            name="rankings",
        )
        figures = pd.DataFrame(found.values())
        yield PageTable(
            "Where each method leads",
            "The extra cost is that to the system of the newcomer's cheapest bus, beyond the best.",
            [
                Column("Method", list(found)),
                Column("Disagrees", figures["disagrees"]),
                Column("Cheapest bus", figures["cheapest_bus"]),
                Column("Extra cost", figures["extra_system_cost"], source.per_year),
                Column("Pairs of buses reversed", 100 * figures["reversed_pairs"], "%"),
            ],
        )
    rows = source.tables["connection_charges"].sort_values("rank", kind="stable")
    yield PageTable(
        "What the newcomer pays, and who else pays more",
        "Each method's cheapest sites come first.",
        [
            Column("Bus", rows["bus"]),
            Column("Method", rows["method"]),
            Column("Rank", rows["rank"]),
            Column("Charge", rows["charge"], source.per_year),
            Column("Per MWh", rows["per_mwh"], f"{source.currency}/MWh"),
            Column("Largest rise, for", rows["largest_rise_user"]),
            Column("Largest rise", rows["largest_rise"], source.per_year),
        ],
        "connection_charges",
    )


def _by_method(source: Source) -> dict[str, pd.DataFrame]:
    """Return each method's charges, in the order of the `connections` table."""
    groups = source.tables["connection_charges"].groupby("method", sort=False)
    return {str(method): rows.reset_index(drop=True) for method, rows in groups}


def _map(source: Source, sites: pd.DataFrame, charges: dict[str, pd.DataFrame]) -> Chart:
    def about_median(values: pd.Series) -> Any:
        by_bus = pd.Series((values - values.median()).to_numpy(), sites["bus"])
        return by_bus.reindex(source.model.labels.bus).to_numpy()

    diagram, cost = Diagram(source), sites["variable_cost_change"]
    system = {"Cost to the system": about_median(cost)} if cost.notna().any() else {}
    shown = {
        method: system | {f"The newcomer's charge ({method})": about_median(rows["charge"])}
        for method, rows in charges.items()
    }
    views = {
        name: diagram.by_bus(signals, source.per_year)
        for name, signals in (shown or {"": system}).items()
        if signals
    }
    caption = f"Red is dearer than the median site, and blue is cheaper. {diagram.caption}"
    return Chart("Where to connect", caption, views, diagram.common, "sites")


def _scatter(source: Source, sites: pd.DataFrame, charges: pd.DataFrame) -> Figure:
    trace = {
        "type": "scatter",
        "mode": "markers+text" if len(sites) <= _LABELLED else "markers",
        "x": sites["variable_cost_change"].to_numpy(),
        "y": charges["charge"].to_numpy(),
        "text": plots.literals(sites["bus"], 24),
        "textposition": "top center",
        "hovertext": [f"Bus {bus}" for bus in plots.literals(sites["bus"])],
        "hovertemplate": plots.hover("y", source.per_year),
        "marker": {"color": plots.BLUE, "size": 9},
    }
    layout = {
        "xaxis": plots.axis(f"Change in the system's variable cost ({source.per_year})"),
        "yaxis": plots.axis(f"The newcomer's charge ({source.per_year})"),
        "showlegend": False,
    }
    return Figure([trace], layout)
