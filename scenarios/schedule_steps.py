"""Where a schedule makes a period differ from the one before it, though their inputs are equal."""

from dataclasses import replace

import numpy as np

from ..kernels.schedule.timeline import Timeline
from .model import Model, Periods


def schedule_timeline(periods: Periods, window_hours: int, *, commits: bool) -> Timeline:
    start, past = periods.time[0], 0.0
    if not np.isnat(start):
        past = float((start - start.astype("datetime64[h]")) / np.timedelta64(1, "h"))
    return Timeline.of(periods.hours, window_hours, past if commits else None)


def with_schedule_steps(model: Model) -> Model:
    """Mark the periods that start a window or an hour of statuses; with a standing loss, all."""
    periods, commits = model.periods, len(model.commitment.unit) > 0
    if not commits and not len(model.storage.unit):
        return model
    timeline = schedule_timeline(periods, model.settings.schedule.window_hours, commits=commits)
    first = timeline.first_period if commits else timeline.first_period[timeline.first_hour]
    if model.storage.standing_loss.any():
        first = np.arange(len(periods) + 1)
    return replace(model, periods=replace(periods, never_repeated=first[:-1]))
