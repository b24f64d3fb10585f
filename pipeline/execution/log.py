"""`gridtoll.log`: what the `gridtoll` logger hears while a command has a results folder."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..store.folder import Folder

LOG = "gridtoll.log"
_UPLOAD_SECONDS = 30.0
_TIME = "%Y-%m-%d %H:%M:%S%z"

log = logging.getLogger("gridtoll")


@contextmanager
def logged_in(folder: Folder) -> Iterator[None]:
    """Append the logger's records to the folder's log."""
    handler, level = _LogFile(folder), log.level
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", _TIME))
    log.addHandler(handler)
    log.setLevel(min(log.getEffectiveLevel(), logging.INFO))
    try:
        yield
    finally:
        log.setLevel(level)
        log.removeHandler(handler)
        handler.finish()


class _LogFile(logging.Handler):
    """A log that cannot be written never stops a run.

    A store at a URL cannot append, so there the whole log is written again, now and then.
    """

    def __init__(self, folder: Folder) -> None:
        super().__init__(logging.INFO)
        self._folder, self._lines = folder.waiting(0), list[bytes]()
        self._earlier: bytes | None = None
        self._timer: threading.Timer | None = None
        self._uploading = threading.Lock()

    def emit(self, record: logging.LogRecord) -> None:
        # Further lines are indented, so that each record starts a line with its time.
        line = "\n    ".join(self.format(record).splitlines()).encode(errors="replace") + b"\n"
        if self._folder.is_local:
            with suppress(OSError), Path(self._folder.url, LOG).open("ab") as file:
                file.write(line)
            return
        self._lines.append(line)
        if self._timer is None:
            self._timer = threading.Timer(_UPLOAD_SECONDS, self._upload)
            self._timer.daemon = True
            self._timer.start()

    def finish(self) -> None:
        if timer := self._timer:
            timer.cancel()
        if self._lines:
            self._upload()
        self.close()

    def _upload(self) -> None:
        self._timer = None
        with self._uploading, suppress(OSError):
            if self._earlier is None:
                self._earlier = self._folder.read(LOG) or b""
            self._folder.write(LOG, self._earlier + b"".join(self._lines))
