"""Pieces of messages: counts with a few ids, and the nearest name to a mistyped one."""

import difflib
from collections.abc import Iterable, Sequence

import numpy as np

from ..kernels.arrays import Texts


def counted(count: int, noun: str) -> str:
    plural = noun + ("es" if noun.endswith(("ch", "s")) else "s")
    plural = plural.replace("cys", "cies").replace("rys", "ries")
    return f"{count:,} {noun if count == 1 else plural}"


def a_few(names: Sequence[str] | Texts, shown: int = 4) -> str:
    text = ", ".join(shortened(name) for name in names[:shown])
    return f"{text} and {len(names) - shown:,} more" if len(names) > shown else text


def some(names: Sequence[str] | Texts, noun: str) -> str:
    """Return, say, "12 branches (L1, L2, L3, L4 and 8 more)"."""
    return f"{counted(len(names), noun)} ({a_few(names)})"


def shortened(value: object, length: int = 60) -> str:
    """Return a user's text fit for one line of a terminal."""
    text = str(value)
    text = text if len(text) <= length else text[: length - 3] + "..."
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    spelling = {str(other).casefold(): str(other) for other in known}
    close = difflib.get_close_matches(name[:100].casefold(), spelling, n=1, cutoff=cutoff)
    return spelling[close[0]] if close else None


def suggestion(name: str, known: Sequence[str] | Texts) -> str:
    """Return the remedy for a name that is not among the `known` ones."""
    if (close := nearest(name, known)) is not None:
        return f"Did you mean '{close}'?"
    return f"Use one of: {a_few(known, 10)}." if len(known) else "Remove it."


def clock_time(seconds: int | np.integer) -> str:
    """Return seconds since 1970 as a date and time."""
    text = str(np.datetime64(int(seconds), "s")).replace("T", " ")
    return text.removesuffix(":00")
