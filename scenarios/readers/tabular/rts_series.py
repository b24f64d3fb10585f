"""The day-ahead series of RTS-GMLC. They are in MW already, whatever the scaling factors say."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....kernels.arrays import Floats, Texts
from ...network import Series
from ..draft import Draft
from ..files import refusal
from .sheet import Sheet

Times = NDArray[np.datetime64]
_SERIES = {"MW Load": "load", "PMax MW": "availability", "Natural_Inflow": "availability"}


def add_series(open_sheet: Callable[[str], Sheet], units: Sheet, draft: Draft) -> Texts:
    """Add the load and availability series, and return the units that have one."""
    pointers = open_sheet("timeseries_pointers.csv")
    names = ("Simulation", "Category", "Object", "Parameter", "Data File")
    capacity = dict(zip(units.texts("GEN UID").tolist(), units.numbers("PMax MW"), strict=True))
    sheets: dict[str, Sheet] = {}
    columns: dict[str, dict[str, Floats]] = {"load": {}, "availability": {}}
    variable, inflows, unused = [], [], []
    for run, category, name, parameter, file in zip(
        *(pointers.texts(n).tolist() for n in names), strict=True
    ):
        if run != "DAY_AHEAD" or parameter not in _SERIES:
            unused.append(f"{category} {parameter}" if run == "DAY_AHEAD" else run)
            continue
        if file not in sheets:
            sheets[file] = open_sheet(file)
        if parameter == "MW Load":
            columns["load"][f"area {name}"] = sheets[file].numbers(name)
            continue
        if name not in capacity:  # an inflow names the unit's store
            stores = open_sheet("storage.csv")
            name = dict(
                zip(stores.texts("Storage").tolist(), stores.texts("GEN UID").tolist(), strict=True)
            ).get(name, name)
        if name not in capacity:
            cause = f"'{name}' is not a unit of gen.csv, nor a store of one"
            raise refusal(pointers.table.file, cause, "Correct or remove its rows.")
        mw = sheets[file].numbers(name)
        if parameter == "Natural_Inflow":
            mw = np.minimum(mw, capacity[name])
            inflows.append(name)
        columns["availability"][f"{name}_mw"] = mw
        variable.append(name)
    time = _common_time(list(sheets.values()))
    for kind, series in columns.items():
        if series:
            draft.series[kind] = Series(
                draft.file, tuple(series), np.column_stack(list(series.values())), time
            )
    draft.leave_out("the stores of units", inflows, "Their inflow is available, up to capacity.")
    draft.leave_out("other series", list(dict.fromkeys(unused)))
    return np.array(variable, np.str_)


def _common_time(sheets: list[Sheet]) -> Times | None:
    times = [_time(sheet) for sheet in sheets]
    for sheet, time in zip(sheets, times, strict=True):
        sheet.findings.raise_problems()
        if not np.array_equal(time, times[0]):
            cause = f"its periods differ from those of {sheets[0].table.file}"
            raise refusal(sheet.table.file, cause, "Give every day-ahead file the same rows.")
    return times[0] if times else None


def _time(sheet: Sheet) -> Times:
    parts = {name: sheet.texts(name) for name in ("Year", "Month", "Day")}
    text = parts["Year"] + "-" + parts["Month"] + "-" + parts["Day"]
    day = pd.to_datetime(text, format="%Y-%m-%d", errors="coerce").to_numpy("datetime64[s]")
    period = sheet.numbers("Period")
    bad = np.isnat(day) | ~np.isin(period, np.arange(1, 1441))
    sheet.report(bad, "Period", "This is not a date and a period of that day", "Correct the row.")
    period = np.where(bad, 1, period).astype(np.int64)
    seconds = 86400 // max(period.max(initial=0), 24)
    return np.asarray(day + ((period - 1) * seconds).astype("timedelta64[s]"))
