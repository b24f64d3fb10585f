"""Time gridtoll beside plain baselines and packaged peers, and compare their answers.

The tables go to stdout and progress to stderr. The exit status is 1 if gridtoll fails, or if an
answer differs for no known reason. A peer without a figure is only shown.
"""

import argparse
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, replace
from pathlib import Path

from gridtoll.scenarios.study import Study

from . import systems
from .peers.environments import HOME, PEERS, Peer, PeerError, last_line
from .peers.own import Own, timed_run
from .peers.results import CORES, TIMED, WORKS, PeerResult, SystemResult, markdown
from .peers.timing import TOLERANCE, TooSlowError, difference, time_peer

DEFAULT_SYSTEMS = ("rts-gmlc", "case118", "case1354", "activsg2000", "case2869")
_THERMAL = 'lric.triggers=["thermal"]'


class Comparison:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.works = [work for work in WORKS if work in options.work]
        self.peers = [p for p in PEERS if p.name in options.peers and {*p.works} & {*self.works}]
        self.failed = False
        self._missing: dict[Peer, str] = {}
        self._too_slow: dict[tuple[Peer, str], tuple[int, str]] = {}  # on which size and system

    def install(self) -> None:
        for peer in self.peers:
            try:
                peer.install()
            except PeerError as error:
                self._missing[peer] = str(error)

    def measure(self, name: str, folder: Path) -> SystemResult:
        result = SystemResult(name)
        try:
            study = systems.study(name, folder, rts_gmlc=self.options.rts_gmlc)
        except (FileNotFoundError, ModuleNotFoundError) as error:
            result.note = f"not run: {error}"
            return result
        _say(f"{name}: gridtoll's whole year")
        try:
            timed_run(study, 0, "periods.count=48", _THERMAL)  # so that every kernel is compiled
            year = timed_run(study, CORES, _THERMAL)
        except subprocess.CalledProcessError as error:
            result.note, self.failed = f"`gridtoll run` failed: {last_line(error.stderr)}", True
            return result
        own = Own(Study.load(study).model())
        result.buses, result.year_periods = own.case.n_buses, own.year_periods
        result.year_seconds = year.seconds
        for work, stages in TIMED.items():
            seconds = sum(year.in_stage.get(stage, 0.0) for stage in stages)
            result.ms[work] = 1e3 * seconds / own.year_periods
        self._time_peers(own, study.with_name("case.npz"), result)
        return result

    def _time_peers(self, own: Own, case_file: Path, result: SystemResult) -> None:
        own.case.save(case_file)
        for work in self.works:
            for peer in (peer for peer in self.peers if work in peer.works):
                found = self._time_peer(peer, work, own, case_file, result.name)
                result.peers.append(found)
                outcome = found.note if found.ms is None else f"{found.ms:.4g} ms, gap {found.gap}"
                _say(f"{result.name}: {work} with {found.peer}: {outcome}")

    def _time_peer(
        self, peer: Peer, work: str, own: Own, case_file: Path, system: str
    ) -> PeerResult:
        result = PeerResult(work, f"{peer.title} {peer.version}", peer.is_packaged)
        if peer in self._missing:
            return replace(result, note=self._missing[peer])
        buses, where = self._too_slow.get((peer, work), (math.inf, ""))
        if own.case.n_buses > buses:
            return replace(result, note=f"not run: too slow on the smaller {where}")
        try:
            seconds, limit = self.options.seconds, self.options.limit
            timed = time_peer(peer, work, case_file, peer.patience * seconds, peer.patience * limit)
        except PeerError as error:
            if isinstance(error, TooSlowError):
                self._too_slow[peer, work] = own.case.n_buses, system
            return replace(result, note=str(error))

        gap = difference(work, own.case, timed.answer, own.answer(work, timed.periods))
        notes = ["the time includes set-up"] * timed.with_setup
        if gap > TOLERANCE:
            is_quadratic = work == "dispatch" and own.case.offer_quadratic.any()
            if is_quadratic and peer.approximates_quadratic_costs:
                notes.append("it replaces quadratic costs by straight pieces")
            else:
                self.failed = True
        return replace(
            result,
            ms=1e3 * timed.seconds,
            periods=timed.periods,
            gap=gap if math.isfinite(gap) else None,
            agrees=gap <= TOLERANCE,
            note="; ".join(notes),
        )


def _say(text: str) -> None:
    print(time.strftime("%H:%M:%S"), text, file=sys.stderr)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    peers, works = [peer.name for peer in PEERS], WORKS
    parser.add_argument("--systems", nargs="+", choices=systems.NAMES, default=DEFAULT_SYSTEMS)
    parser.add_argument("--peers", nargs="*", choices=peers, default=peers, help="default: all")
    parser.add_argument("--work", nargs="+", choices=works, default=works, help="default: all")
    parser.add_argument(
        "--seconds", type=float, default=4, help="how long to keep a peer at work (%(default)s)"
    )
    parser.add_argument(
        "--limit", type=float, default=40, help="seconds until a peer is stopped (%(default)s)"
    )
    parser.add_argument(
        "--json", type=Path, default=HOME / "results.json", help="default: .peers/results.json"
    )
    systems.add_data_option(parser)
    options = parser.parse_args()
    if not (0 < options.seconds < math.inf and 0 < options.limit < math.inf):
        parser.error("--seconds and --limit must be positive numbers")
    return options


def main() -> int:
    options = _options()
    options.json.parent.mkdir(parents=True, exist_ok=True)
    comparison = Comparison(options)
    comparison.install()
    started, results = time.perf_counter(), []
    for name in dict.fromkeys(options.systems):
        with tempfile.TemporaryDirectory() as folder:
            results.append(comparison.measure(name, Path(folder)))
        record = {
            "platform": platform.platform(),
            "python": platform.python_version(),
            "cores": os.cpu_count(),
            "seconds": time.perf_counter() - started,
            "systems": [asdict(result) for result in results],
        }
        options.json.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    print(markdown(results))
    _say(f"done in {time.perf_counter() - started:.0f} s; the figures are in {options.json}")
    return int(comparison.failed)


if __name__ == "__main__":
    sys.exit(main())
