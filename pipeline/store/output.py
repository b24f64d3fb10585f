"""The output folder: unfinished work in `work/`, and results that are replaced only when whole."""

import errno
import hashlib
import io
import itertools
import json
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...cluster.remote import patience_seconds
from ...scenarios.problems import InputError, Problem
from .folder import PARTIAL, Folder
from .lock import Lock

WORK, STAGING, MODELS, LOCKS, PROBES = "work", "staging", "models", "locks", "probes"
MANIFEST, SUMMARY = "manifest.json", "summary.json"
ZARR, MODEL, REPORT, WORKBOOK, TABLES = (
    "results.zarr",
    "model.npz",
    "report.html",
    "results.xlsx",
    "tables",
)

EARLIER, INPUTS = "earlier", "inputs"
_OWNER = "README.txt"
_OWNER_TEXT = (
    b"gridtoll keeps finished blocks here, to resume and reuse. Results do not need them.\n"
)
_WHOLE = "whole"  # in staging, from the start of the swap
_PUBLISHED = "published.json"  # the optional results that may be in the folder
_SEAL = "finished.json"  # what was last published, and the state that it left
_OPTIONAL = re.compile(rf"{TABLES}/\w+\.csv|{re.escape(WORKBOOK)}|{INPUTS}(/(?!\.\.(/|$))[^/\\]+)+")
_FIRST_SHEETS = (b"summary", b"overview")
_STAGE = re.compile(r"[a-z_-]+-[0-9a-f]{20}")
_SEALED = re.compile(
    "|".join([MANIFEST, SUMMARY, ZARR, MODEL, REPORT, WORKBOOK, f"{TABLES}/", f"{INPUTS}/"])
    + rf"|{WORK}/({_STAGE.pattern}|points)/|points/(?!\d+-[0-9a-f]{{8}}/)"
)


def read_manifest(folder: Folder) -> dict[str, Any] | None:
    manifest = _read_json(folder, MANIFEST)
    is_ours = isinstance(manifest, dict) and {"format_version", "code_version"} <= manifest.keys()
    return manifest if is_ours else None


def finished_results(folder: Folder) -> Folder:
    """Return where the results are whole: in staging, if a run was killed as it swapped them in."""
    staging = folder / WORK / STAGING
    return staging if not folder.exists(MANIFEST) and staging.exists(_WHOLE) else folder


def _read_json(folder: Folder, name: str) -> Any:
    with suppress(ValueError, IsADirectoryError):
        return json.loads(folder.read(name) or b"")
    return None


@dataclass(frozen=True)
class _FirstStaging(Folder):
    """Staging in a bucket that has no results to protect: the arrays go to their final place.

    A bucket can neither link nor rename, so each staged chunk would have to be copied again.
    """

    output_url: str = ""

    def _url_of(self, name: str) -> str:
        is_array = name.partition("/")[0] == ZARR
        return f"{self.output_url}/{name}" if is_array else super()._url_of(name)


class Output:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder.waiting(patience_seconds())
        self.work = self.folder / WORK
        self.staging = self.work / STAGING
        self.lock = Lock(self.work / LOCKS, folder.url)

    def claim(self) -> None:
        """Lock the folder, unless it holds something else, and clear up after a killed run."""
        try:
            # The first request is not waited for, as a wrong endpoint would never answer.
            mark = self.work.waiting(0).read(_OWNER)
            if cause := self._foreign(mark):
                remedy = "Choose a new or empty folder with --out."
                raise InputError(Problem(self.folder.url, cause, remedy))
            if mark != _OWNER_TEXT:
                self.work.write(_OWNER, _OWNER_TEXT)
            self.lock.acquire()
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            cause = f"The path cannot be used as the output folder ({error.strerror or error})"
            remedy = "Choose another with --out."
            if not self.folder.is_local:
                remedy = "Check that the bucket exists, and the credentials and endpoint."
            raise InputError(Problem(self.folder.url, cause, remedy)) from None
        try:
            if finished_results(self.folder) == self.staging:
                self.swap_in()
            self._clear_staging()
            self._remove_partial_files()
            if not self.folder.is_local and not self.folder.exists(MANIFEST):
                self.folder.remove(ZARR)
                staging = self.staging
                self.staging = _FirstStaging(
                    staging.url, staging.options, staging.patience, output_url=self.folder.url
                )
            self.staging = self.staging.remembering()
        except BaseException:
            self.lock.release()
            raise

    def _foreign(self, mark: bytes | None) -> str:
        """Say what is in the way, if anything is."""
        inside = [name for name in self.work.names() if not name.endswith(PARTIAL)]
        has_work = any(map(_STAGE.fullmatch, inside)) or (
            mark is not None and _OWNER_TEXT.startswith(mark)
        )
        if inside and not has_work:
            return f"The output folder's {WORK}/ is not gridtoll's"
        if read_manifest(self.folder):
            return ""
        if _read_json(self.folder, MANIFEST) is not None:
            return f"The output folder's {MANIFEST} is not gridtoll's"
        others = set(self.folder.names()) - {WORK, "lost+found"}
        if not has_work and any(not name.startswith(".") for name in others):
            return "The output folder holds files that are not gridtoll's results"
        return ""

    def keep_aside(self, command: str, name: str) -> Folder | None:
        """Copy finished results of another command or study to a new folder, and return it."""
        self.lock.confirm()
        folder, previous = self.folder, read_manifest(self.folder)
        if previous is None:
            return None
        was = previous.get("command"), previous.get("settings", {}).get("name")
        if was == (command, name):
            return None
        label = re.sub(r"[^\w.]+", "-", f"{was[0]}-{was[1]}")[:60].strip("-")
        taken = {entry.casefold() for entry in (folder / EARLIER).names()}
        numbered = (f"{label}-{number}" for number in itertools.count(1))
        aside = folder / EARLIER / next(new for new in numbered if new.casefold() not in taken)
        files = [f"{ZARR}/{file}" for file in (folder / ZARR).sizes()]
        files += filter(folder.exists, {SUMMARY, MODEL, REPORT, *self._optional_results()})
        folder.share_all(files, aside)
        folder.share(MANIFEST, aside)
        return aside

    def swap_in(self) -> None:
        """Replace the results by the staged ones. The manifest goes first and comes back last.

        The staged files stay until then, so after a kill they can be read, and this repeated.
        """
        self.lock.confirm()
        folder, staged = self.folder, self.staging.sizes()
        optional = list(filter(_OPTIONAL.fullmatch, staged))
        replaced = sorted({*self._optional_results(), *optional})
        self.work.write(_PUBLISHED, json.dumps(replaced).encode())
        if not isinstance(self.staging, _FirstStaging):
            self.staging.write(_WHOLE, b"")
            folder.remove_files(MANIFEST)
            folder.remove(ZARR)
        folder.remove_files(SUMMARY, MODEL, REPORT, *replaced)
        self.staging.share_all(staged.keys() - {_WHOLE, SUMMARY, MANIFEST}, folder)
        self.work.write(_PUBLISHED, json.dumps(optional).encode())
        for name in (SUMMARY, MANIFEST):
            self.staging.share(name, folder)
        self._clear_staging()

    def _optional_results(self) -> list[str]:
        """List the tables, inputs and workbook that earlier runs wrote. Others are the user's."""
        previous, noted = read_manifest(self.folder) or {}, _read_json(self.work, _PUBLISHED)
        names = [f"{TABLES}/{table}.csv" for table in previous.get("tables", ())]
        names += previous.get("checksums", ())
        if _is_our_workbook(self.folder.read(WORKBOOK)):  # `gridtoll report` may have added it
            names.append(WORKBOOK)
        names += map(str, noted if isinstance(noted, list) else ())
        return list(filter(_OPTIONAL.fullmatch, names))

    def _clear_staging(self) -> None:
        self.staging.remove_files(_WHOLE)  # first, so that what is left never looks whole
        self.work.remove(STAGING)

    def _remove_partial_files(self) -> None:
        if self.folder.is_local:  # an object store shows no half-written file
            for name in self.work.sizes():
                if name.endswith(PARTIAL) and _is_work(name.partition("/")[0]):
                    self.work.remove(name)

    def seal(self, fingerprint: str) -> None:
        """Note what the finished results were made from, and how their files stand."""
        self.work.write(_SEAL, json.dumps([fingerprint, self._state()]).encode())

    def is_sealed(self, fingerprint: str) -> bool:
        """Say, from one listing, whether these are the results here, with every file untouched."""
        seal = _read_json(self.work, _SEAL)
        return isinstance(seal, list) and seal[:1] == [fingerprint] and seal[1:] == [self._state()]

    def _state(self) -> str:
        """Hash the sizes and time stamps of the results and of the stages that they rest on."""
        files = sorted(file for file in self.folder.listing().items() if _SEALED.match(file[0]))
        return hashlib.sha256(json.dumps(files).encode()).hexdigest()

    def keep_only(self, stages: Iterable[str]) -> None:
        """Remove the work that the present results do not rest on."""
        for name in set(filter(_is_work, self.work.names())) - set(stages):
            self.work.remove(name)


def _is_our_workbook(content: bytes | None) -> bool:
    with (
        suppress(zipfile.BadZipFile, KeyError),
        zipfile.ZipFile(io.BytesIO(content or b"")) as book,
    ):
        sheets = re.findall(rb'<sheet name="(\w+)"', book.read("xl/workbook.xml"))
        return sheets[:1] == [b"about"] or (b"about" in sheets[:3] and sheets[0] in _FIRST_SHEETS)
    return False


def _is_work(name: str) -> bool:
    is_own_partial = name.startswith((_OWNER, _PUBLISHED, _SEAL)) and name.endswith(PARTIAL)
    return name in (STAGING, MODELS, PROBES) or is_own_partial or bool(_STAGE.fullmatch(name))
