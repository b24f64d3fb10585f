"""How far a command has got: noted in `work/` as it runs, and read from anywhere at any time."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

from ...cluster.progress import duration, say
from ...scenarios.phrases import counted
from ...scenarios.sweep import point_name
from ..publish.sweep.record import POINTS, SweepRecord
from ..results.stored import StoredResults
from ..store.folder import Folder
from ..store.output import MANIFEST, WORK, Output

_SWEEP, _OTHER = "unfinished-sweep.json", "unfinished.json"
PARTIAL_REPORT = "partial-report"  # in `work/`, while earlier results have the report's own place
_NAMED = 3  # of the points that are running


@dataclass
class Progress:
    """An unfinished command's note of itself. A run counts as one point."""

    command: str
    name: str  # the study's
    record: str = ""  # a sweep's, in the folder of its points
    points: int = 1
    done: int = 0
    failures: dict[str, str] = field(default_factory=dict)  # the cause, by the point's number
    running: list[str] = field(default_factory=list)
    tasks: int = 0  # a run's
    tasks_done: int = 0
    seconds_left: float | None = None
    started: float = field(default_factory=time.time)
    updated: float = 0.0
    stopped_by: str = ""  # empty while it runs, and after a crash

    def save(self, work: Folder, *, at_once: bool = False) -> None:
        """Store the note, unless that was done a moment ago. The work matters more than this."""
        if at_once or time.time() > self.updated + (1 if work.is_local else 10):
            self.updated = time.time()
            with suppress(OSError):
                content = json.dumps(asdict(self)).encode()
                work.waiting(0).write(_SWEEP if self.record else _OTHER, content)

    def remove(self, work: Folder) -> None:
        """Remove the note, as the command has finished. Only a sweep replaces a sweep's."""
        self.updated = 0.0
        work.remove_files(_OTHER, *([_SWEEP] if self.record else []))
        if self.record:
            work.remove(PARTIAL_REPORT)

    def line(self) -> str:
        text = f"{self.done:,} of {counted(self.points, 'point')} done"
        text += f", {len(self.failures):,} failed" if self.failures else ""
        text += f" after {duration(time.time() - self.started)}"
        text += f", about {duration(self.seconds_left)} left" if self.seconds_left else ""
        return f"{text}. Running: {running_text(self.running)}" if self.running else text


def running_text(names: list[str]) -> str:
    more = f"; and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return "; ".join(names[:_NAMED]) + more


def unfinished_sweep(out: Folder) -> Progress | None:
    return _read(out / WORK, _SWEEP)


def _read(work: Folder, name: str) -> Progress | None:
    with suppress(ValueError, TypeError):
        return Progress(**json.loads(work.read(name) or b""))
    return None


def status_of(out: Folder) -> dict[str, Any]:
    """Describe a folder's unfinished command or, if there is none, its results."""
    holder = Output(out).lock.holder()
    notes = [note for name in (_SWEEP, _OTHER) if (note := _read(out / WORK, name))]
    if holder and notes:
        notes.sort(key=lambda note: -note.updated)
    elif holder and not out.exists(MANIFEST):
        notes = [Progress("", "", updated=time.time())]  # it has only just started
    about = _unfinished(out, notes[0], bool(holder)) if notes else _finished(StoredResults(out))
    left = about["points"] - about["done"] - about["failed"]
    process = f"process {holder['pid']} on {holder.get('host')}" if holder else None
    return about | {"left": left, "alive": bool(holder), "process": process}


def _unfinished(out: Folder, note: Progress, is_alive: bool) -> dict[str, Any]:
    done, failures = note.done, {}
    if note.record:  # the files are the truth: workers may have finished more since the note
        record, stored = SweepRecord.read(out, note.record), set((out / WORK / POINTS).names())
        done = sum(file in stored for file in record.files)
        failures = {
            point_name(record.coordinates(int(number))): cause
            for number, cause in note.failures.items()
            if record.files[int(number)] not in stored
        }
    left = note.seconds_left
    if left and is_alive:
        left = max(left - (time.time() - note.updated), 1.0)
    return {
        "command": note.command,
        "name": note.name,
        "state": "running" if is_alive else "stopped",
        "stopped_by": note.stopped_by or None,
        "points": note.points,
        "done": done,
        "failed": len(failures),
        "failures": failures,
        "running": note.running if is_alive else [],
        "seconds_left": left,
        "started": _clock(note.started),
        "updated": _clock(note.updated),
        **({"tasks": note.tasks, "tasks_done": note.tasks_done} if note.tasks else {}),
    }


def _finished(results: StoredResults) -> dict[str, Any]:
    points, failed = results.summary.get("points", 1), results.summary.get("failed", 0)
    failures = {}
    if failed and "sweep" in results.manifest:
        rows = results.tables["summary"].query("status == 'failed'").to_dict("records")
        keys = results.manifest["sweep"]
        failures = {point_name({key: row[key] for key in keys}): row["error"] for row in rows}
    return {
        "command": results.manifest["command"],
        "name": results.manifest["settings"]["name"],
        "state": "finished",
        "points": points,
        "done": points - failed,
        "failed": failed,
        "failures": failures,
        "running": [],
        "seconds_left": 0.0,
    }


def _clock(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).astimezone().isoformat(" ", "seconds")


@contextmanager
def points_shown(progress: Progress, *, shown: bool) -> Iterator[Callable[[], None]]:
    """Show a sweep's progress: a bar on a terminal, else a line now and then as this is called."""
    due = time.time() + 10

    def show_line() -> None:
        nonlocal due
        if (now := time.time()) >= due:
            say(progress.line())
            due = now + min(max((now - progress.started) / 10, 10), 300)

    if not shown or not sys.stderr.isatty():
        yield show_line if shown else lambda: None
        return
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    def drawn() -> Group:
        bar = ProgressBar(progress.points, progress.done + len(progress.failures), 60)
        return Group(bar, Text("\n" + progress.line()))

    with Live(console=Console(stderr=True), get_renderable=drawn, redirect_stdout=False):
        yield lambda: None
