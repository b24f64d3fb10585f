"""Publish a comparison, of stored results or of today's bills."""

import os
import time
from pathlib import Path
from typing import Any

import pandas as pd

from ...kernels.signals import stops_deferred
from ...scenarios.problems import InputError, Problem
from ...scenarios.settings import Settings
from ...scenarios.study import Study
from ..publish.compare import Bills, compare_results
from ..publish.run import describe_results, stage_empty_dataset, stage_tables, write_summary
from ..results.in_memory import TemporaryFolder
from ..results.stored import StoredResults
from ..store import output
from ..store.folder import Folder
from ..store.output import Output

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def is_study(side: object) -> bool:
    """Tell a study, which has to be run, from stored results and from a table of bills."""
    if not isinstance(side, str | os.PathLike):
        return isinstance(side, Study)
    path = Path(side)
    if path.is_dir():
        return (path / "study.toml").is_file() and not (path / output.MANIFEST).exists()
    return path.is_file() and path.suffix.lower() not in (*_TABLE_SUFFIXES, ".html", ".npz")


def opened_sides(
    before: Any, after: Any, out: Folder
) -> tuple[StoredResults | Study | Bills, StoredResults | Study]:
    """Return the two sides of a comparison that goes to `out`, each read and checked."""
    old, new = (_opened(side, out) for side in (before, after))
    if isinstance(new, Bills):
        cause = "A table of bills can stand only as BEFORE"
        raise InputError(Problem(new.file, cause, "Name it first, and then the results."))
    return old, new


def _opened(side: Any, out: Folder) -> StoredResults | Study | Bills:
    if is_study(side):
        return side if isinstance(side, Study) else Study(side)
    if isinstance(side, pd.DataFrame):
        return Bills.read(side)
    if isinstance(side, StoredResults):
        results = side
    elif Path(side).suffix.lower() in _TABLE_SUFFIXES and not Path(side).is_dir():
        return Bills.read(Path(side))
    else:
        results = StoredResults(side, out.options if "://" in str(side) else None)
    if _place(results.path) == _place(out.url):
        cause = "The comparison would replace the results that it compares"
        raise InputError(Problem(results.path, cause, "Name another folder with --out."))
    return results


def _place(url: str) -> str:
    return url.rstrip("/") if "://" in url else os.path.realpath(url)


def publish_comparison(
    out: Output, before: StoredResults | Bills, after: StoredResults, *, overwrite: bool
) -> None:
    """Replace a claimed folder's results by a comparison, which has the settings of `after`."""
    started, staging = time.perf_counter(), out.staging
    tables, summary, swept = compare_results(before, after)
    settings = Settings.model_validate(after.manifest["settings"])
    old = before.file if isinstance(before, Bills) else before.manifest["settings"]["name"]
    name = f"{old}: before and after" if old == settings.name else f"{settings.name} against {old}"
    settings = settings.model_copy(update={"name": name})
    stage_empty_dataset(settings, staging)
    sides = {"before": before.file if isinstance(before, Bills) else before.path}
    about = {
        "input_hashes": after.manifest["input_hashes"],
        "tables": stage_tables(tables, staging),
        "compared": sides | {"after": after.path, "has_settings": not isinstance(before, Bills)},
    }
    describe_results(staging, settings, "compare", about | ({"sweep": swept} if swept else {}))
    summary |= {"seconds": {"total": time.perf_counter() - started}, "tasks": {}}
    write_summary(staging, summary)
    if not isinstance(out.folder, TemporaryFolder):
        from ..report import write_report

        write_report(StoredResults(staging), xlsx=settings.store.xlsx)
    if not overwrite and (aside := out.keep_aside("compare", name)):
        write_summary(staging, summary | {"moved_aside": aside.url})
    with stops_deferred():
        out.swap_in()
