"""The cluster that starts by itself: a scheduler in this process, and workers on loopback."""

import atexit
import gc
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any

import psutil

from . import worker_pool
from .process import ONE_THREAD, may_fork
from .progress import quiet_dask
from .task import ClusterError, WorkerId

_CONFIG = {
    "distributed.comm.timeouts.connect": "10s",  # a call to a worker that just died waits this long
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 50,  # its entries hold whole graphs
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.scheduler.work-stealing-interval": "100ms",
    "distributed.scheduler.worker-ttl": None,  # a solver may hold the GIL for long
}

_NO_PAGES: dict[str, Any] = {"distributed.scheduler.http.routes": []}
_early: list[tuple[Any, IO[bytes]]] = []


@dataclass(frozen=True)
class LocalWorkers:
    client: Any
    pool: Any  # its process

    def watch(self) -> None:
        if not self.pool.is_running() or self.pool.status() == psutil.STATUS_ZOMBIE:
            raise ClusterError(
                "The local workers could not start, or were killed. --workers 0 does without them."
            )
        scheduler = self.client.cluster.scheduler
        scheduler.loop.add_callback(_forget_finished_stages, scheduler)

    def diagnose(self) -> None:
        """Check nothing, as local workers share this process's code and files."""

    def restart(self, worker: WorkerId) -> None:
        """Kill a worker, which the pool then replaces. Nothing gentler stops a solver."""
        with suppress(psutil.NoSuchProcess):
            for child in self.pool.children(recursive=True):
                if child.pid == worker.process:
                    child.kill()


def _forget_finished_stages(scheduler: Any) -> None:
    """Dask keeps a record of every group of tasks for its dashboard: 60 kB for a sweep's point."""
    with suppress(AttributeError, KeyError):  # another version of Dask
        for history in (*scheduler.computations, *scheduler.extensions["spans"].spans.values()):
            finished = [
                group for group in history.groups if group.name not in scheduler.task_groups
            ]
            history.groups.difference_update(finished[1:])  # a span needs one, for its end


def head_start(prepare: Callable[[], None]) -> None:
    """Prepare for `local_workers` on another core, while this process reads its inputs."""
    if may_fork():
        _early.append(_start_pool(prepare))
        atexit.register(_end_pool, *_early[-1])


@contextmanager
def local_workers(
    count: int, prepare: Callable[[], None], dashboard: bool = False
) -> Iterator[LocalWorkers]:
    """Start workers without waiting for them. `prepare` runs once, before the first starts."""
    with ExitStack() as stack:
        process, pipe = _early.pop() if _early else _start_pool(prepare)
        stack.callback(_end_pool, process, pipe)

        import dask.config
        from distributed import Client, LocalCluster

        stack.enter_context(dask.config.set(_CONFIG | ({} if dashboard else _NO_PAGES)))
        stack.enter_context(quiet_dask())
        cluster = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": dashboard, "dashboard_address": "127.0.0.1:0"},
            silence_logs=False,
        )
        stack.enter_context(cluster)
        _send(pipe, worker_pool.Orders(cluster.scheduler_address, count, dask.config.config))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        stack.callback(_end_pool, process, pipe)  # first, so that Dask waits for no worker
        yield LocalWorkers(client, process)


def _start_pool(prepare: Callable[[], None]) -> tuple[Any, IO[bytes]]:
    process, pipe = _fork_pool() if may_fork() else _spawn_pool()
    _send(pipe, prepare)
    return process, pipe


def _fork_pool() -> tuple[Any, IO[bytes]]:
    import distributed  # noqa: F401  (once for all)

    reading, writing = os.pipe()
    sys.stdout.flush()
    sys.stderr.flush()
    gc.freeze()  # or the collector would copy every shared page
    if child := os.fork():
        os.close(reading)
        return psutil.Process(child), os.fdopen(writing, "wb")
    try:
        os.setsid()  # Ctrl-C is for the client
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)
        os.close(writing)
        worker_pool.serve(os.fdopen(reading, "rb"))
    finally:
        os._exit(1)


def _spawn_pool() -> tuple[Any, IO[bytes]]:
    # Not by `multiprocessing`, which would run the user's script again.
    code = f"from {worker_pool.__name__} import serve_stdin; serve_stdin()"
    paths = os.pathsep.join(filter(None, sys.path))
    process = psutil.Popen(
        [sys.executable, "-P", "-c", code],
        stdin=subprocess.PIPE,
        env={**os.environ, **ONE_THREAD, "PYTHONPATH": paths},
        start_new_session=True,
    )
    return process, process.stdin


def _send(pipe: IO[bytes], message: object) -> None:
    with suppress(BrokenPipeError):  # `watch` reports it
        pipe.write(pickle.dumps(message))
        pipe.flush()


def _end_pool(process: Any, pipe: IO[bytes]) -> None:
    if pipe.closed:
        return
    with suppress(BrokenPipeError):
        pipe.close()
    try:
        process.wait(2)
    except psutil.TimeoutExpired:
        process.kill()  # the workers follow
        process.wait()
