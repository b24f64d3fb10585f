"""Estimates against real runs, and the refusals that rest on them."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from gridtoll.cluster import machine
from gridtoll.pipeline import InputError, Study, run, sweep
from gridtoll.pipeline.cli import gridtoll
from gridtoll.pipeline.cli.check_report import check_report
from gridtoll.pipeline.demo import write_demo
from gridtoll.pipeline.execution import limits
from gridtoll.pipeline.execution.estimate import Estimate
from gridtoll.pipeline.execution.placement import local_count
from gridtoll.pipeline.execution.planning import checked_job, planned_stages
from gridtoll.pipeline.stages.declaration import Request
from gridtoll.pipeline.store.folder import Folder
from support.places import SHARED, needs_shared
from support.runs import FILE, markers, study, tasks_done, undisturbed
from support.study_folder import Case, write_study


def job_of(some_study):
    return checked_job(some_study.model(), Folder.at("unused"), Request())


def estimate_of(some_study):
    return Estimate.of(planned_stages([job_of(some_study)]))


def refusal(some_study, out, command=run, **options):
    """`check` and the command refuse alike, and nothing has been computed."""
    with pytest.raises(InputError) as checked:
        check_report(some_study, str(out))
    with pytest.raises(InputError) as refused:
        command(some_study, out, **options)
    assert set(refused.value.problems) <= set(checked.value.problems)
    assert not markers(out)
    return str(refused.value)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return Study(write_demo(tmp_path_factory.mktemp("demo")))


@pytest.fixture(scope="module")
def ladder(tmp_path_factory):
    """2,000 buses in a chain, each joined to the next two."""
    buses = [(1, 3, 0, 0, 0, 1), *((bus, 1, 0.1 * (bus % 2), 0, 0, 1) for bus in range(2, 2001))]
    lines = [(bus, bus + step, 500, 0, 1) for step in (1, 2) for bus in range(1, 2001 - step)]
    folder = tmp_path_factory.mktemp("ladder")
    write_study(folder, Case(buses=tuple(buses), lines=tuple(lines)))
    return Study(folder)


def test_the_count_of_tasks_is_exact():
    assert estimate_of(study(12)).tasks == tasks_done(undisturbed(12))


@pytest.mark.parametrize(
    "settings",
    [
        {"allocation.methods": ["critical", "mw-mile"], "lric.form": "stable"},
        {"lric.increment_mw": 1, "lric.buses": [2, 3], "store.outage_flows": True},
    ],
)
def test_no_stage_is_estimated_at_zero(settings):
    job = job_of(study(12, **settings))
    assert all(stage.workload(job.size).seconds > 0 for stage in job.stages.values())


def test_disk_is_close_to_what_a_run_writes(demo, tmp_path):
    week = demo.with_settings(
        {"periods.count": 336, "store.outage_flows": True, "lric.triggers": []}
    )
    run(week, tmp_path, workers=0)
    files = {file.stat().st_ino: file.stat().st_size for file in tmp_path.glob("work/*-*/**/*")}
    assert estimate_of(week).disk == pytest.approx(sum(files.values()), rel=0.25)


def test_only_a_large_job_gets_a_cluster(demo, monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 2)
    assert local_count(estimate_of(Study(FILE))) == 0
    assert local_count(estimate_of(demo)) == 2


@needs_shared
def test_the_rts_gmlc_year_gets_a_cluster(monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 2)
    assert local_count(estimate_of(Study(SHARED / "data" / "rts-gmlc-study"))) == 2


@needs_shared
def test_a_fortnight_gets_a_cluster_only_with_commitment(monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 2)
    settings = {"periods.count": 672, "lric.triggers": []}
    committed = Study(SHARED / "data" / "rts-gmlc-study" / "operated.toml", settings)
    assert local_count(estimate_of(committed)) == 2
    assert local_count(estimate_of(committed.with_settings({"schedule.commitment": False}))) == 0


def test_check_prints_the_run_and_the_sweep(tmp_path):
    swept = study(12, **{"sweep.allocation.usage_share": [0.1, 0.2, 0.3]})
    report = check_report(swept, str(tmp_path / "out"))
    assert not (tmp_path / "out").exists()
    assert f"A run: {tasks_done(undisturbed(12))} tasks, about " in report
    assert f"The sweep of 3 points: {tasks_done(sweep(swept, tmp_path))} tasks, about " in report
    assert all(word in report for word in ("CPU time", "memory a worker", "of disk"))
    assert "A run: " in CliRunner().invoke(gridtoll, ["check", str(FILE)]).output


def test_check_validates_every_point(tmp_path):
    swept = study(**{"sweep.periods.count": [10, 500], "sweep.lric.buses": [[2], [99]]})
    text = refusal(swept, tmp_path, sweep)
    assert "(at periods.count = 500, " in text
    assert "(at periods.count = 10, " in text


def free_disk(monkeypatch, size):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=size))


def test_a_tensor_of_500_gb_is_refused(ladder, tmp_path, monkeypatch):
    free_disk(monkeypatch, 100e9)
    hours = (f"{hour},1" for hour in np.datetime64("2030-01-01T00:00") + 60 * np.arange(4000))
    (tmp_path / "load.csv").write_text("\n".join(["time,factor", *hours]))
    settings = {"periods.load": str(tmp_path / "load.csv"), "store.outage_flows": True}
    text = refusal(ladder.with_settings(settings), tmp_path / "out")
    assert all(word in text for word in ("store.outage_flows", "100 GB free", "outage_flows()"))


def test_a_resume_needs_room_only_for_what_is_left(tmp_path, monkeypatch):
    out = shutil.copytree(undisturbed(12).path, tmp_path / "out")
    shutil.rmtree(next(Path(out).glob("work/tables-*")))
    free_disk(monkeypatch, estimate_of(study(12)).disk / 2)
    assert "no problems" in check_report(study(12), str(out))
    assert tasks_done(run(study(12), out)) == 1
    assert "Free some space" in refusal(study(12), tmp_path / "new")


@pytest.mark.parametrize(
    ("settings", "named"),
    [({}, "sums by branch and user"), ({"dispatch.security": "n-1"}, "dense LODF")],
)
def test_what_does_not_fit_in_memory_is_refused(ladder, tmp_path, monkeypatch, settings, named):
    monkeypatch.setattr(machine, "memory_bytes", lambda: 400e6)
    assert named in refusal(ladder.with_settings({"store.block_outages": 99, **settings}), tmp_path)


def test_more_workers_than_fit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "memory_bytes", lambda: 3.5 * estimate_of(study()).memory)
    with pytest.raises(InputError, match=r"--workers.* Use at most 3"):
        run(study(), tmp_path, workers=64)


def test_too_many_tasks_are_refused_before_they_are_listed(demo, tmp_path, monkeypatch):
    monkeypatch.setattr("gridtoll.pipeline.graph.blocks.Combinations.__getitem__", None)
    tiny = {"store.block_periods": 1, "store.block_outages": 1, "lric.periods": "all"}
    assert "the limit is 1,000,000" in refusal(demo.with_settings(tiny), tmp_path)


def test_a_sweep_s_tasks_count_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_TASKS", 2 * tasks_done(undisturbed(12)))
    swept = study(12, **{"sweep.scale.load": [0.8, 0.9, 1.0]})
    assert "split the sweep" in refusal(swept, tmp_path, sweep)


def test_reactances_that_cancel_are_bad_input(tmp_path):
    case = Case(lines=((1, 2, 100, 0, 1), (2, 3, 100, 0, 1), (3, 4, 80, 0, 1), (3, 4, 81, 0, 1)))
    write_study(tmp_path, case)
    (tmp_path / "network.m").write_text(case.text().replace("0.1 0 81", "-0.1 0 81"))
    text = refusal(Study(tmp_path), tmp_path / "out")
    assert text.startswith("network.m: The network's flows have no single value")
