import errno
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridtoll.cluster.task import ClusterError
from gridtoll.kernels import warm_up
from gridtoll.pipeline.execution import kernel_cache
from gridtoll.pipeline.execution.kernel_cache import load_kernels
from gridtoll.pipeline.execution.preflight import Admission
from gridtoll.pipeline.store.folder import Folder
from gridtoll.pipeline.store.version import code_version


@pytest.mark.parametrize("action", ["read", "write"])
def test_a_worker_that_is_denied_the_store_says_so(tmp_path, monkeypatch, action):
    admission = Admission(code_version(), Folder.at(tmp_path) / "work" / "probes", "token")
    admission.probes.write("token", b"token")
    admission.inspect()
    assert admission.probes.names() == ["token"]

    def denied(*arguments):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Folder, action, denied)
    with pytest.raises(ClusterError, match=f"cannot {action} .*{tmp_path.name}.*denied"):
        admission.inspect()


def test_workers_that_start_together_fill_a_cold_cache_once(monkeypatch, tmp_path):
    is_warm, compiled = threading.Event(), []

    def compile_if_cold():
        if not is_warm.is_set():
            compiled.append(1)
            time.sleep(0.2)
            is_warm.set()

    monkeypatch.setattr(kernel_cache, "_lock_file", lambda: tmp_path / "kernels")  # our own
    monkeypatch.setattr(warm_up, "warm_up", compile_if_cold)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: load_kernels.__wrapped__(), range(4)))
    assert len(compiled) == 1
