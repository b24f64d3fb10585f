from dataclasses import replace

import numpy as np
import pytest
from brute_force.plain_schedule import broken_minimum_times, least_cost

from gridtoll.kernels.schedule import search
from gridtoll.kernels.schedule.formulation.problem import solved_relaxation
from gridtoll.kernels.schedule.search import find_schedule, relative_gap
from support.made_up_windows import made_up_window


def plain(window, statuses, **options):
    commitment = statuses.fleet.commitment
    return least_cost(window, commitment, statuses.step_slot, reserve=statuses.reserve, **options)


def assert_minimum_times(fleet, counts):
    c, on = fleet.commitment, fleet.statuses(counts)
    assert (fleet.counts(on) == counts).all()
    for unit, status in enumerate(on.T):
        times = c.min_up_hours[unit], c.min_down_hours[unit]
        assert not broken_minimum_times(status, np.ones(len(on)), *times)


@pytest.mark.parametrize(
    ("seed", "secure", "reserve"), [(0, False, 0), (1, True, 0), (2, False, 0.3), (3, True, 0.9)]
)
def test_no_gap_gives_the_optimum_of_the_plain_problem(seed, secure, reserve):
    window, statuses = made_up_window(seed, 6, secure=secure)
    statuses = replace(statuses, reserve=reserve)
    problem = solved_relaxation(window, statuses)
    assert problem.program.objective == pytest.approx(plain(window, statuses, whole=False), 1e-8)
    found = find_schedule(problem, 0.0, to_the_end=True)
    assert found.cost == pytest.approx(plain(window, statuses), 1e-8)
    assert found.bound == pytest.approx(found.cost, 1e-8) and not found.ran_out
    assert_minimum_times(statuses.fleet, found.counts)


def test_a_search_that_runs_out_keeps_its_best_schedule_and_repeats(monkeypatch):
    monkeypatch.setattr(search, "_MOST_SEARCHED", 0)
    window, statuses = made_up_window(5, 80)
    first, again = (find_schedule(solved_relaxation(window, statuses), 1e-6) for _ in range(2))
    assert first.ran_out and 1e-6 < relative_gap(first.cost, first.bound) < 0.05
    assert first.cost == again.cost and (first.counts == again.counts).all()
    assert_minimum_times(statuses.fleet, first.counts)
    single_dive = find_schedule(solved_relaxation(window, statuses), 1.0)
    assert first.cost < single_dive.cost and not single_dive.ran_out
