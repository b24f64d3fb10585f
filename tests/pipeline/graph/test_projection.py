"""The time of a graph on some workers, against schedules that can be worked out by hand."""

import re

import pytest

from gridtoll.pipeline.execution.projection import Serial, StageLoad, StoreSpeed, project
from gridtoll.pipeline.graph.merging import MergeTree
from support.in_process import gridtoll
from support.runs import FILE

INSTANT = StoreSpeed(0.0, 1e30, 1e30)


def load(key, blocks, seconds, needs=(), job="", written=0.0, left=None, groups=1):
    tree, left = MergeTree(blocks, groups, 8, False), blocks if left is None else left
    return StageLoad(key, needs, tree, left, seconds, 0.0, written, 0, (job,), 0.0)


@pytest.mark.parametrize(("workers", "seconds"), [(1, 1300), (4, 400), (10, 200), (1000, 200)])
def test_a_stage_waits_for_its_needs_and_the_client_for_all(workers, seconds):
    loads = [load("a", 10, 100, groups=2), load("b", 3, 100, needs=("a", "stored"))]
    projected = project(loads, Serial(20, 30), workers, INSTANT)
    assert projected.seconds == pytest.approx(50 + seconds, abs=0.2)
    assert projected.serial_seconds == 50


def test_stored_blocks_take_no_time():
    projected = project([load("a", 10, 100, left=3)], Serial(0, 0), 1, INSTANT)
    assert projected.seconds == pytest.approx(300, abs=0.2)


def test_the_store_limits_what_workers_gain():
    loads, store = [load("a", 100, 0, written=1e12)], StoreSpeed(0.0, 1e9, 1e10)
    one, many = (project(loads, Serial(0, 0), count, store) for count in (1, 100))
    assert (one.seconds, many.seconds) == pytest.approx((1000, 100), abs=1)
    assert many.store_bytes == pytest.approx(1e12)


def test_the_client_hands_out_a_sweep_s_points_one_at_a_time():
    loads = [load(str(point), 1, 10, job=str(point)) for point in range(20)]
    assert project(loads, Serial(0, 0, 5), 100, INSTANT).seconds == pytest.approx(110, abs=0.2)


def test_check_projects_a_run_and_its_sweep_on_more_workers_than_fit_here():
    ended = gridtoll("check", FILE, "--workers", 5000, "--set", "sweep.scale.load=[1, 0.9]")
    gains = re.findall(r"Projected on 5,000 workers: .+?, ([\d.]+) times", ended.out)
    assert len(gains) == 2
    assert all(1 <= float(gain) < 3 for gain in gains)  # so small a study is nearly all serial
