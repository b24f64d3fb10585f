"""Choose where a job runs, and make sure that the workers there can do it."""

import math
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from ...cluster import machine
from ...cluster.execute import Workers
from ...cluster.jobqueue import JobShape, QueueSetupError, queued_workers, require_queue
from ...cluster.local import local_workers
from ...cluster.progress import say
from ...cluster.remote import AddressError, RemoteWorkers, connected
from ...scenarios.problems import InputError, Problem
from ..store.folder import Folder
from ..store.output import PROBES
from ..store.version import code_version
from .estimate import Estimate
from .kernel_cache import load_kernels
from .limits import require_memory
from .preflight import Admission

_WORTH_A_CLUSTER = 5.0  # CPU seconds


@dataclass(frozen=True)
class Resources:
    """The place to compute: a client, a scheduler, batch jobs, or else this machine."""

    client: Any = None
    scheduler: str | None = None
    workers: int | None = None
    progress: bool = False
    dashboard: bool = False
    cluster: str | None = None  # the kind of batch queue
    jobs: int | None = None

    @property
    def is_local(self) -> bool:
        return self.client is None and not self.scheduler and not self.cluster

    def __post_init__(self) -> None:
        if self.cluster:
            self._check_queue(self.cluster)
        elif self.jobs is not None:
            remedy = "Add --cluster slurm, or give --workers for processes on this machine."
            raise InputError(Problem("", "Jobs need a batch queue", remedy, key="--jobs"))
        if not self.dashboard or self.client is not None or self.scheduler:
            return
        if self.workers == 0:
            cause, remedy = "A run in this process has no dashboard", "Give --workers 1 or more."
            raise InputError(Problem("", cause, remedy, key="--dashboard"))
        if find_spec("bokeh") is None:
            remedy = 'Run pip install ".[dashboard]" in the gridtoll checkout.'
            raise InputError(Problem("", "The dashboard needs bokeh", remedy, key="--dashboard"))

    def _check_queue(self, system: str) -> None:
        if self.client is not None or self.scheduler or self.workers is not None:
            cause = "A batch queue gives the workers, so it goes with no --workers or --scheduler"
            raise InputError(Problem("", cause, "Give --jobs N instead.", key="--cluster"))
        if self.jobs is not None and self.jobs < 1:
            raise InputError(Problem("", "No job is asked for", "Give 1 or more.", key="--jobs"))
        with _as_input_error():
            require_queue(system)


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except QueueSetupError as error:
        cause, remedy = error.args
        raise InputError(Problem("", cause, remedy, key="--cluster")) from None


@dataclass(frozen=True)
class Placed:
    workers: Workers | None  # None: this process
    cores: int
    prepare: Callable[[], None]  # before each task


def local_count(estimate: Estimate, asked: int | None = None) -> int:
    """Return how many workers to start on this machine, once it is sure that they fit."""
    if asked is None:
        count = min(machine.worker_count(estimate.memory), estimate.tasks)
        asked = count if count > 1 and estimate.seconds >= _WORTH_A_CLUSTER else 0
    if asked < 0:
        raise InputError(Problem("", "The number is negative", "Give 0 or more.", key="workers"))
    require_memory(estimate, machine.memory_bytes(), "this machine", max(asked, 1))
    return asked


@contextmanager
def place(resources: Resources, estimate: Estimate, work: Folder) -> Iterator[Placed]:
    client = resources.client
    with ExitStack() as stack:
        if resources.is_local:
            if not (count := local_count(estimate, resources.workers) or int(resources.dashboard)):
                yield Placed(None, 1, load_kernels)
                return
            admission = stack.enter_context(_admission(work))
            workers = stack.enter_context(local_workers(count, load_kernels, resources.dashboard))
            _show_dashboard(resources, workers.client)
            yield Placed(workers, count, admission.check)
            return
        if client is None and not resources.cluster:
            try:
                client = stack.enter_context(connected(str(resources.scheduler)))
            except AddressError as error:
                remedy = "Give tcp://HOST:PORT, tls://HOST:PORT or the path of a scheduler file."
                raise InputError(Problem("", str(error), remedy, key="--scheduler")) from None
        admission = stack.enter_context(_admission(work))
        if resources.cluster:
            remote: RemoteWorkers = _submit_jobs(resources, estimate, admission, stack)
        else:
            remote = RemoteWorkers(client, admission.inspect_at_once, admission.await_store)
        _show_dashboard(resources, remote.client)
        remote.wait()
        name, memory = remote.least_memory()
        require_memory(estimate, memory, f"each thread of worker {name}")
        yield Placed(remote, remote.threads(), admission.check_and_load)


def _submit_jobs(
    resources: Resources, estimate: Estimate, admission: Admission, stack: ExitStack
) -> RemoteWorkers:
    with _as_input_error():
        shape = JobShape.of(str(resources.cluster), estimate.memory)
        each = f"each core of a job, at 80% of jobqueue.{shape.system}.memory,"
        require_memory(estimate, shape.usable_bytes_per_thread, each)
        count = min(resources.jobs or 1, math.ceil(estimate.tasks / shape.cores))
        checks = admission.inspect_at_once, admission.await_store
        return stack.enter_context(queued_workers(shape, count, *checks, resources.dashboard))


def _show_dashboard(resources: Resources, client: Any) -> None:
    if resources.dashboard:
        say(f"Dask's dashboard, while the run lasts: {client.dashboard_link}")


@contextmanager
def _admission(work: Folder) -> Iterator[Admission]:
    admission = Admission(code_version(), work / PROBES, uuid.uuid4().hex)
    admission.probes.write(admission.token, admission.token.encode())
    try:
        yield admission
    finally:
        with suppress(OSError):
            admission.probes.waiting(0).remove_files(admission.token)
