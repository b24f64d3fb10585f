"""The quickest contingency filter that is accurate enough."""

from collections.abc import Mapping
from typing import Any

from ..store import output
from ..store.folder import Folder
from ..store.tables import from_csv


def recommend_filter(
    staging: Folder, kinds: Mapping[str, str], summary: Mapping[str, Any], max_error_percent: float
) -> dict[str, Any]:
    """Return its row of the `filter` table, if one beats the full run, and a sentence."""
    table = from_csv(staging.read(f"{output.TABLES}/filter.csv") or b"", kinds)
    full, outages = summary["full_seconds"], summary["outages"]
    good = table[(table["rms_percent"] <= max_error_percent) & (table["seconds"] < full)]
    if good.empty:
        text = (
            f"Filtering does not pay: no filter within {max_error_percent:g}% RMS is quicker than "
            f"the {full:.3g} s that all {outages:,} outages take. Set critical.count = {outages}."
        )
        return {"max_error_percent": max_error_percent, "text": text}
    best = good.nsmallest(1, "seconds").to_dict("records")[0]
    text = (
        f'The quickest filter within {max_error_percent:g}% RMS is index = "{best["index"]}", '
        f'count = {best["count"]}, remainder = "{best["remainder"]}": '
        f"{best['rms_percent']:.2g}% in {best['seconds']:.3g} s, "
        f"against {full:.3g} s for all {outages:,} outages."
    )
    return {"max_error_percent": max_error_percent, "text": text, **best}
