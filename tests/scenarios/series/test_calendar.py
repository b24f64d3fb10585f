"""Years without 29 February, and readings between the regular ones."""

import numpy as np
import pandas as pd
import pytest

from support.study_folder import ALL, model_of, problems_of, said


def table(header, times, values):
    return pd.DataFrame({"time": times, header: values}).to_csv(index=False)


def times(step, first="2024-02-27", last="2024-03-03", skip=True, zone=None):
    every = pd.date_range(first, last, freq=step, inclusive="left", tz=zone)
    return every[~((every.month == 2) & (every.day == 29))] if skip else every


@pytest.mark.parametrize("minutes", [None, 30, 60, 300, 4 * 1440])
@pytest.mark.parametrize("wind_skips", [True, False])
@pytest.mark.parametrize("zone", [None, "America/Chicago"])
def test_a_skipped_leap_day_is_cut_from_every_series(tmp_path, minutes, wind_skips, zone):
    random = np.random.default_rng(1)
    hours, thirds = times("1h", zone=zone), times("20min", skip=wind_skips, zone=zone)
    load, wind = random.uniform(10, 90, len(hours)), random.uniform(0, 1, len(thirds))
    model = model_of(
        tmp_path,
        {"periods.minutes": minutes} if minutes else None,
        load=table("total", hours, load),
        availability=table("G2", thirds, wind),
    )
    first = np.arange(0, 96 * 60, minutes or 60)

    def means(by_minute):
        return np.add.reduceat(by_minute, first) / np.diff(first, append=96 * 60)

    periods, kept = model.periods, wind[thirds.day != 29]
    np.testing.assert_allclose(periods.load.total(), means(np.repeat(load, 60)))
    np.testing.assert_allclose(periods.available.at(ALL)[:, 1], means(50 * np.repeat(kept, 20)))
    expected = times("1min", zone=zone)[first]
    assert (periods.time == (expected.tz_convert(None) if zone else expected)).all()
    assert said(model.assumptions, "load.csv skips 29 February")


@pytest.mark.parametrize(("step", "count"), [("1h", 8760), ("1D", 365)])
def test_a_year_of_365_days_keeps_its_weights(tmp_path, step, count):
    year = times(step, "2024-01-01", "2025-01-01")
    settings = {"periods.time_zone": "Europe/Paris"} if step == "1h" else None
    counted = "hour,G2\n" + "".join(f"{hour + 1},{hour / 8760}\n" for hour in range(8760))
    load = table("total", year, 50)
    periods = model_of(tmp_path, settings, load=load, availability=counted).periods
    assert periods.weight.tolist() == [8760 / count] * count
    wind = 50 * (np.arange(8760) / 8760).reshape(count, -1).mean(axis=1)
    np.testing.assert_allclose(periods.available.at(ALL)[:, 1], wind)


@pytest.mark.parametrize(
    ("first", "hours"),
    [("2024-02-28", 24), ("2024-02-29", 23), ("2024-02-28 12:00", 24), ("2023-02-28", 24)],
)
def test_any_other_gap_is_refused(tmp_path, first, hours):
    every = pd.Timestamp(first) + pd.to_timedelta(np.r_[-5:0, hours : hours + 5], "h")
    assert said(problems_of(tmp_path, load=table("total", every, 50)), "There is no row for")


def test_a_series_may_not_skip_a_day_that_the_study_has(tmp_path):
    files = {
        "load": table("total", times("1h", skip=False), 50),
        "availability": table("G2", times("30min"), 0.5),
    }
    assert said(problems_of(tmp_path, **files), "does not cover 2024-02-29 00:00")
    assert len(model_of(tmp_path, {"periods.count": 48}, **files).periods) == 48


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_readings_between_the_regular_ones_are_skipped(tmp_path, stamps):
    seconds = np.sort(np.r_[0:3600:300, 161, 761, 790, 3299])
    every = pd.Timestamp("2030-01-15 06:00") + pd.to_timedelta(seconds, "s")
    load = table("total", every, np.where(seconds % 300, 99, seconds // 300 + 1))
    model = model_of(tmp_path, {"periods.stamps": stamps}, load=load)
    np.testing.assert_allclose(model.periods.load.total(), np.arange(1, 13))
    assert said(model.warnings, "4 rows between the regular readings", "row 3, 6, 7, 16")


@pytest.mark.parametrize("mistyped", [0, 4, 11])
def test_a_row_off_the_step_in_place_of_a_regular_one_is_refused(tmp_path, mistyped):
    seconds = np.arange(0, 3600, 300) + 60 * (np.arange(12) == mistyped)
    every = pd.Timestamp("2030-01-15") + pd.to_timedelta(seconds, "s")
    problems = problems_of(tmp_path, load=table("total", every, 50))
    assert said(problems, "out of step") or said(problems, "There is no row for")
