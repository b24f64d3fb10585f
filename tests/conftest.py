"""Set pytest's process up as the command line sets up its own, which saves CPU time."""

import gc

import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="session", autouse=True)
def _lean_process():
    # By now every test module is imported: millions of objects, none of them garbage.
    gc.freeze()
    gc.set_threshold(100_000)
    with threadpool_limits(1):  # idle BLAS threads spin, on the cores of the other tests
        yield
