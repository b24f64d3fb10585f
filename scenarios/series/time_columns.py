"""Finding the columns that say when each row is, and reading them."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from ...kernels.arrays import Ints
from ..phrases import shortened
from ..problems import Findings, InputError
from ..tables import Table, folded
from ..tables.numbers import parse_number
from .times import headers, within_day
from .times.cells import WRITE_A_TIME, Times, fault, first_cells, stated_zone, whole_numbers
from .times.dates import read_calendar, read_dates, stated_hours, with_offsets
from .times.stamps import DAY, OFFSET_HOURS, parse_stamp, split_interval, unix_time

_PERIODS = ("settlement period", "settlementperiod", "period", "sp", "trading period")
_COUNTER = re.compile(r"|period|hour|t|step|index|row|time_?step|unnamed:_0|#")
_PLAIN_NUMBER = re.compile(r"-?[0-9]*[.,]?[0-9]*")
_REPEAT_FLAGS = ("dstflag", "dst flag", "dst", "repeated hour flag", "repeatedhourflag")
_EAST_AUSTRALIA = re.compile("Australia/(?!Perth)")
_FURTHEST_FROM_UTC = 14 * 3600


@dataclass(frozen=True)
class TimeReader:
    table: Table
    date_order: str
    time_zone: str | None
    findings: Findings
    stamps: str = "auto"

    def read(self) -> Times:
        table = self.table
        named = [name for name in table.columns if headers.names_times(name)]
        not_numbers = [
            name
            for name in table.columns
            if name in named or not all(map(_PLAIN_NUMBER.fullmatch, first_cells(table, name)))
        ]
        dated = self._best_first([n for n in not_numbers if self._has_dates(n, n in named)])
        clocks = [n for n in not_numbers if n not in dated and within_day.has_clocks(table, n)]
        year, month, day = (table.find(name) for name in ("year", "month", "day"))
        if dated:
            times = read_dates(table, dated[0], self.date_order, self.findings)
        elif year and month and day:
            times = Times((year, month, day), read_calendar(table, year, month, day))
        else:
            return self._undated(named or clocks)
        assert times.start is not None
        hours = [name for name in table.columns if headers.names_hours(name)]
        if times.zone is None and not (times.start % DAY).any() and not times.has_24:
            if not clocks and len(np.unique(times.start)) < len(table):
                clocks = [n for n in table.columns[:3] if within_day.has_dotted_clocks(table, n)]
            times = self._within_days(times, clocks, hours)
        else:
            for other in dated[1:]:
                times = self._beside(times, other)
            if headers.is_aemos(times.columns[0]) and _EAST_AUSTRALIA.match(self.time_zone or ""):
                times = replace(times, local_zone="+10:00")
        times = self._with_repeat_flags(self._with_zone_column(times))
        spare = [name for name in table.columns if headers.is_spare(name)]
        hours = [name for name in hours if "h" in name.lower() and len(name) > 2]  # not a bus HB
        return replace(times, columns=(*times.columns, *named, *dated, *clocks, *hours, *spare))

    def _has_dates(self, column: str, is_named: bool) -> bool:
        """Say whether a column holds dates.

        A bare number is a date only under a header that says so: 45000 may well be MW.
        """
        # Nor does one date in a column of remarks make it the table's times.
        tried = 5 if is_named or column in self.table.columns[:2] else 1
        return any(
            (parse_stamp(split_interval(cell)[0]) or unix_time(cell))
            and (is_named or parse_number(cell) is None)
            for cell in first_cells(self.table, column)[:tried]
        )

    def _best_first(self, dated: list[str]) -> list[str]:
        """Prefer whole times to dates, then a known zone, then the start of the period."""
        if len(dated) < 2:
            return dated
        table = self.table
        distinct = {name: pc.count_distinct(table.cells[name]).as_py() for name in dated}
        own = [name for name in dated if not headers.is_about_the_file(name)] or dated
        most = max(distinct[name] for name in own)

        def rank(name: str) -> tuple[bool, ...]:
            stamp = parse_stamp(split_interval(first_cells(table, name)[0])[0])
            zone = stated_zone(table, name)
            return (
                name not in own,
                2 * distinct[name] <= most,
                zone != "UTC" and (stamp is None or stamp.offset is None),
                headers.says_end(name) is True,
                zone is None,
                "local" in name.lower(),
                not headers.names_times(name),
            )

        return sorted(dated, key=rank)

    def _within_days(self, dates: Times, clocks: list[str], hours: list[str]) -> Times:
        table = self.table
        if clocks:
            column = min(clocks, key=lambda name: headers.says_end(name) is True)
            return within_day.with_clocks(table, dates, column)
        if period := table.find(*_PERIODS):
            return within_day.with_periods(table, dates, period, self.time_zone, self.findings)
        assert dates.start is not None
        column = max(hours, key=len, default="")
        # In a table with one row a day, HR is more likely Croatia.
        if column and (len(column) > 3 or len(np.unique(dates.start)) < len(table)):
            return within_day.with_hours(
                table, dates, column, self.time_zone, self.stamps, self.findings
            )
        return replace(dates, is_end=False)  # a date alone names its own day

    def _beside(self, times: Times, column: str) -> Times:
        """Use what another column of times shows: the ends of periods, or a local clock."""
        other, own = None, times.columns[0]
        if times.zone is None and not headers.is_about_the_file(column):
            with suppress(InputError):  # it is not needed, so it need not be readable
                order = times.date_order or self.date_order
                other = read_dates(self.table, column, order, Findings())
        if other is None or other.start is None or times.start is None:
            return times
        ahead = other.start - times.start
        if other.is_end and not times.is_end:
            if other.local_zone not in (None, times.local_zone):
                return times
            return replace(times, hours=stated_hours(ahead), is_end=False)
        is_shifted = np.ptp(ahead) <= 3600 and 0 < np.abs(ahead).max() <= _FURTHEST_FROM_UTC
        if not is_shifted or times.local_zone or not (other.start % DAY).any():
            return times
        apart = (
            f"{self.table.file}: '{own}' and '{column}' are {abs(ahead[0]) / 3600:g} hours apart"
        )
        if "local" in column.lower() and "local" not in own.lower():
            self.findings.assumptions.append(f"{apart}, so '{own}' is read as UTC.")
            return replace(times, local_zone="UTC")
        self.findings.warnings.append(
            f"{apart}, and '{own}' is used. If one of them is in UTC, add (UTC) to its header."
        )
        return times

    def _with_zone_column(self, times: Times) -> Times:
        """NYISO writes EST or EDT in a column of its own."""
        column = self.table.find("time zone", "timezone", "tz")
        if column is None or times.zone is not None or times.start is None:
            return times
        hours = [OFFSET_HOURS.get(text.lower()) for text in self.table.strings(column)]
        if None in hours or times.local_zone:
            return times
        times = replace(times, columns=(*times.columns, column))
        assert times.start is not None
        return with_offsets(times, times.start, 3600 * np.array(hours, np.int64))

    def _with_repeat_flags(self, times: Times) -> Times:
        if (column := self.table.find(*_REPEAT_FLAGS)) is None:
            return times
        flags = [text.lower() in ("y", "yes", "true", "1") for text in self.table.strings(column)]
        return replace(times, is_repeat=np.array(flags))

    def _undated(self, named: list[str]) -> Times:
        """Rows that have no dates may still be numbered, or have times of day."""
        counters = [name for name in self.table.columns[:1] if _COUNTER.fullmatch(folded(name))]
        if not (named or counters):  # as in bus, hour, MW; a lone letter there may be a bus
            counters = [
                n for n in self.table.columns[1:2] if n[1:] and _COUNTER.fullmatch(folded(n))
            ]
        if not (columns := (*named, *counters)):
            return Times(())
        column = columns[0]
        if within_day.has_clocks(self.table, column):
            count = within_day.read_clocks(self.table, column)
        elif re.fullmatch(r"[0-9]{1,4}([.,]0*)?", first := first_cells(self.table, column)[0]):
            count = whole_numbers(self.table, column, 0, 10**7) * 3600
        else:
            cause = f"'{shortened(first)}' is not a time" if first else "The time is missing"
            return Times(
                columns, out_of_turn=fault(self.table, 0, column, cause, WRITE_A_TIME).problems[0]
            )
        return self.in_turn(Times(columns, count=count), np.arange(len(count)))

    def in_turn(self, times: Times, rows: Ints) -> Times:
        """Return the times of those rows of an undated table, which should follow one another."""
        assert times.count is not None
        column, steps = times.columns[0], np.diff(times.count[rows])
        step = 3600 if headers.names_hours(column) else 0
        if within_day.has_clocks(self.table, column):
            steps %= DAY
            step = int(steps[0]) if len(steps) else 0
        if len(odd := np.flatnonzero(steps != (step or 3600))):
            cause, remedy = (
                "This row does not follow on from the one before",
                "Give every period once, in order.",
            )
            problem = fault(self.table, rows[odd[0] + 1], column, cause, remedy).problems[0]
            return replace(times, hours=None, out_of_turn=problem)
        hours = np.full(len(rows), step / 3600) if step else None
        return replace(times, hours=hours, out_of_turn=None)
