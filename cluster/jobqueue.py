"""Workers as batch jobs on SLURM, PBS, SGE or LSF, which dask-jobqueue describes and submits.

Its `adapt` cancels running jobs whenever few tasks are ready, and its `scale` neither replaces a
job that ends nor notices one that never starts a worker. So the count of jobs is kept up here.
"""

import getpass
import math
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .progress import announce, duration, quiet_dask
from .remote import PAUSES_AT, RemoteWorkers
from .task import ClusterError


class QueueSystem(NamedTuple):
    cluster: str  # dask-jobqueue's class
    submit: str
    list_jobs: tuple[str, ...]  # prints the number of each job that is queued or running


SYSTEMS = {
    "slurm": QueueSystem("SLURMCluster", "sbatch", ("squeue", "-h", "-o", "%i", "-u", "{user}")),
    "pbs": QueueSystem("PBSCluster", "qsub", ("qstat", "-u", "{user}")),
    "sge": QueueSystem("SGECluster", "qsub", ("qstat", "-u", "{user}")),
    "lsf": QueueSystem("LSFCluster", "bsub", ("bjobs",)),
}

_HEADROOM_BYTES = 400e6  # for Dask's nanny, a store's driver, and compiling on a new node
_POLL_SECONDS = 2.0, 60.0  # the gap between questions to the queue grows from one to the other
_RESTART_SECONDS = 120.0  # in which a running job brings a dead worker back
_FRUITLESS_ROUNDS = 3
_KEY = "key.pem"


class QueueSetupError(ValueError):
    """The queue or its configuration cannot be used. The arguments are the cause and remedy."""


@dataclass(frozen=True)
class JobShape:
    """What each job asks for: the user's `jobqueue` settings, with the gaps filled in."""

    system: str
    cores: int
    processes: int
    memory: int  # bytes
    wall_seconds: float | None

    @classmethod
    def of(cls, system: str, bytes_per_thread: float) -> "JobShape":
        require_queue(system)
        from dask.utils import parse_bytes

        try:
            cores = int(_setting(system, "cores") or 1)
            processes = int(_setting(system, "processes") or cores)
            needed = (cores * bytes_per_thread + processes * _HEADROOM_BYTES) / PAUSES_AT
            memory = parse_bytes(_setting(system, "memory") or 2**27 * math.ceil(needed / 2**27))
            if not 0 < processes <= cores:
                raise ValueError("processes must be from 1 to cores")
            return cls(system, cores, processes, memory, _wall_seconds(system))
        except (ValueError, TypeError) as error:
            cause = f"Dask's jobqueue.{system} settings are not valid ({error})"
            raise QueueSetupError(cause, _correct(system)) from None

    @property
    def usable_bytes_per_thread(self) -> float:
        return PAUSES_AT * self.memory / self.cores

    def options(self, dashboard: bool) -> dict[str, Any]:
        """Return the arguments for dask-jobqueue, which reads the other settings itself."""
        arguments = list(_setting(self.system, "worker-extra-args") or ())
        if self.wall_seconds and not any(str(word).startswith("--lifetime") for word in arguments):
            # A kill at the wall time would count against the task that the worker was running.
            spare = min(max(self.wall_seconds / 10, 40), 300, self.wall_seconds / 2)
            lifetime, stagger = self.wall_seconds - 1.25 * spare, spare / 4
            arguments += ["--lifetime", f"{lifetime:.0f}s", "--lifetime-stagger", f"{stagger:.0f}s"]
        scheduler = {"dashboard": dashboard, "dashboard_address": "127.0.0.1:0"}
        for name, value in (_setting(self.system, "scheduler-options") or {}).items():
            scheduler[name.replace("-", "_")] = value
        # A worker holds nothing that it could spill, so one that paused would never go on.
        python = _setting(self.system, "python") or shlex.quote(sys.executable)
        options = {
            "python": f"env DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False {python}",
            "cores": self.cores,
            "processes": self.processes,
            "memory": f"{self.memory}B",
            "worker_extra_args": list(map(str, arguments)),
            "scheduler_options": scheduler,
        }
        if _setting(self.system, "name") == "dask-worker":
            options["job_name"] = "gridtoll"
        if self.system == "sge" and not _setting("sge", "resource-spec"):  # it would ask for none
            options["resource_spec"] = f"mem_free={math.ceil(self.memory / self.cores / 2**20)}M"
        return options


def require_queue(system: str) -> None:
    """Refuse a queueing system that is unknown, or that this machine cannot submit to."""
    if system not in SYSTEMS:
        raise QueueSetupError(f"'{system}' is no known queue", f"Choose from {', '.join(SYSTEMS)}.")
    try:
        import dask_jobqueue  # noqa: F401  (which also gives Dask its default settings)
    except ImportError:
        remedy = 'Run pip install ".[hpc]" in the gridtoll checkout.'
        raise QueueSetupError("The package dask-jobqueue is missing", remedy) from None
    if shutil.which(submit := SYSTEMS[system].submit) is None:
        remedy = "Run gridtoll on a machine that can submit jobs, such as the login node."
        raise QueueSetupError(f"The command {submit} is not on the PATH", remedy)


def _setting(system: str, name: str) -> Any:
    import dask.config

    return dask.config.get(f"jobqueue.{system}.{name}", None)


def _correct(system: str) -> str:
    return f"Correct the settings under jobqueue.{system} in ~/.config/dask/jobqueue.yaml."


def _wall_seconds(system: str) -> float | None:
    """Read a wall time as its queue does: 30 is minutes to SLURM and LSF, and seconds to PBS."""
    text = str(_setting(system, "walltime") or "")
    if text.lower() in ("", "unlimited", "infinite", "infinity"):
        return None
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d*){0,2})", text)):
        raise ValueError(f"the walltime '{text}' is not like '01:30:00'")
    days, parts = found[1], [int(part or 0) for part in found[2].split(":")]
    if days:
        units = [3600, 60, 1][: len(parts)]
    elif len(parts) < 3 and (system == "lsf" or (system == "slurm" and len(parts) == 1)):
        units = [3600, 60][-len(parts) :]
    else:
        units = [3600, 60, 1][-len(parts) :]
    seconds = sum(part * unit for part, unit in zip(parts, units, strict=True))
    return 86_400 * int(days or 0) + seconds or None


@dataclass
class _Job:
    handle: Any  # dask-jobqueue's
    last_seen: float | None = None  # with a worker


class QueuedWorkers(RemoteWorkers):
    """Keeps `count` jobs queued or running, and waits for them as long as the queue takes."""

    def __init__(
        self,
        client: Any,
        inspect: Callable[[], None],
        await_store: Callable[[], object],
        shape: JobShape,
        count: int,
        logs: str,
    ) -> None:
        super().__init__(client, inspect, await_store)
        self._cluster, self._shape, self._count, self._logs = client.cluster, shape, count, logs
        self._jobs: dict[str, _Job] = {}  # by the name that its workers' names start with
        self._submitted, self._refusal = 0, ""
        self._polled, self._poll_gap = time.monotonic(), _POLL_SECONDS[0]
        self._finished_tasks = _finished_tasks(self._cluster.scheduler)
        self._progress, self._fruitless = 0, 0  # tasks finished, and jobs that ended since

    def threads(self) -> int:
        return self._count * self._shape.cores

    def submit(self) -> None:
        """Submit the first jobs."""
        self._top_up()
        if not self._jobs:
            cause = f"The queue refused the job ({self._refusal})"
            raise QueueSetupError(cause, _correct(self._shape.system))

    def cancel(self) -> None:
        while self._jobs:
            self._cluster.sync(self._jobs.popitem()[1].handle.close)

    def _keep_workers(self) -> None:
        now = time.monotonic()
        working = {str(worker["name"]).partition("-")[0] for worker in self._workers.values()}
        for name in working & self._jobs.keys():
            self._jobs[name].last_seen = now
        if working >= self._jobs.keys() and len(self._jobs) == self._count:
            self._poll_gap = _POLL_SECONDS[0]
        elif now > self._polled + self._poll_gap:
            self._polled, self._poll_gap = now, min(1.25 * self._poll_gap, _POLL_SECONDS[1])
            self._replace(self._ended(self._jobs.keys() - working))

    def _ended(self, idle: set[str]) -> list[str]:
        """Return the batch jobs among `idle` that will never get a worker."""
        listed, long_ago = _listed_jobs(self._shape.system), time.monotonic() - _RESTART_SECONDS
        return [
            name
            for name, job in self._jobs.items()
            if name in idle
            and (
                (listed is not None and job.handle.job_id not in listed)
                or (job.last_seen is not None and job.last_seen < long_ago)
            )
        ]

    def _replace(self, names: list[str]) -> None:
        ended = [self._jobs.pop(name) for name in names]
        for job in ended:
            self._cluster.sync(job.handle.close)
        if len(self._finished_tasks) > self._progress:
            self._progress, self._fruitless = len(self._finished_tasks), 0
        else:
            self._fruitless += len(ended) or not self._jobs
        had_workers = any(job.last_seen is not None for job in ended)
        if self._fruitless >= _FRUITLESS_ROUNDS * self._count and (
            had_workers or not self._workers
        ):
            raise ClusterError(self._why_fruitless(had_workers))
        if ended:
            numbers = ", ".join(job.handle.job_id for job in ended)
            announce(f"Replacing the job{'s' * (len(ended) > 1)} that ended: {numbers}.")
        self._top_up()

    def _why_fruitless(self, had_workers: bool) -> str:
        system = self._shape.system
        if self._refusal:
            return f"The queue refuses new jobs ({self._refusal})."
        if had_workers:
            return (
                "Job after job ends before any task does. Raise the walltime under "
                f"jobqueue.{system}, or lower store.block_periods. The logs are in {self._logs}."
            )
        return (
            f"Job after job ends without starting a worker. Read their logs in {self._logs}. "
            "The nodes need that folder, this Python environment and a route to this machine, "
            f"which `interface` under jobqueue.{system} chooses."
        )

    def _top_up(self) -> None:
        spec = self._cluster.new_spec
        while len(self._jobs) < self._count:
            self._submitted += 1
            name = f"job{self._submitted}"
            job = _Job(spec["cls"](self._cluster.scheduler_address, name=name, **spec["options"]))
            self._jobs[name] = job  # first, so that a stop in mid-submission cancels it too
            try:
                self._cluster.sync(job.handle.start)
            except (RuntimeError, ValueError, OSError) as error:
                del self._jobs[name]
                refusal = (
                    " ".join(str(error).rpartition("stderr:")[2].split()) or "it gave no cause"
                )
                if self._jobs and not self._refusal:
                    announce(f"The queue refused a job ({refusal}). The others go on.")
                self._refusal = refusal
                return
        self._refusal = ""


def _finished_tasks(scheduler: Any) -> set[Any]:
    """Return a set to which a scheduler in this process adds each task that finishes."""
    from distributed import SchedulerPlugin

    keys = set()

    def transition(key: Any, start: str, finish: str, *_: object, **__: object) -> None:
        if finish == "memory":
            keys.add(key)

    plugin = SchedulerPlugin()
    plugin.transition = transition
    scheduler.add_plugin(plugin, name="gridtoll-progress")
    return keys


def _listed_jobs(system: str) -> set[str] | None:
    """Return the numbers of the user's unfinished jobs, or None if the queue does not say."""
    with suppress(OSError, KeyError, subprocess.SubprocessError):
        command = [word.format(user=getpass.getuser()) for word in SYSTEMS[system].list_jobs]
        reply = subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
        if reply.returncode == 0 or "No unfinished job" in reply.stderr:  # LSF's empty list
            return set(re.findall(r"^\s*(\d+)", reply.stdout, re.MULTILINE))
    return None


@contextmanager
def queued_workers(
    shape: JobShape,
    count: int,
    inspect: Callable[[], None],
    await_store: Callable[[], object],
    dashboard: bool = False,
) -> Iterator[QueuedWorkers]:
    """Start a scheduler in this process and submit jobs. In the end, cancel every one."""
    import dask_jobqueue
    from distributed import Client

    system = shape.system
    with ExitStack() as stack:
        shared = stack.enter_context(_shared_folder(system))
        logs = _setting(system, "log-directory") or shared
        stack.enter_context(quiet_dask())
        try:
            cluster = getattr(dask_jobqueue, SYSTEMS[system].cluster)(
                **shape.options(dashboard),
                protocol="tls://",
                security=_security(Path(shared, _KEY)),
                log_directory=logs,
                silence_logs=False,
            )
        except (ValueError, TypeError, RuntimeError, OSError, ImportError) as error:
            cause = f"The scheduler for the jobs cannot start ({' '.join(str(error).split())})"
            raise QueueSetupError(cause, _correct(system)) from None
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        workers = QueuedWorkers(client, inspect, await_store, shape, count, logs)
        stack.callback(workers.cancel)
        workers.submit()
        wall = f" for {duration(shape.wall_seconds)}" if shape.wall_seconds else ""
        announce(
            f"Asked {system} for {count:,} job{'s' * (count > 1)} of {shape.cores:,} "
            f"core{'s' * (shape.cores > 1)} and {shape.memory / 1e9:,.1f} GB{wall}. "
            "Waiting for the queue."
        )
        yield workers


def _security(file: Path) -> Any:
    """Make a certificate for this run, as other accounts reach its ports. None if Dask has one."""
    import dask.config
    from distributed import Security

    if dask.config.get("distributed.comm.tls.ca-file"):
        return None
    made = Security.temporary()
    file.touch(0o600)
    file.write_text(made.tls_worker_cert + made.tls_worker_key)
    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": str(file) for role in roles for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=str(file), **files)


@contextmanager
def _shared_folder(system: str) -> Iterator[str]:
    """Yield a private folder for the jobs' keys and logs. A run that fails leaves the logs."""
    parent = Path(_setting(system, "shared-temp-directory") or "~/.gridtoll").expanduser()
    try:
        parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="jobs-", dir=parent.resolve()))
    except OSError as error:
        cause = f"The jobs' files cannot be written in {parent} ({error.strerror})"
        remedy = f"Set jobqueue.{system}.shared-temp-directory to a folder that the nodes see."
        raise QueueSetupError(cause, remedy) from None
    try:
        yield str(folder)
    except ClusterError:
        (folder / _KEY).unlink(missing_ok=True)
        raise
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)
