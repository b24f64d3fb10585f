"""The few lines that a command ends with."""

import textwrap
from collections.abc import Sequence
from typing import Any

from ...scenarios.phrases import a_few, counted, shortened
from ...scenarios.settings import DispatchSettings
from ..public_results import Results
from ..results.terminal import figure, table_lines

_SHOWN = 5
_SWEEP_ROWS = 20
_SWEEP_FIGURES = [
    "dispatch_cost",
    "congestion_cost",
    "redispatch_bill",
    "insecure_hours",
    "network_cost",
]


def closing_summary(results: Results, took: float) -> str:
    summary, settings = results.summary, results.manifest["settings"]
    by_command = {"sweep": _sweep, "compare": _comparison, "connect": _quote}
    lines = by_command.get(results.manifest["command"], _run)(results)
    if "recommendation" in summary:
        lines += notes("Contingency filtering", [summary["recommendation"]["text"]])
    lines += notes("Assumed", summary["assumptions"]) + notes("Warnings", summary["warnings"])
    if "moved_aside" in summary:
        lines += ["", f"The results that were here are now in {summary['moved_aside']}"]
    return "\n".join(
        [
            shortened(settings["name"])
            + (f", at {summary['point']}" if "point" in summary else ""),
            *lines,
            "",
            f"Done in {took:.1f} s. Open {results.path}/report.html",
        ]
    )


def notes(title: str, texts: Sequence[str]) -> list[str]:
    wrapped = [
        textwrap.fill(text, 100, initial_indent="  - ", subsequent_indent="    ") for text in texts
    ]
    return ["", title, *wrapped] if texts else []


def _run(results: Results) -> list[str]:
    summary, settings = results.summary, results.manifest["settings"]
    money = f"{shortened(settings['currency'])} a year"
    figures = {
        "Periods": (summary["periods"], f"covering {summary['hours']:,g} hours"),
        "Network cost": (summary["network_cost"], money),
        "Dispatch cost": (summary["dispatch_cost"], money),
        **_variable_and_constant(summary, money),
        "Annual congestion cost": (summary["congestion_cost"], money),
        "Market cost": (summary.get("market_cost"), money),
        "Redispatch bill": (summary.get("redispatch_bill"), money),
        "Insecure hours": (
            summary["insecure_hours"],
            "a year, in which an outage would overload a branch",
        ),
    }
    is_given = DispatchSettings.model_construct(**settings["dispatch"]).is_given
    if is_given and not summary["dispatch_cost"]:
        del figures["Dispatch cost"]  # no unit has one
    lines = [
        f"  {name:<24}{value:>16,.0f}  {unit}"
        for name, (value, unit) in figures.items()
        if value is not None
    ]

    congested = results.branches[results.branches["congestion_cost"] > 0].nlargest(
        _SHOWN, "congestion_cost"
    )
    columns = ["branch", "from_bus", "to_bus", "congested_hours", "congestion_cost"]
    lines += table_lines(f"Most congested branches ({money})", congested[columns])
    if "boundaries" in results.tables:
        boundaries = results.tables["boundaries"].drop(
            columns=["reverse_limit_mw", "marginal_value"]
        )
        costliest = boundaries.sort_values("congestion_cost", ascending=False, kind="stable")
        lines += table_lines(f"Most congested boundaries ({money})", costliest.head(_SHOWN))
    methods = settings["allocation"]["methods"]
    if methods:
        charges = results.charges.pivot(index="user", columns="method", values="total")[methods]
        lines += table_lines(
            f"Largest charges ({money})", charges.nlargest(_SHOWN, methods[0]).reset_index()
        )
    return lines + _transport_tariffs(results)


def _variable_and_constant(summary: dict[str, Any], money: str) -> dict[str, tuple[Any, str]]:
    """Split the dispatch cost, if it has constant terms that no user's variable cost holds."""
    variable, constant = summary.get("variable_cost"), summary["constant_cost"]
    if variable is None or not constant or summary["dispatch_cost"] - variable < constant / 2:
        return {}
    return {
        "  variable cost": (variable, money),
        "  constant terms": (constant, f"{money}, counted for idle units too"),
    }


def _transport_tariffs(results: Results) -> list[str]:
    if "icrp" not in results.tables:
        return []
    tariff = results.tables["icrp"].groupby("bus", sort=False)["tariff"].sum(min_count=1).dropna()
    ends = tariff.sort_values(ascending=False, kind="stable").iloc[[0, -1][: len(tariff)]]
    unit = f"{shortened(results.manifest['settings']['currency'])} per MW and year"
    return table_lines(f"Highest and lowest transport tariff ({unit})", ends.reset_index())


def _sweep(results: Results) -> list[str]:
    points, keys = results.tables["summary"], list(results.manifest["sweep"])
    failed = points[points["status"] == "failed"]
    lines = [f"  {counted(len(points), 'point')}, {len(failed):,} failed"]
    lines += _sample(results) if "sample" in results.manifest else _grid(results)
    causes = [
        f"{', '.join(f'{key} = {shortened(row[key])}' for key in keys)}: {row['error']}"
        for _, row in failed.head(_SWEEP_ROWS).iterrows()
    ]
    return lines + notes("Failed", causes)


def _grid(results: Results) -> list[str]:
    points, keys = results.tables["summary"], list(results.manifest["sweep"])
    figures = [name for name in _SWEEP_FIGURES if name in points]
    shown = points[[*keys, *figures]].head(_SWEEP_ROWS).astype(dict.fromkeys(keys, str))
    title = "Points" if len(points) <= _SWEEP_ROWS else f"The first {_SWEEP_ROWS} points"
    charges = results.sensitivity.query("figure == 'charge' and range > 1e-9 * abs(high) + 1e-6")
    moved = charges.nlargest(_SHOWN, "range")[["setting", "method", "user", "low", "high"]]
    return table_lines(title, shown) + table_lines("The charges that one setting moves most", moved)


def _sample(results: Results) -> list[str]:
    if "spread" not in results.tables:  # every point failed
        return []
    keys = list(results.manifest["sweep"])[1:]
    shares = results.importance.dropna(subset="first_order").sort_values("first_order")
    drivers = shares.drop_duplicates(on := [*keys, "figure", "method", "user"], keep="last")
    drivers = drivers.assign(
        most_from=drivers["setting"] + drivers["first_order"].map(" ({:.0%})".format).astype(str)
    )
    spread = results.spread.merge(drivers, "left", on).fillna({"most_from": ""})
    spread, columns = spread.astype(dict.fromkeys(keys, str)), ["p10", "p50", "p90", "most_from"]
    headlines = spread[spread["figure"].isin(_SWEEP_FIGURES)].head(_SWEEP_ROWS)
    charges = spread.query("figure == 'charge' and std > 1e-9 * abs(mean) + 1e-6")
    widest = charges.nlargest(_SHOWN, "std")[[*keys, "method", "user", *columns]]
    return table_lines(
        "Ranges, and the input with the largest share of the variance",
        headlines[[*keys, "figure", *columns]],
    ) + table_lines("The least certain charges", widest)


def _comparison(results: Results) -> list[str]:
    summary, keys = results.summary, list(results.manifest.get("sweep", ()))
    currency = shortened(results.manifest["settings"]["currency"])
    money = f"{currency} a year"
    figures = {
        "Saving": ("saving", money),
        "  on shed load": ("shed_saving", money),
        "Added cost": ("added_cost", money),
        "Benefit-cost ratio": ("benefit_cost_ratio", ""),
        "Change in rent": ("rent_change", money),
        "Change in the bill": ("bill_change", money),
        "Net present value": ("net_present_value", currency),
    }
    lines = [
        f"  {label:<24}{figure(summary[name]):>16}  {unit}".rstrip()
        for label, (name, unit) in figures.items()
        if summary[name] is not None and (summary[name] or name != "shed_saving")
    ]
    if summary["differences"]:
        lines += ["", f"What differs: {a_few(list(summary['differences']), 8)}"]

    def shown(table: Any, columns: list[str]) -> Any:
        return table[[*keys, *columns]].astype(dict.fromkeys(keys, str))

    if keys:
        points = results.tables["summary"].dropna(axis=1, how="all")
        title = "Points" if len(points) <= _SWEEP_ROWS else f"The first {_SWEEP_ROWS} points"
        lines += table_lines(title, shown(points[:_SWEEP_ROWS], list(points.columns[len(keys) :])))
    changes = results.tables["changes"]
    is_moved = changes["change"].abs() > 1e-9 * changes["before"].abs().max()
    for title, rows in (
        ("Largest rises in charges", changes[is_moved & (changes["change"] > 0)]),
        ("Largest falls", changes[is_moved & (changes["change"] < 0)]),
    ):
        rows = rows.loc[rows["change"].abs().nlargest(_SHOWN).index]
        columns = ["method", "user", "before", "after", "change", "percent"]
        lines += table_lines(f"{title} ({money})", shown(rows, columns))
    if "benefits" in results.tables:
        benefits = results.tables["benefits"].query("cost_share > 0").nlargest(_SHOWN, "benefit")
        columns = ["user", "benefit", "cost_share", "allocated_cost"]
        lines += table_lines(f"Who benefits most ({money})", shown(benefits, columns))
    return lines


def _quote(results: Results) -> list[str]:
    summary, sites = results.summary, results.tables["connections"]
    money = f"{shortened(results.manifest['settings']['currency'])} a year"
    charges = results.tables["connection_charges"].groupby("method", sort=False)["charge"]
    table = sites[["bus", "variable_cost_change", "congestion_cost_change"]]
    table = table.assign(**{str(method): paid.to_numpy() for method, paid in charges})
    table = table.dropna(axis=1, how="all")
    table = table.sort_values(list(table.columns[1:2]), kind="stable")
    title = f"The sites, best first: the system's changes, then the newcomer's charges ({money})"
    if len(table) > 2 * _SHOWN:
        title = title.replace("The sites, best first", f"The {_SHOWN} best and worst sites")
        table = table.iloc[[*range(_SHOWN), *range(-_SHOWN, 0)]]
    lines = [
        f"  {summary['newcomer']}, at {counted(len(sites), 'bus')}",
        *table_lines(title, table),
    ]
    if summary["rankings"] and not any(each["disagrees"] for each in summary["rankings"].values()):
        lines += ["", "The newcomer's ranking agrees with the system's, under every method."]
    return lines
