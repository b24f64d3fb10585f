"""How a schedule orders the units and cuts the periods, and where it makes equal periods differ."""

import re
from dataclasses import replace

import numpy as np

from ..kernels.arrays import Ints, Texts
from ..kernels.schedule.schedule_calendar import ScheduleCalendar
from .model import Model, Periods


def order_by_id(ids: Texts) -> Ints:
    """Return the positions of ids in their order, in which G2 comes before G10."""
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in ids.tolist()]
    return np.lexsort((ids, np.array(padded, np.str_)))


def calendar_of(
    periods: Periods, window_hours: int, status_minutes: int | None
) -> ScheduleCalendar:
    """Return the schedule's slots and windows. Without commitment, `status_minutes` is None."""
    start, clock = periods.time[0], 0.0
    if not np.isnat(start):
        clock = float((start - start.astype("datetime64[D]")) / np.timedelta64(1, "h"))
    slot_hours = None if status_minutes is None else status_minutes / 60
    return ScheduleCalendar.of(periods.hours, window_hours, slot_hours, clock)


def with_schedule_steps(model: Model) -> Model:
    """Mark the periods that start a window or a slot of statuses; with a standing loss, all."""
    periods, commits = model.periods, len(model.commitment.unit) > 0
    if not commits and not len(model.storage.unit):
        return model
    settings = model.settings.schedule
    minutes = settings.status_minutes if commits else None
    calendar = calendar_of(periods, settings.window_hours, minutes)
    first = calendar.first_period if commits else calendar.edges
    if model.storage.standing_loss.any():
        first = np.arange(len(periods) + 1)
    return replace(model, periods=replace(periods, never_repeated=first[:-1]))
