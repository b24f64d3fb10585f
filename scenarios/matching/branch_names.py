"""Which branch an id means, or a column of ratings, flows or losses.

The id of a branch that was split names all its circuits.
"""

from dataclasses import dataclass

import numpy as np

from ...kernels.arrays import Floats, Ints, Texts
from ..phrases import a_few, shortened
from ..problems import Findings
from ..series.reading import check_remarks
from ..series.track import Track
from .names import Names, without_mw

_SHOWN = 10


class BranchNames:
    """Finds the branches that an id means.

    `parent` is, for each branch, the id that it has in the network file.
    """

    def __init__(self, ids: Texts, parent: Texts) -> None:
        self.ids, self.parent = ids, parent
        self._own, self._parents = Names(ids), Names(parent)

    def exactly(self, name: str) -> list[int]:
        return self._own.exactly(name) or self._parents.exactly(name)

    def find(self, name: str) -> list[int]:
        return self.exactly(name) or self._own.find(name) or self._parents.find(name)

    def fault(self, name: str) -> tuple[str, str] | None:
        """Return the cause and the remedy, unless the name fits one branch or its circuits."""
        found = self.find(name)
        if not found:
            return f"The network has no branch '{shortened(name)}'", self._own.suggestion(name)
        if len(set(self.parent[found])) > 1:
            return f"'{shortened(name)}' fits {a_few(self.ids[found])}", "Write the id exactly."
        return None

    def shared_out(self, mw: dict[str, float]) -> Floats:
        """Return MW by branch, NaN where none is given. A circuit's own figure wins."""
        result = np.full(len(self.ids), np.nan)
        for name in sorted(mw, key=lambda name: -len(self.find(name))):
            found = self.find(name)
            result[found] = mw[name] / len(found)
        return result


@dataclass(frozen=True, eq=False)
class BranchColumns:
    """The column that each branch follows in a table of series.

    A branch's MW is `share` times its column: the circuits of a split branch share one.
    """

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
