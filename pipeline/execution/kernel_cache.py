"""Load the compiled kernels. Those that the cache lacks compile when a task first calls them."""

import gc
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.resources import files
from typing import Any

from ...cluster import machine
from ...cluster.progress import say
from ...cluster.task import untimed

_MESSAGE = (
    "Compiling the numerical code for this machine, which can take a minute. "
    "The first tasks wait for it. Later runs do not."
)
_TOPIC = "gridtoll-compiling"  # of the Dask events by which a worker tells its client
_SLOWEST_KERNEL = "solve_periods"  # the dispatch, which every later stage waits for
_PIPELINE = __name__.rsplit(".", 2)[0]

_listeners: list[Callable[[str], None]] = []


@cache
def load_kernels() -> None:
    """Load what the cache holds, so that forked workers share it and no task is timed with it."""
    from ...kernels import cache as kernel_files

    import_module("..stages.declaration", __package__)
    kernel_files.around_compiling = _announced
    kernel_files.load_cached()


@contextmanager
def compiling_reported(
    client: Any, stages: Collection[str], *, shown: bool, is_local: bool
) -> Iterator[None]:
    """Say once that kernels are compiling, in this process or on a Dask client's workers.

    While the dispatch compiles on this machine, other cores compile what later `stages` need.
    """
    heard: set[str] = set()
    with ExitStack() as stack:

        def listen(kernel: str) -> None:
            if not heard and (shown or (sys.stderr and sys.stderr.isatty())):
                say(_MESSAGE)
            elif not heard:
                logging.getLogger("gridtoll").info(_MESSAGE)
            if kernel == _SLOWEST_KERNEL and kernel not in heard and is_local:
                _compile_ahead(stages, stack)
            heard.add(kernel)

        _listeners.append(listen)
        stack.callback(_listeners.remove, listen)
        if client is not None:
            client.subscribe_topic(_TOPIC, lambda event: listen(event[1]))
            stack.callback(_unsubscribe, client)
        yield


def _unsubscribe(client: Any) -> None:
    with suppress(Exception):  # the scheduler may be gone, which the run reports
        client.unsubscribe_topic(_TOPIC)


@contextmanager
def _announced(kernel: str) -> Iterator[None]:
    """Tell the client, and pause the garbage collector, which would take a fifth of the time."""
    for listen in _listeners:
        listen(kernel)
    if not _listeners and "distributed" in sys.modules:
        with suppress(ValueError):  # this is no worker
            sys.modules["distributed"].get_worker().log_event(_TOPIC, kernel)
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        with untimed():
            yield
    finally:
        if was_enabled:
            gc.enable()


def _compile_ahead(stages: Collection[str], stack: ExitStack) -> None:
    """Start processes that fill the cache. A task compiles whatever they leave undone."""
    if machine.cores() < 2:
        return
    with suppress(OSError):
        # A given dispatch of the demo's network calls the later stages' kernels, and no solver.
        demo = files(_PIPELINE) / "demo"
        out = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        settings = f"network.generators={demo / 'generators.csv'}", "dispatch.mode=given"
        command = ["run", str(demo / "network.m"), "--out", out, "--workers", "0"]
        command += [f"--set={setting}" for setting in (*settings, "lric.triggers=thermal")]
        _start(stack, f"from {_PIPELINE}.cli import main; main()", *command)
        if "growth" in stages:
            _start(stack, "import gc, gridtoll.kernels.warm_up as w; gc.disable(); w.warm_pivots()")


def _start(stack: ExitStack, code: str, *arguments: str) -> None:
    quiet = subprocess.DEVNULL
    helper = subprocess.Popen(
        [sys.executable, "-P", "-c", code, *arguments],
        stdin=quiet,
        stdout=quiet,
        stderr=quiet,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    stack.callback(helper.wait)
    stack.callback(helper.kill)
