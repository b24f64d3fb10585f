"""How a command ends early: by a signal, or by a failure that is not the input's."""

import errno
import os
import signal
import threading

from ...cluster.task import ClusterError

_RESUMES = "Finished blocks are kept, and the same command resumes."
_GRACE_SECONDS = 10.0


class Stopped(BaseException):
    """Ctrl-C, SIGTERM, or the terminal closing."""


def stop_on_signals() -> None:
    """Make the signals that ask a process to stop end the command cleanly.

    The first signal unwinds the run, and a second ends it at once. Both are safe.
    """
    known = (getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP"))
    numbers = [n for n in known if n and signal.getsignal(n) != signal.SIG_IGN]  # as under nohup

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
        # An exception that is raised inside a destructor or a C callback gets lost.
        timer = threading.Timer(_GRACE_SECONDS, os._exit, [1])
        timer.daemon = True
        timer.start()
        raise Stopped

    for number in numbers:
        signal.signal(number, stop)


def explained(error: BaseException) -> str:
    if _was_stopped(error):
        return f"Stopped. {_RESUMES}"
    from ..store.remote import StoreLostError

    if isinstance(error, ClusterError | StoreLostError):
        text = str(error)
    elif isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        place = f" at {error.filename}" if error.filename else ""
        text = f"The disk is full{place}. Free some space."
    elif isinstance(error, MemoryError):
        text = "Out of memory. Use fewer workers, or lower store.block_periods."
    else:
        return (
            f"error: {type(error).__name__}: {error}\n{_RESUMES} GRIDTOLL_TRACEBACK=1 shows more."
        )
    return f"error: {text}\n{_RESUMES}"


def _was_stopped(error: BaseException | None) -> bool:
    """Compiled code wraps what a signal handler raises."""
    return error is not None and (isinstance(error, Stopped) or _was_stopped(error.__context__))
