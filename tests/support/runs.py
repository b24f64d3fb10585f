"""A small study cut into many blocks, real processes to run it in, and checks on the outcome."""

import functools
import os
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import psutil
import xarray as xr

from gridtoll.pipeline import Study, run
from gridtoll.pipeline.execution.planning import checked_job
from gridtoll.pipeline.report import write_report
from gridtoll.pipeline.stages.declaration import Request
from gridtoll.pipeline.store.folder import Folder
from support.places import EXAMPLES

FILE = EXAMPLES / "worked-example" / "economic.toml"
PATIENCE = 300  # seconds; only a hang takes this long
_SCRATCH = tempfile.TemporaryDirectory()


def settings(block_periods):
    """Blocks of 4 periods give a run that lasts long enough to be stopped. Others are quick."""
    quick = {"lric.horizon_years": 4, "lric.growth": 0.08, "lric.periods": 8}
    return {"store.block_periods": block_periods, **({} if block_periods == 4 else quick)}


def study(block_periods=4, **changes):
    return Study(FILE, settings(block_periods) | changes)


def arguments(out, *more, block_periods=4, command="run"):
    own = [f"--set={key}={value}" for key, value in settings(block_periods).items()]
    return [command, FILE, "--out", out, *own, *more]


def undisturbed(block_periods=4):
    return _undisturbed(block_periods)


@functools.cache
def _undisturbed(block_periods):
    with patch("gridtoll.pipeline.report.write_report", write_report):  # even under `no_report`
        return run(study(block_periods), Path(_SCRATCH.name, str(block_periods)), workers=0)


def assert_undisturbed(results, block_periods=4):
    assert_same(results, undisturbed(block_periods))


def assert_same(results, expected):
    assert set(results.tables) == set(expected.tables)
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(results.tables[name], table, rtol=1e-9, atol=1e-9)
    assert set(results.dataset) == set(expected.dataset)
    xr.testing.assert_allclose(results.dataset, expected.dataset, rtol=1e-9, atol=1e-9)


def tasks_done(results):
    return sum(results.summary["tasks"].values())


def markers(out):
    """List the finished blocks and merges in a local output folder."""
    return [
        Path(stage, name)
        for stage in Path(out).glob("work/*-*")
        for name in os.listdir(stage)  # noqa: PTH208
        if name.endswith(".npz")
    ]


def assert_resumes(out):
    """The same study again does what is not stored, nothing else, and ends as if undisturbed."""
    stages = checked_job(study().model(), Folder.at(out) / "work", Request()).stages.values()
    finished = sum(_stored_tasks(stage, stage.tree.root) for stage in stages)
    total = tasks_done(undisturbed())
    assert 0 < finished < total
    results = run(study(), out, workers=0)
    assert tasks_done(results) == total - finished
    assert_undisturbed(results)


def _stored_tasks(stage, node, is_merged=False):
    is_merged = is_merged or stage.storage.folder.exists(node.marker)
    return is_merged + sum(
        _stored_tasks(stage, child, is_merged) for child in stage.tree.children(node)
    )


def wait_for(condition, pause=0.005):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return found


class Processes:
    """Starts Python programs in a folder, and in the end kills them and all that they started."""

    def __init__(self, folder):
        self.folder, self._tag, self._started = folder, uuid.uuid4().hex, []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.alive():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in self._started:
            process.kill()
            process.wait()

    def python(self, *words, env=None, prefix=()):
        """The process's `errors()` is its stderr so far."""
        log = Path(_SCRATCH.name, uuid.uuid4().hex)
        inherited = {k: v for k, v in os.environ.items() if k != "GRIDTOLL_TRACEBACK"}
        with log.open("w") as stderr:
            process = subprocess.Popen(
                [*prefix, sys.executable, *map(str, words)],
                stdout=subprocess.DEVNULL,
                stderr=stderr,
                cwd=self.folder,
                env={**inherited, **(env or {}), "STARTED_BY_TEST": self._tag},
                start_new_session=True,
            )
        process.errors = log.read_text
        self._started.append(process)
        return process

    def gridtoll(self, *words, before="", **options):
        """`before` is code to run first, which the forked workers inherit."""
        code = f"{before}\nfrom gridtoll.pipeline.cli import main; main()"
        return self.python("-c", code, *words, **options)

    def scheduler(self, *more, host="127.0.0.1", **options):
        """Return the scheduler file, once it is written."""
        file = self.folder / f"scheduler-{uuid.uuid4().hex}.json"
        words = ["--host", host, "--port", 0, "--scheduler-file", file, *more]
        process = self._dask("scheduler", words, host, **options)
        wait_for(lambda: process.poll() is not None or (file.exists() and file.stat().st_size))
        assert process.poll() is None, process.errors()
        return file

    def worker(self, file, *more, host="127.0.0.1", **options):
        words = ["--host", host, "--scheduler-file", file, "--nthreads", 1, "--no-nanny", *more]
        return self._dask("worker", words, host, **options)

    def _dask(self, command, words, host, **options):
        no_dashboard = ["--no-dashboard", "--dashboard-address", f"{host}:0"]
        return self.python("-m", "dask", command, *words, *no_dashboard, **options)

    def alive(self):
        """Find them by a mark in the environment, which orphans keep too."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("STARTED_BY_TEST") == self._tag:
                    found.append(process)
        return found


def wait_for_blocks(process, out, count):
    wait_for(lambda: process.poll() is not None or len(markers(out)) >= count)
    assert process.poll() is None, process.errors()
