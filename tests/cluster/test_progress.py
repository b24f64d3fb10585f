import sys
from types import SimpleNamespace

from gridtoll.cluster import progress
from gridtoll.cluster.task import Outcome, Task

TASKS = [Task(print, (), (), group, "") for group in ["dispatch"] * 4 + ["tracing"] * 2]


def test_a_stage_s_clock_starts_with_its_first_task():
    clock = progress.StageClock(total=4)
    assert clock.text(now=1000) == ""
    clock.advance(task_seconds=10, now=1010)
    assert clock.text(now=1015) == "25 s left"
    for now in (1020, 1030, 1040):
        clock.advance(10, now)
    assert clock.text(now=5000) == "took 40 s"


def test_a_log_gets_a_plain_line_now_and_then(monkeypatch, capsys):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress(TASKS, shown=True) as on_done:
        for task in TASKS:
            clock.now += 4
            on_done(task, Outcome(4))
    assert capsys.readouterr().err.splitlines() == [
        "3 of 6 tasks after 12 s; dispatch 3/4, 4 s left",
        "6 of 6 tasks after 24 s",
    ]


def test_a_terminal_gets_a_bar_for_each_stage(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.progress(TASKS, shown=True) as on_done:
        for task in TASKS[:5]:
            on_done(task, Outcome(4))
    shown = capsys.readouterr().err
    assert all(text in shown for text in ("dispatch", "4/4", "took 4 s", "tracing", "1/2", "left"))
