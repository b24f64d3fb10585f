"""Long-run incremental cost by bus and technology, and the tariffs that follow from it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....kernels.arrays import Floats
from ....kernels.lric.sample import LARGE_ERROR
from ....scenarios.phrases import some
from .. import plots
from ..elements import Chart, Column, Element, Figure, Notes, PageTable, Paragraph
from ..source import Source
from .horizons import horizon_chart, horizons_table

MARGINAL = "Marginal congestion"
ERROR = "Sampling error"
_WITH_MARGINAL = "sum of the LRIC and marginal congestion"
_BUSES = 30
_FORMS = {
    "paper": "This is the papers' form, in which one peak or one crossing decides each branch. "
    'A small change of the inputs can move it greatly; lric.form = "stable" is steadier.',
    "stable": "This is the stable form. The thermal trigger weighs all the periods near a "
    "branch's peak, and the economic one allows for the uncertain cost of a reinforcement.",
}


def section(source: Source) -> Iterator[Element]:
    if not source.has_rows("lric"):
        return
    yield Paragraph(
        "The long-run incremental cost (LRIC) is what one more MW at a bus costs a year by "
        "bringing reinforcements forward. It is negative where that MW puts them off."
    )
    technologies, signals = signals_by_bus(source, with_error=True)
    yield Paragraph(_FORMS[source.lric.form])
    if source.has_rows("horizons"):
        yield horizons_table(source)
    if "economic" in signals:
        yield _cautions(source)
        if source.has_rows("horizons"):
            yield horizon_chart(source)
    buses = source.model.labels.bus
    caption = "Red pays and blue is paid; the darkest colours include the outliers."
    if len(buses) > _BUSES:
        caption += f" These are the {_BUSES} buses with the highest and lowest LRIC of demand; "
        caption += "the tables below have every bus."
    if "economic" in signals:
        caption += " Marginal congestion has a scale of its own."
    yield Chart(
        "LRIC by bus and technology",
        caption,
        {
            f"{trigger.capitalize()} trigger": _heat_maps(source, technologies, shown)
            for trigger, shown in signals.items()
        },
        name="lric",
    )
    for shown in signals.values():
        yield from (_by_bus(source, name, technologies, values) for name, values in shown.items())
    if source.has_rows("tariffs"):
        yield from (_tariffs(source, trigger) for trigger in signals)


def signals_by_bus(
    source: Source, *, with_error: bool = False
) -> tuple[list[str], dict[str, dict[str, Floats]]]:
    """Return the technologies, and by trigger the (bus, technology) signals that go together."""
    table, signals = source.tables["lric"], {}
    technologies = table["technology"].unique().tolist()
    for trigger, rows in table.groupby("trigger"):
        columns = {f"{trigger.capitalize()} LRIC": "lric"}
        if trigger == "economic":
            columns |= {ERROR: "lric_error"} if with_error and _is_sampled(source) else {}
            columns |= {MARGINAL: "marginal_congestion"}
        signals[trigger] = {
            name: rows[column].to_numpy().reshape(-1, len(technologies))
            for name, column in columns.items()
        }
    return technologies, signals


def _by_bus(source: Source, signal: str, technologies: list[str], values: Floats) -> PageTable:
    order = np.argsort(-values[:, technologies.index("demand")], kind="stable")
    by_technology = zip(technologies, values[order].T, strict=True)
    return PageTable(
        f"{f'{ERROR} of the economic LRIC' if signal == ERROR else signal} by bus",
        "Each figure is for one more MW of demand, or of a technology, at the bus.",
        [
            Column("Bus", source.model.labels.bus[order]),
            *(Column(f"Of {name}", per_mw, source.per_mw_year) for name, per_mw in by_technology),
        ],
        "lric",
        shown=5,
    )


def _is_sampled(source: Source) -> bool:
    return bool(source.summary.get("lric_error_share"))


def signed_limit(values: Floats) -> float:
    """Return the end of a colour scale around zero that a few outliers do not wash out."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return max(float(np.quantile(sizes, 0.98, method="higher")), 1e-3) if len(sizes) else 1.0


def _cautions(source: Source) -> Notes:
    texts = [
        "Marginal congestion is what one more MW adds to this year's congestion cost. Read the two "
        "together: the economic LRIC sees only the reinforcements that still lie ahead."
    ]
    horizons = source.tables["horizons"]
    own = horizons[horizons["trigger"] == "economic"]
    due, fragile = (own["branch"][own[flag]].tolist() for flag in ("due_now", "fragile"))
    is_paper, error = not source.lric.is_stable, source.summary.get("lric_error_share") or 0.0
    if error:
        texts.append(
            f"The years ahead are sampled. The standard error that this leaves is {error:.0%} of "
            "the signal, over all buses and technologies; a larger lric.periods lowers it."
        )
    if due:
        texts.append(
            f"Due now: {some(due, 'branch')}, with {source.summary['due_now_share']:.0%} of "
            "the congestion cost in year 0 of these dispatches. One more MW cannot move a date "
            f"that has come, so that congestion adds {'nothing' if is_paper else 'little'} to the "
            "economic LRIC."
        )
    if fragile and is_paper:
        texts.append(
            f"Fragile: {some(fragile, 'branch')}. The congestion cost barely reaches the annual "
            "cost, falls back later, or rests on shed load. A small change in the inputs can "
            "change that part of the LRIC greatly."
        )
    if not (np.isfinite(own["years_to_investment"]) & ~own["due_now"]).any():
        texts.append(
            f"No branch crosses the trigger within the {source.settings['lric']['horizon_years']} "
            f"years ahead, so the economic LRIC gives {'no' if is_paper else 'little'} signal."
        )
    is_doubtful = bool(due or (fragile and is_paper) or error > LARGE_ERROR)
    return Notes("Reading the economic LRIC", texts, is_warning=is_doubtful)


def _heat_maps(source: Source, technologies: list[str], signals: dict[str, Floats]) -> Figure:
    demand = technologies.index("demand")
    ranking = [values for name, values in signals.items() if name != ERROR]
    order = np.lexsort([-values[:, demand] for values in reversed(ranking)])
    if len(order) > _BUSES:
        order = np.r_[order[: _BUSES // 2], order[-_BUSES // 2 :]]
    buses = source.model.labels.bus[order].tolist()
    x_axes = [plots.named_axis(technologies, "Technology", down=False)] * len(signals)
    layout = plots.panels(list(signals), x_axes, gap=0.12)
    cells = [
        [f"Bus {bus}, {technology}" for technology in plots.literals(technologies)]
        for bus in plots.literals(buses)
    ]
    traces = []
    for i, (name, values) in enumerate(signals.items()):
        sets_scale = next(iter(signals.values())) if name == ERROR else values
        limit = signed_limit(sets_scale[order])
        edge = layout[f"xaxis{i + 1 if i else ''}"]["domain"][1]
        heat_map = {
            "type": "heatmap",
            "z": values[order],
            "zmin": -limit,
            "zmax": limit,
            "xgap": 1,
            "ygap": 1,
            "colorscale": plots.SIGNED,
            "colorbar": plots.colour_bar(source.per_mw_year, x=edge),
            "hovertext": cells,
            "hovertemplate": plots.hover("z", source.per_mw_year),
            "texttemplate": "%{z:,.0f}" if limit >= 100 else "%{z:.2f}",
            "textfont": {"size": 10},
        }
        if len(technologies) * len(signals) > 16:  # no room for figures
            del heat_map["texttemplate"]
        traces.append(heat_map | plots.panel(i))
    layout |= {"yaxis": plots.named_axis(buses, "Bus"), "margin": {"t": 30}}
    return Figure(traces, layout | {"height": plots.height_for(len(buses), 18)})


def _tariffs(source: Source, trigger: str) -> PageTable:
    tariffs, unit = source.tables["tariffs"], source.per_mw_year
    rows: pd.DataFrame = tariffs[tariffs["trigger"] == trigger]
    rows = rows.sort_values("charge", ascending=False, kind="stable")
    is_added = source.settings["lric"]["add_congestion"]
    has_marginal = is_added or trigger == "economic"
    beside = [Column(MARGINAL, rows["marginal_congestion"], unit)] if has_marginal else []
    if trigger == "economic" and _is_sampled(source):
        beside.insert(0, Column(ERROR, rows["lric_error"], unit))
    caption = {
        "adder": "The tariff is the LRIC plus one amount per MW for generation and another for "
        "demand, which together recover the network's cost.",
        "multiplier": "The tariff is the LRIC, scaled for generation and for demand to recover "
        "the network's cost.",
        "none": "The tariff is the LRIC itself, and need not recover the network's cost.",
    }[source.settings["lric"]["reconciliation"]]
    if is_added:
        caption = caption.replace("the LRIC itself", "the LRIC").replace("LRIC", _WITH_MARGINAL)
    columns = [
        Column("User", rows["user"]),
        Column("Bus", rows["user"].map(source.tables["users"].set_index("user")["bus"])),
        Column("Capacity or peak", rows["basis_mw"], "MW"),
        Column("LRIC", rows["lric"], unit),
        *beside,
        Column("Tariff", rows["tariff"], unit),
        Column("Charge", rows["charge"], source.per_year),
    ]
    return PageTable(f"Tariffs by the {trigger} trigger", caption, columns, "tariffs")
