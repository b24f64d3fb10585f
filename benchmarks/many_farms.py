"""Systems with many uncertain units: ``python -m benchmarks.many_farms speed|steadiness``.

`speed` compares CPU seconds with those of another installation, such as release 1.1.0, and
`steadiness` finds how far other seeds, and 512 states, move the charges.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gridtoll.pipeline import Study, run

from . import systems
from .germany import germany
from .targets.bench import show

# By name: what writes the study, its periods, and the speed-up that is aimed at.
SYSTEMS: dict[str, tuple[Callable[[Path], Path], int, float]] = {
    "case1354": (partial(systems.study, "case1354", farms=100), 17_520, 5),
    "germany": (germany, 35_136, 4),
    "case9241": (partial(systems.study, "case9241", farms=300), 17_520, 8),
}
_STATES_IN_A_YEAR = 32
_FEW_PERIODS = 16


def speed(name: str, study: Path, release: Path, periods: tuple[int | None, ...]) -> None:
    """Time a year of the release and of this version, or project it from their `periods`."""
    _, in_year, target = SYSTEMS[name]
    old_study = study.with_name("edition-1.toml")
    old_study.write_text(study.read_text().replace("edition = 2\n", ""))
    runs = {
        "the release": partial(cpu_seconds, release, old_study),
        "this version": partial(
            cpu_seconds,
            Path(sys.executable).with_name("gridtoll"),
            study,
            f"uncertainty.max_states={_STATES_IN_A_YEAR}",
        ),
    }
    each, year = [], []
    for (label, seconds_of), asked in zip(runs.items(), periods, strict=True):
        count = asked or in_year
        seconds_of(count=_FEW_PERIODS)  # compiles the kernels
        few, many = seconds_of(count=_FEW_PERIODS), seconds_of(count=count)
        each.append((many - few) / (count - _FEW_PERIODS))
        year.append(many + each[-1] * (in_year - count))
        show(f"{label}, {count:,} periods", many, "CPU s")
        show(f"{label}, each further period", 1e3 * each[-1], "CPU ms")
        show(f"{label}, the year{', projected' * (count < in_year)}", year[-1], "CPU s")
    is_by_period = name == "case9241"
    show("the year", year[0] / year[1], "times faster", over=None if is_by_period else target)
    show("a period", each[0] / each[1], "times faster", over=target if is_by_period else None)


def cpu_seconds(program: Path, study: Path, *settings: str, count: int) -> float:
    settings += (f"periods.count={count}", "lric.form=stable", "lric.triggers=thermal")
    with tempfile.TemporaryDirectory() as out:
        command = [str(program), "run", str(study), "--out", out, "--workers", "0", "--quiet"]
        before = sum(os.times()[2:4])
        subprocess.run(
            command + [f"--set={setting}" for setting in settings],
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return sum(os.times()[2:4]) - before


def steadiness(study: Path, seeds: int, periods: int | None, workers: int | None) -> None:
    """Compare the `reserve` charges of several seeds with each other, and with 512 states'."""
    settings = {"lric.triggers": [], "allocation.methods": ["reserve"], "periods.count": periods}
    settings = {key: value for key, value in settings.items() if value is not None}

    def charges(seed: int, states: int | str) -> pd.DataFrame:
        sample = {"uncertainty.seed": seed, "uncertainty.max_states": states}
        return run(Study(study, settings | sample), study.parent / "out", workers=workers).charges

    runs = [charges(seed, "auto") for seed in range(seeds)]
    reference = charges(seeds, 512)
    pays = reference["total"].to_numpy() > 0
    total, stated = (
        np.array([r[name][pays] for r in runs]) for name in ("total", "sampling_error")
    )
    best = reference["total"].to_numpy()[pays]
    changes = {"between seeds": np.ptp(total, axis=0), "from 512 states": abs(total - best).max(0)}
    for what, change in changes.items():
        percent = np.sort(100 * change / best)
        show(f"the largest change of a charge {what}", percent[-1], "%", under=0.5)
        show("the next largest", percent[-2], "%")
    spread, is_uncertain = total.std(axis=0, ddof=1), reference["uncertainty"].to_numpy()[pays] > 0
    overstated = np.sqrt((stated**2).mean(axis=0)) / np.where(spread > 1e-6, spread, np.nan)
    for who, own in (("uncertain units", is_uncertain), ("other users", ~is_uncertain)):
        what = f"sampling_error over the spread between seeds, the median of {who}"
        show(what, float(np.nanmedian(overstated[own])), "times")


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure systems with many uncertain units.")
    parser.add_argument("what", choices=("speed", "steadiness"))
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=["case1354", "germany"])
    parser.add_argument("--release", type=Path, help="the gridtoll command to compare speed with")
    parser.add_argument("--periods", type=int, help="run only the first so many")
    parser.add_argument("--release-periods", type=int, help="likewise, for the release alone")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int, help="for steadiness")
    options = parser.parse_args()
    if options.what == "speed" and not options.release:
        parser.error("speed needs --release")
    periods = options.release_periods or options.periods, options.periods
    if options.seeds < 2 or any(count is not None and count <= _FEW_PERIODS for count in periods):
        parser.error(f"give 2 seeds or more, and over {_FEW_PERIODS} periods")
    for name in options.systems:
        print(f"\n## {name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            study = SYSTEMS[name][0](Path(folder))
            if options.what == "speed":
                speed(name, study, options.release, periods)
            else:
                steadiness(study, options.seeds, options.periods, options.workers)


if __name__ == "__main__":
    main()
