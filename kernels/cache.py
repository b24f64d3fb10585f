"""Keep compiled kernels on disk, where several processes and machines may share them.

numba's own cache takes no lock, does not check what it reads, and lets unlike processors claim one
file. Here one process compiles a kernel while the others wait, and a damaged file counts as absent.
"""

import hashlib
import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import locket
from numba.core.caching import IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

_PATIENCE_SECONDS = 300.0  # after which the lock's holder is taken to be suspended

around_compiling: Callable[[str], AbstractContextManager[object]] = nullcontext
"""The context in which the named kernel is compiled or waited for. A caller may replace it."""

_cached: list[tuple[Any, "_CheckedFiles"]] = []


def keep_on_disk(kernel: Any) -> None:
    """Give a numba dispatcher its cache. Its qualified name must change whenever its code does."""
    try:
        kernel.enable_caching()
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        files = None
    else:
        processor = repr(kernel.targetctx.codegen().magic_tuple()).encode()
        name = f"{kernel._cache._impl.filename_base}.{hashlib.sha256(processor).hexdigest()[:8]}"
        files = kernel._cache._cache_file = _CheckedFiles(kernel._cache.cache_path, name)
        _cached.append((kernel, files))
    load_or_compile = kernel.compile

    def compile_in_turn(signature: Any) -> Any:
        # numba's lock always comes first, or two threads could each hold what the other awaits.
        with global_compiler_lock, ExitStack() as stack:
            is_stored = files is not None and files.holds(signature)
            if not (is_stored or signature in kernel.signatures or kernel.is_compiling):
                stack.enter_context(around_compiling(kernel.__name__))
                if files is not None:
                    stack.enter_context(turn(files.lock, _PATIENCE_SECONDS))
            return load_or_compile(signature)

    kernel.compile = compile_in_turn


def load_cached() -> None:
    """Load what the cache holds of the kernels that have been imported, and compile nothing."""
    for kernel, files in _cached:
        for signature in files.signatures():
            if files.holds(signature):
                kernel.compile(signature)


@contextmanager
def turn(lock: Path, seconds: float) -> Iterator[bool]:
    """Hold a lock file, and say whether that succeeded in time. Not every disk has locks."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locket.lock_file(str(lock), timeout=seconds))
            is_held = True
        except (OSError, locket.LockError):
            is_held = False
        yield is_held


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """The cache files of a kernel on one kind of processor: an index, and checksummed code."""

    def __init__(self, folder: str, name: str) -> None:
        super().__init__(folder, name, source_stamp=None)  # the name has the sources' digest
        self.lock = Path(folder, f"{name}.lock")

    def signatures(self) -> list[Any]:
        return [key[0] for key in self._load_index()]

    def holds(self, signature: Any) -> bool:
        return any(key[0] == signature and self.load(key) for key in self._load_index())

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        with suppress(OSError):  # a full disk costs the next run time, and this one nothing
            super().save(key, (zlib.crc32(content), content))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            checksum, content = super().load(key)
            if zlib.crc32(content) == checksum:
                stored_key, code = pickle.loads(content)
                return code if stored_key == key else None
        return None

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):
            return dict(super()._load_index())
        return {}
