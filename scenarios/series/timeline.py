"""The study's periods, and every series brought onto them."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC

import numpy as np

from ...kernels.arrays import Floats
from ..impact import Impact
from ..phrases import counted
from ..problems import Findings, InputError, Problem, collecting
from ..settings import PeriodSettings
from . import clocks
from .leap_days import skipped_leap_days, steps_between, with_leap_days, without_leap_days
from .periods import HOURS_A_YEAR, Timeline, follow_on
from .resampling import keeping_outages, resampled
from .steps import USUAL_MINUTES
from .times import zones
from .track import Track

__all__ = ["HOURS_A_YEAR", "Timeline", "align"]

MAX_PERIODS = 2_000_000


def align(
    tracks: Mapping[str, Track], settings: PeriodSettings, findings: Findings
) -> tuple[Timeline, dict[str, Floats]]:
    """Return the periods and each track's (period, column) values. The first track leads."""
    if not tracks:
        whole_year = Timeline(np.zeros(1, np.int64), np.full(1, HOURS_A_YEAR * 3600.0))
        return _part(whole_year, settings), {}
    shared = clocks.shared_zone(list(tracks.values()), settings.time_zone)
    tracks = _sharing_times(tracks)
    may_skip = _is_irregular(next(iter(tracks.values())))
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
                values[kind] = resampled(track, rows, timeline)
                if kind == "rating":
                    values[kind] = keeping_outages(values[kind], track, rows, timeline, findings)
    findings.raise_problems()
    return timeline, values


def _refuse(key: str, cause: str, remedy: str) -> InputError:
    return InputError(Problem("", cause, remedy, key=f"periods.{key}"))


def _is_irregular(track: Track) -> bool:
    """Tell weighted rows from a network's even run of snapshots, which has weights too."""
    if track.weight is None:
        return False
    hours = track.weight if track.hours is None else track.hours
    if track.header_row is not None or not track.weight.all() or np.ptp(hours) > 0:
        return True
    if track.start is None:
        return False
    steps = steps_between(track.start, 3600 * hours, track.zone)
    return bool((abs(steps - 3600 * hours[0]) > 1).any())


def _sharing_times(tracks: Mapping[str, Track]) -> Mapping[str, Track]:
    """Join undated rows to a weighted table as they are written, before any is sorted by time."""
    first = next(iter(tracks.values()))
    alike = [track for track in tracks.values() if len(track) == len(first)]
    dated = next((track for track in alike if track.start is not None), None)
    if not _is_irregular(first) or dated is None:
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
    if own.is_dated:
        own = _noting_leap_days(own, track, findings)
    if track.weight is None:
        return own
    # A network's snapshots have weights even if they make up an ordinary year.
    is_table, has_zero = track.header_row is not None, not track.weight.all()
    is_uneven = track.hours is None and not own.is_dated and np.ptp(track.weight) > 0
    is_representative = is_table or has_zero or is_uneven or not follow_on(own)
    steps = np.diff(without_leap_days(own.start, own.leap_days))
    is_even = not is_table and all(len(set(each)) == 1 for each in (steps, seconds, track.weight))
    if is_representative and is_even:
        findings.assumptions.append(
            f"{track.file}: the snapshots are {steps[0] / 60:g} minutes apart, and each counts as "
            f"{seconds[0] / 60:g} minutes, as its weighting says. They follow one another."
        )
    return replace(
        own, stands_for=track.weight, is_representative=bool(is_representative), is_even=is_even
    )


def _noting_leap_days(rows: Timeline, track: Track, findings: Findings) -> Timeline:
    skipping = replace(rows, leap_days=skipped_leap_days(rows.start, rows.seconds, rows.zone))
    if not len(skipping.leap_days) or not follow_on(skipping):
        return rows
    findings.assumptions.append(f"{track.file} skips 29 February, so 1 March follows 28 February.")
    return skipping


def _without_weightless(own: Timeline, lead: Track, findings: Findings) -> Timeline:
    if own.stands_for is None or not own.is_representative or own.is_even:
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
    # The new periods are cut on a calendar without the skipped days, and then given their dates.
    before = without_leap_days(own.start, own.leap_days)
    step, end = 60 * settings.minutes, round(before[-1] + own.seconds[-1])
    if (count := (end - own.start[0]) // step) > MAX_PERIODS:
        cause = f"The setting gives {count:,} periods, and the limit is {MAX_PERIODS:,}"
        raise _refuse("minutes", cause, "Take a longer step.")
    start = np.arange(own.start[0], end, step)
    stands_for = None
    if own.stands_for is not None:
        so_far = np.append(0, np.cumsum(own.stands_for))
        stands_for = np.diff(np.interp(np.append(start, end), np.append(before, end), so_far))
    seconds = np.minimum(step, end - start).astype(np.float64)
    start = with_leap_days(start, own.leap_days)
    return replace(own, start=start, seconds=seconds, stands_for=stands_for)


def _part(whole: Timeline, settings: PeriodSettings) -> Timeline:
    first = 0 if settings.start is None else _position_of_start(whole, settings)
    count = settings.count or len(whole) - first
    if first + count > len(whole):
        cause = f"The study has only {counted(len(whole) - first, 'period')} from its start"
        if whole.is_dated:
            cause += f": the series do not cover {clocks.shown(whole.end, whole.zone)}"
        raise _refuse("count", cause, "Ask for fewer, or give longer series.")
    return whole.take(slice(first, first + count))


def _position_of_start(whole: Timeline, settings: PeriodSettings) -> int:
    assert settings.start is not None
    if not whole.is_dated:
        raise _refuse("start", "No series has dates", "Leave the setting out, or add times.")
    offset = settings.start.utcoffset()
    if offset is not None and whole.zone is None:
        cause = "The setting states an offset from UTC, and the series do not"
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
        findings.warn(
            f"{track.file}: weights are not used, as {lead.file} has none.", Impact.TOTALS
        )
    if track.start is not None:
        if track.hours is None and np.array_equal(track.start, own.start):
            return own
        hours = track.weight if track.hours is None and track.header_row is None else track.hours
        if hours is not None:
            seconds = np.round(hours * 3600, 6)
        else:  # a row of unknown length holds for the period that starts with it
            seconds = np.full(len(track), 1.0 if own.is_representative else own.seconds[0])
        return _noting_leap_days(Timeline(track.start, seconds, True, track.zone), track, findings)
    if track.hours is not None and track.weight is None and not own.is_representative:
        seconds = track.hours * 3600
        start = own.start[0] + np.rint(np.cumsum(seconds) - seconds).astype(np.int64)
        rows: Timeline | None = replace(
            own, start=with_leap_days(start, own.leap_days), seconds=seconds
        )
    else:
        rows = next((periods for periods in (own, whole) if len(periods) == len(track)), None)
    if rows is None:
        cause = (
            f"The table has {counted(len(track), 'row')} and no times, "
            f"and {lead.file} has {len(own):,}"
        )
        raise InputError(Problem(track.file, cause, "Give both files times, or as many rows."))
    if own.is_dated:
        findings.assumptions.append(
            f"{track.file} has no dates: its rows start with those of {lead.file}."
        )
    return rows
