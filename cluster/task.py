"""A task, how it ends, and the error for a cluster that cannot do the work."""

import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

Key = tuple[str, int]
"""Dask hands out tasks with the same first item a few at a time, as workers come free."""


class ClusterError(RuntimeError):
    """The workers cannot do the work. The text gives the cause and the remedy."""


class WorkerId(NamedTuple):
    address: str
    process: int


@dataclass(frozen=True)
class Task:
    function: Callable[..., None]
    arguments: tuple[Any, ...]
    after: tuple[Key, ...]  # the tasks that must be done first
    group: str  # for the progress bar
    title: str  # for messages


@dataclass(frozen=True)
class Outcome:
    seconds: float = 0.0
    error: str = ""  # its own, or that of a task that it waited for
    traceback: str = ""  # of its own error


class _Clock(threading.local):
    """A thread's seconds, without those that it has spent `untimed`."""

    stopped_for = 0.0
    announce: Callable[[bool], None] | None = None  # tells the client whether the clock runs

    def now(self) -> float:
        return time.perf_counter() - self.stopped_for


_clock = _Clock()


@contextmanager
def untimed() -> Iterator[None]:
    """Leave work that only a first run has, such as compiling, out of the running task's time."""
    stopped_at, announce, _clock.announce = _clock.now(), _clock.announce, None
    if announce:
        announce(False)
    try:
        yield
    finally:
        _clock.stopped_for, _clock.announce = time.perf_counter() - stopped_at, announce
        if announce:
            announce(True)


def attempt(
    function: Callable[[], None],
    prepare: Callable[[], None],
    announce: Callable[[bool], None] | None,
    keep_going: bool,
    *earlier: Outcome,
) -> Outcome:
    """Run a task, unless an earlier one failed. With `keep_going`, a failure is an outcome."""
    for outcome in earlier:
        if outcome.error:
            return Outcome(error=outcome.error)
    prepare()
    if announce:
        announce(True)
    started, _clock.announce = _clock.now(), announce
    try:
        function()
    except Exception as error:
        # A full disk or a lost store would fail every other task too.
        if not keep_going or isinstance(error, OSError):
            raise
        return Outcome(error=f"{type(error).__name__}: {error}", traceback=traceback.format_exc())
    finally:
        _clock.announce = None
    return Outcome(_clock.now() - started)
