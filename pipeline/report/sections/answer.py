"""The first screen: who pays what, what congestion costs, and what is reinforced first."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....scenarios.phrases import a_few, counted
from .. import plots
from ..elements import Chart, Element, Figure, Headline, Headlines, Notes, Paragraph, amount
from ..source import Source
from . import market
from .basis import first_warnings
from .horizons import reinforcements


def section(source: Source) -> Iterator[Element]:
    yield Headlines(headlines(source))
    yield Notes("How far to trust it", list(_grounds(source)))
    yield from first_warnings(source)
    if "recommendation" in source.summary:
        yield Paragraph(f"Contingency filtering: {source.summary['recommendation']['text']}")
    if source.charges:
        yield _who_pays(source)
    else:
        yield Paragraph("The study asks for no allocation method, so there are no charges.")


def _grounds(source: Source) -> Iterator[str]:
    """Say what the answer rests on, and how far it moves with what had to be chosen."""
    summary, assets = source.summary, source.model.assets
    if summary["periods"] == 1:
        yield "One snapshot stands for the whole year, so other seasons and weather are not seen."
    elif round(summary["hours"]) in (8760, 8784):
        yield f"Every one of a year's {summary['periods']:,} periods is computed."
    else:
        days = summary["hours"] / 24
        span = f"{amount(days)} days" if days > 1 else f"{amount(summary['hours'])} hours"
        yield f"Only {span} are computed, and scaled to a year."
    cost, is_assumed = source.tables["branches"]["annual_cost"], assets.cost_per_mw > 0
    if is_assumed.any() and cost.any():
        yield (
            f"{cost[is_assumed].sum() / cost.sum():.0%} of the network's cost is assumed, for "
            f"{counted(int(is_assumed.sum()), 'branch')} without a cost. Charges move with it."
        )
    elif cost.any():
        yield "Every branch's cost comes from the inputs."
    totals = [rows["total"].to_numpy() for rows in source.charges.values()]
    if len(totals) > 1 and cost.any():
        moved = max(np.maximum(other - totals[0], 0.0).sum() for other in totals) / cost.sum()
        yield f"The choice of method moves up to {moved:.0%} of the cost between users."
    if totals and (error := source.tables["charges"].get("sampling_error", pd.Series())).any():
        share = error / source.tables["charges"]["total"].abs().clip(lower=1e-6 * cost.sum())
        yield f"Sampling the forecast errors leaves at most {share.max():.2%} error in a charge."
    if lric_error := summary.get("lric_error_share"):
        yield f"Sampling the years ahead leaves {lric_error:.0%} error in the economic LRIC."


def headlines(source: Source) -> list[Headline]:
    summary, currency = source.summary, source.currency
    cost, congestion = summary["network_cost"], summary["congestion_cost"]
    split = "a year"
    if source.charges and cost > 0:
        method, charges = next(iter(source.charges.items()))
        share = charges["total"][source.tables["users"]["kind"] == "generator"].sum() / cost
        split += f": generators pay {share:.0%} and demand {abs(1 - share):.0%} ({method} method)"
    if congestion is None:
        value, detail = "Not computed", "The outputs are given, so there are no prices."
    else:
        value = f"{currency} {amount(congestion)}"
        detail = "a year: what branch limits add to the cost of dispatch"
    return [
        Headline("Network cost to recover", f"{currency} {amount(cost)}", split),
        Headline("Annual congestion cost", value, detail),
        *market.headlines(source),
        _insecurity(source),
        *([_first_reinforcement(source)] if source.settings["lric"]["triggers"] else []),
    ]


def _insecurity(source: Source) -> Headline:
    label, hours = "Insecure hours", source.summary["insecure_hours"]
    if hours is None:
        return Headline(label, "Not computed", "Flows after an outage need impedances.")
    text = "a year in which one outage would overload a branch"
    is_exposed = source.dispatch.security == "none" and not source.dispatch.is_given
    if is_exposed and hours:
        text += "; preventing that would add to the congestion cost"
    return Headline(label, amount(hours), text)


def _first_reinforcement(source: Source) -> Headline:
    label = "First reinforcements"
    dated = reinforcements(source) if source.has_rows("horizons") else pd.DataFrame()
    if dated.empty:
        return Headline(label, "None", "No branch reaches a trigger.")
    details = []
    for trigger in source.settings["lric"]["triggers"]:
        own = dated[dated["trigger"] == trigger]
        due = own["branch"][own["due_now"]].tolist()
        if own.empty:
            text = "none in sight"
        elif due:
            text = f"{a_few(due, 2)} now"
        else:
            first = own.iloc[0]
            text = f"{first['branch']} in {first['years_to_investment']:,.1f} years"
            text += " (fragile)" if first["fragile"] else ""
        details.append(f"{trigger.capitalize()}: {text}.")
    value = f"In {dated['years_to_investment'].iloc[0]:,.1f} years"
    if due_now := dated["branch"][dated["due_now"]].nunique():
        value = f"{due_now:,} due now"
    return Headline(label, value, " ".join(details))


def _who_pays(source: Source) -> Chart:
    methods = list(source.charges)
    totals = pd.DataFrame({method: rows["total"] for method, rows in source.charges.items()})
    groups = totals.groupby(source.tables["users"]["technology"]).sum()
    groups = groups.iloc[plots.largest(groups.max(axis=1), len(groups))]
    groups = groups.iloc[np.argsort(groups.index != "demand", kind="stable")]
    colours = plots.technology_colours(source.model.labels.technology)
    groups = groups.rename(index={"other": "other generation"})
    room = len(plots.COLOURS) - 1
    parts = [
        (name, row.to_numpy(), colours.get(name) or colours.get("other", plots.INK))
        for name, row in groups.iloc[:room].iterrows()
    ]
    if len(groups) > room:
        rest = groups.iloc[room:]
        name = rest.index[0] if len(rest) == 1 else f"{len(rest)} more technologies"
        parts.append((name, rest.sum().to_numpy(), plots.GREY))
    traces = []
    for name, money, colour in parts:
        shares = money / np.maximum(totals.sum().to_numpy(), 1e-9)
        labels = {
            "text": [f"{share:.0%}" if share >= 0.03 else "" for share in shares],
            "textposition": "inside",
            "insidetextanchor": "middle",
            "textangle": 0,
        }
        traces.append(plots.bars(name, methods, money, source.per_year, colour) | labels)
    layout = {
        "barmode": "stack",
        "showlegend": True,
        "height": 90 + 32 * max(len(methods), 2),
        "margin": {"t": 30},
        "xaxis": plots.axis(f"Charge ({source.per_year})"),
        "yaxis": plots.named_axis(methods, "Method"),
    }
    caption = "Each method recovers the whole cost of the network, and shares it out differently."
    return Chart("Who pays", caption, {"": Figure(traces, layout)} if traces else {})
