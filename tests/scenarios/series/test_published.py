"""Series laid out as operators publish them. The values are made up."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from gridtoll.scenarios.study import Study
from support.places import CASES
from support.study_folder import ALL, model_of, problems_of, said, series

HOUR = pd.Timedelta("1h")


@pytest.mark.parametrize(
    ("case", "count", "first", "first_mw", "gas_cost"),
    [
        ("hour-ending-stamps", 24, "2030-01-15T00:00", 200, 10_950_000),
        ("hour-ending-clock-change", 25, "2030-11-03T05:00", 100, 48_180_000),
        ("energy-per-interval", 4, "2030-01-15T00:00", 400, 192_720_000),
        ("step-changes-midway", 8, "2030-01-14T23:00", 100, 65_700_000),
        ("utc-beside-local-time", 4, "2030-01-15T06:00", 100, 0),
        ("clock-column-not-seen", 24, "2030-01-15T00:00", 340, 48_180_000),
        ("date-beside-full-time", 4, "2030-01-15T00:00", 100, 52_560_000),
        ("one-row-per-zone", 3, "2030-01-15T00:00", 100, 52_560_000),
    ],
)
def test_files_that_were_misread(case, count, first, first_mw, gas_cost):
    model = Study(CASES / case).model()
    periods, load = model.periods, model.periods.total_demand()
    assert (len(periods), periods.time[0], load[0]) == (count, np.datetime64(first), first_mw)
    available = periods.available.at(ALL)
    wind = available[:, periods.available.shape > 0].sum(axis=1)
    assert 50 * np.maximum(load - wind, 0) @ periods.weight == pytest.approx(gas_cost)


def day(t):
    return f"{t:%m/%d/%Y}"


def is_repeat(t):
    return t.fold == 1


def counted_hour(t):
    return (t - t.normalize()) // HOUR + 1


def with_clock(t):
    """ENTSO-E names the clock only in the hour that comes twice."""
    return f"{t:%d/%m/%Y %H:%M:%S}" + (f" ({t:%Z})" if (t.month, t.hour) == (10, 2) else "")


CHICAGO, NEW_YORK, BERLIN = "America/Chicago", "America/New_York", "Europe/Berlin"
# Zone, whether the study must state it, minutes, header, and the row from t to e.
LAYOUTS = {
    "ERCOT native load": (
        *(CHICAGO, True, 60, "Hour Ending,MW"),
        lambda t, e: f"{day(t)} {t.hour + 1:02}:00{' DST' * is_repeat(t)},#",
    ),
    "ERCOT by weather zone": (
        *(CHICAGO, True, 60, "OperDay,HourEnding,MW,DSTFlag"),
        lambda t, e: f"{day(t)},{t.hour + 1:02}:00,#,{'NY'[is_repeat(t)]}",
    ),
    "ERCOT intervals": (
        *(CHICAGO, True, 15, "DeliveryDate,DeliveryHour,DeliveryInterval,MW,DSTFlag"),
        lambda t, e: f"{day(t)},{t.hour + 1},{t.minute // 15 + 1},#,{'NY'[is_repeat(t)]}",
    ),
    "hours counted to 23 and 25": (
        *(CHICAGO, True, 60, "Delivery Date,Hour Ending,MW"),
        lambda t, e: f"{day(t)},{counted_hour(t)},#",
    ),
    "hours 1, 3 in spring and 2, 2X in autumn": (
        *(NEW_YORK, True, 60, "Date,Hr_End,MW"),
        lambda t, e: f"{day(t)},{max(t.hour + 1, e.hour):02}{'X' * is_repeat(t)},#",
    ),
    "ends on the new clock": (
        *(NEW_YORK, True, 15, "Interval End,MW"),
        lambda t, e: f"{e:%Y-%m-%d %H:%M},#",
    ),
    "PJM": (
        *(NEW_YORK, False, 60, "datetime_beginning_ept,datetime_beginning_utc,zone,MW,is_verified"),
        lambda t, e: (
            f"{t:%m/%d/%Y %I:%M:%S %p},{t.tz_convert(None):%m/%d/%Y %I:%M:%S %p},AE,#,True"
        ),
    ),
    "PJM, local ends": (
        *(NEW_YORK, False, 60, "datetime_ending_ept,MW"),
        lambda t, e: f"{e:%m/%d/%Y %H:%M},#",
    ),
    "EIA-930": (
        *(CHICAGO, False, 60),
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,"
        "UTC Time at End of Hour,Demand (MW)",
        lambda t, e: (
            f"ERCO,{day(t)},{counted_hour(t)},{e:%m/%d/%Y %I:%M:%S %p},"
            f"{e.tz_convert(None):%m/%d/%Y %I:%M:%S %p},#"
        ),
    ),
    "NYISO": (
        *(NEW_YORK, False, 60, "Time Stamp,Time Zone,Name,PTID,MW"),
        lambda t, e: "\n".join(
            f"{t:%m/%d/%Y %H:%M:%S,%Z},{zone}" for zone in ("WEST,61752,#", "NORTH,61755,0")
        ),
    ),
    "zones on the local clock": (
        *(NEW_YORK, True, 30, "time,zone,MW"),
        lambda t, e: "\n".join(f"{t:%Y-%m-%d %H:%M},{zone}" for zone in ("A,0", "B,#")),
    ),
    "CAISO": (
        *("America/Los_Angeles", False, 60, "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,MW"),
        lambda t, e: f"{t.tz_convert(None):%FT%T}-00:00,{e.tz_convert(None):%FT%T}-00:00,{t:%F},#",
    ),
    "IESO, on standard time": (
        *("America/Toronto", True, 60, "\\\\Hourly Demand Report,,\n\\\\For 2024,,\nDate,Hour,MW"),
        lambda t, e: f"{t.tz_convert('-05:00'):%F},{t.tz_convert('-05:00').hour + 1},#",
    ),
    "MISO": (
        *("Etc/GMT+5", True, 60, "MarketDay,HourEnding,LoadResource Zone,MTLF (MWh),MW (MWh)"),
        lambda t, e: "\n".join(
            f"{day(t)},{t.hour + 1},{zone}" for zone in ("LRZ1,7,#", "LRZ4,7,0", "MISO,14,#")
        ),
    ),
    "AEMO": (
        *("Australia/Sydney", True, 30, "REGION,SETTLEMENTDATE,MW,RRP,PERIODTYPE"),
        lambda t, e: f"NSW1,{e.tz_convert('+10:00'):%Y/%m/%d %H:%M:%S},#,50.5,TRADE",
    ),
    "ENTSO-E": (
        *(BERLIN, False, 15, "MTU (CET/CEST),Area,Actual Total Load (MW)"),
        lambda t, e: f"{with_clock(t)} - {with_clock(e)},BZN|NL,#",
    ),
    "SMARD": (
        *(BERLIN, True, 15, "Datum;Anfang;Ende;MW"),
        lambda t, e: f"{t:%d.%m.%Y;%H:%M};{e:%H:%M};#",
    ),
    "SMARD, from and to": (
        *(BERLIN, True, 15, "Datum von;Datum bis;MW"),
        lambda t, e: f"{t:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};#",
    ),
    "Elia": (
        *(BERLIN, False, 15, "Datetime;Resolution code;MW"),
        lambda t, e: f"{t.isoformat()};PT15M;#",
    ),
    "RTE": (
        *(BERLIN, True, 30, "Périmètre;Nature;Date;Heures;MW"),
        lambda t, e: f"France;Def;{t:%F;%H:%M};#\nFrance;Def;{t + HOUR / 4:%F;%H:%M};",
    ),
}


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_operators_layouts_through_a_clock_change(tmp_path, layout, season):
    zone, needs_zone, minutes, header, row = LAYOUTS[layout]
    days = ("2024-03-30", "2024-10-26") if zone == BERLIN else ("2024-03-09", "2024-11-02")
    first = pd.Timestamp(days[season == "autumn"])
    edges = pd.date_range(first, first + 72 * HOUR, freq=f"{minutes}min", tz=zone)
    rows = [
        row(start, end).replace("#", str(at + 1)) for at, (start, end) in enumerate(pairwise(edges))
    ]
    column = header.split(",")[-1] if "(MW)" in header else "MW"
    settings = {"periods.load_column": column} | ({"periods.time_zone": zone} if needs_zone else {})
    periods = model_of(tmp_path, settings, load="\n".join([header, *rows])).periods
    np.testing.assert_array_equal(periods.time, edges[:-1].tz_convert(None).to_numpy())
    np.testing.assert_allclose(periods.load.total(), np.arange(len(rows)) + 1)


def test_a_flag_marks_the_repeated_hour_wherever_its_row_is(tmp_path):
    load = "OperDay,HourEnding,total,DSTFlag\n" + "".join(
        f"2024-11-03,0{row}\n" for row in ("1:00,1,N", "2:00,3,Y", "2:00,2,N", "3:00,4,N")
    )
    periods = model_of(tmp_path, {"periods.time_zone": CHICAGO}, load=load).periods
    np.testing.assert_allclose(periods.load.total(), [1, 2, 3, 4])


@pytest.mark.parametrize("hours", [[1, 2, 25, *range(3, 25)], [*range(1, 26)]])
def test_hour_25_stands_where_its_row_does(tmp_path, hours):
    rows = (f"2024-11-03,{hour},{at + 1}\n" for at, hour in enumerate(hours))
    load = "Date,Hour Ending,total\n" + "".join(rows)
    model = model_of(tmp_path, {"periods.time_zone": CHICAGO}, load=load)
    np.testing.assert_allclose(model.periods.load.total(), range(1, 26))
    assert bool(said(model.assumptions, "hour 25")) == (hours[-1] == 25)


def test_the_setting_says_that_times_are_ends_where_no_header_does(tmp_path):
    load = series("total", range(1, 25), start="2030-01-01T01:00")
    assert said(model_of(tmp_path, load=load).warnings, "periods.stamps")
    assert not said(model_of(tmp_path, {"periods.stamps": "start"}, load=load).warnings, "stamps")
    wind = series("G2", [1] + [0] * 23).replace("time", "Interval start")
    periods = model_of(tmp_path, {"periods.stamps": "end"}, load=load, availability=wind).periods
    assert periods.time[0] == np.datetime64("2030-01-01T00:00")
    assert periods.available.at(ALL)[:2, 1].tolist() == [50, 0]


@pytest.mark.parametrize("header", ["Interval start", "Interval end"])
@pytest.mark.parametrize("lengths", [[60] * 2 + [15] * 8, [5] * 24 + [30] * 4])
def test_energy_is_kept_where_the_step_changes(tmp_path, header, lengths):
    minutes = np.cumsum(lengths) - (0 if "end" in header else np.array(lengths))
    if "end" in header:  # nothing shows where the first row starts but the rows after it
        minutes, lengths = np.append(0, minutes), [lengths[0], *lengths]
    times = np.datetime64("2030-01-01T05:00") + minutes
    rows = [f"{time},{length}" for time, length in zip(times, lengths, strict=True)]
    model = model_of(tmp_path, load="\n".join([f"{header},total (MWh)", *rows]))
    np.testing.assert_allclose(model.periods.hours * 60, lengths)
    np.testing.assert_allclose(model.periods.load.total(), 60)
    assert said(model.warnings, "the step changes from")


def test_a_series_may_go_by_calendar_months(tmp_path):
    wind = "time,G2\n2030-01-01,1\n2030-02-01,0.5\n2030-03-01,0\n"
    load = series("total", [10] * 90, minutes=1440)
    available = model_of(tmp_path, load=load, availability=wind).periods.available.at(ALL)
    assert available[:, 1].tolist() == [50] * 31 + [25] * 28 + [0] * 31


@pytest.mark.parametrize(
    ("unit", "value"),
    [
        (" (kW)", 40_000),
        ("_gw", 0.04),
        (" [MWh]", 10),
        (" (kWh/15min)", 10_000),
        (" kWh per interval", 10_000),
        (" [MWh/h]", 40),
        (" in GWh", 0.01),
        ("\uff08kW\uff09", 40_000),
        (" (kWh per hour)", 40_000),
        (" [MWh je Viertelstunde]", 10),
    ],
)
def test_units_in_headers_apply_to_every_series(tmp_path, unit, value):
    files = {
        kind: series(name + unit, [value] * 2, minutes=15)
        for kind, name in (("load", "total"), ("availability", "G2"), ("output", "G3"))
    }
    periods = model_of(tmp_path, **files).periods
    found = periods.load.total(), periods.available.at(ALL)[:, 1], periods.scheduled.at(ALL)[:, 2]
    np.testing.assert_allclose(found, 40)


@pytest.mark.parametrize(("multiplier", "mw"), [(0.001, 0.05), (1, 50)])
def test_the_load_multiplier_overrules_a_unit(tmp_path, multiplier, mw):
    settings = {"periods.load_multiplier": multiplier}
    for load in (series("total (kW)", [50, 50]), "total\nkW\n50\n50\n"):
        np.testing.assert_allclose(model_of(tmp_path, settings, load=load).periods.load.total(), mw)


def test_a_unit_that_is_not_understood_gets_a_warning(tmp_path):
    load = series("Demand (GWh/d)", [50, 50])
    model = model_of(tmp_path, {"periods.load_column": "Demand"}, load=load)
    assert said(model.warnings, "GWh/d", "periods.load_multiplier")


def test_a_size_in_a_units_name_is_no_unit(tmp_path):
    names, wind = "id,name\nG2,Farm 500 kW\n", series("Farm 500 kW", [0.5, 1])
    periods = model_of(tmp_path, generators=names, availability=wind).periods
    assert periods.available.at(ALL)[:, 1].tolist() == [25, 50]


ZONES = "time,{0},mw\n" + "".join(
    f"2030-01-01 0{hour}:00,{{{zone + 1}}},{mw}\n"
    for hour, row in enumerate([(10, 20, 35), (15, 25, 50)])
    for zone, mw in enumerate(row)
)


@pytest.mark.parametrize(
    ("names", "column", "mw"),
    [
        (("zone", "N", "S", "E"), "mw", [65, 90]),
        (("zone", "N", "S", "RTO"), "mw: rto", [35, 50]),
        (("run", "a", "b", "c"), "mw: sum", [65, 90]),
    ],
)
def test_rows_for_each_zone_are_summed_or_picked(tmp_path, names, column, mw):
    model = model_of(tmp_path, {"periods.load_column": column}, load=ZONES.format(*names))
    np.testing.assert_allclose(model.periods.load.total(), mw)


@pytest.mark.parametrize("names", [("zone", "N", "S", "RTO"), ("scenario", "low", "mid", "high")])
def test_rows_that_may_not_add_up_are_not_summed(tmp_path, names):
    problems = problems_of(tmp_path, {"periods.load_column": "mw"}, load=ZONES.format(*names))
    assert said(problems, f"'{names[0]}' tells the rows", '"mw: sum"')


def test_a_mistyped_zone_is_named(tmp_path):
    load = "time,zone,mw\n" + "".join(f"2030-01-01 0{h}:00,{z},5\n" for h in "012" for z in "NS")
    problems = problems_of(tmp_path, {"periods.load_column": "mw"}, load=load.replace("N", "N.", 1))
    assert said(problems, "row 2", "Only this row has the zone 'N.'")


def test_rows_for_each_bus_or_unit_become_columns(tmp_path):
    files = {"load": ZONES.format("bus", 2, 3, 4), "output": ZONES.format("unit", "G3", "G1", "G2")}
    periods = model_of(tmp_path, **files).periods
    assert periods.load.at(ALL).tolist() == [[10, 20, 35], [15, 25, 50]]
    assert periods.scheduled.at(ALL).tolist() == [[20, 35, 10], [25, 50, 15]]


def test_two_clocks_that_disagree_get_a_warning(tmp_path):
    load = (
        "time,site,total\n2030-01-01 06:00,2030-01-01 00:00,1\n2030-01-01 07:00,2030-01-01 01:00,1"
    )
    assert said(model_of(tmp_path, load=load).warnings, "'time' and 'site' are 6 hours apart")


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Klokke", ["00.00", "01.00", "02.00"]), ("HE", ["HE01", "HE02", "HE03"])],
)
def test_hours_with_a_dot_or_a_prefix(tmp_path, header, cells):
    rows = "".join(f"2030-01-15,{cell},1{n}.00\n" for n, cell in enumerate(cells))
    periods = model_of(tmp_path, load=f"date,{header},total\n{rows}").periods
    assert list(periods.time) == list(np.datetime64("2030-01-15T00") + np.arange(3))
    assert periods.load.total() == pytest.approx([10, 11, 12])
