"""Compare CPU seconds with another installation's, and with the plain baselines, in one run.

``python -m benchmarks.against_release --release PATH/bin/gridtoll``, where PATH is a virtual
environment with a checkout of commit 24dd4e7, which is release 1.1.0. Every study has 12 uncertain
farms, the default methods and the stable thermal LRIC, and runs in one process.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

from gridtoll.pipeline import Study

from . import systems
from .many_farms import cpu_seconds
from .peers.environments import PEERS
from .peers.own import Own
from .peers.timing import TOLERANCE, difference, time_peer
from .targets.bench import show

_YEAR = 17_520
_STATES_IN_A_YEAR = "uncertainty.max_states=32"  # what edition 2 takes for a whole year
_BASELINE_SECONDS = 2.5


class Versions:
    """Runs one system with the release, in edition 1, and with this version, in edition 2."""

    def __init__(self, name: str, folder: Path, release: Path) -> None:
        self.study = systems.study(name, folder / name)
        old_study = self.study.with_name("edition-1.toml")
        old_study.write_text(self.study.read_text().replace("edition = 2\n", ""))
        own = Path(sys.executable).with_name("gridtoll"), self.study, _STATES_IN_A_YEAR
        self.runs = {
            "the release": partial(cpu_seconds, release, old_study),
            "this version": partial(cpu_seconds, *own),
        }


def compile_kernels(folder: Path, release: Path) -> None:
    for seconds_of in Versions("case1354", folder, release).runs.values():
        seconds_of(count=2)


def year_1354(folder: Path, release: Path, periods: int | None) -> None:
    versions, count = Versions("case1354", folder, release), periods or _YEAR
    baselines = count * _baseline_seconds(versions.study)
    show(f"the three baselines, extrapolated to {count:,} periods", baselines, "CPU s")
    for (label, seconds_of), target in zip(versions.runs.items(), (None, 30), strict=True):
        show(label, seconds := seconds_of(count=count), "CPU s")
        show("against the baselines", baselines / seconds, "times faster", over=target)


def period_9241(folder: Path, release: Path, periods: int | None) -> None:
    """Time a day and a longer study, whose difference leaves out what is done once."""
    few, many, each = 48, periods or 3072, []
    for label, seconds_of in Versions("case9241", folder, release).runs.items():
        seconds = {count: seconds_of(count=count) for count in (few, many)}
        for count, taken in seconds.items():
            show(f"{label}, {count:,} periods", taken, "CPU s")
        each.append(1e3 * (seconds[many] - seconds[few]) / (many - few))
        show(f"{label}, each further period", each[-1], "CPU ms")
    show("a further period", each[0] / each[1], "times faster", over=3)


def _baseline_seconds(study: Path) -> float:
    """Return the three baselines' time for one period, having checked their answers."""
    own, total = Own(Study(study).model()), 0.0
    own.case.save(case_file := study.with_name("case.npz"))
    for peer in (peer for peer in PEERS if not peer.is_packaged):
        for work in peer.works:
            timed = time_peer(peer, work, case_file, _BASELINE_SECONDS, 40 * _BASELINE_SECONDS)
            if (
                difference(work, own.case, timed.answer, own.answer(work, timed.periods))
                > TOLERANCE
            ):
                raise SystemExit(f"{peer.title} and gridtoll disagree on the {work}")
            show(f"{work} with {peer.title}, {timed.periods} timed", 1e3 * timed.seconds, "CPU ms")
            total += timed.seconds
    return total


BENCHMARKS = {"year-1354": year_1354, "period-9241": period_9241}


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare gridtoll's speed with a release's.")
    parser.add_argument("--release", type=Path, required=True, help="its gridtoll command")
    parser.add_argument("--only", choices=BENCHMARKS, help="default: both")
    parser.add_argument("--periods", type=int, help="shorten the longest study to so many")
    options = parser.parse_args()
    if options.periods is not None and not 48 < options.periods <= _YEAR:
        parser.error(f"--periods must be over 48 and at most {_YEAR}")
    with tempfile.TemporaryDirectory() as folder:
        compile_kernels(Path(folder), options.release)
        for name in [options.only] if options.only else BENCHMARKS:
            print(f"\n## {name}", flush=True)
            BENCHMARKS[name](Path(folder), options.release, options.periods)


if __name__ == "__main__":
    main()
