"""The quickest contingency filter that is accurate enough."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..graph.table_stage import Columns
from ..stages.critical.filters import HINDSIGHT, NONE, RANDOM


def recommend_filter(
    table: Columns, summary: Mapping[str, Any], max_error_percent: float, other_seconds: float
) -> dict[str, Any]:
    """Return the best row of the `filter` table, if any beats the full run, with the reasons.

    `other_seconds` is what a run takes on one core outside the `critical` method.
    """
    full, outages = summary["full_seconds"], summary["outages"]
    rows = [
        {name: _plain(values[row]) for name, values in table.items()}
        for row in range(len(table["index"]))
    ]
    good = [
        row
        for row in rows
        if row["index"] not in (RANDOM, HINDSIGHT)
        and row["rms_percent"] <= max_error_percent
        and row["seconds"] < full
        and row["count"] < outages
    ]
    if not good:
        text = (
            f"Filtering does not pay: no filter within {max_error_percent:g}% RMS is quicker than "
            f"the {full:.3g} s that all {outages:,} outages take. Set critical.count = {outages}."
        )
        return {"max_error_percent": max_error_percent, "text": text}
    best = min(good, key=lambda row: row["seconds"])
    whole = (other_seconds + full) / (other_seconds + best["seconds"])
    chosen = f'index = "{best["index"]}", count = {best["count"]}'
    if best["index"] == NONE:
        chosen = 'to keep no outage, with index = "flow-shift", rank_periods = 1, count = 0'
    text = (
        f"The quickest filter within {max_error_percent:g}% RMS is {chosen}, "
        f'remainder = "{best["remainder"]}": {best["rms_percent"]:.2g}% in '
        f"{best['seconds']:.3g} s, against {full:.3g} s for all {outages:,} outages. "
        f"That makes the stage {best['speed_up'] or 1:,.1f} times as fast, and the whole command "
        f"about {whole:,.1f} times on one core. The worst user's error is "
        f"{best['worst_user_percent']:,.1f}% of its total charge.{_controls(rows, best)}"
    )
    return {"max_error_percent": max_error_percent, "text": text, **best, "command_speed_up": whole}


def _controls(rows: list[dict[str, Any]], best: Mapping[str, Any]) -> str:
    if best["index"] == NONE:
        return ""
    error = {
        row["index"]: row["rms_percent"]
        for row in rows
        if row["remainder"] == best["remainder"]
        and (row["count"] == best["count"] or row["index"] == NONE)
    }
    return (
        f" Keeping none gives {error[NONE]:.3g}%, as many at random {error[RANDOM]:.3g}%, "
        f"and as many by hindsight {error[HINDSIGHT]:.3g}%."
    )


def _plain(value: Any) -> Any:
    """Return a cell as JSON can hold it."""
    return None if value.dtype.kind == "f" and not np.isfinite(value) else value.item()
