"""A rerun reuses what is sound, and computes again what is missing, damaged or stale."""

import errno
import shutil

import pytest

from gridtoll.pipeline import InputError, Results, run, sweep
from gridtoll.pipeline.stages.dispatch.dispatch import Dispatch
from gridtoll.pipeline.stages.flows.branch_tables import BranchTables
from support.no_report import no_report  # noqa: F401
from support.runs import assert_same, assert_undisturbed, study, tasks_done, undisturbed

DAMAGES = {
    "missing": lambda file, other: file.unlink(),
    "empty": lambda file, other: file.write_bytes(b""),
    "cut": lambda file, other: file.write_bytes(file.read_bytes()[:-9]),
    "zeroed": lambda file, other: file.write_bytes(bytes(file.stat().st_size)),
    "stale": lambda file, other: file.write_bytes(other.read_bytes()),
}


@pytest.fixture
def dispatched(monkeypatch):
    """The first period of each block that is dispatched."""
    undisturbed(12)
    starts, compute = [], Dispatch.compute

    def counting(self, block):
        starts.append(block.start)
        return compute(self, block)

    monkeypatch.setattr(Dispatch, "compute", counting)
    return starts


@pytest.fixture
def finished(tmp_path):
    return shutil.copytree(undisturbed(12).path, tmp_path / "out")


def one(out, pattern):
    (path,) = out.glob(pattern)
    return path


def test_an_unchanged_study_computes_nothing(finished, dispatched):
    results = run(study(12), finished, workers=0)
    assert (tasks_done(results), dispatched) == (0, [])
    assert_undisturbed(results, 12)


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize(
    ("name", "other"), [("flow/c/1/0", "flow/c/2/0"), ("block-1.npz", "block-2.npz")]
)
def test_a_damaged_chunk_or_marker_costs_one_block(finished, dispatched, damage, name, other):
    stage = one(finished, "work/dispatch-*")
    DAMAGES[damage](stage / name, stage / other)
    for later in ("outages", "allocation", "user-tables"):  # so that the flows are read again
        shutil.rmtree(one(finished, f"work/{later}-*"))
    assert_undisturbed(run(study(12), finished, workers=0), 12)
    assert dispatched == [12]


def test_a_damaged_total_is_planned_again(finished):
    for marker in ("outages-*/merged-*.npz", "allocation-*/block-0.npz", "user-tables-*/*.npz"):
        DAMAGES["cut"](one(finished, f"work/{marker}"), None)
    results = run(study(12), finished, workers=0)
    redone = {stage: count for stage, count in results.summary["tasks"].items() if count}
    outages = undisturbed(12).summary["tasks"]["outages"]
    assert redone == {"outages": outages, "allocation": 1, "tables": 1}
    assert_undisturbed(results, 12)


def test_a_rerun_repairs_the_results(tmp_path, dispatched):
    run(study(12), tmp_path, workers=0)
    dispatched.clear()
    DAMAGES["zeroed"](tmp_path / "results.zarr/price/c/3/0", None)  # and its link in work/
    DAMAGES["missing"](tmp_path / "results.zarr/flow/c/0/0", None)
    DAMAGES["cut"](tmp_path / "tables/charges.csv", None)
    for read in (lambda found: found.dataset, lambda found: found.charges):
        with pytest.raises(InputError, match="missing or damaged"):
            read(Results(tmp_path))
    DAMAGES["cut"](tmp_path / "manifest.json", None)
    assert_undisturbed(run(study(12), tmp_path, workers=0), 12)
    assert dispatched == [36]


def test_changed_inputs_reuse_no_stale_block(finished, tmp_path):
    changed = study(12, **{"scale.load": 0.9})
    assert_same(run(changed, finished, workers=0), run(changed, tmp_path / "new", workers=0))


def test_a_failed_rerun_leaves_the_previous_results(finished, monkeypatch):
    monkeypatch.setattr(BranchTables, "compute", lambda self, block: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(study(12, **{"scale.load": 0.9}), finished, workers=0)
    assert_undisturbed(Results(finished), 12)


def test_a_full_disk_stops_a_sweep(tmp_path, monkeypatch):
    tried = []

    def full(self, block):
        tried.append(block)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Dispatch, "compute", full)
    with pytest.raises(OSError, match="No space"):
        sweep(study(12, **{"sweep.scale.load": [1.0, 0.9]}), tmp_path, workers=0)
    assert len(tried) == 1
