"""Schedulers and workers started by their own commands."""

import json
import os
import shutil
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.config
import pytest
from distributed import Client, Security

import gridtoll.pipeline
from gridtoll.cluster.execute import Execution
from gridtoll.cluster.remote import RemoteWorkers, connected
from gridtoll.cluster.task import ClusterError, Task
from gridtoll.pipeline import InputError, Results, run
from support.runs import (
    PATIENCE,
    Processes,
    arguments,
    assert_resumes,
    assert_undisturbed,
    markers,
    study,
    tasks_done,
    undisturbed,
    wait_for,
)


@pytest.fixture(scope="module")
def no_gridtoll(tmp_path_factory):
    """An environment in which gridtoll cannot be imported."""
    folder = tmp_path_factory.mktemp("bare")
    (folder / "gridtoll.py").write_text("raise ModuleNotFoundError(\"No module named 'gridtoll'\")")
    return {"PYTHONPATH": str(folder)}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory, no_gridtoll):
    with Processes(tmp_path_factory.mktemp("scheduler")) as started:
        yield started.scheduler(env=no_gridtoll)


@pytest.fixture(scope="module")
def client(scheduler):
    with Client(scheduler_file=str(scheduler), set_as_default=False) as joined:
        yield joined


@pytest.fixture
def processes(tmp_path, client):
    wait_for(lambda: not client.nthreads())
    with Processes(tmp_path) as started:
        yield started


def another_version(folder):
    source = Path(gridtoll.pipeline.__file__).parents[1]
    for name in ("kernels", "scenarios", "pipeline", "cluster"):
        skipped = shutil.ignore_patterns("*.nb?")
        shutil.copytree(source / name, folder / "gridtoll" / name, ignore=skipped)
    (folder / "gridtoll/__init__.py").touch()
    (folder / "gridtoll/kernels/later.py").write_text("# An edit.\n")
    return {"PYTHONPATH": str(folder)}


def test_workers_join_and_die_during_a_run(processes, scheduler, client, tmp_path, capsys):
    out = tmp_path / "out"
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run, study(), out, client)
        wait_for(lambda: "no workers. Waiting up to 10 min" in capsys.readouterr().err)
        first = processes.worker(scheduler)
        wait_for(lambda: running.done() or len(markers(out)) >= 40)
        first.kill()
        first.wait()
        written = {file: file.stat().st_ino for file in markers(out) if "block" in file.name}
        assert not running.done()
        processes.worker(scheduler, "--nthreads", 2)
        results = running.result(PATIENCE)
    assert_undisturbed(results)
    assert tasks_done(results) == tasks_done(undisturbed())
    kept = [file for file in written if file.exists()]
    assert kept
    assert all(file.stat().st_ino == written[file] for file in kept), "a block was written again"

    # Its own memory is a store that no other process can see.
    with pytest.raises(ClusterError, match=r"Worker tcp://127.* does not see the client's files"):
        run(study(), "memory://out", scheduler=client.scheduler.address)


def test_a_late_worker_of_another_version_stops_the_run(processes, scheduler, client, tmp_path):
    out, edited = tmp_path / "out", another_version(tmp_path / "edited")
    good = processes.worker(scheduler)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run, study(), out, client)
        wait_for(lambda: running.done() or len(markers(out)) >= 30)
        good.kill()
        processes.worker(scheduler, "--name", "late", env=edited)
        with pytest.raises(ClusterError, match=r"Worker late at .* the client has .*pip install"):
            running.result(PATIENCE)
    assert_resumes(out)


def test_a_worker_without_gridtoll_is_named(processes, scheduler, no_gridtoll, tmp_path):
    processes.worker(scheduler, "--name", "bare", env=no_gridtoll)
    with pytest.raises(ClusterError, match=r"Worker bare at .* gridtoll is missing .*pip install"):
        run(study(), tmp_path / "out", scheduler=str(scheduler))
    assert not markers(tmp_path / "out")


def test_a_worker_with_too_little_memory_is_refused(processes, scheduler, client, tmp_path):
    processes.worker(scheduler, "--name", "small", "--memory-limit", "300MB")
    with pytest.raises(InputError, match=r"worker small at .* has 240 MB"):
        run(study(), tmp_path / "out", client)


def test_the_wait_for_workers_ends(processes, client, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDTOLL_WAIT_SECONDS", "0.3")
    with pytest.raises(ClusterError, match=r"No worker joined .* GRIDTOLL_WAIT_SECONDS"):
        run(study(), tmp_path / "out", client)


def test_losing_the_scheduler_is_an_error_and_no_hang(tmp_path):
    with Processes(tmp_path) as processes, connected(str(processes.scheduler())) as doomed:
        (scheduler,) = processes.alive()
        tasks = {("waiting", 0): Task(int, (), (), "waiting", "")}
        with pytest.raises(ClusterError, match="scheduler"):
            Execution(tasks, int, print, True).on(RemoteWorkers(doomed, int), scheduler.kill)


@pytest.mark.parametrize("wrong", ["nowhere.json", "ftp://127.0.0.1:21", "tcp://127.0.0.1:port"])
def test_what_is_no_address_is_bad_input(tmp_path, wrong):
    quick = dask.config.set({"distributed.comm.timeouts.connect": "0.1s"})
    with quick, pytest.raises(InputError, match="tcp://HOST:PORT"):
        run(study(), tmp_path, scheduler=wrong)


def test_tls_comes_from_dask_s_configuration(tmp_path):
    made, pem = Security.temporary(), tmp_path / "own.pem"
    pem.write_text(made.tls_client_cert + made.tls_client_key)
    roles = {role: {"cert": str(pem)} for role in ("scheduler", "worker", "client")}
    comm = {"require-encryption": True, "tls": {"ca-file": str(pem), **roles}}
    (tmp_path / "dask.yaml").write_text(json.dumps({"distributed": {"comm": comm}}))
    env = {"DASK_CONFIG": str(tmp_path / "dask.yaml")}
    with Processes(tmp_path) as processes:
        file = processes.scheduler(env=env)
        address = json.loads(file.read_text())["address"]
        assert address.startswith("tls://127.0.0.1:")
        processes.worker(file, env=env)
        words = arguments("out", "--scheduler", address, "--quiet", block_periods=12)
        command = processes.gridtoll(*words, env=env)
        with pytest.raises(ClusterError, match=r"No connection .* distributed\.comm\.tls"):
            run(study(), tmp_path / "without", scheduler=address)
        assert command.wait(PATIENCE) == 0, command.errors()
    assert_undisturbed(Results(tmp_path / "out"), 12)


@pytest.fixture
def hosts():
    """Three network namespaces on a bridge in the first, by address. None has a way out."""
    if os.geteuid() or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    spaces = {f"10.0.0.{i + 1}": f"gridtoll-{uuid.uuid4().hex[:8]}" for i in range(3)}
    hub = spaces["10.0.0.1"]

    def ip(words):
        subprocess.run(["ip", *words.split()], check=True)

    try:
        for i, (address, space) in enumerate(spaces.items()):
            ip(f"netns add {space}")
            if space == hub:
                ip(f"-n {hub} link add eth0 type bridge")
            else:
                ip(f"-n {hub} link add port{i} type veth peer name eth0 netns {space}")
                ip(f"-n {hub} link set port{i} master eth0 up")
            ip(f"-n {space} address add {address}/24 dev eth0")
            ip(f"-n {space} link set eth0 up")
            ip(f"-n {space} link set lo up")
        yield {address: ["ip", "netns", "exec", space] for address, space in spaces.items()}
    finally:
        for space in spaces.values():
            subprocess.run(["ip", "netns", "delete", space], check=False)


def test_workers_on_other_hosts(hosts, tmp_path):
    (hub, in_hub), *others = hosts.items()
    with Processes(tmp_path) as processes:
        file = processes.scheduler(host=hub, prefix=in_hub)
        workers = [processes.worker(file, host=host, prefix=inside) for host, inside in others]
        wait_for(lambda: all("Registered to" in worker.errors() for worker in workers), 0.1)
        command = processes.gridtoll(*arguments("out", "--scheduler", file), prefix=in_hub)
        assert command.wait(PATIENCE) == 0, command.errors()
    assert "on 2 workers" in command.errors()
    assert_undisturbed(Results(tmp_path / "out"))


def test_a_worker_whose_task_is_abandoned_is_restarted_by_its_nanny(scheduler, client, processes):
    processes.worker(scheduler, "--nanny")
    workers = RemoteWorkers(client, int)
    workers.wait()
    stuck = client.nthreads().keys()

    def give_up():
        if execution.running:
            execution.abandon(("sleep", 0), "Timed out")

    tasks = {("sleep", 0): Task(time.sleep, (3600,), (), "sleep", "a long sleep")}
    execution = Execution(tasks, int, lambda *_: None, True, give_up)
    execution.on(workers)
    wait_for(lambda: client.nthreads().keys() - stuck, 0.2)
