"""A cluster that someone else started: reach it, wait for workers, and check each one."""

import json
import math
import os
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .progress import duration, quiet_dask, say
from .task import ClusterError, WorkerId

WAIT_VARIABLE, _WAIT_SECONDS = "GRIDTOLL_WAIT_SECONDS", 600.0
_REPLY_SECONDS = 60.0
PAUSES_AT = 0.8  # of a worker's memory limit


def patience_seconds() -> float:
    """Return how long a run waits for a first worker, or for a store that has dropped out."""
    with suppress(ValueError):
        if (seconds := float(os.environ.get(WAIT_VARIABLE) or _WAIT_SECONDS)) >= 0:
            return seconds
    raise ClusterError(f"{WAIT_VARIABLE} must be a number of seconds.")


class AddressError(ValueError):
    """What was given is neither an address nor a scheduler file."""


@contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    """Connect to an address or by a scheduler file. TLS comes from Dask's configuration."""
    from distributed import Client

    address = _address(scheduler)
    with quiet_dask():
        try:
            client = Client(address, set_as_default=False)
        except (OSError, RuntimeError, TypeError, AssertionError) as error:
            raise ClusterError(
                f"No connection to the scheduler at {address} ({str(error).rstrip('.')}). Check "
                "that it runs there and, if it uses TLS, Dask's distributed.comm.tls settings."
            ) from error
        try:
            yield client
        finally:
            with suppress(TimeoutError):
                client.close(timeout=2)


def _address(scheduler: str) -> str:
    import dask.config
    from dask.utils import parse_timedelta
    from distributed.comm import get_address_host_port

    file = Path(scheduler).expanduser()
    if "://" not in scheduler and (":" not in file.name or file.exists()):
        # A batch script starts the scheduler just before the run.
        timeout = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        deadline = time.monotonic() + timeout
        if not file.exists():
            say(f"Waiting up to {duration(timeout)} for the scheduler file {file}.")
        while not (file.exists() and file.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.1)
        try:
            scheduler = str(json.loads(file.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            raise AddressError(f"'{scheduler}' is not a readable scheduler file") from None
    try:
        host, port = get_address_host_port(scheduler)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 2**16:
        raise AddressError(f"'{scheduler}' is not a scheduler's address")
    return scheduler


class RemoteWorkers:
    """The workers of a Dask scheduler.

    `inspect` runs on each worker as it is first seen, and raises if that worker is unfit.

    `await_store` returns once the store answers the client, so that its absence is not blamed on
    a worker.
    """

    def __init__(
        self, client: Any, inspect: Callable[[], None], await_store: Callable[[], object] = tuple
    ) -> None:
        self.client, self._inspect, self._await_store = client, inspect, await_store
        self._seen: set[str] = set()
        self._empty_since: float | None = None
        self._workers: dict[str, dict[str, Any]] = {}
        self._patience = patience_seconds()

    def wait(self) -> None:
        """Return once there is a worker, and all that there are have passed."""
        self.watch()
        if not self._workers:
            # An adaptive cluster starts a worker only when it has a task.
            demand = self.client.submit(abs, 0, pure=False, key=f"first-worker-{uuid.uuid4().hex}")
            while not self._workers:
                time.sleep(0.2)
                self.watch()
            demand.release()

    def threads(self) -> int:
        return sum(worker["nthreads"] for worker in self._workers.values())

    def least_memory(self) -> tuple[str, float]:
        """Return the worker with the fewest usable bytes for each thread, and those bytes."""
        usable = {
            self._title(address): PAUSES_AT * (w["memory_limit"] or math.inf) / w["nthreads"]
            for address, w in self._workers.items()
        }
        return min(usable.items(), key=lambda item: item[1])

    def watch(self) -> None:
        self._refresh()
        new = sorted(self._workers.keys() - self._seen)
        try:
            self._check(new)
        except ClusterError:
            self._await_store()
            self._check([address for address in new if address in self._workers])
        self._keep_workers()

    def _keep_workers(self) -> None:
        """Give up once there has been no worker for too long."""
        if self._workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            say(f"The scheduler has no workers. Waiting up to {duration(self._patience)} for one.")
        elif time.monotonic() > self._empty_since + self._patience:
            raise ClusterError(
                f"No worker joined in {duration(self._patience)}. Start one with `dask worker`, "
                f"or set {WAIT_VARIABLE} to wait longer."
            )

    def diagnose(self) -> None:
        self._refresh()
        self._check(sorted(self._workers))

    def restart(self, worker: WorkerId) -> None:
        """Have a worker's nanny replace it, unless it has none or has threads for other tasks."""
        about = self._workers.get(worker.address, {})

        def ask() -> None:
            with suppress(Exception):  # then the worker finishes a task that nobody reads
                self.client.restart_workers([worker.address], raise_for_error=False)

        if about.get("nanny") and about["nthreads"] == 1:
            threading.Thread(target=ask, daemon=True).start()

    def _refresh(self) -> None:
        client = self.client
        try:
            if client.status != "running":
                raise ConnectionError(client.status)
            if client.nthreads().keys() != self._workers.keys():  # far the cheaper question
                self._workers = client.sync(client.scheduler.identity)["workers"]
        except (OSError, AttributeError) as error:
            raise ClusterError("The connection to the scheduler was lost.") from error

    def _title(self, address: str) -> str:
        name = self._workers[address]["name"]
        return address if name == address else f"{name} at {address}"

    def _check(self, addresses: list[str]) -> None:
        if not addresses:
            return
        self._seen.update(addresses)
        try:
            replies = self.client.run(
                self._inspect, workers=addresses, on_error="return", callback_timeout=_REPLY_SECONDS
            )
        except TimeoutError:  # one is frozen, and Dask will drop it
            return
        self._refresh()  # one that left meanwhile is no fault
        unfit = defaultdict(list)
        for address, reply in replies.items():
            if address in self._workers and (fault := _fault(reply)):
                unfit[fault].append(self._title(address))
        if unfit:
            raise ClusterError("\n".join(f"{_named(who)}: {why}" for why, who in unfit.items()))


def _fault(reply: object) -> str:
    if isinstance(reply, ClusterError):
        return str(reply)
    if isinstance(reply, Exception) and not isinstance(reply, OSError):  # it could not unpickle
        return (
            f"gridtoll is missing there, or is another version ({reply}). Install it from the "
            "client's checkout with `pip install .`, and restart the worker."
        )
    return ""  # a lost connection is Dask's to handle, and each task checks its worker again


def _named(workers: list[str], shown: int = 5) -> str:
    more = f" and {len(workers) - shown:,} more" if len(workers) > shown else ""
    return f"Worker{'s' * (len(workers) > 1)} {', '.join(workers[:shown])}{more}"
