"""Single times in a table that is not a series, such as the start and end of planned outages."""

from collections.abc import Sequence

import numpy as np

from ...kernels.arrays import Floats
from ..phrases import clock_time, shortened
from ..problems import Findings, InputError, Problem
from ..settings import PeriodSettings
from ..tables import Table
from ..tables.numbers import NOT_GIVEN
from .periods import Timeline
from .times import zones
from .times.stamps import Stamp, parse_stamp, unix_time

_MOST_PROBLEMS = 10


def read_instants(
    table: Table,
    columns: Sequence[str],
    timeline: Timeline,
    settings: PeriodSettings,
    findings: Findings,
) -> Floats:
    """Return (row, column) seconds to compare with `timeline.start`; NaN for an empty cell."""
    if not timeline.is_dated:
        cause = "The table has times, and the study's periods have no dates"
        raise InputError(Problem(table.file, cause, "Give the load table a column of times."))
    texts = [table.strings(column) for column in columns]
    cells = {
        (row, at): text
        for at, column in enumerate(texts)
        for row, text in enumerate(column)
        if text.lower() not in NOT_GIVEN
    }

    def refuse(faults: dict[tuple[int, int], str], remedy: str) -> None:
        if faults:
            raise InputError(
                Problem(
                    table.file,
                    f"'{shortened(cells[row, at])}' {cause}",
                    remedy,
                    int(table.rows[row]),
                    columns[at],
                )
                for (row, at), cause in sorted(faults.items())[:_MOST_PROBLEMS]
            )

    stamps = {c: s for c, text in cells.items() if (s := parse_stamp(text) or unix_time(text))}
    refuse({c: "is not a time" for c in cells if c not in stamps}, "Write it as 2030-01-31 18:00.")
    if timeline.zone is None:
        cause = "states an offset from UTC, and the series do not"
        stated = {cell: cause for cell, stamp in stamps.items() if stamp.offset is not None}
        refuse(stated, "Leave the offset out, or set periods.time_zone.")

    doubtful = {c: stamp for c, stamp in stamps.items() if stamp.day_first != stamp.month_first}
    order: str = settings.date_order
    if doubtful and order == "auto":
        order = _shown_order(list(doubtful.values())) or timeline.date_order or ""
        if not order and all("." in cells[cell][:3] for cell in doubtful):
            order = "day-first"
        if not order:
            cell, stamp = next(iter(doubtful.items()))
            days = (clock_time(day or 0)[:10] for day in (stamp.day_first, stamp.month_first))
            remedy = 'Set periods.date_order to "day-first" or "month-first".'
            refuse({cell: "may be {} or {}".format(*days)}, remedy)
        findings.assumptions.append(f"{table.file}: dates are read {order} (periods.date_order).")
    refuse(
        {c: f"is not a {order} date" for c, stamp in stamps.items() if stamp.read(order) is None},
        "Write all dates alike; check periods.date_order.",
    )

    instants = np.full((len(table), len(columns)), np.nan)
    for (row, at), stamp in stamps.items():
        instants[row, at] = (stamp.read(order) or 0) - (stamp.offset or 0)
    for at, column in enumerate(columns if timeline.zone else ()):
        zone = zones.zone_in_header(column) or settings.time_zone or str(timeline.zone)
        rows = [row for (row, c), stamp in stamps.items() if c == at and stamp.offset is None]
        # Each time once, so that one in the repeated hour of autumn is always its first pass.
        local, position = np.unique(instants[rows, at].astype(np.int64), return_inverse=True)
        instants[rows, at] = zones.to_utc(local, zone)[0][position]
    return instants


def _shown_order(stamps: list[Stamp]) -> str | None:
    if any(stamp.month_first is None for stamp in stamps):
        return "day-first"
    return "month-first" if any(stamp.day_first is None for stamp in stamps) else None
