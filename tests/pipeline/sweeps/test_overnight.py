"""A sweep that is watched, killed, timed out, looked into and cleaned."""

import json

import pandas as pd
import pytest

from gridtoll.pipeline import InputError, Results, Study, run, sweep
from support.in_process import gridtoll
from support.no_report import no_report  # noqa: F401
from support.places import EXAMPLES
from support.runs import PATIENCE, Processes, assert_same, tasks_done, wait_for

WORKED = EXAMPLES / "worked-example"
LOADS = [1.0, 0.9, 0.8, 0.7]
QUICK = {"periods.count": 4, "allocation.methods": ["reserve"], "lric.triggers": []}
SWEEP = QUICK | {"sweep.scale.load": LOADS}
SCENARIOS = QUICK | {"scenario": [{"name": "today"}, {"name": "more", "scale.load": 1.1}]}
_AT_A_WRITE = """
import os, time
from gridtoll.pipeline.store.folder import Folder
write, count = Folder.write, [0]
def interrupted(self, name, content):
    count[0] += {when}
    if count[0] == {count}:
        {action}
    write(self, name, content)
Folder.write = interrupted
"""


def command(out, *more):
    settings = (f"--set={key}={json.dumps(value)}" for key, value in SWEEP.items())
    return ["sweep", WORKED, "--out", out, *settings, *more]


def status(out):
    return json.loads(gridtoll("status", out, "--json").out)


def stages(out, name):
    return len(list(out.glob(f"work/{name}-{'?' * 20}")))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return sweep(Study(WORKED, SWEEP), tmp_path_factory.mktemp("whole"), workers=0)


def test_a_killed_sweeps_partial_results_are_whole_and_final(whole, tmp_path):
    out = tmp_path / "out"
    moments = {  # within the second point, as the third is stored, and as all are joined
        1: ("'/dispatch-' in self.url and name == 'block-0.npz' and 'tables' not in self.url", 2),
        2: ("name.startswith('point-')", 2),
        4: ("'results.zarr' in self.url", 2),
    }
    for done, (when, count) in moments.items():
        before = _AT_A_WRITE.format(when=when, count=count, action="os.kill(os.getpid(), 9)")
        with Processes(tmp_path) as processes:
            killed = processes.gridtoll(*command(out, "--workers", 0), before=before)
            assert killed.wait(PATIENCE) == -9, killed.errors()
        expected = {"done": done, "failed": 0, "points": 4, "left": 4 - done, "alive": False}
        assert expected.items() <= status(out).items()
        with pytest.raises(InputError, match="has not finished"):
            Results(out)
        part = Results(out, partial=True)
        assert f"partial: {done} of" in part.summary["warnings"][0]
        assert list(part.tables["summary"]["status"]) == ["done"] * done + ["left"] * (4 - done)
        for name in set(whole.tables) - {"summary", "sensitivity"}:
            final = whole.tables[name][whole.tables[name]["scale.load"].isin(LOADS[:done])]
            pd.testing.assert_frame_equal(part.tables[name], final, check_exact=True)
    assert "is not running" in gridtoll("status", out).out
    assert "partial: 4 of 4 points" in gridtoll("report", out).out
    assert part.point(1).summary["dispatch_cost"] == whole.tables["summary"]["dispatch_cost"][1]
    resumed = sweep(Study(WORKED, SWEEP), out, workers=0)
    assert tasks_done(resumed) == 0
    assert_same(resumed, whole)
    assert status(out)["state"] == "finished"
    assert (out / "gridtoll.log").read_text().count("Done: scale.load = ") == 4


def test_a_point_that_runs_away_is_named_and_fails_alone(tmp_path):
    out = tmp_path / "out"
    when = "name.startswith('point-') and not os.path.exists('hung')"
    before = _AT_A_WRITE.format(when=when, count=2, action="open('hung', 'w'); time.sleep(600)")
    with Processes(tmp_path) as processes:
        words = command(out, "--workers", 0, "--point-timeout", 5)
        running = processes.gridtoll(*words, before=before)
        wait_for(lambda: running.poll() is not None or (tmp_path / "hung").exists())
        wait_for(lambda: running.poll() or status(out)["running"] == ["scale.load = 0.9"], 0.2)
        assert {"alive": True, "done": 1}.items() <= status(out).items()
        assert running.wait(PATIENCE) == 1, running.errors()
    assert list(Results(out).tables["summary"]["status"]) == ["done", "failed", "done", "done"]
    assert "over 5 s" in status(out)["failures"]["scale.load = 0.9"]
    assert "Failed: scale.load = 0.9: Timed out" in (out / "gridtoll.log").read_text()


def test_a_point_is_a_run_of_its_own(whole, tmp_path):
    point = whole.point({"scale.load": 0.9})
    assert_same(point, run(Study(WORKED, QUICK | {"scale.load": 0.9}), tmp_path, workers=0))
    assert point.summary["tasks"]["dispatch"] == 0
    told = gridtoll("explain", tmp_path, "D4").out
    for name in ("scale.load=0.90", 1):
        assert gridtoll("explain", whole.path, "D4", "--point", name).out.endswith(told)
    for name, words in {
        "scale.load=2": "one of 1.0, 0.9, 0.8, 0.7",
        "scale.lod=1": "Did you mean 'scale.load'",
        "4": "from 0 to 3",
        "high": "names no point",
    }.items():
        ended = gridtoll("explain", whole.path, "D4", "--point", name)
        assert (ended.status, words in ended.err) == (2, True)


def test_only_clean_removes_another_commands_work(tmp_path):
    study = Study(WORKED, SCENARIOS)
    cost = sweep(study, tmp_path, workers=0).tables["summary"]["dispatch_cost"]
    alone = run(study, tmp_path, workers=0, scenario="more")
    assert (alone.summary["dispatch_cost"], alone.summary["tasks"]["dispatch"]) == (cost[1], 0)
    aside = Results(alone.summary["moved_aside"])
    run(study.with_settings({"scale.load": 0.5}), tmp_path, workers=0)
    assert tasks_done(sweep(study, tmp_path, workers=0)) == 0
    assert stages(tmp_path, "dispatch") == 3
    with pytest.raises(InputError, match="Did you mean 'more'"):
        run(study, tmp_path, scenario="mor")

    (tmp_path / "work" / "notes.txt").write_text("mine")
    assert "B of work" in gridtoll("clean", tmp_path).out
    assert (tmp_path / "work" / "notes.txt").exists()
    assert stages(tmp_path, "dispatch") == 0
    assert aside.point(scenario="more").summary["dispatch_cost"] == cost[1]
    (tmp_path / "mine").mkdir()
    assert gridtoll("clean", tmp_path / "mine").status == 2


def test_without_kept_work_the_tables_are_the_same_and_resume(whole, tmp_path):
    small = SWEEP | {"store.keep_work": False, "store.tables": ["charges"]}
    results = sweep(Study(WORKED, small), tmp_path, workers=0)
    assert set(results.tables) == {"charges", "summary", "sensitivity"}
    assert not stages(tmp_path, "*")
    next(tmp_path.glob("work/points/*")).write_bytes(b"damaged")
    again = sweep(Study(WORKED, small), tmp_path, workers=0)
    assert again.summary["tasks"]["dispatch"] == 1
    for name, table in again.tables.items():
        pd.testing.assert_frame_equal(table, whole.tables[name], check_exact=True)
    assert again.point(3).dataset["flow"].equals(whole.point(3).dataset["flow"])
    assert not stages(tmp_path, "*")
