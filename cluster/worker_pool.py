"""The process that looks after the embedded cluster's workers.

It imports and loads the kernels once, starts each worker as a copy of itself, and replaces any that
dies. Its orders come down a pipe; when the pipe closes, for whatever reason, it ends them all.

Dask's `LocalCluster` cannot take its place. Its workers run the user's script again, so a script
would need a `__main__` guard, and each imports everything anew, which adds over half to the CPU
time of a year of RTS-GMLC.
"""

import asyncio
import logging
import multiprocessing
import os
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from multiprocessing.connection import wait
from typing import IO, Any, NamedTuple, NoReturn

from threadpoolctl import threadpool_limits

from .process import keep_freed_memory

_CANNOT_START = 3


class Orders(NamedTuple):
    scheduler: str
    workers: int
    config: dict[str, Any]  # Dask's


def serve_stdin() -> NoReturn:
    """Serve the tasks that arrive on stdin.

    On Windows, loading NumPy hangs while a thread reads stdin, so the pipe is moved off it first.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    serve(pipe)


def serve(pipe: IO[bytes]) -> NoReturn:
    """Read a function to prepare with and then the `Orders`, and keep the workers running."""
    keep_freed_memory()
    scratch, orders, ordered = tempfile.mkdtemp(prefix="gridtoll-"), [], threading.Event()
    starting = threading.Lock()

    def end(status: int) -> NoReturn:
        with starting:
            for worker in (workers := multiprocessing.active_children()):
                worker.kill()
            for worker in workers:
                worker.join()
            shutil.rmtree(scratch, ignore_errors=True)
            os._exit(status)

    def listen() -> None:
        try:
            orders.append(pickle.load(pipe))
            ordered.set()
            os.read(pipe.fileno(), 1)
        finally:
            end(0)

    try:
        prepare: Callable[[], None] = pickle.load(pipe)
        threading.Thread(target=listen, daemon=True).start()
        import distributed  # noqa: F401

        prepare()
        ordered.wait()
        threadpool_limits(1)
        # Only on Linux is a fork safe with the system's own libraries.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        workers: list[Any] = []
        while all(worker.exitcode != _CANNOT_START for worker in workers):
            with starting:
                workers = [worker for worker in workers if worker.is_alive()]
                while len(workers) < orders[0].workers:
                    workers.append(context.Process(target=_work, args=(orders[0], scratch)))
                    workers[-1].start()
            wait([worker.sentinel for worker in workers])
    except EOFError:  # the client has gone already
        pass
    except Exception:
        sys.excepthook(*sys.exc_info())
    end(1)


def _work(orders: Orders, scratch: str) -> None:
    import dask.config
    from distributed import Worker

    def follow_parent() -> None:
        wait([parent.sentinel] if (parent := multiprocessing.parent_process()) else [])
        os._exit(0)

    async def run() -> None:
        try:
            worker = await Worker(
                orders.scheduler,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                nthreads=1,
                memory_limit=0,  # nothing here can be spilled, so Dask would pause for ever
                local_directory=scratch,
            )
        except Exception:
            os._exit(_CANNOT_START)
        await worker.finished()

    threading.Thread(target=follow_parent, daemon=True).start()
    logging.disable(logging.CRITICAL)  # the client reports every failure
    dask.config.update(dask.config.config, orders.config)
    asyncio.run(run())
    os._exit(0)
