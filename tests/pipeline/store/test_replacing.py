"""A finished result gives way only to its own command and study, or to --overwrite."""

import pytest

from gridtoll.pipeline import Results, Study, run, sweep
from support.in_process import gridtoll
from support.places import EXAMPLES
from support.runs import assert_same

WORKED = EXAMPLES / "worked-example"
QUICK = {"periods.count": 4, "lric.triggers": [], "sweep.scale.load": [1.0, 0.9]}
COMMAND = ["run", WORKED, "--set", "periods.count=4", "--workers", 0, "--quiet", "--out"]


@pytest.mark.parametrize("store", ["{}", "memory:/{}"])
def test_a_run_moves_a_finished_sweep_aside_whole(tmp_path, store):
    out = store.format(tmp_path / "out")
    sweep(Study(WORKED, QUICK), out, workers=0)
    ended = gridtoll(*COMMAND, out)
    aside = Results(out).summary["moved_aside"]
    assert ended.status == 0
    assert aside.endswith("out/earlier/sweep-worked-example-1")
    assert aside in ended.out
    assert Results(out).manifest["command"] == "run"
    assert_same(Results(aside), sweep(Study(WORKED, QUICK), tmp_path / "again", workers=0))
    assert Results(aside)._folder.exists("report.html")


def test_each_study_is_kept_and_a_rerun_keeps_nothing(tmp_path):
    for name in ("a", "../b", "a", "a", "../b"):
        run(Study(WORKED, QUICK | {"name": name}), tmp_path, workers=0)
    kept = {path.name: Results(path) for path in (tmp_path / "earlier").iterdir()}
    names = {folder: results.manifest["settings"]["name"] for folder, results in kept.items()}
    assert names == {"run-a-1": "a", "run-a-2": "a", "run-..-b-1": "../b"}
    assert kept["run-a-1"].explain("D4").charges["total"].sum() > 0


def test_overwrite_keeps_no_copy(tmp_path):
    sweep(Study(WORKED, QUICK), tmp_path, workers=0)
    assert gridtoll(*COMMAND, tmp_path, "--overwrite").status == 0
    assert not (tmp_path / "earlier").exists()
    assert "sensitivity" not in Results(tmp_path).tables
