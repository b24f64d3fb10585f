"""Beside a column of dates: times of day, numbered hours, or periods numbered from midnight."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ....kernels.arrays import Ints
from ...phrases import shortened
from ...problems import Findings
from ...tables import Table, folded
from . import headers, zones
from .cells import Times, fault, first_cells, stated_zone, whole_numbers
from .stamps import DAY, is_span, marks_repeat, parse_clock, without_repeat_mark

HOUR = 3600
_HOUR_PREFIX = re.compile(r"^(?:he|h|hour) ?(?=[0-9])", re.IGNORECASE)


def has_clocks(table: Table, column: str) -> bool:
    cells = first_cells(table, column)
    return any(re.search("[0-9][:h][0-9]|[0-9] ?[AaPp][Mm]", c) and parse_clock(c) for c in cells)


def has_dotted_clocks(table: Table, column: str) -> bool:
    """Times such as 00.00 and 00.30 differ from MW by their leading zero and their even steps."""
    cells = first_cells(table, column)
    if not all(re.fullmatch(r"[0-2][0-9]\.[0-5][0-9]", cell) for cell in cells):
        return False
    steps = set(np.diff([60 * int(cell[:2]) + int(cell[3:]) for cell in cells]).tolist())
    return len(steps) == 1 and steps <= {5, 10, 15, 30, 60} and cells[0][0] == "0"


def read_clocks(table: Table, column: str) -> Ints:
    texts = table.strings(column)
    seconds = []
    for at, text in enumerate(texts):
        clock = parse_clock(text)
        if clock is None or clock[1] is not None:
            cause = f"'{shortened(text)}' is not a plain time of day"
            raise fault(table, at, column, cause, "Write it as 18:00.")
        seconds.append(clock[0])
    return np.array(seconds, np.int64)


def with_clocks(table: Table, dates: Times, column: str) -> Times:
    assert dates.start is not None
    seconds, texts = read_clocks(table, column), table.strings(column)
    is_end = False if is_span(texts[0]) else headers.says_end(column)
    # Some close each date with 00:00, and mean 24:00.
    closes = (seconds[1:] == 0) & (seconds[:-1] >= DAY - HOUR) & (np.diff(dates.start) == 0)
    seconds[1:][closes] = DAY
    return replace(
        dates,
        columns=(*dates.columns, column),
        start=dates.start + seconds,
        local_zone=stated_zone(table, column) or dates.local_zone,
        is_end=is_end,
        has_24=bool(seconds.max() == DAY and seconds.min() > 0),
        is_repeat=np.array([marks_repeat(text) for text in texts]),
    )


def with_hours(
    table: Table, dates: Times, column: str, time_zone: str | None, stamps: str, findings: Findings
) -> Times:
    """Add hours that count from 0, or from 1 as the ends of hours do."""
    assert dates.start is not None
    texts = table.strings(column)
    bare = pa.array([_HOUR_PREFIX.sub("", without_repeat_mark(t)) for t in texts], pa.string())
    number = whole_numbers(replace(table, cells={column: bare}), column, 0, 25)
    is_end = headers.says_end(column)
    times = replace(
        dates,
        columns=(*dates.columns, column),
        start=dates.start + HOUR * number,
        local_zone=stated_zone(table, column) or dates.local_zone,
        is_end=is_end,
        is_repeat=np.array([marks_repeat(text) for text in texts]),
    )
    if minute := table.find("minute"):
        start = dates.start + HOUR * number + 60 * whole_numbers(table, minute, 0, 59)
        return replace(times, columns=(*times.columns, minute), start=start)
    if is_end is None:
        is_end = number.min() > 0 and (stamps != "start" or number.max() > 23)
    if not is_end:
        return replace(times, is_end=False)
    number = _with_hour_25_placed(table, dates.start, number, findings)
    step, count = HOUR, number
    if part := table.find("interval", "delivery interval", "deliveryinterval"):
        within = whole_numbers(table, part, 1, 12)
        step = HOUR // int(within.max())
        count = (number - 1) * within.max() + within
        times = replace(times, columns=(*times.columns, part))
    zone = times.local_zone or time_zone
    if number.max() > 24 or (zone and _counts_on(dates.start, count - 1, step, zone)):
        return _from_midnight(table, replace(times, start=dates.start), count - 1, step, zone)
    hours = np.full(len(count), step / HOUR)
    return replace(times, start=dates.start + step * count, hours=hours, is_end=True)


def _with_hour_25_placed(table: Table, date: Ints, number: Ints, findings: Findings) -> Ints:
    """CAISO calls the repeated autumn hour 25, and others the day's last. The rows' order tells."""
    counted = number.copy()
    for day in np.unique(date[number == 25]):
        own = number[date == day]
        order = own[np.sort(np.unique(own, return_index=True)[1])].tolist()
        if (place := order.index(25)) in (2, 3) and order[:place] == list(range(1, place + 1)):
            counted[date == day] = np.where(own == 25, place + 1, own + (own > place))
        else:
            findings.assumptions.append(
                f"{table.file}: hour 25 is read as the last of its day. If it is the hour that the "
                "clocks repeat, move its row to follow that hour's."
            )
    return counted


def with_periods(
    table: Table, dates: Times, column: str, time_zone: str | None, findings: Findings
) -> Times:
    assert dates.start is not None
    columns = (*dates.columns, column)
    number = whole_numbers(table, column, 0, 1500)
    number = number - min(number.min(), 1)
    is_settlement = any(re.match("settlement|sp$", folded(name)) for name in columns)
    zone = time_zone or dates.local_zone or (zones.GREAT_BRITAIN if is_settlement else None)
    step = 1800
    if not is_settlement:
        step = _step(table, dates.start, _days(dates.start, zone)[1], number, column, findings)
    return _from_midnight(table, replace(dates, columns=columns), number, step, zone)


def _days(date: Ints, zone: str | None) -> tuple[Ints, Ints]:
    """Return the instant at which each row's day starts, and its length."""
    if zone is None:
        return date, np.full(len(date), DAY)
    distinct, position = np.unique(date, return_inverse=True)
    midnight = zones.to_utc(distinct, zone)[0]
    return midnight[position], (zones.to_utc(distinct + DAY, zone)[0] - midnight)[position]


def _counts_on(date: Ints, number: Ints, step: int, zone: str) -> bool:
    """Tell hours counted 1 to 23 on the short day from those named by the clock, up to 24."""
    midnight, length = _days(date, zone)
    fits = (number * step < length).all() and (length <= DAY).all()
    return bool(fits and (np.diff(np.unique(midnight + number * step)) == step).all())


def _from_midnight(table: Table, dates: Times, number: Ints, step: int, zone: str | None) -> Times:
    assert dates.start is not None
    midnight, length = _days(dates.start, zone)
    if len(late := np.flatnonzero(number * step >= length)):
        cause = f"That day has only {length[late[0]] // step} periods"
        remedy = "Correct it or, if the clocks change that day, set periods.time_zone."
        raise fault(table, late[0], dates.columns[-1], cause, remedy)
    start, hours = midnight + number * step, np.full(len(number), step / HOUR)
    return Times(dates.columns, start, zone, hours, date_order=dates.date_order, is_end=False)


def _step(
    table: Table, day: Ints, length: Ints, number: Ints, column: str, findings: Findings
) -> int:
    """Return the seconds in a period, from how many a day has."""
    _, first, position = np.unique(day, return_index=True, return_inverse=True)
    count = np.zeros(len(first), np.int64)
    np.maximum.at(count, position, number + 1)
    steps = length[first] / count
    for step in (np.median(steps), steps.min()):
        if step in (3600, 1800, 900, 600, 300, 60):
            findings.assumptions.append(
                f"{table.file}: periods start at midnight and last {step / 60:g} minutes."
            )
            return int(step)
    cause = f"Days have {np.median(count):g} periods, so the length of one is not clear"
    raise fault(table, 0, column, cause, "Give whole days, or one column of times.")
