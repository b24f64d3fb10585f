import errno

import pytest

from gridtoll.cluster.task import ClusterError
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
