"""Load the compiled kernels, or compile them if this is the first run."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import locket

from ...cluster import machine
from ...cluster.progress import say


@cache
def load_kernels() -> None:
    """Compile what the cache lacks, unless another process is doing so: then wait for it."""
    from ...kernels import warm_up

    with _turn(_lock_file()), _collector_paused():
        with ExitStack() as second_core:
            if (is_cold := warm_up.is_cache_cold()) and sys.stderr and sys.stderr.isatty():
                say("Compiling for this machine, which takes about a minute. Later runs do not.")
            if is_cold and machine.cores() > 1:
                code = f"import gc, {warm_up.__name__} as w; gc.disable(); w.warm_pivots()"
                environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
                with suppress(OSError):  # whatever it leaves undone is done below
                    command, quiet = [sys.executable, "-P", "-c", code], subprocess.DEVNULL
                    helper = subprocess.Popen(command, stdin=quiet, stderr=quiet, env=environment)
                    second_core.callback(helper.wait)
            warm_up.warm_up()
        warm_up.warm_pivots()


def _lock_file() -> Path:
    """It lies in numba's cache, so whoever shares that shares it, and may write there."""
    import numba

    try:
        return Path(numba.njit(cache=True)(_lock_file).stats.cache_path, "kernels")
    except RuntimeError:  # no cache can be written, so each process compiles for itself
        return Path(os.devnull, "kernels")


@contextmanager
def _turn(name: Path) -> Iterator[None]:
    """Be the one that compiles, or wait until that one is done. NFS locks only a writable file."""
    path = f"{name}.lock"
    with ExitStack() as turn:
        with suppress(OSError):  # no locks on this system
            try:
                turn.enter_context(locket.lock_file(path, timeout=0))
            except locket.LockError:
                with locket.lock_file(path):
                    pass
        yield


@contextmanager
def _collector_paused() -> Iterator[None]:
    """It would take a fifth of the time that compiling does."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
