"""Whose the contents of `work/` are. A command removes only its own, and `clean` removes all."""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...scenarios.problems import InputError, Problem
from ..publish.sweep.record import POINTS, RECORD, SweepRecord
from ..stages.job import model_files
from ..store import output
from ..store.folder import Folder
from ..store.output import Output
from .status import PARTIAL_REPORT

_OWNERS = "owners.json"
_STAGE = "[a-z_-]+-[0-9a-f]{20}"
_FOLDERS = (output.STAGING, output.MODELS, output.PROBES, POINTS, PARTIAL_REPORT, _STAGE)
_REMOVABLE = re.compile(  # anything else is the user's
    rf"{output.WORK}/(({'|'.join(_FOLDERS)})/|{_OWNERS}$|unfinished[\w-]*\.json$)"
    rf"|{POINTS}/({output.MODELS}/|{RECORD}|\d+-[0-9a-f]{{8}}/)"
)


class WorkOwners:
    """The stages and the points' tables in `work/` that each command and study rests on."""

    def __init__(self, out: Output, owner: str) -> None:
        self._out, self._owner, self._owned = out, owner, dict[str, list[str]]()
        with suppress(ValueError, TypeError):
            self._owned = dict(json.loads(out.work.read(_OWNERS) or b""))
        self.of_others = {n for who, names in self._owned.items() if who != owner for n in names}

    def reserve(self, names: Collection[str]) -> None:
        """Note work before it is done, so that it outlasts a crash and another command."""
        self._write({*self._owned.get(self._owner, ()), *names})

    def keep_only(self, names: Collection[str]) -> None:
        """Remove the work that is neither among `names` nor another command's."""
        had_points = any(name.endswith(".npz") for name in self._owned.get(self._owner, ()))
        kept, points = self.of_others.union(names), self._out.work / POINTS
        self._out.keep_only(kept)
        if had_points:
            points.remove_files(*set(points.names()) - kept)
        self._write(set(names))

    def _write(self, names: set[str]) -> None:
        if names != set(self._owned.get(self._owner, ())):
            self._owned[self._owner] = sorted(names)
            self._out.work.write(_OWNERS, json.dumps(self._owned).encode())


class Cleaned(NamedTuple):
    files: int
    size: int  # bytes
    freed: int  # less, as the results keep the series that they share with the work


def clean(folder: Folder) -> Cleaned:
    """Remove all the work in a results folder. The results stay, and so do sweeps' models."""
    out = Output(folder)
    has_results = output.read_manifest(output.finished_results(folder)) is not None
    if not has_results and not out.work.names():
        cause, remedy = "There are no gridtoll results here", "Name the folder given as --out."
        raise InputError(Problem(folder.url, cause, remedy))
    out.claim()
    try:
        spared = _files_of_sweeps(folder)
        unused = {
            name: size
            for top in (output.WORK, POINTS)
            for inside, size in (folder / top).sizes().items()
            if _REMOVABLE.match(name := f"{top}/{inside}") and name not in spared
        }
        cleaned = Cleaned(len(unused), sum(unused.values()), _freed(folder, unused))
        models = {name for name in unused if name.startswith(f"{POINTS}/{output.MODELS}/")}
        folder.remove_files(*models)
        for name in {"/".join(name.split("/")[:2]) for name in unused.keys() - models}:
            folder.remove(name)
    finally:
        out.lock.release()
    return cleaned


def _files_of_sweeps(folder: Folder) -> set[str]:
    """List what the finished sweeps in a folder need, to open one of their points."""
    earlier, models, kept = folder / output.EARLIER, folder / POINTS / output.MODELS, set[str]()
    for results in (folder, *(earlier / name for name in earlier.names())):
        if name := (output.read_manifest(results) or {}).get("points"):
            with suppress(InputError):  # without its record, no point can be opened
                record = SweepRecord.read(folder, name)
                pieces = {
                    piece for model in (record.study_model, *record.models) for piece in model
                }
                kept |= {name, *(f"{output.MODELS}/{n}" for n in model_files(models, pieces))}
    return {f"{POINTS}/{name}" for name in kept}


def _freed(folder: Folder, sizes: Mapping[str, int]) -> int:
    """Return the bytes of those of some files that have no hard link elsewhere."""
    if not folder.is_local:
        return sum(sizes.values())
    links, freed = Counter[int](), 0
    for name, size in sizes.items():
        about = Path(folder.url, name).stat()
        links[about.st_ino] += 1
        freed += size * (links[about.st_ino] == about.st_nlink)
    return freed
