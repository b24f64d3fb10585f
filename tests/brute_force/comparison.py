"""Differences between two sets of results, beyond the worked example's tolerance."""

import numpy as np
import pandas as pd

from .files import GRIDS

KEYS = ["method", "component", "trigger", "background", "branch", "user"]
KEYS += ["bus", "zone", "technology", "kind", "owner", "side"]


def differences(found, expected):
    """Return a line for each expected table or column that was not found as it is."""
    lines = []
    for name, table in expected.items():
        if name not in found:
            lines.append(f"{name} is missing")
            continue
        keys = {"users": ["user"], "outages": ["outage"]}.get(name, KEYS)
        keys = [key for key in keys if key in table]
        ours, theirs = _indexed(name, found[name], keys), _indexed(name, table, keys)
        if name in ("charge", "compensation", "reliability"):  # may be given without their zeros
            ours, theirs = ours.align(theirs, fill_value=0.0)
        if name == "horizons":  # may be given for one trigger alone
            ours = ours[ours.index.isin(theirs.index.unique("trigger"), "trigger")]
        if len(odd := set(ours.index) ^ set(theirs.index)) or len(ours) != len(theirs):
            lines.append(f"{name} has other rows: {sorted(odd)[:5]}")
            continue
        for column, values in theirs.items():
            if column not in ours:
                lines.append(f"{name}, {column} is missing")
            elif line := _difference(ours[column].reindex(theirs.index), values):
                lines.append(f"{name}, {column}: {line}")
    return lines


def _indexed(name, table, keys):
    if name == "summary":
        return pd.DataFrame([table])
    if name in GRIDS:
        return table.stack().to_frame(name)
    return table.set_index(keys)


def _difference(found, expected):
    """Numbers may differ by 1e-4 of the largest magnitude, and always by 1e-6."""
    if expected.dtype.kind in "if" and expected.notna().any():
        tolerance = max(1e-4 * expected.abs().max(), 1e-6)
        is_off = ~np.isclose(found.astype(float), expected, rtol=0, atol=tolerance, equal_nan=True)
    else:
        is_off = _texts(found) != _texts(expected)
    if not is_off.any():
        return None
    i = np.argmax(is_off)
    first = f"{expected.index[i]} is {found.iloc[i]}, not {expected.iloc[i]}"
    return f"{is_off.sum()} of {len(is_off)} differ; {first}"


def _texts(values):
    return np.array(["" if pd.isna(value) else str(value) for value in values])
