"""What a run shows on stderr: a bar for each stage or, in a log, a line now and then."""

import logging
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from .task import Outcome, Task

_LINE_SECONDS = 10.0, 300.0  # the gap between lines grows from the one to the other


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def announce(text: str) -> None:
    """Say something that belongs in the run's log as well."""
    logging.getLogger("gridtoll").info("%s", text)
    say(text)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


@dataclass
class StageClock:
    total: int
    done: int = 0
    started: float = 0.0
    latest: float = 0.0

    def advance(self, task_seconds: float, now: float) -> None:
        if not self.done:
            self.started = now - task_seconds
        self.done, self.latest = self.done + 1, now

    def text(self, now: float) -> str:
        if not self.done:
            return ""
        taken = self.latest - self.started
        if self.done == self.total:
            return f"took {duration(taken)}"
        return f"{duration(taken * (self.total / self.done - 1) - (now - self.latest))} left"


@contextmanager
def progress(tasks: Iterable[Task], *, shown: bool) -> Iterator[Callable[[Task, Outcome], None]]:
    """Yield the function to call as each task ends."""
    clocks = {name: StageClock(n) for name, n in Counter(task.group for task in tasks).items()}
    began = time.monotonic()
    due = began + _LINE_SECONDS[0]

    def advance(task: Task, outcome: Outcome) -> None:
        clocks[task.group].advance(outcome.seconds, time.monotonic())

    def log(task: Task, outcome: Outcome) -> None:
        nonlocal due
        advance(task, outcome)
        if (now := time.monotonic()) >= due:
            say(_line(clocks, now, began))
            due = now + min(max((now - began) / 10, _LINE_SECONDS[0]), _LINE_SECONDS[1])

    if not shown:
        yield advance
    elif not sys.stderr.isatty():
        yield log
    else:
        from rich.console import Console
        from rich.live import Live

        with Live(
            console=Console(stderr=True),
            get_renderable=lambda: _bars(clocks),
            redirect_stdout=False,
        ):
            yield advance


def _line(clocks: dict[str, StageClock], now: float, began: float) -> str:
    running = [
        f"; {name} {clock.done:,}/{clock.total:,}, {clock.text(now)}"
        for name, clock in clocks.items()
        if 0 < clock.done < clock.total
    ]
    done, total = sum(c.done for c in clocks.values()), sum(c.total for c in clocks.values())
    return f"{done:,} of {total:,} tasks after {duration(now - began)}{''.join(running)}"


def _bars(clocks: dict[str, StageClock]) -> Any:
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    table = Table.grid(padding=(0, 1))
    for name, clock in clocks.items():
        bar, count = ProgressBar(clock.total, clock.done, 40), f"{clock.done:,}/{clock.total:,}"
        table.add_row(name, bar, count, clock.text(time.monotonic()))
    return table


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Dask logs each worker's end as a failure, and warns of a large graph."""
    log = logging.getLogger("distributed")
    loggers = [log, *(log.getChild(name) for name in ("client", "scheduler", "core"))]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
