"""A run says that kernels are compiling, wherever they do."""

import logging

import pytest

from gridtoll.cluster.local import local_workers
from gridtoll.pipeline.execution import kernel_cache
from gridtoll.pipeline.execution.kernel_cache import compiling_reported, load_kernels
from support.runs import wait_for


def compile_kernels(*names):
    from gridtoll.kernels import cache

    load_kernels()
    for name in names:
        with cache.around_compiling(name):
            pass


@pytest.fixture
def helpers(monkeypatch):
    started = []
    monkeypatch.setattr(kernel_cache.machine, "cores", lambda: 2)
    monkeypatch.setattr(kernel_cache, "_start", lambda _, *command: started.append(command))
    return started


def test_it_is_said_once_without_a_terminal(capsys):
    with compiling_reported(None, (), shown=True, is_local=False):
        compile_kernels()
        assert capsys.readouterr().err == ""
        compile_kernels("first", "second")
    assert capsys.readouterr().err.count("Compiling") == 1


def test_a_quiet_run_only_logs_it(capsys, caplog):
    caplog.set_level(logging.INFO, "gridtoll")
    with compiling_reported(None, (), shown=False, is_local=False):
        compile_kernels("first")
    assert "Compiling" in caplog.text
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("kernel", "stages", "count"),
    [("pool", ["growth"], 0), ("solve_periods", ["thermal"], 1), ("solve_periods", ["growth"], 2)],
)
def test_other_cores_compile_only_what_the_study_needs(helpers, kernel, stages, count):
    with compiling_reported(None, stages, shown=False, is_local=True):
        compile_kernels(kernel, kernel)
    assert len(helpers) == count


def test_the_slowest_kernel_exists():
    from gridtoll.kernels.dispatch import periods

    assert getattr(periods, kernel_cache._SLOWEST_KERNEL).__name__ == kernel_cache._SLOWEST_KERNEL


def test_a_worker_tells_its_client(helpers):
    def on_worker():
        from gridtoll.kernels import cache

        with cache.around_compiling("solve_periods"):
            pass

    with (
        local_workers(1, load_kernels) as workers,
        compiling_reported(workers.client, (), shown=False, is_local=True),
    ):
        workers.client.submit(on_worker).result()
        wait_for(lambda: helpers)
    assert len(helpers) == 1
