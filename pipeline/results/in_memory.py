"""Results that are kept in this process's memory, for a command with ``out=None``."""

import uuid
import weakref

from ..store import output
from ..store.folder import Folder


def moved_to_memory(finished: Folder) -> Folder:
    """Return a copy of a finished folder's results, which lasts as long as the `Folder` does."""
    copy = Folder.at(f"memory://gridtoll-{uuid.uuid4().hex}")
    for name in finished.sizes():
        if name.partition("/")[0] != output.WORK:
            copy.write(name, finished.read(name) or b"")
    weakref.finalize(copy, Folder(copy.url).remove, "").atexit = False
    return copy
