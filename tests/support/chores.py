"""Tasks for a worker to import: they need no study."""

import errno
import os
import signal
import time

from threadpoolctl import threadpool_info


def nothing():
    pass


def note(file):
    with file.open("a") as lines:
        lines.write(f"{os.getpid()}\n")


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def hang():
    time.sleep(600)


def fail():
    raise ValueError("no such luck")


def fill_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


def blas_threads():
    import numpy  # noqa: F401

    return {library["num_threads"] for library in threadpool_info()}
