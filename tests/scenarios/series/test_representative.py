import numpy as np
import pytest

from gridtoll.scenarios.network import Series
from gridtoll.scenarios.problems import Findings, InputError
from gridtoll.scenarios.series.instants import read_instants
from gridtoll.scenarios.series.reading import from_network, from_table
from gridtoll.scenarios.series.timeline import align
from gridtoll.scenarios.settings import PeriodSettings
from gridtoll.scenarios.tables.delimited import read_delimited
from support.study_folder import ALL, model_of, problems_of, said, series

SAMPLES = "time,total,weight\n2030-07-01 12:00,20,3\n2030-01-01 18:00,90,1\n2030-03-05 04:00,,0\n"


def aligned(settings=None, **texts):
    settings, findings = PeriodSettings(**(settings or {})), Findings()
    tracks = {
        kind: from_table(read_delimited(text.encode(), kind, findings), settings, findings)
        for kind, text in texts.items()
    }
    return *align(tracks, settings, findings), findings


@pytest.mark.parametrize(
    "wind",
    [
        "G2\n0.2\n1\n0.5\n",
        "time,G2\n2030-01-01 18:00,1\n2030-02-01 00:00,0\n2030-07-01 12:00,0.2\n",
        "time,G2,weight\n2030-01-01 18:00,1,1\n2030-07-01 12:00,0.2,3\n",
        series("G2", [1] * 100 + [0.2] * 100, minutes=1440),
    ],
    ids=["by row", "sparse", "weighted too", "whole"],
)
def test_weights_make_a_year_of_rows_that_do_not_follow_on(tmp_path, wind):
    periods = model_of(tmp_path, load=SAMPLES, availability=wind).periods
    assert periods.weight.tolist() == [2190, 6570]
    np.testing.assert_allclose(periods.load.total(), [90, 20])
    assert periods.available.at(ALL)[:, 1].tolist() == [50, 10]


@pytest.mark.parametrize("labels", [("winter", "spring", "summer"), (18, 700, 4000), (1, 2, 3)])
@pytest.mark.parametrize("header", ["period", "hour"])
def test_undated_samples_may_bear_any_labels(header, labels):
    load = "{},total,weight\n{},90,760\n{},50,0\n{},20,8000\n".format(header, *labels)
    wind = "{},G2\n{},1\n{},\n{},0.2\n".format(header, *labels)
    timeline, values, _ = aligned(load=load, availability=wind)
    assert timeline.is_representative
    assert timeline.weight.tolist() == [760, 8000]
    assert values["availability"].ravel().tolist() == [1, 0.2]


def test_a_skipped_row_is_not_the_peak(tmp_path):
    load = SAMPLES.replace(",,0", ",900,0")
    periods = model_of(tmp_path, {"periods.load_peak_mw": 45}, load=load).periods
    np.testing.assert_allclose(periods.load.total(), [45, 10])


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"load": SAMPLES.replace(",3\n", ",-3\n")}, ("row 2", "weight", "-3")),
        ({"load": SAMPLES.replace(",3\n", ",\n")}, ("row 2", "no weight")),
        ({"load": "total,weight\n1,0\n2,0\n"}, ("Every weight is 0",)),
        (
            {
                "load": SAMPLES,
                "availability": "time,G2\n2030-01-01 18:00,1\n2030-07-01 11:00,1\n2030-08-01,1\n",
            },
            ("availability.csv", "does not cover 2030-07-01 12:00"),
        ),
    ],
)
def test_faults_of_representative_periods(tmp_path, files, words):
    assert said(problems_of(tmp_path, **files), *words)


@pytest.mark.parametrize(
    ("hours", "weight", "is_representative", "year"),
    [
        (None, [1, 1, 1], False, [2920] * 3),
        (None, [1, 0, 3], True, [2190, 6570]),
        ([1, 1, 1], [2, 1, 1], False, [4380, 2190, 2190]),
    ],
)
def test_a_networks_weights_are_representative_unless_its_snapshots_follow_on(
    hours, weight, is_representative, year
):
    time = np.datetime64("2030-01-01T00") + np.arange(3)
    hours = None if hours is None else np.array(hours, float)
    snapshots = Series("net", ("D1",), np.ones((3, 1)), time, None, hours, np.array(weight, float))
    timeline, _ = align({"load": from_network(snapshots)}, PeriodSettings(), Findings())
    assert (timeline.is_representative, timeline.weight.tolist()) == (is_representative, year)


@pytest.mark.parametrize(
    "wind", ["G2\n1\n2\n3\n", "time,G2\n2030-01-01 00:00,1\n2030-01-01 01:00,2\n2030-01-01 04:00,3"]
)
def test_a_table_joins_a_networks_snapshots_of_unequal_lengths(wind):
    time, hours = np.datetime64("2030-01-01T00") + np.array([0, 1, 4]), np.array([1.0, 3, 2])
    settings, findings = PeriodSettings(), Findings()
    tracks = {
        "load": from_network(Series("net", ("D1",), np.ones((3, 1)), time, None, hours)),
        "wind": from_table(read_delimited(wind.encode(), "wind", findings), settings, findings),
    }
    timeline, values = align(tracks, settings, findings)
    assert not timeline.is_representative
    assert values["wind"].ravel().tolist() == [1, 2, 3]


def test_an_outage_is_not_averaged_into_a_small_rating():
    rating = series("L1,L2", [100, 0, 0, 0, 80, 100], [50] * 6)
    _, values, findings = aligned({"minutes": 120}, load=series("total", [1] * 6), rating=rating)
    assert values["rating"].tolist() == [[0, 50], [0, 50], [90, 50]]
    assert said(findings.warnings, "1 period", "1 branch (L1)", "periods.minutes")


def instants(rows, load, **settings):
    timeline, _, findings = aligned(settings, load=load)
    table = read_delimited(f"start,end\n{rows}\n".encode(), "planned.csv", findings)
    seconds = read_instants(table, table.columns, timeline, PeriodSettings(**settings), findings)
    return (seconds - timeline.start[0]) / 3600


def test_single_times_are_read_on_the_studys_clock_and_in_its_date_order():
    load = "time,total\n31/01/2030 00:00,1\n31/01/2030 01:00,1\n"
    rows = "01/02/2030,2030-02-01T00:00Z\n01/02/2030 06:00,"
    hours = instants(rows, load, time_zone="Europe/Paris")
    np.testing.assert_array_equal(hours, [[24, 25], [30, np.nan]])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("01/02/2030,03/02/2030", "date_order"),
        ("2030-01-01,soon", "row 2, column 'end': 'soon' is not a time"),
        ("2030-01-01T00:00Z,", "offset"),
    ],
)
def test_a_doubtful_single_time_is_refused(rows, words):
    with pytest.raises(InputError, match=words):
        instants(rows, series("total", [1, 2]))
