"""A track's values in the study's periods."""

from dataclasses import replace

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..phrases import counted, shortened, some
from ..problems import Findings, InputError, Problem
from . import clocks
from .leap_days import is_within
from .periods import Timeline, follow_on
from .times.stamps import DAY
from .track import Track

MAX_VALUES = 300_000_000
_LARGEST_VALUE = 1e12


def resampled(track: Track, rows: Timeline, periods: Timeline) -> Floats:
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
    end, covered = periods.end, rows.end
    if periods.start[0] < rows.start[0] or end > covered:
        missing = periods.start[0] if periods.start[0] < rows.start[0] else covered
        raise _not_covered(track, max(missing, periods.start[0]), periods)
    if not follow_on(rows):
        return _at_same_times(track, rows, periods)
    edges = np.r_[rows.start, rows.leap_days, periods.leap_days, periods.leap_days + DAY]
    piece = np.union1d(periods.start, edges[(edges > periods.start[0]) & (edges < end)])
    is_kept = ~is_within(piece, periods.leap_days)
    piece, seconds = piece[is_kept], np.diff(piece, append=end)[is_kept]
    if len(skipped := piece[is_within(piece, rows.leap_days)]):
        raise _not_covered(track, skipped[0], periods)
    row = np.searchsorted(rows.start, piece, "right") - 1
    _require_values(track, rows, slice(row[0], row[-1] + 1) if is_kept.all() else np.unique(row))
    if len(piece) == len(periods):
        return track.values[row]
    energy = track.values[row] * seconds[:, None]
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


def keeping_outages(
    mean: Floats, track: Track, rows: Timeline, periods: Timeline, findings: Findings
) -> Floats:
    """Return a series of mean ratings in which an outage is still an outage.

    A rating of 0 takes a branch out, so it must not be averaged into a small rating.
    """
    if not (is_out := track.values == 0).any():
        return mean
    share_out = resampled(replace(track, values=is_out.astype(np.float64)), rows, periods)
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
