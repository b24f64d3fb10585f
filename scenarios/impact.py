"""The order of a run's warnings: by how much each can change the result."""

from collections.abc import Iterable
from enum import IntEnum


class Impact(IntEnum):
    """What a warning can change, from the most to the least.

    Wrap a warning's text where it is raised, as in ``Impact.TOTALS.of("Load is shed.")``. A
    warning that is plain text counts as `SOME_FIGURES`.
    """

    TOTALS = 0  # the headline figures, or most users' charges, may be far out
    SOME_CHARGES = 1  # some users' charges may be far out
    SOME_FIGURES = 2
    AC_ONLY = 3  # the DC model has no use for what was left out
    NOTHING = 4  # an input that has no bearing on the results

    def of(self, text: str) -> str:
        """Return the text, marked with this impact."""
        marked = _MarkedText(text)
        marked.impact = self
        return marked


class _MarkedText(str):
    impact: Impact


def impact_of(warning: str) -> Impact:
    """Return the impact with which a warning was marked."""
    return warning.impact if isinstance(warning, _MarkedText) else Impact.SOME_FIGURES


def by_impact(warnings: Iterable[str], model: str) -> list[str]:
    """Return the warnings with the weightiest first, for the "dc" or the "ac" `model`.

    Warnings of equal impact keep their order.
    """

    def rank(warning: str) -> Impact:
        impact = impact_of(warning)
        return Impact.SOME_FIGURES if model == "ac" and impact is Impact.AC_ONLY else impact

    return sorted(warnings, key=rank)
