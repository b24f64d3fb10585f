"""Matching the ids that users type to the ids of a network."""

import re
from collections import defaultdict
from collections.abc import Iterable

from ...kernels.arrays import Texts
from ..phrases import suggestion
from ..tables import folded

_COMPARISONS = 100_000  # spent on suggestions, each of which searches every name
_IN_MW = re.compile(r"(.+?)(?:[\s_]+mw|\s*[(\[]mw[)\]])", re.IGNORECASE)


def _loose(name: str) -> str:
    """Return the form of an id that survives a trip through other programs.

    A spreadsheet turns 007 into 7, and pandas turns 7 into 7.0.
    """
    number = re.fullmatch(r"0*([0-9]+)(?:[.,]0*)?", name)
    return number[1] if number else folded(name)


class Names:
    """Finds positions by name: as written if possible, else whatever the case and spacing."""

    def __init__(self, names: Texts | Iterable[str]) -> None:
        self._exact: dict[str, list[int]] = defaultdict(list)
        self._loose: dict[str, list[int]] | None = None
        self._compared = 0
        for position, name in enumerate(map(str, names)):
            if name:
                self._exact[name].append(position)

    def exactly(self, name: str) -> list[int]:
        return self._exact.get(name, [])

    def find(self, name: str) -> list[int]:
        if name in self._exact:
            return self._exact[name]
        if self._loose is None:
            self._loose = defaultdict(list)
            for known, positions in self._exact.items():
                self._loose[_loose(known)] += positions
        return self._loose.get(_loose(name), [])

    def suggestion(self, name: str) -> str:
        if self._compared > _COMPARISONS:
            return "Correct it, or remove it."
        self._compared += len(self._exact)
        return suggestion(name, list(self._exact))


def first_match(name: str, kinds: dict[str, Names]) -> tuple[str, list[int]]:
    """Return the first kind of name that fits, and its positions. An exact fit comes first."""
    for look_up in (Names.exactly, Names.find):
        for kind, names in kinds.items():
            if found := look_up(names, name):
                return kind, found
    return "", []


def without_mw(header: str) -> str:
    """Return a header without its ending `_mw` or `(MW)`."""
    match = _IN_MW.fullmatch(header)
    return match[1] if match else header
