"""A folder that is local or at an fsspec URL, with whole-file reads and atomic writes."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from . import remote

PARTIAL = ".partial"
_REMEMBERED_BYTES = 200_000_000
_STAMPS = ("ETag", "etag", "md5Hash", "mtime", "modify", "created")  # as drivers call them


class Stored(NamedTuple):
    """What a listing says of a file."""

    size: int
    stamp: str  # changes when the file does; empty if the store gives none


@dataclass(frozen=True)
class Folder:
    url: str  # an absolute path if local
    options: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    patience: float = field(default=0.0, compare=False, repr=False)  # seconds; see `waiting`
    # By URL, what this process has written, if it is the only writer; see `remembering`.
    written: dict[str, bytes] | None = field(default=None, compare=False, repr=False)

    @classmethod
    def at(
        cls, place: "str | os.PathLike[str] | Folder", options: Mapping[str, Any] | None = None
    ) -> "Folder":
        if isinstance(place, Folder):
            return place
        url = os.fspath(place)
        if url.startswith("file://"):
            url = _path_of_file_url(url)
        if "://" not in url:
            return cls(str(Path(url).expanduser().resolve()))
        remote.require_driver(url)
        return cls(url.rstrip("/"), options or {})

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self._url_of(name), self.options, self.patience, self.written)

    def _url_of(self, name: str) -> str:
        return f"{self.url}/{name}" if name else self.url

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def waiting(self, seconds: float) -> "Folder":
        """Return this folder, with requests that wait so long for a store that drops out."""
        return replace(self, patience=seconds)

    def remembering(self) -> "Folder":
        """Return this folder, such that reading back what it has written takes no request."""
        return self if self.is_local else replace(self, written={})

    def _forget(self) -> None:
        if self.written:
            self.written.clear()

    def _request(self, name: str, ask: Callable[[Any, str], remote.Answer]) -> remote.Answer:
        return remote.request(self._url_of(name), self.options, self.patience, ask)

    def exists(self, name: str) -> bool:
        """Say whether a file is there."""
        if self.is_local:
            return Path(self.url, name).is_file()
        with suppress(FileNotFoundError):
            return self._request(name, remote.is_file)
        return False

    def read(self, name: str) -> bytes | None:
        if self.written and (content := self.written.get(self._url_of(name))) is not None:
            return content
        with suppress(FileNotFoundError, NotADirectoryError):
            if self.is_local:
                return Path(self.url, name).read_bytes()
            return bytes(self._request(name, lambda system, path: system.cat_file(path)))
        return None

    def sha256(self, name: str) -> str:
        """Return a file's checksum, without holding the file in memory."""

        def hashed(file: Any) -> str:
            with file:
                return hashlib.file_digest(file, "sha256").hexdigest()

        if self.is_local:
            return hashed(Path(self.url, name).open("rb"))
        return self._request(name, lambda system, path: hashed(system.open(path, "rb")))

    def write(self, name: str, content: bytes) -> None:
        if self.is_local:
            _atomically(Path(self.url, name), lambda partial: partial.write_bytes(content))
            return
        self._request(name, lambda system, path: remote.write(system, path, content))
        if self.written is not None:
            self.written.pop(self._url_of(name), None)
            if len(content) + sum(map(len, list(self.written.values()))) <= _REMEMBERED_BYTES:
                self.written[self._url_of(name)] = content

    def put(self, name: str, file: Path) -> None:
        """Move a file here without holding it in memory. It is on this disk, if that is local."""
        if self.is_local:
            _atomically(Path(self.url, name), file.replace)
        else:
            self._forget()
            self._request(name, lambda system, path: remote.put(system, str(file), path))
            file.unlink()

    def write_all(self, files: Mapping[str, bytes]) -> None:
        """Write files in no particular order."""
        self.for_each(lambda name: self.write(name, files[name]), files)

    def names(self) -> list[str]:
        """List what is directly inside; nothing if the folder is missing."""

        def listed(system: Any, path: str) -> list[str]:
            inside = (entry.rstrip("/") for entry in system.ls(path, detail=False))
            return sorted(entry.rpartition("/")[2] for entry in inside if entry != path)

        with suppress(FileNotFoundError):
            if self.is_local:
                return sorted(entry.name for entry in Path(self.url).iterdir())
            return self._request("", listed)
        return []

    def listing(self) -> dict[str, Stored]:
        """Describe every file below, by its relative path."""

        def listed(system: Any, root: str) -> dict[str, Stored]:
            return {
                path[len(root) + 1 :]: Stored(
                    entry["size"], next((str(entry[key]) for key in _STAMPS if entry.get(key)), "")
                )
                for path, entry in remote.files_below(system, root).items()
            }

        if not self.is_local:
            return self._request("", listed)
        found = {}
        for folder, _, files in os.walk(self.url):
            # Plain strings, as making a Path of each name took most of the time.
            inside = f"{folder}/"[len(self.url) :].replace(os.sep, "/").lstrip("/")
            for file in files:
                with suppress(FileNotFoundError):  # renamed meanwhile
                    about = os.stat(f"{folder}/{file}")  # noqa: PTH116
                    found[inside + file] = Stored(about.st_size, str(about.st_mtime_ns))
        return found

    def sizes(self) -> dict[str, int]:
        """Return the size of every file below, by its relative path."""
        return {name: stored.size for name, stored in self.listing().items()}

    def free_bytes(self) -> int | None:
        """Return the disk's free space, or None if the store does not say."""
        if not self.is_local:
            return None
        folder = Path(self.url)
        with suppress(OSError):
            return shutil.disk_usage(next(filter(Path.exists, (folder, *folder.parents)))).free
        return None

    def remove(self, name: str) -> None:
        """Remove a file or a folder, if it is there."""
        self._forget()
        with suppress(FileNotFoundError):
            if not self.is_local:
                self._request(name, remote.remove)
            elif (local := Path(self.url, name)).is_dir() and not local.is_symlink():
                shutil.rmtree(local)
            else:
                local.unlink()

    def remove_files(self, *names: str) -> None:
        """Remove the named files where they exist, with no listing and in few requests."""
        if self.is_local:
            self.for_each(self.remove, names)
        elif names:
            self._forget()
            self._request(
                "", lambda system, at: remote.remove_files(system, [f"{at}/{n}" for n in names])
            )

    def share(self, name: str, target: "Folder") -> None:
        """Make a file appear, whole, in another folder: by a hard link if that can be done."""
        if not self.is_local:
            destination = target._request(name, lambda system, path: path)
            self._request(name, lambda system, path: remote.copy(system, path, destination))
            return
        source, link = Path(self.url, name), Path(target.url, name)
        link.parent.mkdir(parents=True, exist_ok=True)
        try:
            link.hardlink_to(source)
        except OSError:
            _atomically(link, lambda partial: shutil.copyfile(source, partial))

    def share_all(self, names: Iterable[str], target: "Folder") -> None:
        self.for_each(lambda name: self.share(name, target), names)

    def for_each(self, ask: Callable[[str], object], names: Iterable[str]) -> None:
        """Call a function that uses this folder for each name: side by side, in a bucket."""
        if not self.is_local and remote.is_object_store(self.url):
            remote.at_once(ask, names)
        else:
            for name in names:
                ask(name)


def _path_of_file_url(url: str) -> str:
    from urllib.request import url2pathname

    path = url.removeprefix("file://")
    if path.lower().startswith("localhost/"):
        path = path[len("localhost") :]
    return url2pathname(path)


def _atomically(target: Path, fill: Callable[[Path], object]) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}{PARTIAL}")
    try:
        fill(partial)
        partial.replace(target)
    except BaseException as error:
        with suppress(OSError):  # as on a read-only disk, which would hide the first error
            partial.unlink()
        if isinstance(error, OSError) and error.errno:
            error.filename = str(target)
        raise
