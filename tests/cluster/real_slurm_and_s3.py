"""docs/on-a-cluster.md, followed on real SLURM and MinIO. `make test-cluster` runs this file.

The servers run in the test's own network namespace, which has loopback and nothing else.
"""

import os
import re
import secrets
import shlex
import shutil
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from gridtoll.pipeline import Results, Study, run
from gridtoll.pipeline.store.folder import Folder
from support.manual import DOCS, FENCED
from support.places import EXAMPLES
from support.runs import PATIENCE, Processes, assert_same, wait_for

OUTAGE_SECONDS = 120
S3_PORT = 9000
SETTINGS = {"store.block_periods": 1}
SETTINGS_AS_OPTIONS = [f"--set={key}={value}" for key, value in SETTINGS.items()]
SLURM_CONF = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={root}/munge.socket
StateSaveLocation={root}/state
SlurmdSpoolDir={root}/spool
SlurmctldPidFile={root}/slurmctld.pid
SlurmdPidFile={root}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=2,batch_sched_delay=0
ReturnToService=2
KillWait=5
MinJobAge=3600
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=batch Nodes=ALL State=UP
"""


def output_of(*words):
    return subprocess.run(words, capture_output=True, text=True, check=False).stdout


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Server:
    def __init__(self, root, *command):
        self._command, self._log = list(map(str, command)), root / f"{command[0]}.log"

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)

    def stop(self):
        self._process.kill()
        self._process.wait()


@pytest.fixture(scope="module")
def environment():
    assert list(psutil.net_if_addrs()) in ([], ["lo"]), "Run this file by `make test-cluster`."
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # SLURM resolves no address at all on a host that has only 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "DASK_"))]:
            patch.delenv(name)
        yield patch


@pytest.fixture(scope="module")
def slurm(environment, tmp_path_factory):
    root, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().partition(".")[0]
    (root / "slurm.conf").write_text(SLURM_CONF.format(root=root, host=host))
    (root / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (root / "munge.key").write_bytes(secrets.token_bytes(128))
    environment.setenv("SLURM_CONF", str(root / "slurm.conf"))
    files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    options = [f"--{option}={root}/munge.{suffix}" for option, suffix in files.items()]
    servers = [Server(root, "munged", "--foreground", "--force", *options)]
    servers += [Server(root, "slurmctld", "-D"), Server(root, "slurmd", "-D")]
    for server in servers:
        server.start()
        wait_for((root / "munge.socket").exists)
    try:
        wait_for(lambda: output_of("sinfo", "-h", "-o", "%t").strip() == "idle", 0.5)
        yield
    finally:
        for server in reversed(servers):
            server.stop()


@pytest.fixture(scope="module")
def minio(environment, tmp_path_factory):
    import s3fs

    root = tmp_path_factory.mktemp("minio")
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{S3_PORT}",
        "AWS_EC2_METADATA_DISABLED": "true",
        **dict.fromkeys(["AWS_ACCESS_KEY_ID", "MINIO_ROOT_USER"], "dummy"),
        **dict.fromkeys(["AWS_SECRET_ACCESS_KEY", "MINIO_ROOT_PASSWORD"], "dummy-secret"),
        **dict.fromkeys(["AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"], os.devnull),
        **dict.fromkeys(["MINIO_UPDATE", "MINIO_BROWSER"], "off"),
        "no_proxy": "127.0.0.1",
    }
    for name, value in variables.items():
        environment.setenv(name, value)
    options = "--address", f"127.0.0.1:{S3_PORT}", "--certs-dir", root / "certificates"
    server = Server(root, "minio", "server", root / "data", *options)
    server.start()
    try:
        wait_for(lambda: is_listening(S3_PORT), 0.2)
        s3fs.S3FileSystem(skip_instance_cache=True).mkdir("studies")
        yield server
    finally:
        server.stop()


@pytest.fixture
def how_to(slurm, tmp_path):
    """Write the page's file, and yield a function that starts its commands."""
    blocks = FENCED.findall((DOCS / "on-a-cluster.md").read_text())
    (name, settings), commands = blocks[0][1:], blocks[1][2].splitlines()
    file = tmp_path / name.removeprefix("~/")
    file.parent.mkdir(parents=True)
    file.write_text(settings)
    shutil.copytree(EXAMPLES / "worked-example", tmp_path, dirs_exist_ok=True)

    def start(command, out="", **site):
        """`site` replaces what the page cannot know, and one node of four cores cannot give."""
        site = {"interface": "lo", "cores": 1, "shared_temp_directory": tmp_path / "jobs"} | site
        env = {f"DASK_JOBQUEUE__SLURM__{key.upper()}": str(value) for key, value in site.items()}
        (line,) = (line for line in commands if line.startswith(f"gridtoll {command}"))
        words = shlex.split(line.replace("/shared/results", str(out)))[1:]
        env["DASK_CONFIG"] = str(file.parent)
        return processes.gridtoll(*words, *SETTINGS_AS_OPTIONS, env=env)

    with Processes(tmp_path) as processes:
        yield start
    wait_for(lambda: not queued_jobs(), 0.5)


def queued_jobs(states="PENDING,RUNNING,COMPLETING"):
    return output_of("squeue", "-h", "-o", "%i", "-t", states).split()


def test_a_study_outlasts_the_queue_a_cancel_the_wall_time_and_the_store(how_to, minio, tmp_path):
    out = "s3://studies/results"

    def wait_for_markers(count):
        def stored():
            return sum("/block-" in name for name in (Folder.at(out) / "work").sizes())

        wait_for(lambda: command.poll() is not None or stored() >= count, 0.5)
        assert command.poll() is None, command.errors()

    assert how_to("check").wait(PATIENCE) == 0
    subprocess.run(["scontrol", "update", "PartitionName=batch", "State=DOWN"], check=True)
    command = how_to("run", out, walltime="00:02:00", log_directory=tmp_path / "logs")
    wait_for(lambda: command.poll() is not None or len(queued_jobs("PENDING")) == 2, 0.5)
    time.sleep(10)
    subprocess.run(["scontrol", "update", "PartitionName=batch", "State=UP"], check=True)

    wait_for_markers(8)
    cancelled = queued_jobs("RUNNING")
    subprocess.run(["scancel", *cancelled], check=True)
    wait_for(lambda: set(queued_jobs("RUNNING")) - set(cancelled), 0.5)

    wait_for_markers(40)
    minio.stop()
    time.sleep(OUTAGE_SECONDS)  # in which the jobs reach their wall time, and new ones join
    minio.start()

    assert command.wait(3 * PATIENCE) == 0, command.errors()
    print(said := command.errors())
    assert said.count("does not answer") == 1
    assert "Traceback" not in said
    assert len(re.findall("Replacing the job", said)) >= 2
    assert any("lifetime-reached" in log.read_text() for log in tmp_path.glob("logs/*.err"))
    assert not queued_jobs("PENDING,RUNNING")
    assert not list((tmp_path / "jobs").iterdir())
    assert_same(Results(out), run(Study(tmp_path, SETTINGS), tmp_path / "here", workers=0))


def test_a_job_that_the_queue_refuses_is_bad_input(how_to, tmp_path):
    command = how_to("run", tmp_path / "out", queue="absent")
    assert command.wait(PATIENCE) == 2
    assert "invalid partition" in command.errors()


def test_jobs_that_start_no_worker_end_the_run_and_leave_their_logs(how_to, tmp_path):
    command = how_to("run", tmp_path / "out", python="/absent/python")
    assert command.wait(PATIENCE) == 1
    logs = Path(re.search(r"Read their logs in (\S+)\.", command.errors())[1])
    assert any("/absent/python" in log.read_text() for log in logs.glob("*.err"))


def test_a_stopped_run_cancels_its_jobs(how_to, tmp_path):
    command = how_to("run", tmp_path / "out")
    wait_for(lambda: len(jobs := queued_jobs("RUNNING")) == 2 and jobs, 0.2)
    command.terminate()
    assert command.wait(PATIENCE) == 1
    assert not queued_jobs("PENDING,RUNNING")
