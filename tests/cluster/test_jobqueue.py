"""`--cluster`, with stand-ins for the queues' commands. `make test-cluster` uses real SLURM."""

import os
import re

import dask.config
import pytest

from gridtoll.cluster import jobqueue
from gridtoll.cluster.jobqueue import JobShape, QueueSetupError, queued_workers
from gridtoll.cluster.task import ClusterError
from support.in_process import gridtoll
from support.runs import FILE

pytest.importorskip("dask_jobqueue")

SUBMIT = """echo "${1:+$(cat "$1")}${1:-$(cat)}" >> "$QUEUE/scripts"
echo $$ >> "$QUEUE/submitted"; echo $$"""
COMMANDS = {
    **dict.fromkeys(["sbatch", "qsub", "bsub"], SUBMIT),
    **dict.fromkeys(["scancel", "qdel", "bkill"], 'echo $1 >> "$QUEUE/cancelled"'),
    **dict.fromkeys(["squeue", "qstat", "bjobs"], 'cat "$QUEUE/${LISTED:-submitted}"'),
    "lsid": "echo IBM Spectrum LSF Standard 10.1.0.0",
}


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """A queue in which jobs wait for ever."""
    for name, script in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("QUEUE", str(tmp_path))
    monkeypatch.setattr(jobqueue, "_POLL_SECONDS", (0.0, 0.0))
    site = {"interface": "lo", "shared-temp-directory": str(tmp_path / "jobs"), "cores": 4}
    settings = {f"jobqueue.{s}.{k}": v for s in jobqueue.SYSTEMS for k, v in site.items()}
    with dask.config.set(settings | {"jobqueue.lsf.lsf-units": "mb"}):
        yield tmp_path


@pytest.mark.parametrize(
    ("system", "memory"),
    [("slurm", "--mem=7G"), ("pbs", "mem=6784MB"), ("sge", "mem_free=1696M"), ("lsf", "-M 7114")],
)
def test_jobs_ask_for_the_estimate_are_waited_for_and_are_cancelled(
    queue, monkeypatch, system, memory
):
    monkeypatch.setenv("GRIDTOLL_WAIT_SECONDS", "0")
    shape = JobShape.of(system, 1e9)
    assert 1.4e9 <= shape.usable_bytes_per_thread < 1.5e9
    with queued_workers(shape, 2, int, int) as workers:
        for _ in range(8):
            workers.watch()
    script, submitted = (queue / "scripts").read_text(), (queue / "submitted").read_text().split()
    assert len(submitted) == 2
    assert sorted((queue / "cancelled").read_text().split()) == sorted(submitted)
    assert memory in script
    assert re.search(r"tls://127\.0\.0\.1.* --nthreads 1 .*--nworkers 4", script)
    assert "--lifetime 1575s --lifetime-stagger 45s" in script  # of the default half hour
    assert not list((queue / "jobs").iterdir())


def test_jobs_that_never_start_a_worker_are_replaced_only_so_often(queue, monkeypatch):
    monkeypatch.setenv("LISTED", "none")
    (queue / "none").touch()
    with (
        pytest.raises(ClusterError, match="without starting a worker"),
        queued_workers(JobShape.of("slurm", 1e9), 2, int, int) as workers,
    ):
        workers.wait()
    assert len((queue / "submitted").read_text().split()) == 6


@pytest.mark.parametrize(
    ("system", "walltime", "seconds"),
    [
        ("slurm", 90, 5400),
        ("slurm", "90:30", 5430),
        ("slurm", "1-2", 93_600),
        ("slurm", "1-00:30", 88_200),
        ("slurm", "UNLIMITED", None),
        ("pbs", 90, 90),
        ("sge", "2::", 7200),
        ("lsf", "1:30", 5400),
    ],
)
def test_a_wall_time_means_what_it_does_to_its_queue(queue, system, walltime, seconds):
    with dask.config.set({f"jobqueue.{system}.walltime": walltime}):
        assert JobShape.of(system, 1e9).wall_seconds == seconds


@pytest.mark.parametrize("setting", [{"walltime": "an hour"}, {"memory": "lots"}, {"processes": 5}])
def test_a_wrong_setting_names_the_file(queue, setting):
    settings = {f"jobqueue.slurm.{key}": value for key, value in setting.items()}
    with dask.config.set(settings), pytest.raises(QueueSetupError, match=r"jobqueue\.yaml"):
        JobShape.of("slurm", 1e9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--jobs", 2], "Jobs need a batch queue"),
        (["--cluster", "slurm", "--workers", 2], "no --workers"),
        (["--cluster", "slurm"], "80% of jobqueue.slurm.memory"),
    ],
)
def test_what_cannot_work_is_refused_before_any_job(queue, options, cause):
    with dask.config.set({"jobqueue.slurm.memory": "1GB"}):
        ended = gridtoll("run", FILE, "--out", queue / "out", *options)
    assert (ended.status, cause in ended.err) == (2, True), ended.err
    assert not (queue / "submitted").exists()
