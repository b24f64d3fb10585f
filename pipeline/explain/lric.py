"""The branches behind a user's LRIC."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ...scenarios.phrases import counted
from ..results.terminal import table_lines
from .subject import Subject

OTHERS = "all others"
_COLUMNS = ["trigger", "branch", "lric", "years_to_investment"]


def lric_branches(
    dataset: xr.Dataset, tables: Mapping[str, pd.DataFrame], subject: Subject
) -> pd.DataFrame:
    """Return each trigger's parts of a user's LRIC, the largest first.

    A large network stores only the leading ones, and a last row holds the rest. Results of
    format 1 store none.
    """
    if subject.kind != "user" or "lric_part" not in dataset:
        return pd.DataFrame(columns=_COLUMNS)
    tariffs, horizons = tables["tariffs"], tables["horizons"]
    tariffs, user = tariffs[tariffs["user"] == subject.id], subject.position
    rows, names = [], dataset["branch"].values
    for trigger, lric in zip(tariffs["trigger"], tariffs["lric"], strict=True):
        stored = dataset[["lric_branch", "lric_part"]].sel(trigger=trigger).isel(user=user)
        branch, part = stored["lric_branch"].values, stored["lric_part"].values
        rounding = 1e-9 * np.abs(part).max(initial=0.0)
        years = horizons[horizons["trigger"] == trigger].set_index("branch")["years_to_investment"]
        shown = np.abs(part) > rounding
        for name, value in zip(names[branch[shown]], part[shown], strict=True):
            rows.append((trigger, str(name), value, years.get(name, np.nan)))
        if abs(rest := lric - part[shown].sum()) > max(len(part) * rounding, 1e-9):
            rows.append((trigger, OTHERS, rest, np.nan))
    return pd.DataFrame(rows, columns=_COLUMNS)


def lric_lines(branches: pd.DataFrame, top: int) -> list[str]:
    """Return the `top` branches of each trigger, and a row for the rest, so that they add up."""
    lines = []
    for trigger, rows in branches.groupby("trigger", sort=False):
        table = rows.drop(columns="trigger")
        if len(table) > top + 1:
            is_whole = table["branch"].iloc[-1] != OTHERS
            label = counted(len(table) - top, "other") if is_whole else OTHERS
            rest = pd.DataFrame([{"branch": label, "lric": table["lric"][top:].sum()}])
            table = pd.concat([table[:top], rest], ignore_index=True)
        lines += table_lines(f"The branches behind its {trigger} LRIC", table)
    return lines
