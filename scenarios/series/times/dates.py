"""Reading a column of dates, with or without times of day."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....kernels.arrays import Floats, Ints
from ...phrases import clock_time, shortened
from ...problems import Findings
from ...tables import Table
from . import headers, zones
from .cells import WRITE_A_TIME, Times, fault, stated_zone, whole_numbers
from .stamps import DAY, Stamp, day_number, marks_repeat, parse_stamp, split_interval, unix_time

_AT_24 = re.compile(r"[ T_]24(:00|$)")
_IN_BRACKETS = re.compile(r"\([A-Z]{3,4}\)")


def read_dates(table: Table, column: str, date_order: str, findings: Findings) -> Times:
    times = Times((column,), local_zone=stated_zone(table, column), is_end=headers.says_end(column))
    if (plain := _plain_iso(table, column)) is not None:
        return replace(times, start=plain)
    texts = table.strings(column)
    stamps = _stamps(table, column, texts, times.local_zone)
    readings = {
        "day-first": [stamp.day_first for stamp in stamps],
        "month-first": [stamp.month_first for stamp in stamps],
    }
    order = _order(table, column, texts, readings, date_order, findings)
    start = np.array(readings[order], np.int64)
    midnights = np.flatnonzero(start % DAY == 0)
    times = replace(
        times,
        date_order=order if readings["day-first"] != readings["month-first"] else None,
        has_24=len(midnights) > 0 and all(_AT_24.search(texts[at]) for at in midnights),
        is_repeat=np.array([marks_repeat(text) for text in texts]),
    )
    if split_interval(texts[0])[1]:
        ends = [parse_stamp(split_interval(text)[1]) for text in texts]
        end = [stamp and stamp.read(order) for stamp in ends]
        hours = None if None in end else stated_hours(np.array(end, np.int64) - start)
        times = replace(times, hours=hours, is_end=False)
    if any(stamp.offset is None for stamp in stamps):
        return replace(times, start=start)
    return with_offsets(times, start, np.array([stamp.offset for stamp in stamps], np.int64))


def with_offsets(times: Times, local: Ints, offset: Ints) -> Times:
    utc = local - offset
    return replace(times, start=utc, zone=zones.zone_with_offsets(utc, offset))


def _stamps(table: Table, column: str, texts: list[str], zone: str | None) -> list[Stamp]:
    known = {text: parse_stamp(split_interval(text)[0]) for text in set(texts)}
    if None in known.values() and unix_time(texts[0]):  # ten digits may be 2030013118
        known = {text: unix_time(text) for text in known}
    stamps: list[Stamp] = []
    for at, text in enumerate(texts):
        if (stamp := known[text]) is None:
            cause = f"'{shortened(text)}' is not a time" if text else "The time is missing"
            raise fault(table, at, column, cause, WRITE_A_TIME)
        is_mixed = stamps and (stamp.offset is None) != (stamps[0].offset is None)
        # ENTSO-E names the clock in the header, and adds (CET) or (CEST) only as it changes.
        if is_mixed and (zone in (None, "UTC") or not _IN_BRACKETS.search(texts[0] + text)):
            cause = "Some times state their offset from UTC and others do not"
            raise fault(table, at, column, cause, "Write them all alike.")
        stamps.append(stamp)
    return stamps


def read_calendar(table: Table, year: str, month: str, day: str) -> Ints:
    ranges = ((year, 1700, 2250), (month, 1, 12), (day, 1, 31))
    parts = np.column_stack([whole_numbers(table, *limits) for limits in ranges])
    distinct, first, position = np.unique(parts, True, True, axis=0)
    days = [day_number(*date) for date in distinct.tolist()]
    if None in days:
        at = first[days.index(None)]
        cause = "There is no date {}-{:02}-{:02}".format(*parts[at])
        raise fault(table, at, day, cause, "Correct it.")
    return np.array(days, np.int64)[position.ravel()] * DAY


def _plain_iso(table: Table, column: str) -> Ints | None:
    try:
        stamps = pc.cast(table.cells[column], pa.timestamp("s"))
    except pa.ArrowInvalid:
        return None
    seconds = stamps.to_numpy(zero_copy_only=False)
    usual = (seconds >= np.datetime64("1700")) & (seconds < np.datetime64("2251"))
    return np.array(seconds, np.int64) if usual.all() else None


def _order(
    table: Table,
    column: str,
    texts: list[str],
    readings: dict[str, list[int | None]],
    date_order: str,
    findings: Findings,
) -> str:
    """Choose between day-first and month-first, on evidence or on the user's word."""
    orders = list(readings) if date_order == "auto" else [date_order]
    valid = [order for order in orders if None not in readings[order]]
    if not valid:
        at, order = max((readings[order].index(None), order) for order in orders)
        cause = f"'{shortened(texts[at])}' is not a {order} date"
        raise fault(table, at, column, cause, "Write all dates alike; check periods.date_order.")
    if len(valid) == 1 or readings["day-first"] == readings["month-first"]:
        return valid[0]
    days = {order: np.unique(np.array(readings[order], np.int64) // DAY) for order in valid}
    valid = [order for order in valid if (np.diff(days[order]) == 1).all()]
    at = next(
        at for at, pair in enumerate(zip(*readings.values(), strict=True)) if pair[0] != pair[1]
    )
    # Twelve rows, one a day, could as well be the first of each month.
    if len(valid) == 1 and len(texts) > len(days[valid[0]]):
        reason = "the days then follow one another"
    elif re.match(r"[0-9]+\.[0-9]+\.", texts[at]):
        valid, reason = ["day-first"], "dates with dots are"
    else:
        one, other = (clock_time(readings[order][at] or 0)[:10] for order in readings)
        cause = f"'{shortened(texts[at])}' may be {one} or {other}"
        remedy = 'Set periods.date_order to "day-first" or "month-first".'
        raise fault(table, at, column, cause, remedy)
    findings.assumptions.append(
        f"{table.file}: dates are read {valid[0]}, as {reason} (periods.date_order)."
    )
    return valid[0]


def stated_hours(seconds: Ints) -> Floats | None:
    """Return the lengths of intervals if they differ for a better reason than a clock change."""
    lengths, counts = np.unique(seconds, return_counts=True)
    is_mixed = len(lengths) > 1 and lengths.min() > 0 and lengths.max() <= 3600 and counts.min() > 2
    return seconds / 3600 if is_mixed or (len(seconds) == 1 and seconds[0] > 0) else None
