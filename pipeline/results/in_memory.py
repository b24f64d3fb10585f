"""The destination of a command's results: its folder or, with ``out=None``, memory."""

import os
import tempfile
import uuid
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..store import output
from ..store.folder import Folder

MEMORY = "memory://gridtoll-"


@dataclass(frozen=True)
class TemporaryFolder(Folder):
    """A folder that is gone when its command ends, so that a report in it would never be read."""


class Destination:
    """A context whose `folder` is where to write, and afterwards where the results are."""

    def __init__(
        self, out: str | os.PathLike[str] | None, storage_options: Mapping[str, Any] | None
    ) -> None:
        self._temporary = None
        if out is None:  # workers are processes of their own, so they need files
            self._temporary = tempfile.TemporaryDirectory(
                prefix="gridtoll-", ignore_cleanup_errors=True
            )
            self.folder: Folder = TemporaryFolder(Folder.at(self._temporary.name).url)
        else:
            self.folder = Folder.at(out, storage_options)

    def __enter__(self) -> "Destination":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self._temporary is not None:
            with self._temporary:
                if error is None:
                    self.folder = _copy_in_memory(self.folder)


def _copy_in_memory(finished: Folder) -> Folder:
    """Return a copy of a folder's results, which lasts as long as the `Folder` object does."""
    copy = Folder.at(MEMORY + uuid.uuid4().hex)
    for name in finished.sizes():
        if name.partition("/")[0] != output.WORK:
            copy.write(name, finished.read(name) or b"")
    weakref.finalize(copy, Folder(copy.url).remove, "").atexit = False
    return copy


def zarr_in_memory(group: Folder) -> Any:
    """Return a Zarr store that holds its own files, so that a dataset outlives its `Results`."""
    from zarr.buffer import cpu
    from zarr.storage import MemoryStore

    files = {name: cpu.Buffer.from_bytes(group.read(name) or b"") for name in group.sizes()}
    return MemoryStore(dict(files), read_only=True)
