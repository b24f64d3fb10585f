"""What runs on a worker before its first task. It imports little, as the worker waits for it."""

import errno
import uuid
from dataclasses import dataclass, replace
from functools import lru_cache

from ...cluster.task import ClusterError
from ...scenarios.problems import InputError
from ..store.folder import Folder
from ..store.version import code_version
from .kernel_cache import load_kernels


@dataclass(frozen=True)
class Admission:
    """The client's version, and a file that it has left in the store for workers to find."""

    version: str
    probes: Folder
    token: str

    def inspect(self) -> None:
        if code_version() != self.version:
            raise ClusterError(
                f"it has gridtoll {code_version()}, and the client has {self.version}. Install "
                "it from the client's checkout with `pip install .`, and restart the worker."
            )
        output = self.probes.url.rsplit("/", 2)[0]
        remedy = "If the store is up, give the worker the client's credentials and endpoint."
        if self.probes.is_local:
            remedy = "Put --out on a shared folder that has this path everywhere, or on s3://."
        try:
            Folder.at(output)
            if self.probes.read(self.token) != self.token.encode():
                raise ClusterError(f"it does not see the client's files in {output}. {remedy}")
        except InputError as error:
            raise ClusterError(str(error)) from None
        except OSError as error:
            raise ClusterError(f"it cannot read {output} ({error}). {remedy}") from None
        try:
            self.probes.write(name := uuid.uuid4().hex, b"written")
            self.probes.remove_files(name)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise ClusterError(
                f"it cannot write in {output} ({error.strerror or error}). "
                "Give the worker's account permission to write there."
            ) from None

    def inspect_at_once(self) -> None:
        """Inspect without waiting for the store, which a wrong endpoint would never let answer."""
        replace(self, probes=self.probes.waiting(0)).inspect()

    def await_store(self) -> None:
        self.probes.read(self.token)

    def check(self) -> None:
        """Inspect once a process. Tasks do so, as a worker may get one the moment it joins."""
        _inspect_once(self)

    def check_and_load(self) -> None:
        self.check()
        load_kernels()


@lru_cache(maxsize=16)
def _inspect_once(admission: Admission) -> None:
    admission.inspect()
