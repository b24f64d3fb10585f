"""Finding the columns that say when each row is, and reading them."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...kernels.arrays import Floats, Ints
from ..phrases import clock_time, shortened
from ..problems import Findings, InputError, Problem
from ..tables import Table, folded
from . import zones
from .stamps import DAY, Stamp, day_number, parse_clock, parse_stamp, split_interval, unix_time

_TIME = re.compile(
    r"((utc|gmt|local|start|interval|period|settlement)_?)?"
    r"(date_?time|time_?stamp|time|snapshot|mtu|start|from|date|day|datum|zeit)"
    r"(_?(utc|gmt|local|start|beginning))?(_?[(\[].*)?"
)
_WITHIN_DAY = ("settlement period", "settlementperiod", "period", "hour ending", "hour", "sp", "he")
# These only repeat what the times say.
_SPARE = re.compile(
    r"|unnamed:_0|index|year|month|hour|minute|(settlement_?)?period"
    r"|(end|to)(_?(date_?time|time|date))?(_?\(.*)?|(interval|period|time)_?end"
)
_WRITE_A_TIME = "Write it as 2030-01-31 18:00, or remove a row of totals, units or notes."
_COUNTER = re.compile(r"|period|hour|t|step|index|row|time_?step|unnamed:_0|#")


@dataclass(frozen=True)
class Times:
    columns: tuple[str, ...]  # those that hold no values
    start: Ints | None = None  # seconds since 1970, in UTC if there is a `zone`
    zone: str | None = None
    hours: Floats | None = None  # where the table states them
    local_zone: str | None = None  # the clock that a header names
    date_order: str | None = None  # if the dates show one
    # Rows with labels, or numbers that skip, are a fault unless the periods are representative.
    out_of_turn: Problem | None = None


@dataclass(frozen=True)
class TimeReader:
    table: Table
    date_order: str
    time_zone: str | None
    findings: Findings

    def read(self) -> Times:
        table = self.table
        named = [name for name in table.columns if _TIME.fullmatch(folded(name))]
        named.sort(key=lambda name: "utc" not in name.lower())
        candidates = [*named, *table.columns[:2]]
        year, month, day = (table.find(name) for name in ("year", "month", "day"))
        column = next((name for name in candidates if self._has_dates(name, name in named)), None)
        if column is not None:
            times = self._stamps(column)
        elif year and month and day:
            times = Times((year, month, day), self._calendar(year, month, day))
        else:
            return self._undated(named)
        if times.start is not None and times.zone is None and not (times.start % DAY).any():
            clocks = (name for name in named if name != column and self._has_clocks(name))
            if within_day := next(clocks, None) or table.find(*_WITHIN_DAY):
                times = replace(self._within_days(times, within_day), date_order=times.date_order)
        spare = [name for name in table.columns if _SPARE.fullmatch(folded(name))]
        return replace(times, columns=(*times.columns, *named, *spare))

    def _fault(self, at: int, column: str, cause: str, remedy: str) -> InputError:
        return InputError(Problem(self.table.file, cause, remedy, int(self.table.rows[at]), column))

    def _first_cells(self, column: str) -> list[str]:
        return [(cell or "").strip() for cell in self.table.cells[column][:5].to_pylist()]

    def _has_dates(self, column: str, is_named: bool) -> bool:
        """A bare number is a date only under a header that says so: 45000 may well be MW."""
        return any(
            (parse_stamp(split_interval(cell)[0]) or unix_time(cell))
            and (is_named or not re.fullmatch(r"[0-9]*[.,]?[0-9]*", cell))
            for cell in self._first_cells(column)
        )

    def _has_clocks(self, column: str) -> bool:
        return any(":" in cell and parse_clock(cell) for cell in self._first_cells(column))

    def _whole_numbers(self, column: str, least: int, most: int) -> Ints:
        values = self.table.numbers(column, Findings())
        bad = np.flatnonzero(~((values >= least) & (values <= most) & (values == np.floor(values))))
        if len(bad):
            text = shortened(self.table.strings(column)[bad[0]])
            remedy = f"Write a whole number from {least:,} to {most:,}."
            raise self._fault(bad[0], column, f"'{text}' is not a valid {column}", remedy)
        return values.astype(np.int64)

    def _calendar(self, year: str, month: str, day: str) -> Ints:
        ranges = ((year, 1700, 2250), (month, 1, 12), (day, 1, 31))
        parts = np.column_stack([self._whole_numbers(*limits) for limits in ranges])
        distinct, first, position = np.unique(parts, True, True, axis=0)
        days = [day_number(*date) for date in distinct.tolist()]
        if None in days:
            at = first[days.index(None)]
            cause = "There is no date {}-{:02}-{:02}".format(*parts[at])
            raise self._fault(at, day, cause, "Correct it.")
        return np.array(days, np.int64)[position.ravel()] * DAY

    def _stamps(self, column: str) -> Times:
        times = Times((column,), local_zone=zones.zone_in_header(column))
        if (plain := self._plain_iso(column)) is not None:
            return replace(times, start=plain)
        texts = self.table.strings(column)
        intervals = {text: split_interval(text) for text in texts}
        known = {text: parse_stamp(start) for text, (start, _) in intervals.items()}
        if None in known.values() and unix_time(texts[0]):  # ten digits may be 2030013118
            known = {text: unix_time(text) for text in known}
        stamps: list[Stamp] = []
        for at, text in enumerate(texts):
            if (stamp := known[text]) is None:
                cause = f"'{shortened(text)}' is not a time" if text else "The time is missing"
                raise self._fault(at, column, cause, _WRITE_A_TIME)
            if stamps and (stamp.offset is None) != (stamps[0].offset is None):
                cause = "Some times state their offset from UTC and others do not"
                raise self._fault(at, column, cause, "Write them all alike.")
            stamps.append(stamp)
        readings = {
            "day-first": [stamp.day_first for stamp in stamps],
            "month-first": [stamp.month_first for stamp in stamps],
        }
        order = self._order(column, texts, readings)
        start = np.array(readings[order], np.int64)
        if readings["day-first"] != readings["month-first"]:
            times = replace(times, date_order=order)
        ends = [parse_stamp(intervals[text][1]) for text in texts]
        end = [stamp and getattr(stamp, order.replace("-", "_")) for stamp in ends]
        if None not in end:
            times = replace(times, hours=_stated_hours(np.array(end, np.int64) - start))
        if stamps[0].offset is None:
            return replace(times, start=start)
        offset = np.array([stamp.offset for stamp in stamps], np.int64)
        utc = start - offset
        return replace(times, start=utc, zone=zones.zone_with_offsets(utc, offset))

    def _plain_iso(self, column: str) -> Ints | None:
        try:
            stamps = pc.cast(self.table.cells[column], pa.timestamp("s"))
        except pa.ArrowInvalid:
            return None
        seconds = stamps.to_numpy(zero_copy_only=False)
        usual = (seconds >= np.datetime64("1700")) & (seconds < np.datetime64("2251"))
        return np.array(seconds, np.int64) if usual.all() else None

    def _order(self, column: str, texts: list[str], readings: dict[str, list[int | None]]) -> str:
        """Choose between day-first and month-first, on evidence or on the user's word."""
        orders = list(readings) if self.date_order == "auto" else [self.date_order]
        valid = [order for order in orders if None not in readings[order]]
        if not valid:
            at, order = max((readings[order].index(None), order) for order in orders)
            cause = f"'{shortened(texts[at])}' is not a {order} date"
            raise self._fault(at, column, cause, "Write all dates alike; check periods.date_order.")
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
            raise self._fault(at, column, cause, remedy)
        self.findings.assumptions.append(
            f"{self.table.file}: dates are read {valid[0]}, as {reason} (periods.date_order)."
        )
        return valid[0]

    def _clocks(self, column: str) -> Ints:
        texts = self.table.strings(column)
        seconds = []
        for at, text in enumerate(texts):
            clock = parse_clock(text)
            if clock is None or clock[1] is not None:
                cause = f"'{shortened(text)}' is not a plain time of day"
                raise self._fault(at, column, cause, "Write it as 18:00.")
            seconds.append(clock[0])
        return np.array(seconds, np.int64)

    def _with_clocks(self, dates: Times, column: str) -> Times:
        assert dates.start is not None
        seconds = self._clocks(column)
        if seconds.max() == DAY and seconds.min() > 0:
            self.findings.assumptions.append(
                f"{self.table.file}: '{column}' runs to 24:00, so it is the end of each period."
            )
            seconds -= seconds.min()
        zone = zones.zone_in_header(column) or dates.local_zone
        return Times((*dates.columns, column), dates.start + seconds, local_zone=zone)

    def _within_days(self, dates: Times, column: str) -> Times:
        """Add periods that are numbered from each midnight, or hours of the day."""
        assert dates.start is not None
        if self._has_clocks(column):
            return self._with_clocks(dates, column)
        columns = (*dates.columns, column)
        number = self._whole_numbers(column, 0, 1500)
        is_hour = folded(column) in ("hour", "hour_ending", "he")
        if is_hour and (minute := self.table.find("minute")):
            seconds = 3600 * number + 60 * self._whole_numbers(minute, 0, 59)
            return Times((*columns, minute), dates.start + seconds)
        if folded(column) == "hour" and number.min() == 0:
            return Times(columns, dates.start + 3600 * number, local_zone=dates.local_zone)
        number = number - min(number.min(), 1)
        is_settlement = any(re.match("settlement|sp$", folded(name)) for name in columns)
        zone = (
            self.time_zone or dates.local_zone or (zones.GREAT_BRITAIN if is_settlement else None)
        )
        midnight, length = dates.start, np.full(len(number), DAY)
        if zone is not None:
            midnight = zones.to_utc(dates.start, zone)[0]
            length = zones.to_utc(dates.start + DAY, zone)[0] - midnight
        step = 3600 if is_hour else 1800 if is_settlement else 0
        step = step or self._step(dates.start, length, number, column)
        if len(late := np.flatnonzero(number * step >= length)):
            cause = f"That day has only {length[late[0]] // step} periods"
            remedy = "Correct it or, if the clocks change that day, set periods.time_zone."
            raise self._fault(late[0], column, cause, remedy)
        return Times(columns, midnight + number * step, zone, np.full(len(number), step / 3600))

    def _step(self, day: Ints, length: Ints, number: Ints, column: str) -> int:
        """Return the seconds in a period, from how many a day has."""
        _, first, position = np.unique(day, return_index=True, return_inverse=True)
        count = np.zeros(len(first), np.int64)
        np.maximum.at(count, position, number + 1)
        steps = length[first] / count
        for step in (np.median(steps), steps.min()):
            if step in (3600, 1800, 900, 600, 300, 60):
                self.findings.assumptions.append(
                    f"{self.table.file}: periods start at midnight and last {step / 60:g} minutes."
                )
                return int(step)
        cause = f"Days have {np.median(count):g} periods, so the length of one is not clear"
        raise self._fault(0, column, cause, "Give whole days, or one column of times.")

    def _undated(self, named: list[str]) -> Times:
        """Rows that have no dates may still be numbered, or have times of day."""
        counters = [name for name in self.table.columns[:1] if _COUNTER.fullmatch(folded(name))]
        if not (columns := (*named, *counters)):
            return Times(())
        column = columns[0]
        if self._has_clocks(column):
            steps = np.diff(self._clocks(column)) % DAY
            step = int(steps[0]) if len(steps) else 0
        elif re.fullmatch(r"[0-9]{1,4}([.,]0*)?", first := self._first_cells(column)[0]):
            steps = np.diff(self._whole_numbers(column, 0, 10**7)) * 3600
            step = 3600 if folded(column) == "hour" else 0
        else:
            cause = f"'{shortened(first)}' is not a time" if first else "The time is missing"
            return Times(
                columns, out_of_turn=self._fault(0, column, cause, _WRITE_A_TIME).problems[0]
            )
        if len(odd := np.flatnonzero(steps != (step or 3600))):
            cause = "This row does not follow on from the one before"
            fault = self._fault(odd[0] + 1, column, cause, "Give every period once, in order.")
            return Times(columns, out_of_turn=fault.problems[0])
        return Times(columns, hours=np.full(len(self.table), step / 3600) if step else None)


def _stated_hours(seconds: Ints) -> Floats | None:
    """Return the lengths of intervals if they differ for a better reason than a clock change."""
    lengths, counts = np.unique(seconds, return_counts=True)
    is_mixed = len(lengths) > 1 and lengths.min() > 0 and lengths.max() <= 3600 and counts.min() > 2
    return seconds / 3600 if is_mixed or (len(seconds) == 1 and seconds[0] > 0) else None
