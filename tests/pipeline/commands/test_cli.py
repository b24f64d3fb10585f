"""The command line, as a user meets it."""

import json
import shutil
import subprocess
import sys

import pytest

from gridtoll.pipeline import Results
from gridtoll.pipeline.cli import gridtoll as commands
from gridtoll.pipeline.stages.dispatch.dispatch import Dispatch
from support.in_process import gridtoll
from support.places import EXAMPLES
from support.study_folder import series, write_study

WORKED = EXAMPLES / "worked-example"
THERMAL = ("--set", "lric.triggers=thermal")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRIDTOLL_TRACEBACK", raising=False)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished")
    return gridtoll("run", WORKED, "--out", out, "--workers", 0), out


def test_help_imports_nothing_heavy():
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "from gridtoll.pipeline.cli import main; main()"
    )
    ended = subprocess.run(
        [sys.executable, "-c", script, "--help"], capture_output=True, text=True, check=True
    )
    assert all(name in ended.stdout for name in commands.commands)
    loaded = {name.partition(".")[0] for name in ended.stderr.split()}
    assert "click" in loaded
    assert not loaded & {"numpy", "pandas", "scipy", "numba", "dask", "xarray", "pydantic", "rich"}


@pytest.mark.parametrize("name", commands.commands)
def test_every_command_has_help(name):
    ended = gridtoll(name, "--help")
    assert (ended.status, ended.err) == (0, "")
    assert f" {name} [OPTIONS]" in ended.out


def test_a_run_ends_with_its_figures_on_stdout_and_shows_progress_on_stderr(finished):
    ended, out = finished
    results, words = Results(out), " ".join(ended.out.split())
    assert ended.status == 0
    assert f"Annual congestion cost {results.summary['congestion_cost']:,.0f} USD a year" in words
    largest = results.charges.query("method == 'reserve'").nlargest(1, "total").iloc[0]
    assert f"{largest['user']} {largest['total']:,.0f}" in words
    for note in results.summary["assumptions"] + results.summary["warnings"]:
        assert "".join(note.split()) in "".join(words.split())
    assert words.endswith(str(out / "report.html"))
    assert (out / "report.html").is_file()
    assert ended.err


def test_quiet_and_set_and_the_default_folder(tmp_path):
    settings = ["scale.load=0.5", "allocation.methods=tracing,margin", "name=half load"]
    ended = gridtoll("run", WORKED, "--quiet", *(w for s in settings for w in ("--set", s)))
    assert (ended.status, ended.err) == (0, "")
    assert ended.out.startswith("half load\n")
    used = json.loads((tmp_path / "results" / "manifest.json").read_text())["settings"]
    assert (used["scale"]["load"], used["allocation"]["methods"]) == (0.5, ["tracing", "margin"])


def test_a_bare_network_is_one_period_with_its_assumptions_stated():
    ended = gridtoll("run", WORKED / "network.m")
    assert ended.status == 0
    assert "Assumed" in ended.out
    assert Results("results").summary["periods"] == 1


@pytest.mark.parametrize("setting", ["dispatch.mode=given", "allocation.methods=[]"])
def test_the_summary_leaves_out_what_a_study_does_not_have(setting):
    ended = gridtoll("run", EXAMPLES / "li-tolley-2bus", "--set", setting)
    assert ended.status == 0
    assert "nan" not in ended.out.lower().split()
    assert ("congestion cost " in ended.out) == ("Largest charges" not in ended.out)


def test_init_then_check_then_run(tmp_path):
    shutil.copy(WORKED / "network.m", "grid.m")
    assert gridtoll("init", "grid.m", "--out", "study").status == 0
    checked = gridtoll("check", "study")
    assert checked.status == 0
    assert "7 buses, 11 branches" in checked.out
    assert not (tmp_path / "results").exists()
    assert gridtoll("run", "study", *THERMAL).status == 0
    assert len(Results("results").branches) == 11


def test_a_sweep_lists_its_points_and_the_charges_that_move():
    ended = gridtoll("sweep", EXAMPLES / "leepreechanon-6bus", "--quiet")
    words = " ".join(ended.out.split())
    assert (ended.status, ended.err) == (0, "")
    assert "3 points, 0 failed" in words
    assert "allocation.generation_share margin G1 0 13,280,779" in words


def test_filter_recommends():
    ended = gridtoll("filter", WORKED / "critical.toml", "--counts", "3,all", "--quiet")
    assert ended.status == 0
    assert "Contingency filtering" in ended.out
    assert set(Results("results").filter["count"]) == {0, 3, 17}  # the control keeps none


@pytest.mark.parametrize("name", ["Wind north", "L6"])
def test_explain_prints_what_python_gives(finished, name):
    ended = gridtoll("explain", finished[1], name, "--top", 2, "--all")
    assert ended == (0, Results(finished[1]).explain(name).text(top=2) + "\n", "")


def test_explain_suggests_the_nearest_name(finished):
    ended = gridtoll("explain", finished[1], "Peeker")
    assert (ended.status, ended.out) == (2, "")
    assert "Did you mean 'Peaker'?" in ended.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "missing.toml"], "missing.toml"),
        (["run", "."], "gridtoll init"),
        (["init", "missing.m"], "missing.m"),
        (["run", WORKED, "--set", "scale.lod=2"], "scale.load"),
        (["run", WORKED, "--set", "scale.load=lots"], "scale.load"),
        (["run", WORKED, "--set", "scale.load"], "="),
        (["run", WORKED, "--workers", "-1"], "--workers"),
        (["run", WORKED, "--out", WORKED / "network.m"], "--out"),
        (["run", WORKED, "--out", WORKED], "not gridtoll's"),
        (["sweep", WORKED], "[sweep]"),
        (["filter", WORKED, "--counts", "few"], "--counts"),
        (["explain", ".", "G1"], "no gridtoll results"),
        (["report", "nowhere"], "no gridtoll results"),
        (["rnu"], "rnu"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tmp_path, words, message):
    ended = gridtoll(*words)
    assert (ended.status, ended.out) == (2, "")
    assert message in ended.err
    assert not list(tmp_path.iterdir())


def test_every_problem_is_listed_by_the_real_process_without_a_traceback(tmp_path):
    write_study(
        tmp_path,
        toml="allocation.usage_share = 2",
        branches="id,annual_cost\nL1,dear\nL9,1\n",
        load=series("total", [80, "?", 90]),
    )
    script = "from gridtoll.pipeline.cli import main; main()"
    ended = subprocess.run(
        [sys.executable, "-c", script, "check", "."], capture_output=True, text=True, check=False
    )
    assert (ended.returncode, ended.stdout) == (2, "")
    assert all(line.startswith("error: ") for line in ended.stderr.splitlines())
    for place in ("usage_share", "branches.csv, row 2", "branches.csv, row 3", "load.csv, row 3"):
        assert place in ended.stderr


def test_any_other_failure_exits_with_1(monkeypatch):
    def broken(stage, block):
        raise ArithmeticError("the solver gave up")

    monkeypatch.setattr(Dispatch, "compute", broken)
    ended = gridtoll("run", WORKED, "--workers", 0, "--quiet")
    assert (ended.status, ended.out) == (1, "")
    assert "the solver gave up" in ended.err
    assert "Traceback" not in ended.err
    monkeypatch.setenv("GRIDTOLL_TRACEBACK", "1")
    with pytest.raises(ArithmeticError):
        gridtoll("run", WORKED, "--workers", 0)
