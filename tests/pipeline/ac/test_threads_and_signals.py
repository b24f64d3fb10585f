"""casadi is not safe for threads, and takes Ctrl-C for a failure to converge."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gridtoll.pipeline import Study
from gridtoll.pipeline.stages.dispatch.ac import AcOptimal
from gridtoll.scenarios.system import System
from support.places import EXAMPLES

pytest.importorskip("casadi")
BLOCKS = np.arange(16).reshape(8, 2)


@pytest.fixture(scope="module")
def costs():
    settings = {"dispatch.model": "ac", "dispatch.minimum_output": "ignore"}
    system = System.of(Study(EXAMPLES / "worked-example", settings).model())
    return lambda block: AcOptimal().solve(system, block).constrained.cost


def test_threads_that_share_a_solver_get_what_one_does(costs):
    alone = list(map(costs, BLOCKS))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(costs, BLOCKS)), alone)


@pytest.mark.parametrize("delay", [0.003, 0.011, 0.019, 0.031, 0.043])
def test_a_signal_during_the_solves_is_never_swallowed(costs, delay):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("signals reach the main thread alone")

    class Stop(BaseException):
        pass

    def stop(*_):
        raise Stop

    undisturbed, before = costs(BLOCKS[0]), signal.signal(signal.SIGTERM, stop)
    timer = threading.Timer(delay, os.kill, [os.getpid(), signal.SIGTERM])
    try:
        with pytest.raises(Stop):
            timer.start()
            while timer.is_alive():
                np.testing.assert_array_equal(costs(BLOCKS[0]), undisturbed)
    finally:
        timer.join()
        signal.signal(signal.SIGTERM, before)
