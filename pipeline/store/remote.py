"""Requests to a store at an fsspec URL, and what differs between its kinds."""

import errno
import random
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from glob import has_magic
from typing import Any, TypeVar

from ...cluster.progress import duration
from ...scenarios.problems import InputError, Problem

Answer = TypeVar("Answer")

_LONGEST_PAUSE_SECONDS = 5.0
# Azure's driver starts a copy and does not wait for it, and SFTP's has none.
_AWAITS_COPIES = {"gs", "gcs", "memory"}
# The store has answered, or the request is at fault: asking again would change nothing.
_FINAL_ERRORS = (
    *(FileNotFoundError, FileExistsError, NotADirectoryError, IsADirectoryError, PermissionError),
    *(ValueError, TypeError, LookupError, AttributeError, NotImplementedError),
)
_FINAL_NUMBERS = (errno.ENOSPC, errno.EDQUOT, errno.EINVAL, errno.EROFS, errno.ENOTEMPTY)


class StoreLostError(OSError):
    """The store has given no answer for as long as it is waited for."""


def _driver_options(url: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return what fsspec needs to open a URL without remembering listings, which go stale."""
    if url.startswith(("s3://", "s3a://")):  # or it would ask for each file's size before reading
        options = {"max_concurrency": 1, **options}
    # Other drivers pass an unknown option on to their connection, which refuses it.
    return {**options, "use_listings_cache": False} if is_object_store(url) else dict(options)


def zarr_store(url: str, options: Mapping[str, Any]) -> Any:
    """Return a read-only Zarr store at a URL."""
    import fsspec
    from zarr.storage import FsspecStore

    if is_object_store(url):
        return FsspecStore.from_url(url, _driver_options(url, options), read_only=True)
    # By a URL, Zarr would give the driver an option of its own.
    return FsspecStore.from_mapper(fsspec.get_mapper(url, **options), read_only=True)


def request(
    url: str, options: Mapping[str, Any], patience: float, ask: Callable[[Any, str], Answer]
) -> Answer:
    """Call `ask` with a URL's file system and path. Any failure is raised as an `OSError`.

    While the store gives no answer, the call is repeated for `patience` seconds.
    """
    import fsspec

    deadline, pause = time.monotonic() + patience, 0.25
    while True:
        system = None
        try:
            system, path = fsspec.url_to_fs(url, **_driver_options(url, options))
            if not system.async_impl:
                system.invalidate_cache()
            return ask(system, path.rstrip("/"))
        except MemoryError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            if not patience or _is_final(error):
                if isinstance(error, OSError):
                    raise
                raise OSError(cause) from error
            if time.monotonic() > deadline:
                raise StoreLostError(
                    f"The store has given no answer for {duration(patience)}, at {url} ({cause})."
                ) from error
        if system is not None and not system.async_impl:
            system.clear_instance_cache()  # its one connection is broken
        time.sleep(pause * random.uniform(0.5, 1.0))  # so that workers do not all return at once
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)


def _is_final(error: Exception) -> bool:
    return isinstance(error, _FINAL_ERRORS) or getattr(error, "errno", None) in _FINAL_NUMBERS


def is_file(system: Any, path: str) -> bool:
    """Raise `FileNotFoundError` if nothing is there."""
    if "s3" in system.protocol:  # its `info` would go on to look for a folder
        system.metadata(path, refresh=True)
        return True
    return bool(system.info(path)["type"] == "file")


def write(system: Any, path: str, content: bytes) -> None:
    _make_parent(system, path)
    system.pipe_file(path, content)


def put(system: Any, file: str, path: str) -> None:
    """Upload a local file, a part at a time."""
    _make_parent(system, path)
    system.put_file(file, path)


def copy(system: Any, path: str, destination: str) -> None:
    """Copy a file, within the store if it can do so. The copy is whole on return."""
    protocols = {system.protocol} if isinstance(system.protocol, str) else set(system.protocol)
    if "s3" in protocols:  # its `cp_file` asks for the size first, which matters only over 5 GB
        (bucket, key, _), (to_bucket, to_key, _) = map(system.split_path, (path, destination))
        try:
            source = {"Bucket": bucket, "Key": key}
            system.call_s3("copy_object", Bucket=to_bucket, Key=to_key, CopySource=source)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            system.cp_file(path, destination)
    elif protocols & _AWAITS_COPIES:
        _make_parent(system, destination)
        system.cp_file(path, destination)
    else:
        write(system, destination, system.cat_file(path))


def _make_parent(system: Any, path: str) -> None:
    if not system.async_impl:  # object stores have no folders
        system.makedirs(path.rpartition("/")[0], exist_ok=True)


def files_below(system: Any, path: str) -> dict[str, dict[str, Any]]:
    """Describe every file at or below a path. A listing that fails is an error, not empty."""
    if system.async_impl:
        return dict(system.find(path, detail=True))
    found: dict[str, dict[str, Any]] = {}
    with suppress(FileNotFoundError):
        if (about := system.info(path))["type"] != "directory":
            return {path: about}
        for entry in system.ls(path, detail=True):
            name, is_folder = entry["name"].rstrip("/"), entry["type"] == "directory"
            if name != path:
                found |= files_below(system, name) if is_folder else {name: entry}
    return found


def remove(system: Any, path: str) -> None:
    """Remove a file or a folder. fsspec's own `rm` would take run[1] for a pattern."""
    if system.async_impl:
        remove_files(system, list(system.find(path)))
    elif system.info(path)["type"] != "directory":
        system.rm_file(path)
    else:
        for name in {name.rstrip("/") for name in system.ls(path, detail=False)} - {path}:
            remove(system, name)
        with suppress(FileNotFoundError):  # some folders last only as long as their files
            system.rmdir(path)


def remove_files(system: Any, paths: Sequence[str]) -> None:
    def remove_one(path: str) -> None:
        with suppress(FileNotFoundError):
            system.rm_file(path)

    if "s3" in system.protocol and len(paths) > 2 and not any(map(has_magic, paths)):
        system.rm(list(paths[1:]))  # a thousand to a request
        paths = paths[:1]  # a refusal is reported only for a single file
    at_once(remove_one, paths, threads=16 if system.async_impl else 1)


def at_once(ask: Callable[[str], object], names: Iterable[str], threads: int = 16) -> None:
    """Make requests side by side, as each is mostly waiting."""
    pool = ThreadPoolExecutor(threads)
    try:
        list(pool.map(ask, names))
    finally:
        pool.shutdown(cancel_futures=True)


def require_driver(url: str) -> None:
    import fsspec

    protocol = url.partition("://")[0]
    try:
        fsspec.get_filesystem_class(protocol)
    except ImportError as error:
        remedy = f"{str(error).rstrip('.')}."
        if protocol in ("s3", "s3a"):
            remedy = 'Run pip install ".[s3]" in the gridtoll checkout.'
        raise InputError(
            Problem(url, f"The package for {protocol}:// is missing", remedy)
        ) from None
    except ValueError:
        remedy = "Give a folder, or a URL such as s3://bucket/folder."
        raise InputError(Problem(url, f"{protocol}:// is no known kind of store", remedy)) from None


def is_object_store(url: str) -> bool:
    """Say whether a store has no folders, and takes many requests at once."""
    import fsspec

    return bool(fsspec.get_filesystem_class(url.partition("://")[0]).async_impl)
