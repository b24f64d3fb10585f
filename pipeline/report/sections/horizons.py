"""When each branch is reinforced, and how far that date can be trusted."""

import numpy as np
import pandas as pd

from .. import plots
from ..elements import Chart, Column, Figure, PageTable
from ..source import Source


def reinforcements(source: Source) -> pd.DataFrame:
    """Return the horizons that have a date: soonest first, then the most congested and loaded."""
    horizons = source.tables["horizons"]
    dated = horizons[np.isfinite(horizons["years_to_investment"])]
    dated = dated.merge(source.tables["branches"], on="branch")
    dated["loading"] = dated["peak_outage_flow_mw"] / dated["rating_mw"]
    return dated.sort_values(
        ["years_to_investment", "trigger", "congestion_cost", "loading"],
        ascending=[True, True, False, False],
    )


def horizons_table(source: Source) -> PageTable:
    dated, lric = reinforcements(source), source.settings["lric"]
    is_early = dated.groupby("trigger").cumcount() < 3  # so that neither trigger hides the other
    dated = pd.concat([dated[is_early], dated[~is_early]])
    reaches = "its peak flow reaches its rating"
    if lric["security"] and not source.lric.is_stable:
        reaches = "its peak flow, outages included, reaches its rating"
    elif lric["security"]:
        reaches += ", or its flow after an outage reaches its emergency rating"
    meanings = {
        "thermal": f"The thermal trigger reinforces a branch when {reaches}.",
        "economic": "The economic trigger reinforces a branch when its congestion costs as much a "
        "year as the branch does.",
    }
    caption = [
        f"Each trigger's first three lead. Demand grows by {100 * lric['growth']:g}% a year."
    ]
    caption += [meanings[trigger] for trigger in lric["triggers"]]
    status = np.select(
        [dated["due_now"], dated["fragile"]],
        ["Due now: already past its trigger", "Fragile: do not rely on this date"],
        "",
    )
    columns = [
        Column("Branch", dated["branch"]),
        Column("From bus", dated["from_bus"]),
        Column("To bus", dated["to_bus"]),
        Column("Trigger", dated["trigger"]),
        Column("Reinforced in", dated["years_to_investment"], "years"),
        Column("Annual cost", dated["annual_cost"], source.per_year),
        Column("Note", status),
    ]
    return PageTable("First reinforcements", " ".join(caption), columns, "horizons")


def horizon_chart(source: Source) -> Chart:
    congestion, branches = source.array("branch_congestion"), source.tables["branches"]
    horizons = source.tables["horizons"]
    horizons = horizons[horizons["trigger"] == "economic"]
    cost, years = branches["annual_cost"].to_numpy(), np.arange(len(congestion))
    peak = congestion.max(axis=0)
    date = horizons["years_to_investment"].fillna(np.inf).to_numpy()
    order = np.lexsort((-peak / np.maximum(cost, 1e-9), date))
    order = order[peak[order] > 0]
    # Only branches that are not yet due make up the LRIC, so the others must not crowd them out.
    is_surplus = (date[order] == 0) & (np.arange(len(order)) >= 3)
    order = np.r_[order[~is_surplus], order[is_surplus]][:30]
    notes = np.select([horizons["due_now"], horizons["fragile"]], [" (due now)", " (fragile)"], "")
    names = {b: branches["branch"].iloc[b] + str(notes[b]) for b in order}
    x_axis, views = plots.axis("Years from now"), {}

    together = [b for b in order if cost[b] > 0][: len(plots.COLOURS)]
    if together:
        traces = []
        for b, colour in zip(together, plots.COLOURS, strict=False):
            ratio = np.where(congestion[:, b] > 0, congestion[:, b] / cost[b], np.nan)
            trace = plots.line(names[b], years, ratio, "times its annual cost", colour)
            traces.append(trace | {"mode": "lines+markers", "marker": {"size": 4}})
        highest = np.log10(max((peak[together] / cost[together]).max(), 1.0))
        title = "Congestion cost / annual cost (log scale)"
        views["As ratios, together"] = Figure(
            traces,
            {
                "xaxis": x_axis,
                "yaxis": plots.axis(
                    title, type="log", range=[-2, highest + 0.2], dtick=1, tickformat=",~g"
                ),
                "shapes": [plots.threshold("y", 1, "trigger")],
                "showlegend": True,
                "height": 420,
            },
        )
    for b in order:
        traces = [
            plots.line("congestion cost", years, congestion[:, b], source.per_year, plots.BLUE),
            plots.line(
                "annual cost", years[[0, -1]], cost[[b, b]], source.per_year, plots.INK, dash="dash"
            ),
        ]
        y_axis = plots.axis(f"Cost ({source.per_year})", rangemode="tozero")
        views[f"Branch {names[b]}"] = Figure(
            traces, {"xaxis": x_axis, "yaxis": y_axis, "height": 420}
        )
    curve = "its curve, smoothed over three years," if source.lric.is_stable else "its curve"
    return Chart(
        "Congestion cost against annual cost, over the horizon",
        f"The economic trigger reinforces a branch where {curve} first reaches the dashed line. "
        "Shown are the first branches to get there, or the closest. Here congestion cost is "
        "shared out by what doubling each limit would save, on a sample of periods, so year 0 can "
        "differ from the costs under Congestion.",
        views,
        name="horizons",
    )
