"""Whether this process is gridtoll's own, or a user's that must be left as it is."""

import atexit
import ctypes
import gc
import os
import sys
import threading
import time
from contextlib import suppress

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MALLOC_OPTIONS = {"M_TRIM_THRESHOLD": (-1, 2**30), "M_MMAP_MAX": (-4, 0), "M_ARENA_MAX": (-8, 1)}

_is_own = False
_imported = time.perf_counter()


def own_process() -> None:
    """Declare, before NumPy is imported, that this is the command line's process."""
    global _is_own
    _is_own = True
    os.environ.update(ONE_THREAD)
    # Imports make a million objects and no garbage: spare the collector those, then and at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    keep_freed_memory()


def command_started() -> float:
    """Return the `perf_counter` at which a command began, before its imports."""
    return _imported if _is_own else time.perf_counter()


def own_cpu_seconds() -> float:
    """Return the CPU time that the command has used so far; none in a user's process."""
    return time.process_time() * _is_own


def keep_freed_memory() -> None:
    """Have glibc reuse large arrays' pages. Faulting in new ones took a fifth of a run."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            for option, value in _MALLOC_OPTIONS.values():
                ctypes.CDLL(None).mallopt(option, value)


def may_fork() -> bool:
    """Say whether workers may be forked from this process.

    A fork saves importing everything again, but other code's threads would not survive it.
    """
    has_remote_store = any(thread.name == "fsspecIO" for thread in threading.enumerate())
    return _is_own and sys.platform == "linux" and not has_remote_store
