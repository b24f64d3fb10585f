"""Run the real command, and watch its time and memory from outside."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from gridtoll.pipeline import Results

from .. import systems

THERMAL = {"lric.triggers": ["thermal"]}


@dataclass(frozen=True)
class Measured:
    seconds: float  # from the start of the process to its end
    worker_gb: float  # the largest resident size of any worker
    client_gb: float
    disk_gb: float  # the most that the output folder held
    out: Path
    cpu_seconds: float  # all of the work only with `--workers 0`

    @property
    def stored_gb(self) -> float:
        return _bytes_in(self.out) / 1e9

    @property
    def results(self) -> Results:
        return Results(self.out)


class Bench:
    def __init__(
        self, folder: Path, rts_gmlc: Path | None = None, ghayeni: Path | None = None
    ) -> None:
        self.folder, self._rts_gmlc, self.ghayeni = folder, rts_gmlc, ghayeni
        self._done: dict[str, Measured] = {}
        self._commands = 0
        for matrix in (True, False):  # so that no benchmark is timed with the compiling
            self.command("demo", settings={"periods.count": 48, "store.charge_matrix": matrix})

    def system(self, name: str) -> Path:
        folder = self.folder / name
        if not folder.exists():
            systems.study(name, folder, rts_gmlc=self._rts_gmlc)
        return folder

    def timed(self, name: str, settings: Mapping[str, Any], workers: int = 2) -> Measured:
        """Run a system, unless an earlier benchmark has done just that."""
        key = repr((name, settings, workers))
        if key not in self._done:
            self._done[key] = self.command(
                "run", self.system(name), "--workers", workers, settings=settings
            )
        return self._done[key]

    def command(
        self,
        *words: object,
        settings: Mapping[str, Any] | None = None,
        environment: Mapping[str, str] | None = None,
        reuse: bool = False,
    ) -> Measured:
        """`reuse` keeps the last command's output folder, and so its finished stages."""
        self._commands += not reuse
        out = self.folder / f"out-{self._commands}"
        line = [str(Path(sys.executable).with_name("gridtoll")), *map(str, words)]
        line += [] if "--help" in line else ["--quiet", "--out", str(out)]
        line += [f"--set={key}={json.dumps(value)}" for key, value in (settings or {}).items()]
        started, worker, client, disk, weighed = time.perf_counter(), 0, 0, 0, 0.0
        before = os.times()
        process = psutil.Popen(
            line, stdout=subprocess.DEVNULL, env={**os.environ, **(environment or {})}
        )
        while True:
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.2)
                break
            with suppress(psutil.Error):
                client = max(client, process.memory_info().rss)
                sizes = [child.memory_info().rss for child in process.children(recursive=True)]
                worker = max([worker, *sizes])
            if time.perf_counter() > weighed + 2:
                disk, weighed = max(disk, _bytes_in(out)), time.perf_counter()
        seconds = time.perf_counter() - started
        if status:
            raise SystemExit(f"{' '.join(line)} ended with status {status}")
        cpu_seconds = sum(os.times()[2:4]) - before.children_user - before.children_system
        disk = max(disk, _bytes_in(out))
        return Measured(seconds, worker / 1e9, client / 1e9, disk / 1e9, out, cpu_seconds)


def _bytes_in(folder: Path) -> int:
    sizes = {}
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # a merge has just removed it
                status = Path(parent, name).stat()
                sizes[status.st_ino] = status.st_size  # results are hard links to blocks
    return sum(sizes.values())


def show(
    what: str,
    value: float,
    unit: str = "",
    *,
    under: float | None = None,
    over: float | None = None,
) -> None:
    verdict = ""
    if under is not None:
        verdict = f" (target: under {under:g}; {'met' if value < under else 'MISSED'})"
    if over is not None:
        verdict = f" (target: at least {over:g}; {'met' if value >= over else 'MISSED'})"
    figure = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    print(f"- {what}: {figure} {unit}".rstrip() + verdict, flush=True)


def show_stages(run: Measured) -> None:
    summary = run.results.summary
    for stage, count in summary["tasks"].items():
        if stage != "tracing":  # the outage stage's tasks, counted again
            show(f"{stage}, {count} tasks", summary["seconds"][stage], "s")
    show("stored", run.stored_gb, "GB")
