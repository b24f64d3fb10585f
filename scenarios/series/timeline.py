"""The study's periods, and every series brought onto them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np

from ...kernels.arrays import Flags, Floats, Ints
from ..phrases import counted, shortened, some
from ..problems import Findings, InputError, Problem, collecting
from ..settings import PeriodSettings
from . import clocks
from .steps import USUAL_MINUTES
from .times import zones
from .track import Track

HOURS_A_YEAR = 8760
MAX_PERIODS = 2_000_000
MAX_VALUES = 300_000_000
_LARGEST_VALUE = 1e12


@dataclass(frozen=True, eq=False)
class Timeline:
    start: Ints  # seconds since 1970, or from 0 if the study is not dated
    seconds: Floats
    is_dated: bool = False
    zone: str | None = None
    stands_for: Floats | None = None  # hours, where the input weights its periods
    is_representative: bool = False  # the periods are samples, and do not follow one another
    date_order: str | None = None  # if the leading table's dates show one

    def __len__(self) -> int:
        return len(self.start)

    @property
    def weight(self) -> Floats:
        hours = self.seconds / 3600 if self.stands_for is None else self.stands_for
        is_year = min(abs(hours.sum() - year) for year in (8760, 8784)) < 1e-6
        return hours if is_year else hours * (HOURS_A_YEAR / hours.sum())

    def take(self, periods: slice | Flags) -> "Timeline":
        return replace(
            self,
            start=self.start[periods],
            seconds=self.seconds[periods],
            stands_for=None if self.stands_for is None else self.stands_for[periods],
        )


def align(
    tracks: Mapping[str, Track], settings: PeriodSettings, findings: Findings
) -> tuple[Timeline, dict[str, Floats]]:
    """Return the periods and each track's (period, column) values. The first track leads."""
    if not tracks:
        whole_year = Timeline(np.zeros(1, np.int64), np.full(1, HOURS_A_YEAR * 3600.0))
        return _part(whole_year, settings), {}
    shared = clocks.shared_zone(list(tracks.values()), settings.time_zone)
    tracks = _sharing_times(tracks)
    may_skip = next(iter(tracks.values())).weight is not None
    ordered = {}
    for kind, track in tracks.items():
        with collecting(findings):
            ordered[kind] = clocks.in_order(track, settings.time_zone, shared, may_skip, findings)
    if next(iter(tracks)) not in ordered:
        findings.raise_problems()
    dated = [track for track in ordered.values() if track.start is not None]
    lead = (dated or list(ordered.values()))[0]
    own = _own_periods(lead, settings, findings)
    values = {}
    with collecting(findings):
        whole = _at_step(_without_weightless(own, lead, findings), lead, settings)
        timeline = _part(whole, settings)
        for kind, track in ordered.items():
            with collecting(findings):
                rows = own if track is lead else _rows_of(track, lead, own, whole, findings)
                values[kind] = _resampled(track, rows, timeline)
                if kind == "rating":
                    values[kind] = _keeping_outages(values[kind], track, rows, timeline, findings)
    findings.raise_problems()
    return timeline, values


def _refuse(key: str, cause: str, remedy: str) -> InputError:
    return InputError(Problem("", cause, remedy, key=f"periods.{key}"))


def _sharing_times(tracks: Mapping[str, Track]) -> Mapping[str, Track]:
    """Join undated rows to a weighted table as they are written, before any is sorted by time."""
    first = next(iter(tracks.values()))
    alike = [track for track in tracks.values() if len(track) == len(first)]
    dated = next((track for track in alike if track.start is not None), None)
    if first.weight is None or dated is None:
        return tracks
    return {
        kind: replace(track, start=dated.start, zone=dated.zone, local_zone=dated.local_zone)
        if track.start is None and len(track) == len(first)
        else track
        for kind, track in tracks.items()
    }


def _own_periods(track: Track, settings: PeriodSettings, findings: Findings) -> Timeline:
    hours = track.weight if track.hours is None else track.hours
    if hours is not None:
        seconds = np.round(hours * 3600, 6)
    else:
        minutes = settings.minutes or USUAL_MINUTES
        seconds = np.full(len(track), 60.0 * minutes)
        findings.assumptions.append(
            f"{track.file} does not show its step: each row lasts {minutes} minutes "
            "(periods.minutes)."
        )
    start = track.start
    if start is None:
        apart = np.maximum(seconds, 1)  # a row of no weight still has a place of its own
        start = np.rint(np.cumsum(apart) - apart).astype(np.int64)
    own = Timeline(start, seconds, track.start is not None, track.zone, date_order=track.date_order)
    if track.weight is None:
        return own
    # A network's snapshots have weights even if they make up an ordinary year.
    is_table, has_zero = track.header_row is not None, not track.weight.all()
    is_uneven = track.hours is None and not own.is_dated and np.ptp(track.weight) > 0
    is_representative = is_table or has_zero or is_uneven or not _follow_on(own)
    return replace(own, stands_for=track.weight, is_representative=bool(is_representative))


def _follow_on(periods: Timeline) -> bool:
    return bool((np.abs(np.diff(periods.start) - periods.seconds[:-1]) <= 1).all())


def _without_weightless(own: Timeline, lead: Track, findings: Findings) -> Timeline:
    if own.stands_for is None or not own.is_representative:
        return own
    kept = own.stands_for > 0
    if not kept.any():
        remedy = "Give the hours that each row stands for."
        raise InputError(Problem(lead.file, "Every weight is 0", remedy, lead.header_row))
    skipped = "" if kept.all() else f"; {counted(int((~kept).sum()), 'row')} of weight 0 skipped"
    findings.assumptions.append(
        f"{lead.file}: the periods are representative, and stand for "
        f"{own.stands_for.sum():,.6g} hours, which are taken as a year{skipped}."
    )
    return own.take(kept)


def _at_step(own: Timeline, lead: Track, settings: PeriodSettings) -> Timeline:
    if settings.minutes is None or (own.seconds == 60 * settings.minutes).all():
        return own
    if own.is_representative:
        if lead.start is None or 60 * settings.minutes in np.sort(np.diff(lead.start))[:1]:
            return own
        cause = f"The periods of {lead.file} are weighted samples, which cannot be resampled"
        raise _refuse("minutes", cause, "Leave the setting out.")
    step, end = 60 * settings.minutes, round(own.start[-1] + own.seconds[-1])
    if (count := (end - own.start[0]) // step) > MAX_PERIODS:
        cause = f"This gives {count:,} periods, and the limit is {MAX_PERIODS:,}"
        raise _refuse("minutes", cause, "Take a longer step.")
    start = np.arange(own.start[0], end, step)
    stands_for = None
    if own.stands_for is not None:
        so_far = np.append(0, np.cumsum(own.stands_for))
        stands_for = np.diff(np.interp(np.append(start, end), np.append(own.start, end), so_far))
    seconds = np.minimum(step, end - start).astype(np.float64)
    return replace(own, start=start, seconds=seconds, stands_for=stands_for)


def _part(whole: Timeline, settings: PeriodSettings) -> Timeline:
    first = 0 if settings.start is None else _position_of_start(whole, settings)
    count = settings.count or len(whole) - first
    if first + count > len(whole):
        cause = f"The study has only {counted(len(whole) - first, 'period')} from its start"
        if whole.is_dated:
            end = round(whole.start[-1] + whole.seconds[-1])
            cause += f": the series do not cover {clocks.shown(end, whole.zone)}"
        raise _refuse("count", cause, "Ask for fewer, or give longer series.")
    return whole.take(slice(first, first + count))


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
    if track.weight is not None and track.header_row is not None and own.stands_for is None:
        findings.warnings.append(f"{track.file}: weights are not used, as {lead.file} has none.")
    if track.start is not None:
        hours = track.hours if track.hours is not None or track.header_row else track.weight
        if hours is not None:
            seconds = np.round(hours * 3600, 6)
        else:  # a row of unknown length holds for the period that starts with it
            seconds = np.full(len(track), 1.0 if own.is_representative else own.seconds[0])
        return Timeline(track.start, seconds, True, track.zone)
    if track.hours is not None and track.weight is None and not own.is_representative:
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
    if periods.is_representative:
        return _at_same_times(track, rows, periods)
    end = periods.start + np.rint(periods.seconds).astype(np.int64)
    covered = round(rows.start[-1] + rows.seconds[-1])
    if periods.start[0] < rows.start[0] or end.max() > covered:
        missing = periods.start[0] if periods.start[0] < rows.start[0] else covered
        raise _not_covered(track, max(missing, periods.start[0]), periods)
    if not _follow_on(rows):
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
    late = periods.start - rows.start[row] >= np.maximum(rows.seconds[row], 1)
    if track.header_row is None:  # a network's snapshot holds until its next
        late &= row == len(rows) - 1
    if len(missing := periods.start[(row < 0) | late]):
        raise _not_covered(track, missing[0], periods)
    _require_values(track, rows, row)
    return track.values[row]


def _not_covered(track: Track, instant: int, periods: Timeline) -> InputError:
    when = clocks.shown(instant, periods.zone) if periods.is_dated else "the whole study"
    remedy = "Extend it, or run a part with periods.start and periods.count."
    return InputError(Problem(track.file, f"The series does not cover {when}", remedy))


def _keeping_outages(
    mean: Floats, track: Track, rows: Timeline, periods: Timeline, findings: Findings
) -> Floats:
    """A rating of 0 takes a branch out, so it must not be averaged into a small rating."""
    if not (is_out := track.values == 0).any():
        return mean
    share_out = _resampled(replace(track, values=is_out.astype(np.float64)), rows, periods)
    if not (is_partly := (share_out > 0) & (mean != 0)).any():
        return mean
    branches = [track.columns[at] for at in np.flatnonzero(is_partly.any(axis=0))]
    findings.warnings.append(
        f"{track.file}: in {counted(int(is_partly.any(axis=1).sum()), 'period')} the rating is 0 "
        f"for only a part of the time, for {some(branches, 'branch')}. Each is taken out for the "
        "whole of such a period; a shorter periods.minutes avoids this."
    )
    return np.where(is_partly, 0.0, mean)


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
