"""The few lines that a command ends with."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...scenarios.phrases import counted, shortened
from ..results.results import Results

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 5
_SWEEP_ROWS = 20


def closing_summary(results: Results) -> str:
    summary, settings = results.summary, results.manifest["settings"]
    lines = _sweep(results) if results.manifest["command"] == "sweep" else _run(results)
    if "recommendation" in summary:
        lines += notes("Contingency filtering", [summary["recommendation"]["text"]])
    lines += notes("Assumed", summary["assumptions"]) + notes("Warnings", summary["warnings"])
    took = summary["seconds"]["total"]
    return "\n".join(
        [
            shortened(settings["name"]),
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
    lines = [
        f"  {name:<24}{value:>16,.0f}  {unit}"
        for name, (value, unit) in figures.items()
        if value is not None
    ]

    congested = results.branches[results.branches["congestion_cost"] > 0].nlargest(
        _SHOWN, "congestion_cost"
    )
    columns = ["branch", "from_bus", "to_bus", "congested_hours", "congestion_cost"]
    lines += _table(f"Most congested branches ({money})", congested[columns])
    methods = settings["allocation"]["methods"]
    if methods:
        charges = results.charges.pivot(index="user", columns="method", values="total")[methods]
        lines += _table(
            f"Largest charges ({money})", charges.nlargest(_SHOWN, methods[0]).reset_index()
        )
    return lines


def _sweep(results: Results) -> list[str]:
    points, keys = results.tables["summary"], list(results.manifest["sweep"])
    failed = points[points["status"] == "failed"]
    lines = [f"  {counted(len(points), 'point')}, {len(failed):,} failed"]
    figures = [
        name for name in ("congestion_cost", "insecure_hours", "network_cost") if name in points
    ]
    shown = points[[*keys, *figures]].head(_SWEEP_ROWS).astype(dict.fromkeys(keys, str))
    lines += _table(
        "Points" if len(points) <= _SWEEP_ROWS else f"The first {_SWEEP_ROWS} points", shown
    )
    causes = [
        f"{', '.join(f'{key} = {row[key]}' for key in keys)}: {row['error']}"
        for _, row in failed.head(_SWEEP_ROWS).iterrows()
    ]
    return lines + notes("Failed", causes)


def _table(title: str, table: "pd.DataFrame") -> list[str]:
    if table.empty:
        return []
    cells = table.map(
        lambda value: (
            f"{value:,.0f}".replace("nan", "-")
            if isinstance(value, float)
            else shortened(value, 24)
        )
    )
    return [
        "",
        title,
        textwrap.indent(cells.rename_axis(columns=None).to_string(index=False), "  "),
    ]
