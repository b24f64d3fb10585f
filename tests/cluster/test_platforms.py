"""What differs on NFS, on Windows and on a cluster that grows by itself."""

import io
import os
import re
import sys
import urllib.request

import pytest

from gridtoll.cluster import local
from gridtoll.cluster.local import local_workers
from gridtoll.pipeline import Results
from support.in_process import gridtoll
from support.runs import (
    FILE,
    PATIENCE,
    Processes,
    arguments,
    assert_undisturbed,
    settings,
    wait_for,
)

# NFS turns flock into a POSIX lock, which needs a file that is open for writing.
_TAKE_TURNS_ON_NFS = """
import fcntl, pathlib, time
fcntl.flock = fcntl.lockf
from gridtoll.kernels.cache import turn
pathlib.Path("ready-{own}").touch()
while len(list(pathlib.Path().glob("ready-*"))) < 3:
    time.sleep(0.01)
with turn(pathlib.Path("kernels.lock"), 60):
    if not pathlib.Path("cache").exists():
        print("compiled", file=open("log", "a"), flush=True)
        time.sleep(0.5)
        pathlib.Path("cache").touch()
"""
_FROM_NO_WORKERS = """
from distributed import Client, LocalCluster
from gridtoll.pipeline import Study, run
loopback = dict(host="127.0.0.1", dashboard_address=None, worker_dashboard_address="127.0.0.1:0")
scheduler = dict(dashboard_address="127.0.0.1:0")
with LocalCluster(n_workers=0, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback) as own:
    own.adapt(maximum=1)
    run(Study({file!r}, {settings}), "out", Client(own))
"""


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


def test_one_process_compiles_on_nfs(processes, tmp_path):
    pytest.importorskip("fcntl")
    started = [processes.python("-c", _TAKE_TURNS_ON_NFS.format(own=own)) for own in range(3)]
    assert [process.wait(PATIENCE) for process in started] == [0, 0, 0]
    assert (tmp_path / "log").read_text() == "compiled\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it looks in /proc")
def test_a_spawned_pool_waits_on_no_stdin(monkeypatch):
    monkeypatch.setattr(local, "may_fork", lambda: False)
    with local_workers(1, io.StringIO) as workers:
        wait_for(workers.client.nthreads)
        assert os.readlink(f"/proc/{workers.pool.pid}/fd/0") == os.devnull  # noqa: PTH115


def test_an_adaptive_cluster_starts_from_no_workers(processes, tmp_path):
    script = processes.python("-c", _FROM_NO_WORKERS.format(file=str(FILE), settings=settings(12)))
    assert script.wait(PATIENCE) == 0, script.errors()
    assert_undisturbed(Results(tmp_path / "out"), 12)


def test_the_dashboard_is_served_on_loopback(processes):
    pytest.importorskip("bokeh")
    never_ends = (
        "import time; from gridtoll.pipeline.stages.dispatch.dispatch import Dispatch\n"
        "Dispatch.compute = lambda *_: time.sleep(600)"
    )
    command = processes.gridtoll(*arguments("out", "--dashboard"), before=never_ends)
    link = wait_for(lambda: command.poll() or re.search(r"http://\S+", command.errors()))[0]
    assert link.startswith("http://127.0.0.1:")
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    assert b"Dask" in fetch(link).read()


def test_a_run_in_this_process_has_no_dashboard(tmp_path):
    ended = gridtoll(*arguments(tmp_path, "--dashboard", "--workers", 0))
    assert (ended.status, "--workers 1 or more" in ended.err) == (2, True)
