"""The study's periods, and every series brought onto them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..phrases import counted, shortened
from ..problems import Findings, InputError, Problem, collecting
from ..settings import PeriodSettings
from . import clocks, zones
from .reading import Track

HOURS_A_YEAR = 8760
MAX_PERIODS = 2_000_000
MAX_VALUES = 300_000_000
_USUAL_MINUTES = 30
_LARGEST_VALUE = 1e12


@dataclass(frozen=True, eq=False)
class Timeline:
    start: Ints  # seconds since 1970, or from 0 if the study is not dated
    seconds: Floats
    is_dated: bool = False
    zone: str | None = None

    def __len__(self) -> int:
        return len(self.start)

    @property
    def weight(self) -> Floats:
        hours = self.seconds / 3600
        is_year = min(abs(hours.sum() - year) for year in (8760, 8784)) < 1e-6
        return hours if is_year else hours * (HOURS_A_YEAR / hours.sum())


def align(
    tracks: Mapping[str, Track], settings: PeriodSettings, findings: Findings
) -> tuple[Timeline, dict[str, Floats]]:
    """Return the periods and each track's (period, column) values. The first track leads."""
    if not tracks:
        whole_year = Timeline(np.zeros(1, np.int64), np.full(1, HOURS_A_YEAR * 3600.0))
        return _part(whole_year, settings), {}
    shared = clocks.shared_zone(list(tracks.values()), settings.time_zone)
    ordered = {}
    for kind, track in tracks.items():
        with collecting(findings):
            ordered[kind] = clocks.in_order(track, settings.time_zone, shared, findings)
    if next(iter(tracks)) not in ordered:
        findings.raise_problems()
    dated = [track for track in ordered.values() if track.start is not None]
    lead = (dated or list(ordered.values()))[0]
    own = _own_periods(lead, settings, findings)
    values = {}
    with collecting(findings):
        whole = _at_step(own, lead, settings)
        timeline = _part(whole, settings)
        for kind, track in ordered.items():
            with collecting(findings):
                rows = own if track is lead else _rows_of(track, lead, own, whole, findings)
                values[kind] = _resampled(track, rows, timeline)
    findings.raise_problems()
    return timeline, values


def _refuse(key: str, cause: str, remedy: str) -> InputError:
    return InputError(Problem("", cause, remedy, key=f"periods.{key}"))


def _own_periods(track: Track, settings: PeriodSettings, findings: Findings) -> Timeline:
    if track.hours is not None:
        seconds = np.round(track.hours * 3600, 6)
    else:
        minutes = settings.minutes or _USUAL_MINUTES
        seconds = np.full(len(track), 60.0 * minutes)
        findings.assumptions.append(
            f"{track.file} does not show its step: each row lasts {minutes} minutes "
            "(periods.minutes)."
        )
    if track.start is None:
        return Timeline(np.rint(np.cumsum(seconds) - seconds).astype(np.int64), seconds)
    return Timeline(track.start, seconds, True, track.zone)


def _at_step(own: Timeline, lead: Track, settings: PeriodSettings) -> Timeline:
    if settings.minutes is None or (own.seconds == 60 * settings.minutes).all():
        return own
    if (np.abs(np.diff(own.start) - own.seconds[:-1]) > 1).any():
        cause = f"The periods of {lead.file} are weighted samples, which cannot be resampled"
        raise _refuse("minutes", cause, "Leave the setting out.")
    step, end = 60 * settings.minutes, round(own.start[-1] + own.seconds[-1])
    if (count := (end - own.start[0]) // step) > MAX_PERIODS:
        cause = f"This gives {count:,} periods, and the limit is {MAX_PERIODS:,}"
        raise _refuse("minutes", cause, "Take a longer step.")
    start = np.arange(own.start[0], end, step)
    return replace(own, start=start, seconds=np.minimum(step, end - start).astype(np.float64))


def _part(whole: Timeline, settings: PeriodSettings) -> Timeline:
    first = 0 if settings.start is None else _position_of_start(whole, settings)
    count = settings.count or len(whole) - first
    if first + count > len(whole):
        cause = f"The study has only {counted(len(whole) - first, 'period')} from its start"
        if whole.is_dated:
            end = round(whole.start[-1] + whole.seconds[-1])
            cause += f": the series do not cover {clocks.shown(end, whole.zone)}"
        raise _refuse("count", cause, "Ask for fewer, or give longer series.")
    chosen = slice(first, first + count)
    return replace(whole, start=whole.start[chosen], seconds=whole.seconds[chosen])


def _position_of_start(whole: Timeline, settings: PeriodSettings) -> int:
    assert settings.start is not None
    if not whole.is_dated:
        raise _refuse("start", "No series has dates", "Leave the setting out, or add times.")
    offset = settings.start.utcoffset()
    if offset is not None and whole.zone is None:
        cause = "This states an offset from UTC, and the series do not"
        raise _refuse("start", cause, "Leave the offset out, or set periods.time_zone.")
    instant = int(settings.start.replace(tzinfo=UTC).timestamp())
    if offset is not None:
        instant -= int(offset.total_seconds())
    elif whole.zone is not None and 1 < settings.start.year < 9999:
        instant = int(zones.to_utc(np.array([instant]), settings.time_zone or whole.zone)[0][0])
    if not len(at := np.flatnonzero(whole.start == instant)):
        first, last = (clocks.shown(whole.start[end], whole.zone) for end in (0, -1))
        cause = f"No period starts at {settings.start:%Y-%m-%d %H:%M}"
        raise _refuse("start", cause, f"The periods start from {first} to {last}.")
    return int(at[0])


def _rows_of(
    track: Track, lead: Track, own: Timeline, whole: Timeline, findings: Findings
) -> Timeline:
    """Return the periods of a track's rows, beside the lead's `own` and the study's `whole`."""
    if track.start is not None:
        seconds = own.seconds[:1] if track.hours is None else np.round(track.hours * 3600, 6)
        return Timeline(track.start, seconds, True, track.zone)
    if track.hours is not None and not track.is_weighted:
        seconds = track.hours * 3600
        start = own.start[0] + np.rint(np.cumsum(seconds) - seconds).astype(np.int64)
        rows: Timeline | None = replace(own, start=start, seconds=seconds)
    else:
        rows = next((periods for periods in (own, whole) if len(periods) == len(track)), None)
    if rows is None:
        cause = (
            f"It has {counted(len(track), 'row')} and no times, and {lead.file} has {len(own):,}"
        )
        raise InputError(Problem(track.file, cause, "Give both files times, or as many rows."))
    if own.is_dated:
        findings.assumptions.append(
            f"{track.file} has no dates: its rows start with those of {lead.file}."
        )
    return rows


def _resampled(track: Track, rows: Timeline, periods: Timeline) -> Floats:
    """Return each period's mean: a finer step repeats values, and a coarser one averages them."""
    if len(periods) * len(track.columns) > MAX_VALUES:
        cause = f"{len(periods):,} periods of {len(track.columns):,} columns are too many to hold"
        raise InputError(Problem(track.file, cause, "Take a longer step, or set periods.count."))
    first = int(np.searchsorted(rows.start, periods.start[0]))
    same = slice(first, first + len(periods))
    if np.array_equal(rows.start[same], periods.start) and np.array_equal(
        rows.seconds[same], periods.seconds
    ):
        _require_values(track, rows, same)
        return track.values[same]
    end = periods.start + np.rint(periods.seconds).astype(np.int64)
    covered = round(rows.start[-1] + rows.seconds[-1])
    if periods.start[0] < rows.start[0] or end.max() > covered:
        missing = periods.start[0] if periods.start[0] < rows.start[0] else covered
        when = clocks.shown(max(missing, periods.start[0]), periods.zone)
        cause = f"The series does not cover {when if periods.is_dated else 'the whole study'}"
        remedy = "Extend it, or run a part with periods.start and periods.count."
        raise InputError(Problem(track.file, cause, remedy))
    if (
        not np.array_equal(periods.start[1:], end[:-1])
        or (np.abs(np.diff(rows.start) - rows.seconds[:-1]) > 1).any()
    ):
        return _at_same_times(track, rows, periods)
    inside = rows.start[(rows.start > periods.start[0]) & (rows.start < end[-1])]
    piece = np.union1d(periods.start, inside)
    row = np.searchsorted(rows.start, piece, "right") - 1
    _require_values(track, rows, slice(row[0], row[-1] + 1))
    if len(piece) == len(periods):
        return track.values[row]
    energy = track.values[row] * np.diff(piece, append=end[-1])[:, None]
    total: Floats = np.add.reduceat(energy, np.searchsorted(piece, periods.start))
    return total / periods.seconds[:, None]


def _at_same_times(track: Track, rows: Timeline, periods: Timeline) -> Floats:
    """Weighted samples have no extent in time, so each takes the row that is current then."""
    row = np.searchsorted(rows.start, periods.start, "right") - 1
    _require_values(track, rows, row)
    return track.values[row]


def _require_values(track: Track, rows: Timeline, used: slice | Ints) -> None:
    values = track.values[used]
    if values.min() > -_LARGEST_VALUE and values.max() < _LARGEST_VALUE:
        return
    bad = ~(np.abs(values) < _LARGEST_VALUE)
    problems = []
    for column in np.flatnonzero(bad.any(axis=0))[:10]:
        at = np.arange(len(track))[used][bad[:, column].argmax()]
        value = track.values[at, column]
        cause = "There is no value" if np.isnan(value) else f"{value:g} is out of range"
        if rows.is_dated:
            cause += f" for {clocks.shown(rows.start[at], rows.zone)}"
        if (count := bad[:, column].sum()) > 1:
            cause += f" (the first of {count:,} such rows)"
        name = shortened(track.columns[column], 100)
        problems.append(track.problem(at, cause, "Give a number for every period.", name))
    raise InputError(problems)
