"""Our reading of dates beside pandas': what each makes of published times, and its CPU time.

Run it as `python benchmarks/dates.py`.
"""

import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from gridtoll.scenarios.problems import Findings
from gridtoll.scenarios.series.times.dates import read_dates
from gridtoll.scenarios.series.times.stamps import parse_stamp
from gridtoll.scenarios.tables.delimited import read_delimited

# What is written, and the time that it means; None if it must be refused.
WRITTEN = {
    "01/15/2030 24:00": "2030-01-16T00:00",
    "11/13/2030 02:00 DST": "2030-11-13T02:00",
    "15. März 2030 18:00": "2030-03-15T18:00",
    "15/01/2030 18h30": "2030-01-15T18:30",
    "15.01.2030 18.30": "2030-01-15T18:30",
    "2030-01-15 18:00 EST": "2030-01-15T23:00",
    "15JAN2030:18:00:00": "2030-01-15T18:00",
    "47514.75": "2030-01-31T18:00",
    "18:00": None,
    "now": None,
    "2030": None,
}
PATTERNS = ("%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M")


def by_pandas(text: str) -> np.datetime64 | None:
    stamp = pd.to_datetime(text, errors="coerce", utc=True)
    return None if pd.isna(stamp) else np.datetime64(stamp.tz_localize(None), "s")


def by_gridtoll(text: str) -> np.datetime64 | None:
    if (stamp := parse_stamp(text)) is None:
        return None
    return np.datetime64((stamp.day_first or stamp.month_first or 0) - (stamp.offset or 0), "s")


def milliseconds(work: Callable[[], object]) -> float:
    taken = []
    for _ in range(3):
        start = time.process_time()
        work()
        taken.append(time.process_time() - start)
    return 1000 * min(taken)


def compare_speed(pattern: str) -> None:
    texts = pd.date_range("2030-01-01", periods=17_520, freq="30min").strftime(pattern)
    table = read_delimited("\n".join(["time", *texts]).encode(), "year.csv", Findings())
    ours = milliseconds(lambda: read_dates(table, "time", "auto", Findings()))
    theirs = milliseconds(lambda: pd.to_datetime(texts, dayfirst=pattern.startswith("%d")))
    print(f"{pattern:24} gridtoll {ours:6.1f} ms, pandas {theirs:6.1f} ms")


def main() -> None:
    warnings.simplefilter("ignore")  # pandas warns of each guess
    for name, read in (("gridtoll", by_gridtoll), ("pandas", by_pandas)):
        wrong = {
            text: str(found)
            for text, meant in WRITTEN.items()
            if (found := read(text)) != (meant and np.datetime64(meant))
        }
        print(f"{name} gets {len(wrong)} of {len(WRITTEN)} wrong: {wrong}")
    for pattern in PATTERNS:
        compare_speed(pattern)


if __name__ == "__main__":
    main()
