"""Numbers as people type them: either decimal mark, grouped thousands, percent, currency."""

import math
import re
from collections.abc import Iterable

NOT_GIVEN = frozenset({"", "na", "n/a", "#n/a", "n/e", "nan", "null", "none", "-"})

_PLAIN = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}%?")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([\s'\u2019][0-9]{3})+([.,][0-9]*)?")
_GROUPED = {
    # The pairs of digits are India's lakhs and crores.
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{2})*(,[0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}
_CURRENCY = re.compile(r"^([+-]?)[$€£¥₹]\s*|\s*[$€£¥₹]$")
_LONGEST = 100
# The minus sign, the dash that word processors make of it, and full-width ASCII.
_TYPOGRAPHIC = {0x2212: ord("-"), 0x2013: ord("-")} | {0xFF01 + at: 0x21 + at for at in range(94)}
OTHER_MARK = {".": ",", ",": "."}


def _bare(text: str) -> str:
    if len(text := text.strip()) > _LONGEST:
        return "?"
    text = _CURRENCY.sub(r"\1", text.translate(_TYPOGRAPHIC).lower())
    if text.endswith("-") and text[0].isdigit():  # as accounting systems print it
        text = "-" + text[:-1]
    if text.startswith("(") and text.endswith(")"):
        text = "-" + _CURRENCY.sub(r"\1", text[1:-1])
    return re.sub(r"[\s'\u2019]", "", text) if _SPACED.fullmatch(text) else text


def _with_mark(text: str, mark: str) -> float | None:
    if text.endswith("%"):
        percent = _with_mark(text.rstrip("% \xa0"), mark)
        return None if percent is None else percent / 100
    if _GROUPED[mark].fullmatch(text):
        text = text.replace(OTHER_MARK[mark], "")
    if OTHER_MARK[mark] in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def doubtful_mark(text: str) -> str | None:
    """Return the mark in a number such as 1,234, which is a thousand times more in English."""
    match = _EITHER_WAY.fullmatch(_bare(text))
    return match[1] if match else None


def parse_number(text: str, mark: str = ".") -> float | None:
    """Return the value, NaN if none is given, or None if the text is not a number.

    `mark` is the decimal mark to try first, so it matters only for a doubtful number.
    """
    text = _bare(text)
    if text in NOT_GIVEN:
        return math.nan
    value = _with_mark(text, mark)
    return _with_mark(text, OTHER_MARK[mark]) if value is None else value


def shown_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of the first number that can be read in only one way."""
    for text in texts:
        if "." in text or "," in text:
            marks = [mark for mark in ".," if _with_mark(_bare(text), mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
