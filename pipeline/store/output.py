"""The output folder: unfinished work in `work/`, and results that are replaced only when whole."""

import json
from collections.abc import Iterable
from typing import Any

from ...scenarios.problems import InputError, Problem
from .folder import Folder

WORK, STAGING = "work", "staging"
MANIFEST, SUMMARY = "manifest.json", "summary.json"
ZARR, MODEL, REPORT, WORKBOOK, TABLES = (
    "results.zarr",
    "model.npz",
    "report.html",
    "results.xlsx",
    "tables",
)

_OWNER = "README.txt"
_OWNER_TEXT = (
    b"gridtoll keeps finished blocks here, to resume and reuse. Results do not need them.\n"
)


def read_manifest(folder: Folder) -> dict[str, Any] | None:
    try:
        manifest = json.loads(folder.read(MANIFEST) or b"")
    except ValueError:
        return None
    return manifest if isinstance(manifest, dict) and "format_version" in manifest else None


class Output:
    def __init__(self, folder: Folder) -> None:
        self.folder, self.work = folder, folder / WORK
        self.staging = self.work / STAGING

    def claim(self) -> None:
        """Mark the folder as gridtoll's, unless it holds something else."""
        try:
            is_ours = self.work.read(_OWNER) == _OWNER_TEXT or read_manifest(self.folder)
            if not is_ours and [name for name in self.folder.names() if not name.startswith(".")]:
                cause = "The output folder holds files that are not gridtoll's results"
                raise InputError(
                    Problem(self.folder.url, cause, "Choose a new or empty folder with --out.")
                )
            self.work.write(_OWNER, _OWNER_TEXT)
        except (NotADirectoryError, FileExistsError, PermissionError) as error:
            cause = f"It cannot be used as the output folder ({error.strerror or error})"
            raise InputError(
                Problem(self.folder.url, cause, "Choose another with --out.")
            ) from None

    def swap_in(self) -> None:
        """Replace the results by the staged ones. The manifest goes first and comes back last."""
        folder, staged, previous = self.folder, self.staging, read_manifest(self.folder) or {}
        for name in (MANIFEST, SUMMARY, ZARR, MODEL, REPORT, WORKBOOK):
            folder.remove(name)
        for table in previous.get("tables", ()):
            if table.isidentifier():
                (folder / TABLES).remove(f"{table}.csv")
        for name in (staged / TABLES).names():
            (folder / TABLES).remove(name)
            (staged / TABLES).move(name, folder / TABLES)
        for name in sorted(
            set(staged.names()) - {TABLES}, key=lambda name: (name == MANIFEST, name == SUMMARY)
        ):
            staged.move(name, folder)
        self.work.remove(STAGING)

    def keep_only(self, names: Iterable[str]) -> None:
        """Remove the work that the present results do not rest on."""
        for name in set(self.work.names()) - {*names, _OWNER}:
            self.work.remove(name)
