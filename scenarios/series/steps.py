"""How long each row lasts, and whether its time is the start or the end of it."""

from dataclasses import replace

import numpy as np

from ...kernels.arrays import Ints
from ..phrases import a_few, counted
from ..problems import Findings
from ..settings import PeriodSettings
from ..tables import Table
from .times.cells import Times
from .times.headers import is_aemos
from .times.stamps import DAY
from .track import Track

USUAL_MINUTES = 30
_HOUR = 3600
_MOST_CHANGES = 4
_SLIGHT = 1e-3  # of a column's energy


def row_seconds(start: Ints) -> Ints:
    """Return the length of each row, from two or more different times in any order.

    It is the commonest step, unless the table changes for good to another of an hour or less,
    or goes by calendar months. A gap or a clock change is not a change of step.
    """
    times, position = np.unique(start, return_inverse=True)
    steps = np.diff(times)
    if len(steps) > 1 and steps.min() >= 28 * DAY - _HOUR and steps.max() <= 31 * DAY + _HOUR:
        month = (times + DAY).astype("datetime64[s]").astype("datetime64[M]")
        edges = np.append(month, month[-1] + 1).astype("datetime64[s]").astype(np.int64)
        if (np.abs(times - edges[:-1]) < DAY).all():  # the first of each month, in some zone
            last = edges[-1] - edges[-2]
            return np.asarray(np.append(steps, last)[position])
    first = np.flatnonzero(np.diff(steps, prepend=0))  # of each run of equal steps
    run, step = np.diff(first, append=len(steps)), steps[first]
    at_an_end = (first == 0) | (first + run == len(steps))
    is_kept_up = (run >= np.where(at_an_end, 2, 4)) & (_HOUR % step == 0)
    first, step = first[is_kept_up], step[is_kept_up]
    if not 0 < np.count_nonzero(np.diff(step)) <= _MOST_CHANGES:
        lengths, counts = np.unique(steps, return_counts=True)
        return np.full(len(start), lengths[counts.argmax()])
    return np.asarray(step[np.maximum(np.searchsorted(first, position, "right") - 1, 0)])


def without_extra_rows(track: Track, findings: Findings) -> Track:
    """Skip readings that fall between the regular ones of a sorted track, as NYISO's do.

    A row that is off the step in place of a regular one is kept, to be reported as a fault.
    """
    start = track.start
    if start is None or not np.ptp(start) or (track.hours is not None and not track.was_end):
        return track
    length = row_seconds(start)
    if length.max() > _HOUR:
        return track
    is_extra = np.zeros(len(track), bool)
    for step in np.unique(length):
        phase = start[length == step] % step
        is_extra[length == step] = phase != np.bincount(phase).argmax()
    extra, regular = np.flatnonzero(is_extra), np.flatnonzero(~is_extra)
    if not 0 < len(extra) < len(regular):
        return track
    # An extra reading lies within a regular row. Where times were ends, that row comes after it.
    beside = np.searchsorted(start[regular], start[extra]) - (not track.was_end)
    beside = regular[np.clip(beside, 0, len(regular) - 1)]
    apart = (start[extra] - start[beside]) * (-1 if track.was_end else 1)
    before_gaps = regular[:-1][np.diff(start[regular]) > length[regular[:-1]]]
    after_gaps = regular[np.searchsorted(regular, before_gaps) + 1]
    is_misplaced = np.isin(beside, after_gaps if track.was_end else before_gaps)
    if is_misplaced.any() or not ((apart > 0) & (apart < length[beside])).all():
        return track
    change = np.nansum(np.abs(track.values[extra] - track.values[beside]), axis=0)
    differ = (change > _SLIGHT * np.nansum(np.abs(track.values[regular]), axis=0)).any()
    rows = a_few(track.rows[extra].astype(str))
    (findings.warnings if differ else findings.assumptions).append(
        f"{track.file}: {counted(len(extra), 'row')} between the regular readings, which are "
        f"{length[extra[0]] / 60:g} minutes apart, skipped (row {rows})."
        + (" The skipped values differ from the regular ones." if differ else "")
    )
    return track.take(regular)


def marks_ends(table: Table, times: Times, settings: PeriodSettings, findings: Findings) -> bool:
    """Go by the header, else by the setting, else by what the times show."""
    if times.start is None or times.is_end is False:
        return False
    if times.is_end:
        reason = "going by the header, or by hours that count from 1"
    elif settings.stamps != "auto":
        return settings.stamps == "end"
    elif times.has_24:
        reason = "as they run to 24:00 (periods.stamps)"
    elif is_aemos(times.columns[0]):
        reason = f"as AEMO's {times.columns[0]} is (periods.stamps)"
    else:
        first, last = times.start.min(), times.start.max()
        if times.zone is None and last % DAY == 0 < first % DAY <= _HOUR:
            findings.warnings.append(
                f"{table.file} starts just after midnight and ends at midnight, as the ends of "
                'periods do. Its times are read as starts: set periods.stamps to "end" or "start".'
            )
        return False
    findings.assumptions.append(f"{table.file}: times are the ends of periods, {reason}.")
    return True


def from_ends(track: Track, settings: PeriodSettings) -> Track:
    """Move each time back to the start of its period."""
    assert track.start is not None
    if track.hours is not None:
        seconds = np.rint(track.hours * _HOUR).astype(np.int64)
    elif np.ptp(track.start):
        seconds = row_seconds(-track.start)
    else:
        seconds = np.full(len(track), 60 * (settings.minutes or 60))
    if track.weight is not None or seconds.max() > DAY:  # samples, whose distance is no length
        return replace(track, start=track.start - np.minimum(seconds, _HOUR))
    return replace(track, start=track.start - seconds, hours=seconds / _HOUR, was_end=True)
