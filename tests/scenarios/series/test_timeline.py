import numpy as np
import pytest

from support.study_folder import ALL, model_of, problems_of, said, series


def test_with_no_series_one_period_stands_for_the_year(tmp_path):
    periods = model_of(tmp_path).periods
    assert (periods.weight.tolist(), periods.hours.tolist()) == ([8760], [8760])
    assert np.isnat(periods.time).all()
    assert periods.demand(ALL).tolist() == [[30, 72]]


@pytest.mark.parametrize(("days", "weight"), [(365, 24), (366, 24), (73, 120), (730, 12)])
def test_weights_make_a_year(tmp_path, days, weight):
    periods = model_of(tmp_path, load=series("total", [50] * days, minutes=1440)).periods
    np.testing.assert_allclose(periods.weight, weight)


def test_resampling_agrees_with_averaging_minute_by_minute(tmp_path):
    random = np.random.default_rng(3)
    for _ in range(25):
        own, other, step = (int(m) for m in random.choice([5, 10, 15, 20, 30, 45, 60], 3))
        load, wind = random.uniform(10, 90, 360 // own), random.uniform(0, 1, 540 // other)
        periods = model_of(
            tmp_path,
            {"periods.minutes": step},
            load=series("total", load, start="2030-01-01T01:00", minutes=own),
            availability=series("G2", wind, minutes=other),
        ).periods
        expected = np.repeat(load, own).reshape(-1, step).mean(axis=1)
        np.testing.assert_allclose(periods.load.total(), expected)
        expected = 50 * np.repeat(wind, other)[60:420].reshape(-1, step).mean(axis=1)
        np.testing.assert_allclose(periods.available.at(ALL)[:, 1], expected)


def test_a_last_short_period_keeps_its_energy(tmp_path):
    periods = model_of(
        tmp_path, {"periods.minutes": 120}, load=series("total", [10, 20, 60])
    ).periods
    assert (periods.hours.tolist(), periods.load.total().tolist()) == ([2, 1], [15, 60])


def test_a_file_of_intervals_may_change_its_step(tmp_path):
    edges = [f"2030-01-20 {m // 60:02}:{m % 60:02}" for m in (0, 60, 120, 180, 195, 210, 225, 240)]
    load = "time,total\n" + "".join(f"{edges[n]} - {edges[n + 1]},{n + 1}\n" for n in range(7))
    periods = model_of(tmp_path, {"periods.minutes": 60}, load=load).periods
    np.testing.assert_allclose(periods.load.total(), [1, 2, 3, 5.5])


def test_start_and_count_run_a_part_and_need_no_values_outside_it(tmp_path):
    part = {"periods.start": "2030-01-01 01:30", "periods.count": 2, "periods.minutes": 30}
    wind = series("G2", [0.5, 1], start="2030-01-01T01:00")
    periods = model_of(
        tmp_path, part, load=series("total", ["", 20, 30, 40]), availability=wind
    ).periods
    np.testing.assert_allclose(periods.load.total(), [20, 30])
    assert periods.available.at(ALL)[:, 1].tolist() == [25, 50]
    assert periods.weight.tolist() == [4380, 4380]


def test_the_start_is_on_the_clock_of_the_series(tmp_path):
    load = series("total", [1, 2, 3]).replace(":00,", ":00+02:00,")
    for start in ("2030-01-01 01:00", "2029-12-31T23:00Z"):
        periods = model_of(tmp_path, {"periods.start": start}, load=load).periods
        np.testing.assert_allclose(periods.load.total(), [2, 3])


@pytest.mark.parametrize(
    ("settings", "wind_start", "words"),
    [
        ({}, "2030-01-01T01:00", ("availability.csv", "does not cover 2030-01-01 00:00")),
        ({}, "2029-12-31T23:00", ("availability.csv", "does not cover 2030-01-01 02:00")),
        ({"periods.count": 4}, "2030-01-01T00:00", ("periods.count", "2030-01-01 03:00")),
        (
            {"periods.start": "2031-01-01"},
            "2030-01-01T00:00",
            ("periods.start", "No period starts"),
        ),
    ],
)
def test_series_must_cover_the_study(tmp_path, settings, wind_start, words):
    files = {
        "load": series("total", [1, 2, 3]),
        "availability": series("G2", [1] * 3, start=wind_start),
    }
    assert said(problems_of(tmp_path, settings, **files), *words)


@pytest.mark.parametrize(
    ("load", "settings", "hours"),
    [
        ("total\n10\n20\n", {}, 0.5),
        ("total\n10\n20\n", {"periods.minutes": 15}, 0.25),
        ("period,total\n1,10\n2,20\n", {}, 0.5),
        ("hour,total\n1,10\n2,20\n", {}, 1),
        ("time,total\n23:45,10\n00:00,20\n", {}, 0.25),
        ("2,3\n4,6\n5,15\n", {}, 0.5),
        ("Loads by bus\n2,3\n4.0,6\n5,15\n", {}, 0.5),
    ],
)
def test_rows_without_dates(tmp_path, load, settings, hours):
    periods = model_of(tmp_path, settings, load=load).periods
    np.testing.assert_allclose(periods.load.total(), [10, 20])
    assert periods.hours.tolist() == [hours] * 2
    assert np.isnat(periods.time).all()


def test_rows_without_times_join_by_number_only_if_they_are_as_many(tmp_path):
    load = series("total", [10, 20])
    model = model_of(tmp_path, {"periods.minutes": 30}, load=load, availability="G2\n0.2\n1\n")
    assert model.periods.available.at(ALL)[:, 1].tolist() == [10, 10, 50, 50]
    assert said(
        problems_of(tmp_path, load=load, availability="G2\n1\n1\n1\n"), "3 rows and no times"
    )


def test_a_step_that_would_fill_the_memory_is_refused(tmp_path):
    load = series("total", [1, 2], minutes=10**7)
    assert said(problems_of(tmp_path, {"periods.minutes": 1}, load=load), "20,000,000 periods")
