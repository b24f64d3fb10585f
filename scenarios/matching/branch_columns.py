"""Which column of a table of ratings, flows or losses belongs to which branch."""

from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..problems import Findings
from ..series.reading import check_remarks
from ..series.track import Track
from .branch_names import BranchNames
from .names import without_mw

_SHOWN = 10


@dataclass(frozen=True, eq=False)
class BranchColumns:
    """A branch's MW is `share` times its column: the circuits of a split branch share one."""

    branch: Ints  # rising
    column: Ints
    share: Floats


def branch_in(header: str, names: BranchNames) -> str:
    """Return the part of a header that names a branch."""
    return header if names.find(header) else without_mw(header)


def match_branches(names: BranchNames, track: Track, findings: Findings) -> BranchColumns:
    check_remarks(track, lambda header: bool(names.find(branch_in(header, names))), findings)
    columns: dict[tuple[int, ...], int] = {}
    problems = []
    for position, header in enumerate(track.columns):
        name = branch_in(header, names)
        fault = names.fault(name)
        if not fault:
            other = columns.setdefault(tuple(names.find(name)), position)
            if other == position:
                continue
            fault = f"'{track.columns[other]}' is for the same branch", "Keep one column."
        problems.append((header, *fault))
    for count, (header, cause, remedy) in enumerate(problems[:_SHOWN], 1):
        if count == _SHOWN < len(problems):
            cause += f" (and {len(problems) - count:,} more columns)"
        findings.problems.append(track.header_problem(header, cause, remedy))
    column, share = np.full(len(names.ids), -1), np.ones(len(names.ids))
    # A circuit's own column comes last, and wins over that of the whole branch.
    for members in sorted(columns, key=len, reverse=True):
        column[list(members)], share[list(members)] = columns[members], 1 / len(members)
    branch = np.flatnonzero(column >= 0)
    return BranchColumns(branch, column[branch], share[branch])
