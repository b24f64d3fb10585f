"""A folder that is local or at an fsspec URL, with whole-file reads and atomic writes."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...scenarios.problems import InputError, Problem

PARTIAL = ".partial"


@dataclass(frozen=True)
class Folder:
    url: str  # an absolute path if local
    options: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def at(
        cls, place: str | os.PathLike[str], options: Mapping[str, Any] | None = None
    ) -> "Folder":
        url = os.fspath(place).removeprefix("file://")
        if "://" not in url:
            return cls(str(Path(url).expanduser().resolve()))
        _require_driver(url)
        return cls(url.rstrip("/"), options or {})

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.url}/{name}", self.options)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @contextmanager
    def _remote(self, name: str = "") -> Iterator[tuple[Any, str]]:
        """Yield the file system and a path in it. Whatever fails there fails as an `OSError`."""
        import fsspec

        try:
            # Other processes write here, so a remembered listing would be stale.
            options = {**self.options, "use_listings_cache": False}
            system, root = fsspec.url_to_fs(self.url, **options)
            yield system, f"{root}/{name}".rstrip("/")
        except (OSError, MemoryError):
            raise
        except Exception as error:
            raise OSError(f"{type(error).__name__}: {error}") from error

    def exists(self, name: str) -> bool:
        """Say whether a file is there."""
        if self.is_local:
            return Path(self.url, name).is_file()
        with suppress(FileNotFoundError), self._remote(name) as (system, path):
            return bool(system.info(path)["type"] == "file")
        return False

    def read(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            if self.is_local:
                return Path(self.url, name).read_bytes()
            with self._remote(name) as (system, path):
                return bytes(system.cat_file(path))
        return None

    def write(self, name: str, content: bytes) -> None:
        if self.is_local:
            _atomically(Path(self.url, name), lambda partial: partial.write_bytes(content))
            return
        with self._remote(name) as (system, path):
            _make_parent(system, path)
            system.pipe_file(path, content)

    def names(self) -> list[str]:
        """List what is directly inside; nothing if the folder is missing."""
        with suppress(FileNotFoundError):
            if self.is_local:
                return sorted(entry.name for entry in Path(self.url).iterdir())
            with self._remote() as (system, path):
                inside = (entry.rstrip("/") for entry in system.ls(path, detail=False))
                return sorted(entry.rpartition("/")[2] for entry in inside if entry != path)
        return []

    def sizes(self) -> dict[str, int]:
        """Return the size of every file below, by its relative path."""
        if not self.is_local:
            with self._remote() as (system, root):
                found = system.find(root, detail=True)
                return {path[len(root) + 1 :]: entry["size"] for path, entry in found.items()}
        sizes = {}
        for folder, _, files in os.walk(self.url):
            inside = Path(folder).relative_to(self.url)
            for file in files:
                with suppress(FileNotFoundError):  # renamed meanwhile
                    sizes[(inside / file).as_posix()] = Path(folder, file).stat().st_size
        return sizes

    def free_bytes(self) -> int | None:
        """None if the store does not say."""
        if not self.is_local:
            return None
        folder = Path(self.url)
        with suppress(OSError):
            return shutil.disk_usage(next(filter(Path.exists, (folder, *folder.parents)))).free
        return None

    def remove(self, name: str) -> None:
        """Remove a file or a folder, if it is there."""
        with suppress(FileNotFoundError):
            if not self.is_local:
                with self._remote(name) as (system, path):
                    # Not `rm`, which would take a name such as run[1] for a pattern.
                    _at_once(system.rm_file, system.find(path))
                    if not system.async_impl and system.exists(path):
                        system.rm(path, recursive=True)
            elif (local := Path(self.url, name)).is_dir() and not local.is_symlink():
                shutil.rmtree(local)
            else:
                local.unlink()

    def share(self, name: str, target: "Folder") -> None:
        """Make a file appear, whole, in another folder: by a hard link if that can be done."""
        if not self.is_local:
            with self._remote(name) as (system, path), target._remote(name) as (_, destination):
                _make_parent(system, destination)
                system.cp_file(path, destination)
            return
        source, link = Path(self.url, name), Path(target.url, name)
        link.parent.mkdir(parents=True, exist_ok=True)
        try:
            link.hardlink_to(source)
        except OSError:
            _atomically(link, lambda partial: shutil.copyfile(source, partial))

    def share_all(self, names: Iterable[str], target: "Folder") -> None:
        if self.is_local:
            for name in names:
                self.share(name, target)
        else:
            _at_once(lambda name: self.share(name, target), names)


def _atomically(target: Path, fill: Callable[[Path], object]) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}{PARTIAL}")
    try:
        fill(partial)
        partial.replace(target)
    except BaseException as error:
        partial.unlink(missing_ok=True)
        if isinstance(error, OSError) and error.errno:
            error.filename = str(target)
        raise


def _make_parent(system: Any, path: str) -> None:
    if not system.async_impl:  # object stores have no folders
        system.makedirs(path.rpartition("/")[0], exist_ok=True)


def _at_once(request: Callable[[str], object], names: Iterable[str]) -> None:
    """A request to an object store is mostly waiting."""
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(request, names))


def _require_driver(url: str) -> None:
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
