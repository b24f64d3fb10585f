"""The few lines that a command ends with."""

import textwrap
from collections.abc import Sequence

from ...scenarios.phrases import counted, shortened
from ..public_results import Results
from ..results.terminal import table_lines

_SHOWN = 5
_SWEEP_ROWS = 20
_SWEEP_FIGURES = ["dispatch_cost", "congestion_cost", "insecure_hours", "network_cost"]


def closing_summary(results: Results, took: float) -> str:
    summary, settings = results.summary, results.manifest["settings"]
    lines = _sweep(results) if results.manifest["command"] == "sweep" else _run(results)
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
        "Annual congestion cost": (summary["congestion_cost"], money),
        "Insecure hours": (
            summary["insecure_hours"],
            "a year, in which an outage would overload a branch",
        ),
    }
    if settings["dispatch"]["mode"] == "given" and not summary["dispatch_cost"]:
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
    methods = settings["allocation"]["methods"]
    if methods:
        charges = results.charges.pivot(index="user", columns="method", values="total")[methods]
        lines += table_lines(
            f"Largest charges ({money})", charges.nlargest(_SHOWN, methods[0]).reset_index()
        )
    return lines + _transport_tariffs(results)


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
    shown = points[[*keys, *_SWEEP_FIGURES]].head(_SWEEP_ROWS).astype(dict.fromkeys(keys, str))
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
