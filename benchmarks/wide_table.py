"""Time the loading of a study whose load table has 17,520 rows and 2,000 columns.

Run as `python benchmarks/wide_table.py`. pandas reading the same file is the yardstick.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from gridtoll.scenarios.study import Study

PERIODS, BUSES = 17_520, 2_000


def write_chain(path: Path) -> None:
    buses = (
        f"{bus} {3 if bus == 1 else 1} 50 0 0 0 1 1 0 400 1 1.1 0.9;" for bus in range(1, BUSES + 1)
    )
    lines = (f"{bus} {bus + 1} 0 0.01 0 0 0 0 0 0 1 -360 360;" for bus in range(1, BUSES))
    path.write_text(
        f"mpc.baseMVA = 100;\nmpc.bus = [{' '.join(buses)}];\nmpc.branch = [{' '.join(lines)}];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 200000 0];\nmpc.gencost = [2 0 0 2 20 0];\n"
    )


def write_load(path: Path) -> float:
    """Write the table, and return the MWh in it."""
    mw = np.random.default_rng(0).uniform(10, 90, (BUSES, PERIODS)).round(3)
    times = np.datetime64("2030-01-01T00:00:00") + np.arange(PERIODS) * np.timedelta64(30, "m")
    columns = {"time": times} | {f"D{bus}": column for bus, column in enumerate(mw, 1)}
    pyarrow.csv.write_csv(pa.table(columns), path)
    return float(mw.sum() / 2)


def timed(work: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def measure(network: Path, table: Path, energy: float, **dialect: str) -> None:
    def load() -> None:
        periods = Study(network, {"periods.load": table}).model().periods
        np.testing.assert_allclose(periods.total_demand() @ periods.weight, energy)

    ours, theirs = timed(load), timed(lambda: pd.read_csv(table, **dialect))
    print(
        f"{table.name}, {table.stat().st_size / 1e6:.0f} MB: the whole study in {ours[0]:.1f} s "
        f"({ours[1]:.1f} s of CPU); {ours[1] / theirs[1]:.2f} times the CPU of pandas.read_csv"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        network, commas, semicolons = (
            Path(name, f) for f in ("chain.m", "commas.csv", "semicolons.csv")
        )
        write_chain(network)
        energy = write_load(commas)
        semicolons.write_bytes(commas.read_bytes().translate(bytes.maketrans(b",.", b";,")))
        measure(network, commas, energy)
        measure(network, semicolons, energy, sep=";", decimal=",")


if __name__ == "__main__":
    main()
