"""What the client itself reads and writes: little in a run, and next to nothing in a rerun."""

import os
import shutil

import numpy as np
import pytest

from gridtoll.pipeline import InputError, Results, report, run
from gridtoll.pipeline.execution.planning import checked_job
from gridtoll.pipeline.publish.arrays import stage_layout
from gridtoll.pipeline.report.source import Source
from gridtoll.pipeline.stages.declaration import Request
from gridtoll.pipeline.stages.flows.branch_tables import BranchTables
from gridtoll.pipeline.store.folder import Folder
from support.runs import assert_undisturbed, study, tasks_done, undisturbed


@pytest.fixture
def finished(tmp_path):
    return shutil.copytree(undisturbed(12).path, tmp_path / "out")


def test_a_rerun_with_nothing_changed_reads_no_array_and_no_block(finished, monkeypatch):
    names, read = [], Folder.read
    monkeypatch.setattr(Folder, "read", lambda at, name: names.append(name) or read(at, name))
    for _ in range(2):
        assert tasks_done(run(study(12), finished, workers=0)) == 0
    assert names
    # Each run returns a `Results`, which opens the local tables once to notice an edit.
    tables = [name for name in names if name.startswith("tables/")]
    assert len(tables) == 2 * len(set(tables))
    assert all(name.endswith((".json", ".txt")) for name in {*names} - {*tables}), names


def test_a_chunk_that_changed_but_kept_its_size_is_repaired(finished):
    chunk = finished / "results.zarr/flow/c/1/0"
    chunk.write_bytes(bytes(chunk.stat().st_size))
    assert_undisturbed(run(study(12), finished, workers=0), 12)


def test_overwrite_repairs_damage_that_no_listing_shows(finished):
    chunk = finished / "results.zarr/flow/c/1/0"
    was = chunk.stat()
    chunk.write_bytes(bytes(was.st_size))
    os.utime(chunk, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert_undisturbed(run(study(12), finished, workers=0, overwrite=True), 12)


def test_in_a_bucket_a_failed_first_run_leaves_nothing_behind_and_a_failed_rerun_harms_nothing(
    tmp_path, monkeypatch
):
    out = f"memory:/{tmp_path}"

    def fail():
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(BranchTables, "compute", lambda self, block: 1 / 0)
            run(study(8, **{"scale.load": 0.9, "lric.triggers": []}), out, workers=0)

    fail()
    with pytest.raises(InputError, match="has not finished"):
        Results(out)
    Folder.at(out).write("results.zarr/flow/c/5/0", b"of the failed run")
    assert run(study(12), out, workers=0).manifest["files"] == undisturbed(12).manifest["files"]
    fail()
    assert_undisturbed(Results(out), 12)


def test_a_worker_that_outlives_its_run_writes_no_results(tmp_path):
    work = Folder.at(tmp_path) / "work"
    job = checked_job(study().model(), work, Request())
    job.store_model(set())
    with pytest.raises(InputError, match="lock is gone"):
        stage_layout(job.ticket, work / "staging", work / "locks" / "gone.json")
    assert not (work / "staging").sizes()


def test_the_report_of_a_run_reads_no_series_and_draws_what_a_rebuilt_one_does(
    tmp_path, monkeypatch
):
    from_workers, blocks = [], Source._blocks
    monkeypatch.setattr(Source, "_blocks", lambda *_: pytest.fail("the client read a series"))
    monkeypatch.setattr(
        report, "render_report", lambda s: from_workers.append(s.drawn_series) or b""
    )
    results = run(study(5, **{"lric.triggers": []}), tmp_path, workers=0)
    monkeypatch.setattr(Source, "_blocks", blocks)
    rebuilt = Source(results).drawn_series
    assert len(rebuilt.branches)
    np.testing.assert_equal(vars(from_workers[0]), vars(rebuilt))
    made = results.dataset["output"].clip(0).sum("generator")
    np.testing.assert_allclose(rebuilt.made.sum(axis=1), made)
