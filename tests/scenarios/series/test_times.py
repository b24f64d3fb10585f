import numpy as np
import pandas as pd
import pytest

from gridtoll.scenarios.problems import InputError
from gridtoll.scenarios.series.times import zones
from gridtoll.scenarios.study import Study
from support.places import SHARED, needs_shared
from support.study_folder import damaged, model_of, problems_of, said, series, write_study

DAYS = pd.date_range("2024-02-28", periods=3 * 48, freq="30min")  # over a leap day
WRITTEN = {
    "ISO": ("time", lambda t: f"{t:%Y-%m-%dT%H:%M:%S}.000"),
    "slashes": ("Timestamp", lambda t: f"{t:%Y/%m/%d %H:%M}"),
    "day-first": ("Date", lambda t: f"{t:%d/%m/%Y %H:%M}"),
    "dots": ("Zeit", lambda t: f"{t:%d.%m.%y %H:%M}"),
    "month-first": ("time", lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}"),
    "month name": ("when", lambda t: f"{t:%d-%b-%y %H:%M}"),
    "words": ("time", lambda t: f'"{t:%a, %B %d, %Y %H:%M}"'),
    "compact": ("time", lambda t: f"{t:%Y%m%d%H%M}"),
    "nameless": ("", str),
    "numbered rows": (",time", lambda t: f"{DAYS.get_loc(t)},{t}"),
    "Excel serial": (
        "time",
        lambda t: f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta('1D'):.5f}",
    ),
    "Unix": ("timestamp", lambda t: str(int(t.timestamp()))),
    "offset": ("time", lambda t: f"{t + pd.Timedelta('330min')}+05:30"),
    "Zulu": ("time", lambda t: f"{t:%Y-%m-%dT%H:%MZ}"),
    "interval": ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + DAYS.freq:%d.%m.%Y %H:%M}"),
    "start and end": ("start,end", lambda t: f"{t},{t + DAYS.freq}"),
    "date and time": ("date,time", lambda t: f"{t:%d/%m/%Y,%H:%M}"),
    "period ending": (
        "date,time",
        lambda t: f"{t:%Y-%m-%d},{t.hour + t.minute // 30}:{30 - t.minute:02}",
    ),
    "periods": (
        "Year,Month,Day,Period",
        lambda t: f"{t:%Y,%m,%d},{2 * t.hour + t.minute // 30 + 1}",
    ),
    "minutes": ("Year,Month,Day,Hour,Minute", lambda t: f"{t:%Y,%m,%d,%H,%M}"),
    "calendar and time": ("Year,Month,Day,Time", lambda t: f"{t:%Y,%m,%d,%H:%M}"),
    "settlement": (
        "SettlementDate,SettlementPeriod",
        lambda t: f"{t:%d%b%Y},{2 * t.hour + t.minute // 30 + 1}",
    ),
}


def table(header, cells):
    return "\n".join([f"{header},total", *(f"{cell},{at + 1}" for at, cell in enumerate(cells))])


def assert_times(model, expected):
    np.testing.assert_array_equal(model.periods.time, expected.tz_localize(None).to_numpy())
    np.testing.assert_allclose(model.periods.load.total(), np.arange(len(expected)) + 1)


@pytest.mark.parametrize("way", WRITTEN)
def test_every_way_of_writing_times_gives_the_same_periods(tmp_path, way):
    header, write = WRITTEN[way]
    model = model_of(tmp_path, load=table(header, map(write, DAYS)))
    assert_times(model, DAYS)
    assert model.periods.zone == ("UTC" if way in ("Unix", "offset", "Zulu", "settlement") else "")


@pytest.mark.parametrize(("header", "first"), [("hour", 0), ("hour", 1), ("Hour Ending", 1)])
def test_hours_count_from_0_or_from_1(tmp_path, header, first):
    hours = pd.date_range("2030-01-20", periods=48, freq="h")
    cells = [f"{t:%m/%d/%Y},{t.hour + first}" for t in hours]
    assert_times(model_of(tmp_path, load=table(f"date,{header}", cells)), hours)


def test_a_date_that_could_be_either_needs_the_setting(tmp_path):
    load = table("time", ["01/02/2030 00:00", "01/02/2030 01:00"])
    assert said(problems_of(tmp_path, load=load), "row 2", "2030-02-01 or 2030-01-02", "date_order")
    for order, day in (("day-first", "2030-02-01"), ("month_first", "2030-01-02")):
        model = model_of(tmp_path, {"periods.date_order": order}, load=load)
        assert_times(model, pd.date_range(day, periods=2, freq="h"))


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_days_that_follow_one_another_show_the_order(tmp_path, pattern):
    hours = pd.date_range("2030-03-01", periods=48, freq="h")
    model = model_of(tmp_path, load=table("time", hours.strftime(pattern)))
    assert_times(model, hours)
    assert said(model.assumptions, "dates are read")


def test_twelve_days_could_be_twelve_months(tmp_path):
    load = table("date", [f"{day:02}/01/2030" for day in range(1, 13)])
    assert said(problems_of(tmp_path, load=load), "date_order")


@pytest.mark.parametrize("zone", ["Europe/London", "America/New_York", "Australia/Lord_Howe"])
def test_local_times_agree_with_pandas_over_a_year(zone):
    utc = pd.date_range("2023-01-01", "2024-01-01", freq="30min", tz="UTC")
    local = utc.tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[s]")
    instants, skipped = zones.to_utc(local.astype(np.int64), zone)
    np.testing.assert_array_equal(instants.astype("datetime64[s]"), utc.tz_localize(None))
    assert not skipped.any()


@pytest.mark.parametrize(("day", "count"), [("2023-03-26", 46), ("2023-10-29", 50)])
def test_clock_changes(tmp_path, day, count):
    utc = pd.date_range(
        pd.Timestamp(day, tz="Europe/London").tz_convert("UTC"), periods=count, freq="30min"
    )
    local = utc.tz_convert("Europe/London")
    numbered = [f"{day},{period + 1}" for period in range(count)]
    assert_times(model_of(tmp_path, load=table("settlement_date,settlement_period", numbered)), utc)
    assert_times(model_of(tmp_path, load=table("time", local)), utc)
    naive, london = table("time", local.tz_localize(None)), {"periods.time_zone": "Europe/London"}
    assert said(problems_of(tmp_path, load=naive), f"{day} 01:00", "periods.time_zone")
    assert_times(model_of(tmp_path, london, load=naive), utc)
    assert_times(model_of(tmp_path, london, load=table("date,period", numbered)), utc)
    wind = table("time", local).replace("total", "G1_mw")
    model = model_of(tmp_path, load=naive, availability=wind)
    assert_times(model, utc)
    assert said(model.warnings, "load.csv states no time zone", "Europe/London")


def test_a_47th_period_on_the_short_day_is_refused(tmp_path):
    load = table("settlement_date,settlement_period", [f"2023-03-26,{n}" for n in range(1, 49)])
    assert said(problems_of(tmp_path, load=load), "row 48", "only 46 periods")


def test_a_series_that_ignores_the_clock_change_is_in_standard_time(tmp_path):
    hours = pd.date_range("2023-03-25", periods=72, freq="h")
    model = model_of(tmp_path, {"periods.time_zone": "Europe/Paris"}, load=table("time", hours))
    assert_times(model, hours - pd.Timedelta("1h"))
    assert said(model.warnings, "standard time (+01:00)")


def test_rows_may_come_in_any_order(tmp_path):
    header, *rows = series("total", [1, 2, 3, 4]).split()
    for order in ([3, 2, 1, 0], [2, 0, 3, 1]):
        model = model_of(tmp_path, load="\n".join([header, *(rows[at] for at in order)]))
        assert_times(model, pd.date_range("2030-01-01", periods=4, freq="h"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2030-01-01T02:00,3\n", "", ("row 4", "no row for 2030-01-01 02:00")),
        ("T02:00", "T01:00", ("row 4", "2030-01-01 01:00 comes twice")),
        ("T02:00", "T01:45", ("row 4", "out of step")),
        ("01T02:00", "32T02:00", ("row 4", "is not a time")),
        ("T02:00", "T02:00Z", ("row 4", "offset")),
        (",3\n", ",\n", ("row 4", "no value for 2030-01-01 02:00")),
        (",3\n", ",inf\n", ("row 4", "out of range")),
        (",3\n", ",3\nTotal,6\n", ("row 5", "'Total' is not a time")),
    ],
)
def test_a_fault_in_a_series_names_its_row_and_time(tmp_path, old, new, words):
    load = series("total", [1, 2, 3, 4, 5, 6]).replace(old, new)
    assert said(problems_of(tmp_path, load=load), "load.csv", *words)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", WRITTEN)
def test_damaged_times_give_regular_periods_or_a_clear_error(tmp_path, way, rounds=30):
    header, write = WRITTEN[way]
    whole, random = table(header, map(write, DAYS[:48])).encode(), np.random.default_rng(len(way))
    study, refused = Study(write_study(tmp_path), {"periods.time_zone": "Europe/London"}), 0
    for number in range(rounds):
        (tmp_path / f"{number}.csv").write_bytes(damaged(whole, random))
        try:
            periods = study.with_settings({"periods.load": f"{number}.csv"}).model().periods
        except InputError as error:
            assert all(p.file == f"{number}.csv" and p.remedy for p in error.problems)
            refused += 1
        else:
            assert np.isnat(periods.time).all() or len(set(np.diff(periods.time))) <= 1
            assert np.isfinite(periods.total_demand()).all()
    assert refused


@needs_shared
@pytest.mark.parametrize(
    ("file", "column", "count", "mwh", "first"),
    [
        ("neso/demanddata_2023.csv", "ND", 17_520, 228_213_288, "2023-01-01T00:00"),
        ("neso/demanddata_2024.csv", "nd", 17_568, 230_902_926, "2024-01-01T00:00"),
        ("entsoe/Total*.csv", "Actual Total Load", 8_760, 37_497_832, "2018-12-31T23:00"),
    ],
)
def test_published_demand_files_work_unedited(tmp_path, file, column, count, mwh, first):
    (path,) = (SHARED / "data" / "series").glob(file)
    assert said(problems_of(tmp_path, {"periods.load": path}), "periods.load_column")
    settings = {"periods.load": path, "periods.load_column": column}
    periods = Study(write_study(tmp_path), settings).model().periods
    assert (len(periods), periods.time[0]) == (count, np.datetime64(first))
    assert periods.load.total() @ periods.weight == pytest.approx(mwh, abs=0.51)
    assert len(np.unique(np.diff(periods.time))) == 1
