"""Whole runs on the cluster that starts by itself."""

import pytest

from gridtoll.pipeline import Results
from support.runs import FILE, PATIENCE, Processes, arguments, assert_undisturbed, settings

_WITHOUT_DISTRIBUTED = "import sys; sys.modules['distributed'] = None"


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.mark.parametrize(
    ("options", "before"),
    [([], _WITHOUT_DISTRIBUTED), (["--workers", 1], ""), (["--workers", 3], "")],
    ids=["a small job needs no cluster", "one worker", "three workers"],
)
def test_any_worker_count_gives_the_same_results_and_leaves_nothing(
    processes, tmp_path, options, before
):
    words = arguments("out", "--quiet", *options, block_periods=12)
    command = processes.gridtoll(*words, before=before)
    assert (command.wait(PATIENCE), command.errors()) == (0, "")
    assert not processes.alive()
    assert [entry.name for entry in tmp_path.iterdir()] == ["out"]
    assert_undisturbed(Results(tmp_path / "out"), 12)


def test_a_script_needs_no_main_guard(processes, tmp_path):
    (tmp_path / "script.py").write_text(
        "from gridtoll.pipeline import Study, run\n"
        "print('started', file=open('starts', 'a'), flush=True)\n"
        f"run(Study({str(FILE)!r}, {settings(12)}), 'out', workers=2)\n"
    )
    script = processes.python("script.py")
    assert (script.wait(PATIENCE), script.errors()) == (0, "")
    assert (tmp_path / "starts").read_text() == "started\n"
    assert not processes.alive()
    assert_undisturbed(Results(tmp_path / "out"), 12)
