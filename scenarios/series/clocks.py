"""Putting every series on one clock, with each period once and in order."""

from dataclasses import replace

import numpy as np

from ...kernels.arrays import Ints
from ..impact import Impact
from ..phrases import clock_time
from ..problems import Findings, InputError
from .leap_days import steps_between
from .steps import row_seconds, without_extra_rows
from .times import zones
from .track import Track

_CLOCK_CHANGE = " If the clocks change there, set periods.time_zone."


def shared_zone(tracks: list[Track], time_zone: str | None) -> str | None:
    """Return the zone in which times that state none are read."""
    return time_zone or next((z for track in tracks if (z := track.zone or track.local_zone)), None)


def shown(instant: int | np.integer, zone: str | None) -> str:
    """Return an instant as the user's own clock shows it."""
    if zone is None:
        return clock_time(instant)
    ahead = int(zones.offsets(np.array([instant], np.int64), zone)[0])
    return f"{clock_time(instant + ahead)} {zones.fixed_zone(ahead)}"


def in_order(
    track: Track, time_zone: str | None, shared: str | None, may_skip: bool, findings: Findings
) -> Track:
    """Return the track sorted, with the length of every row if the rows show it.

    Rows `may_skip` times if the study's periods are representative.
    """
    if track.out_of_turn is not None and not may_skip:
        raise InputError(track.out_of_turn)
    if track.start is None:
        return track
    if track.start[0] > track.start[-1]:
        track = track.take(np.arange(len(track))[::-1])
    if track.zone is None and shared is not None:
        if time_zone is None and track.local_zone is None:
            findings.warn(
                f"{track.file} states no time zone, so it is read in that of the other series, "
                f"{shared}. Set periods.time_zone if that is wrong.",
                Impact.SOME_CHARGES,
            )
        track = _localised(track, track.local_zone or shared, findings)
    assert track.start is not None
    if (np.diff(track.start) < 0).any():
        track = track.take(np.argsort(track.start, kind="stable"))
    assert track.start is not None
    steps = np.diff(track.start)
    is_sparse = track.weight is not None or (may_skip and len(np.unique(steps)) > 1)
    if not is_sparse:
        track = without_extra_rows(track, findings)
    track = _regular(track, is_sparse)
    if not is_sparse:
        _report_changes_of_step(track, findings)
    return track


def _report_changes_of_step(track: Track, findings: Findings) -> None:
    if track.start is None or track.hours is None or track.hours.max() > 1:
        return
    if len(changes := np.flatnonzero(np.diff(track.hours))):
        at = changes[0] + 1
        findings.warnings.append(
            f"{track.file}: the step changes from {60 * track.hours[at - 1]:g} to "
            f"{60 * track.hours[at]:g} minutes at {shown(track.start[at], track.zone)}, in row "
            f"{track.rows[at]}{_and_more(changes)}. Each row counts for its own length."
        )


def _starts_on_the_clock(track: Track, zone: str) -> Track:
    """Correct the start of a period that ends just as the clocks change.

    ERCOT stamps it with the old clock, so that its start is a step earlier, as for any other.
    EIA-930 stamps it with the new clock, and some use one way in spring and the other in autumn.
    """
    assert track.start is not None and track.hours is not None
    length = np.rint(track.hours * 3600).astype(np.int64)
    end, skipped = zones.to_utc(track.start + length, zone)
    start = end - length + zones.offsets(end - length, zone)
    in_spring = (start < track.start) & ~skipped.any()
    in_autumn = (start > track.start) & ~skipped & (len(np.unique(end[~skipped])) == sum(~skipped))
    return replace(track, start=np.where(in_spring | in_autumn, start, track.start))


def _localised(track: Track, zone: str, findings: Findings) -> Track:
    if track.was_end and track.hours is not None and track.hours.max() <= 1:
        track = _starts_on_the_clock(track, zone)
    assert track.start is not None
    utc, skipped = zones.to_utc(track.start, zone)
    ahead = track.start - utc
    is_empty = np.isnan(track.values[skipped]).all()
    steps = np.unique(np.diff(local := np.sort(track.start)))
    if len(steps) == 2 and steps[0] <= 3600:
        steps = np.unique(steps_between(local, steps[0], None))
    if ahead.min() < ahead.max() and len(steps) == 1 and not (skipped.any() and is_empty):
        if steps[0] > 3600:  # days or the like, which a clock change only stretches
            hours = np.append(np.diff(np.sort(utc)), steps[0]) / 3600
            return replace(track.take(np.argsort(utc)), start=np.sort(utc), zone=zone, hours=hours)
        standard = zones.fixed_zone(int(ahead.min()))
        findings.warnings.append(
            f"{track.file} runs straight through the clock changes of {zone}, "
            f"so it is read as standard time ({standard}) all year."
        )
        return replace(track, start=track.start - ahead.min(), zone=standard)
    if not is_empty:
        at = np.flatnonzero(skipped)[0]
        cause = f"{clock_time(track.start[at])} does not exist in {zone}: the clocks skip it"
        raise InputError(track.problem(at, cause, "Remove the row, or check periods.time_zone."))
    track = replace(track, start=utc, zone=zone)
    return track.take(~skipped) if skipped.any() else track


def _regular(track: Track, is_sparse: bool) -> Track:
    assert track.start is not None
    start, steps = track.start, np.diff(track.start)
    if not len(steps):
        return track
    hint = _CLOCK_CHANGE if track.zone is None else ""
    problems = []
    if len(twice := np.flatnonzero(steps == 0)):
        cause = f"{shown(start[twice[0]], track.zone)} comes twice{_and_more(twice)}"
        problems.append(track.problem(twice[0] + 1, cause, "Keep one row for each time." + hint))
    if track.hours is None and steps.any() and not is_sparse:
        track = replace(track, hours=row_seconds(start) / 3600)
    if track.hours is not None and not is_sparse:
        length = np.rint(track.hours[:-1] * 3600).astype(np.int64)
        steps = steps_between(start, track.hours * 3600, track.zone)
        if len(gaps := np.flatnonzero(steps > length)):
            missing = shown(start[gaps[0]] + length[gaps[0]], track.zone)
            cause = f"There is no row for {missing}{_and_more(gaps)}"
            problems.append(track.problem(gaps[0] + 1, cause, "Fill the gap." + hint))
        if len(early := np.flatnonzero((steps > 0) & (steps < length))):
            cause = (
                f"{shown(start[early[0] + 1], track.zone)} is out of step with rows "
                f"{length[early[0]] / 60:g} minutes apart{_and_more(early)}"
            )
            problems.append(track.problem(early[0] + 1, cause, "Correct the time."))
    if problems:
        raise InputError(problems)
    return track


def _and_more(faults: Ints) -> str:
    return f" (the first of {len(faults):,} such places)" if len(faults) > 1 else ""
