"""A folder that is local or at an fsspec URL, with whole-file reads and atomic writes."""

import os
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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
        return cls(url.rstrip("/"), options or {})

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.url}/{name}", self.options)

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def _remote(self, name: str = "") -> tuple[Any, str]:
        import fsspec

        # Other processes write here, so a remembered listing would be stale.
        system, root = fsspec.url_to_fs(self.url, use_listings_cache=False, **self.options)
        return system, f"{root}/{name}".rstrip("/")

    def read(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            if self.is_local:
                return Path(self.url, name).read_bytes()
            system, path = self._remote(name)
            return bytes(system.cat_file(path))
        return None

    def write(self, name: str, content: bytes) -> None:
        if not self.is_local:
            system, path = self._remote(name)
            if not system.async_impl:  # object stores have no folders
                system.makedirs(path.rpartition("/")[0], exist_ok=True)
            system.pipe_file(path, content)
            return
        target = Path(self.url, name)
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}{PARTIAL}")
        try:
            partial.write_bytes(content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def names(self) -> list[str]:
        """List what is directly inside; nothing if the folder is missing."""
        with suppress(FileNotFoundError):
            if self.is_local:
                return sorted(entry.name for entry in Path(self.url).iterdir())
            system, path = self._remote()
            inside = (entry.rstrip("/") for entry in system.ls(path, detail=False))
            return sorted(entry.rpartition("/")[2] for entry in inside if entry != path)
        return []

    def sizes(self) -> dict[str, int]:
        """Return the size of every file below, by its relative path."""
        if self.is_local:
            files = (path for path in Path(self.url).rglob("*") if path.is_file())
            return {path.relative_to(self.url).as_posix(): path.stat().st_size for path in files}
        system, root = self._remote()
        found = system.find(root, detail=True)
        return {path[len(root) + 1 :]: entry["size"] for path, entry in found.items()}

    def remove(self, name: str) -> None:
        """Remove a file or a folder, if it is there."""
        with suppress(FileNotFoundError):
            if not self.is_local:
                system, path = self._remote(name)
                system.rm(path, recursive=True)
            elif (local := Path(self.url, name)).is_dir() and not local.is_symlink():
                shutil.rmtree(local)
            else:
                local.unlink()

    def share(self, name: str, target: "Folder") -> None:
        """Make a file appear in another folder: by a hard link if that can be done."""
        if not self.is_local:
            system, path = self._remote(name)
            destination = target._remote(name)[1]
            if not system.async_impl:
                system.makedirs(destination.rpartition("/")[0], exist_ok=True)
            system.cp_file(path, destination)
            return
        source, link = Path(self.url, name), Path(target.url, name)
        link.parent.mkdir(parents=True, exist_ok=True)
        try:
            link.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, link)

    def move(self, name: str, target: "Folder") -> None:
        """Move a file or a folder to where nothing of that name is."""
        if self.is_local:
            Path(target.url).mkdir(parents=True, exist_ok=True)
            Path(self.url, name).rename(Path(target.url, name))
            return
        for inner in (self / name).sizes():
            self.share(f"{name}/{inner}".rstrip("/"), target)
        self.remove(name)
