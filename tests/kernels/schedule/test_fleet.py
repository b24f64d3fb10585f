import numpy as np
import pytest
from brute_force.plain_schedule import broken_minimum_times

from gridtoll.kernels.grid import Commitment
from gridtoll.kernels.schedule.fleet import Fleet
from gridtoll.kernels.schedule.schedule_calendar import ScheduleCalendar


@pytest.mark.parametrize("seed", range(10))
def test_any_counts_are_repaired_and_then_stay_as_they_are(seed):
    random, group = np.random.default_rng(seed), np.array([0, 1, 0, 2, 0, 2])
    up, down = random.uniform(0, 9, (2, 3))[:, group]
    fleet = Fleet.of(Commitment(np.arange(6), 0 * up, 0 * up, up, down), np.zeros((6, 0)))
    assert fleet.size.tolist() == [3, 1, 2]
    hours = random.choice([0.5, 1.0, 3.0], 120)
    start, can_run = np.cumsum(hours) - hours, random.random((120, 3)) > [0, 0.1, 0]
    wanted = np.repeat(random.integers(0, fleet.size + 1, (40, 3)), 3, axis=0) * can_run
    counts = fleet.repaired(wanted, can_run, start)
    for unit, on in enumerate(fleet.statuses(counts).T):
        assert not broken_minimum_times(on, hours, up[unit], down[unit])
    assert not counts[~can_run].any() and (counts >= wanted)[:, [0, 2]].all()
    assert (fleet.repaired(counts, can_run, start) == counts).all()


def test_statuses_change_on_the_hour_or_with_a_longer_period():
    calendar = ScheduleCalendar.of(np.array([0.5, 0.5, 0.5, 3, 0.25, 0.25, 0.5, 1]), 4, 1, 0.5)
    assert calendar.first_period.tolist() == [0, 1, 3, 4, 7, 8]
    assert calendar.windows == [slice(0, 3), slice(3, 5)]
    assert len(ScheduleCalendar.of(np.full(6 * 48, 1 / 6), 24, None).windows) == 2


@pytest.mark.parametrize("window_hours", [1, 5, 24, 168])
def test_between_two_joins_each_group_is_held_for_its_minimum_time(window_hours):
    calendar, longest = (
        ScheduleCalendar.of(np.ones(600), window_hours, 1),
        np.array([0.0, 3.0, 48.0]),
    )
    joins = [calendar.join(window, longest) for window in range(1, len(calendar.windows))]
    for (one, free), (other, other_free) in zip(joins, joins[1:], strict=False):  # noqa: RUF007
        assert one.stop <= other.start
        for group in np.flatnonzero(free.any(axis=0) & other_free.any(axis=0)):
            last = one.start + np.flatnonzero(free[:, group])[-1]
            assert other.start + np.flatnonzero(other_free[:, group])[0] - last > longest[group]
