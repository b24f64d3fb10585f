"""What spare capacity is held for: outages, forecast errors, and the users behind them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....kernels.arrays import ZERO_MW, Floats
from ....kernels.flows.distribution import is_overload
from .. import plots
from ..elements import Chart, Column, Detail, Element, Figure, PageTable, Paragraph
from ..source import Source

_BRANCHES, _OUTAGES = 20, 25


def section(source: Source) -> Iterator[Element]:
    if source.has_rows("outage_impacts"):
        yield _impacts(source)
        rows = source.tables["outage_impacts"]
        columns = [Column("Branch", rows["branch"]), Column("Outage", rows["outage"])]
        columns.append(Column("Rise in its peak flow", rows["rise_mw"], "MW"))
        caption = "The outages that raise the branch's peak flow most, ten at most."
        yield Detail("The outages that load it", caption, columns, "outage_impacts", about="branch")
    else:
        yield Paragraph("No outage raises any branch's peak flow.")
    if source.has_rows("distributions"):
        yield _distributions(source)
    if source.has_rows("reliability"):
        yield _contributions(source)
    if source.has_rows("outages"):
        yield _ranked_outages(source)


def _impacts(source: Source) -> Chart:
    branches, impacts = source.tables["branches"], source.tables["outage_impacts"]
    raised = branches[branches["worst_outage"].notna()]
    raised = raised.assign(loading=raised["peak_outage_flow_mw"] / raised["emergency_rating_mw"])
    top = raised.sort_values(["loading", "peak_outage_flow_mw"], ascending=False).head(_BRANCHES)
    names = top["branch"].tolist()
    impacts = impacts[impacts["branch"].isin(names)].sort_values("rise_mw", ascending=False)
    outages = pd.Index([*top["worst_outage"], *impacts["outage"]]).unique()[:_OUTAGES]
    rise = impacts.pivot(index="branch", columns="outage", values="rise_mw")
    heat_map = {
        "type": "heatmap",
        "z": rise.reindex(index=names, columns=outages).to_numpy(float),
        "zmin": 0,
        "zmax": float(impacts["rise_mw"].to_numpy().max(initial=0)),
        "xgap": 1,
        "ygap": 1,
        "colorscale": plots.HEAT,
        "colorbar": plots.colour_bar("Rise in peak flow (MW)"),
        "hoverongaps": False,
        "hovertext": [
            [
                f"Losing {outage} raises the peak of {branch} by"
                for outage in plots.literals(outages)
            ]
            for branch in plots.literals(names)
        ],
        "hovertemplate": plots.hover("z", "MW"),
    }
    intact, worst = top["peak_flow_mw"], top["peak_outage_flow_mw"]
    traces = [
        plots.bars("intact network", names, intact, "MW", plots.BLUE),
        plots.bars("added by the worst outage", names, worst - intact, "MW", plots.ORANGE),
    ]
    for column, symbol in (("rating_mw", "line-ns-open"), ("emergency_rating_mw", "diamond-open")):
        if column == "rating_mw" or not top[column].equals(top["rating_mw"]):
            name = column.removesuffix("_mw").replace("_", " ")
            marks = plots.line(name, top[column].to_numpy(), range(len(top)), "MW", plots.INK)
            marker = {"symbol": symbol, "size": 10, "color": plots.INK, "line": {"width": 2}}
            style = {"mode": "markers", "marker": marker, "hovertemplate": plots.hover("x", "MW")}
            traces.append(marks | style)
    layout = plots.panels(
        ["Peak flow", "The outages that raise it"],
        [plots.axis("MW"), plots.named_axis(list(outages), "Branch that is lost", down=False)],
    )
    layout |= {"yaxis": plots.named_axis(names, "Branch") | {"showgrid": True}, "barmode": "stack"}
    figure = Figure(
        [*traces, heat_map | plots.panel(1)],
        layout | {"height": 30 + plots.height_for(len(names), 22)},
    )
    return Chart(
        "Which outages drive which branches",
        f"The branches that an outage loads most heavily, {_BRANCHES} at most, before any "
        "redispatch. "
        "tables/outage_impacts.csv lists up to ten outages for every branch.",
        {"": figure} if names else {},
        name="outage_impacts",
    )


def _distributions(source: Source) -> Chart | Paragraph:
    table, branches = source.tables["distributions"], source.tables["branches"].set_index("branch")
    owner = branches.index.get_indexer(table["branch"])
    flows, probabilities = table["flow_mw"].to_numpy(), table["probability"].to_numpy()
    low, high = np.full(len(branches), np.inf), np.full(len(branches), -np.inf)
    np.minimum.at(low, owner, flows)
    np.maximum.at(high, owner, flows)
    uncertain = np.flatnonzero(high - low > ZERO_MW)
    if not len(uncertain):
        return Paragraph("No forecast error moves any branch's flow at its peak.")
    chance, rating = branches["overload_probability"].to_numpy(), branches["rating_mw"].to_numpy()
    spread = (high - low)[uncertain] / rating[uncertain]
    views = {}
    for b in uncertain[np.lexsort((-spread, -chance[uncertain]))[:_BRANCHES]]:
        flow, probability = flows[owner == b], probabilities[owner == b]
        flow = flow if flow @ probability >= 0 else -flow
        label = f": {100 * chance[b]:.3g}% chance of overload" if chance[b] > 0 else ""
        views[branches.index[b] + label] = _distribution(flow, 100 * probability, rating[b])
    return Chart(
        "Flow against rating, under forecast error",
        "The flows that forecast errors could cause in the period of a branch's peak, before any "
        f"redispatch. Offered are the branches most likely to be overloaded, {_BRANCHES} at most; "
        "tables/distributions.csv has all.",
        views,
        name="distributions",
    )


def _distribution(flow: Floats, percent: Floats, rating: float) -> Figure:
    is_over = is_overload(flow, rating) != 0
    traces = []
    for name, colour, part in (("within", plots.BLUE, ~is_over), ("over", plots.RED, is_over)):
        if part.any():
            traces.append(
                {
                    "type": "bar",
                    "name": f"{name} the rating" if np.isfinite(rating) else "unrated",
                    "x": flow[part].round(6).tolist(),
                    "y": percent[part],
                    "width": np.ptp(flow) / 100,
                    "marker": {"color": colour},
                    "hovertemplate": "%{x:,.1f} MW: %{y:.3~r}%<extra></extra>",
                }
            )
    rules = [plots.threshold("x", rating, f"rating, {rating:,g} MW")] if np.isfinite(rating) else []
    rules += [plots.threshold("x", -rating, "")] if flow.min() < -rating else []
    axes = {"xaxis": plots.axis("Flow (MW)"), "yaxis": plots.axis("Probability (%)")}
    style = {"barmode": "overlay", "showlegend": True, "height": 320, "margin": {"t": 36}}
    return Figure(traces, axes | style | {"shapes": rules})


def _contributions(source: Source) -> PageTable:
    rows = source.tables["reliability"].sort_values("total", ascending=False, kind="stable")
    return PageTable(
        "Reliability contributions",
        "Each user's share of the call on spare capacity. Sources, which inject, add up to 100%, "
        "and so do sinks, which withdraw.",
        [
            Column("User", rows["user"]),
            Column("Side", rows["side"]),
            Column("Outages", 100 * rows["outage"], "%"),
            Column("Forecast errors", 100 * rows["uncertainty"], "%"),
            Column("Total", 100 * rows["total"], "%"),
        ],
        "reliability",
    )


def _ranked_outages(source: Source) -> PageTable:
    rows, index = source.tables["outages"].sort_values("rank"), source.settings["critical"]["index"]
    return PageTable(
        "Critical outages",
        f"The critical method redispatches {rows['critical'].sum():,} of {len(rows):,} outages, "
        f"ranked by the {index} index.",
        [
            Column("Rank", rows["rank"]),
            Column("Outage", rows["outage"]),
            Column("Critical", rows["critical"]),
            Column("Severity", rows[index.replace("-", "_")], "%"),
            Column("Mean load shed", rows["unserved_mw"], "MW"),
        ],
        "outages",
    )
