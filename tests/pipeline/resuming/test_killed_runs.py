"""Real processes that are stopped, killed or run out of disk. The same command then resumes."""

import os
import random
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

from gridtoll.pipeline import InputError, Results, run, sweep
from support.no_report import no_report  # noqa: F401
from support.runs import (
    PATIENCE,
    Processes,
    arguments,
    assert_resumes,
    assert_same,
    assert_undisturbed,
    markers,
    study,
    tasks_done,
    undisturbed,
    wait_for,
    wait_for_blocks,
)

SWEEP = {"sweep.scale.load": [1.0, 0.9, 0.8]}
_ONE_POINT_KILLS = """
import os
from gridtoll.pipeline.stages.dispatch.dispatch import Dispatch
compute, least = Dispatch.compute, {least}
def deadly(self, block):
    if self.system.periods.total_demand().sum() < least and block.start == 12:
        os.kill(os.getpid(), 9)
    return compute(self, block)
Dispatch.compute = deadly
"""


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


def test_a_client_killed_again_and_again_loses_nothing(processes, tmp_path):
    out, seeded, finished = tmp_path / "out", random.Random(6), {}
    for workers in (2, 0, 2):
        command = processes.gridtoll(*arguments(out, "--workers", workers))
        wait_for_blocks(command, out, len(finished) + seeded.randrange(1, 25))
        command.kill()
        wait_for(lambda: not processes.alive())
        kept = [file for file in finished if file.exists()]  # the others have been merged
        assert all(file.stat().st_ino == finished[file] for file in kept)
        assert kept or not finished
        finished = {file: file.stat().st_ino for file in markers(out)}
        with pytest.raises(InputError, match="has not finished"):
            Results(out)
    assert_resumes(out)


@pytest.mark.parametrize(
    ("number", "workers"), [(signal.SIGINT, 2), (signal.SIGTERM, 2), (signal.SIGINT, 0)]
)
def test_a_signal_stops_a_run_quietly(processes, tmp_path, number, workers):
    out = tmp_path / "out"
    heeding = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = processes.gridtoll(*arguments(out, "--quiet", "--workers", workers), before=heeding)
    wait_for_blocks(command, out, 20)
    os.killpg(command.pid, number)  # as a terminal does
    assert command.wait(PATIENCE) == 1
    assert command.errors() == "Stopped. Finished blocks are kept, and the same command resumes.\n"
    assert not processes.alive()
    assert not list(out.glob("work/locks/*.json"))
    assert_resumes(out)


def test_killed_workers_are_replaced_and_a_second_run_is_refused(processes, tmp_path):
    out = tmp_path / "out"
    first = processes.gridtoll(*arguments(out, "--quiet", "--workers", 2))
    wait_for_blocks(first, out, 20)
    first.send_signal(signal.SIGSTOP)
    (pool,) = psutil.Process(first.pid).children()
    for worker in pool.children():
        worker.kill()
    second = processes.gridtoll(*arguments(out))
    assert second.wait(PATIENCE) == 2
    assert f"Another run is using this folder (process {first.pid} on" in second.errors()
    first.send_signal(signal.SIGCONT)
    assert (first.wait(PATIENCE), first.errors()) == (0, "")
    assert tasks_done(Results(out)) == tasks_done(undisturbed())
    assert_undisturbed(Results(out))


def test_a_point_that_kills_its_workers_leaves_the_others(processes, tmp_path):
    out, least = tmp_path / "out", 0.85 * study().model().periods.total_demand().sum()
    words = ["--workers", 2, "--set", "sweep.scale.load=[1.0, 0.9, 0.8]"]
    command = processes.gridtoll(
        *arguments(out, *words, command="sweep", block_periods=12),
        before=_ONE_POINT_KILLS.format(least=least),
    )
    assert command.wait(PATIENCE) == 1, command.errors()
    assert all(word in command.errors() for word in ("3 points", "tasks", "CPU time", "of disk"))
    points = Results(out).tables["summary"]
    assert list(points["status"]) == ["done", "done", "failed"]
    assert "block 2 of 4 of the dispatch stage" in points["error"][2]
    assert "memory" in points["error"][2]

    resumed = sweep(study(12, **SWEEP), out, workers=0)
    assert 0 < resumed.summary["tasks"]["dispatch"] <= 5
    assert_same(resumed, sweep(study(12, **SWEEP), tmp_path / "whole", workers=0))


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", disk]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_stops_a_rerun_and_spares_the_previous_results(small_disk, processes):
    out, filler = small_disk / "out", small_disk / "filler"
    run(study(12), out, workers=0)
    previous = markers(out)
    command = processes.gridtoll(*arguments(out, "--quiet", "--workers", 2))
    wait_for_blocks(command, out, len(previous) + 20)
    with filler.open("wb", buffering=0) as file:
        while command.poll() is None:
            with suppress(OSError):
                while file.write(bytes(2**20)):
                    pass
            with suppress(subprocess.TimeoutExpired):
                command.wait(0.05)
    assert command.returncode == 1
    assert command.errors().startswith(f"error: The disk is full at {out}")
    assert "Traceback" not in command.errors()
    assert_undisturbed(Results(out), 12)

    filler.unlink()
    for marker in previous:  # so that only this run's are counted
        marker.unlink()
    assert_resumes(out)
