"""The points' warnings or assumptions, merged: one note for each kind."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

_NUMBER = re.compile(r"(?<![\w.])\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+)?")
_DETAIL = re.compile(r"\([^()]*\)|\S*\d\S*|\b(?:[mb]illion|is|are|has|have|it|its|they|their)\b")
_WORDS_OF_A_KIND = 8
_MOST_KINDS = 50


@dataclass
class _Kind:
    text: str  # of the point whose figures are the largest
    point: str
    rank: float  # the earliest place that it has in a point's notes, which are in order of weight
    count: int = 0
    varies: bool = False


class MergedNotes:
    """The points' warnings or assumptions, with one note for each kind.

    Notes are of one kind if they open with the same words, figures and ids aside.
    """

    def __init__(self) -> None:
        self._kinds: dict[tuple[str, int], _Kind] = {}
        self._points = 0

    def add(self, point: str, notes: Sequence[str]) -> None:
        self._points += 1
        seen = Counter[str]()  # one point's notes are never merged with each other
        for rank, text in enumerate(notes):
            seen[opening := _opening(text)] += 1
            kind = self._kinds.setdefault((opening, seen[opening]), _Kind(text, point, rank))
            kind.count, kind.rank = kind.count + 1, min(kind.rank, rank)
            kind.varies |= text != kind.text
            if text != kind.text and _figures(text) > _figures(kind.text):
                kind.text, kind.point = text, point

    def texts(self) -> list[str]:
        texts = []
        for kind in sorted(self._kinds.values(), key=lambda kind: (kind.rank, -kind.count)):
            where = f"At {kind.count:,} of {self._points:,} points"
            if kind.varies:
                texts.append(f"{where}, such as {kind.point}: {kind.text}")
            else:
                texts.append(kind.text if kind.count == self._points else f"{where}: {kind.text}")
        if len(texts) > _MOST_KINDS:
            return [*texts[:_MOST_KINDS], f"There are {len(texts) - _MOST_KINDS:,} more kinds."]
        return texts


def _opening(text: str) -> str:
    sentence = _DETAIL.sub(" ", re.split(r"\. ", text)[0].lower())
    words = re.findall(r"[^\W\d]+", sentence)[:_WORDS_OF_A_KIND]
    return " ".join(re.sub("e?s?$", "", word) for word in words)


def _figures(text: str) -> list[float]:
    return [float(number.replace(",", "")) for number in _NUMBER.findall(text)]
