"""Whether this process is gridtoll's own, or a user's that must be left as it is."""

import atexit
import gc
import os
import sys
import threading

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_is_own = False


def own_process() -> None:
    """Declare, before NumPy is imported, that this is the command line's process."""
    global _is_own
    _is_own = True
    os.environ.update(ONE_THREAD)
    # Imports make a million objects and no garbage: spare the collector those, then and at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def may_fork() -> bool:
    """A fork saves importing everything again, but other code's threads would not survive it."""
    has_remote_store = any(thread.name == "fsspecIO" for thread in threading.enumerate())
    return _is_own and sys.platform == "linux" and not has_remote_store
