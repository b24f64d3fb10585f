"""The day-ahead series of RTS-GMLC. They are in MW already, whatever the scaling factors say."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ....kernels.arrays import Floats, Texts
from ...impact import Impact
from ...network import Series
from ...series.time_columns import TimeReader
from ..draft import Draft
from ..files import refusal
from .sheet import Sheet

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
    draft.leave_out(
        "the stores of units", inflows, "Each unit's inflow is available, up to capacity."
    )
    draft.leave_out("other series", list(dict.fromkeys(unused)), impact=Impact.NOTHING)
    return np.array(variable, np.str_)


def _common_time(sheets: list[Sheet]) -> NDArray[np.datetime64] | None:
    starts = [TimeReader(s.table, "auto", None, s.findings).read().start for s in sheets]
    for sheet, start in zip(sheets, starts, strict=True):
        if start is None:
            raise refusal(sheet.table.file, "it has no times", "Give Year, Month, Day and Period.")
        if not np.array_equal(start, np.asarray(starts[0])):
            cause = f"its periods differ from those of {sheets[0].table.file}"
            raise refusal(sheet.table.file, cause, "Give every day-ahead file the same rows.")
    return np.asarray(starts[0], "datetime64[s]") if starts else None
