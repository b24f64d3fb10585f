"""Finding branches by id, where a split branch's id names all its circuits."""

import numpy as np

from ...kernels.arrays import Floats, Texts
from ..phrases import a_few, shortened
from .names import Names


class BranchNames:
    """`parent` is, for each branch, the id that it has in the network file."""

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
