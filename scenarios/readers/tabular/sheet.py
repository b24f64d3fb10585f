"""A network's table that is read by column, and remembers which columns were used."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....kernels.arrays import Flags, Floats, Texts
from ...phrases import a_few, shortened
from ...problems import Findings, Problem
from ...tables import Table, folded
from ..draft import Draft

_YES = ("1", "1.0", "true", "yes", "y", "x", "on")
_NO = ("0", "0.0", "false", "no", "n", "off")


@dataclass
class Sheet:
    """Reads a table's columns by name.

    `names` are a column's spellings, parted by "|". With no default, a column is required.
    """

    table: Table
    findings: Findings
    _used: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.table)

    def has(self, names: str) -> bool:
        return self._find(names) is not None

    def texts(self, names: str, default: Any = None) -> Texts:
        column = self._column(names, default is None)
        texts = self.table.texts(column) if column else np.full(len(self), "")
        if column and default is None:
            self.report(texts == "", names, "The cell is empty", "Fill it in.")
        return texts if default is None else np.where(texts == "", default, texts)

    def choices(self, names: str, known: Texts) -> Texts:
        """Return a column of ids, spelled as in `known` where they differ from it only in case."""
        exact = set(known.tolist())
        count = Counter(name.casefold() for name in exact)
        spelling = {name.casefold(): name for name in exact if count[name.casefold()] == 1}
        return np.array(
            [spelling.get(t.casefold(), t) for t in self.texts(names).tolist()], np.str_
        )

    def numbers(self, names: str, default: Any = None) -> Floats:
        column, before = self._column(names, default is None), len(self.findings.problems)
        values = self.table.numbers(column, self.findings) if column else np.full(len(self), np.nan)
        if column and default is None and len(self.findings.problems) == before:
            self.report(np.isnan(values), names, "The cell is empty", "Give a number.")
        return values if default is None else np.where(np.isnan(values), default, values)

    def flags(self, names: str, default: bool) -> Flags:
        words = np.strings.lower(self.texts(names, "1" if default else "0"))
        odd = ~np.isin(words, _YES + _NO)
        cause = f"'{shortened(words[odd.argmax()])}' is neither yes nor no" if odd.any() else ""
        self.report(odd, names, cause, "Write 1 or 0.")
        return np.isin(words, _YES)

    def report(self, bad: Flags, names: str, cause: str, remedy: str) -> None:
        rows, column = np.flatnonzero(bad), self._find(names)
        self.table.report(rows, column, [cause] * min(len(rows), 1), remedy, self.findings)

    def add_to(self, draft: Draft, kind: str, keep: Flags | None = None, /, **columns: Any) -> None:
        rows = slice(None) if keep is None else keep
        kept = {n: v[rows] if isinstance(v, np.ndarray) else v for n, v in columns.items()}
        draft.add(kind, self.table.rows[rows].tolist(), self.table.file, **kept)

    def warn_of_unused(self) -> None:
        if unused := [name for name in self.table.columns if name and name not in self._used]:
            text = f"{self.table.file}: these columns are not used: {a_few(unused, 20)}."
            self.findings.warnings.append(f"{text} docs/networks.md lists those that are.")

    def _find(self, names: str) -> str | None:
        """Return the header that is one of a column's spellings, if the table has one.

        A unit in brackets is part of the name: "Rating (MW)" is `rating_mw`.
        """
        headers = {_key(header): header for header in reversed(self.table.columns)}
        return next((headers[key] for key in map(_key, names.split("|")) if key in headers), None)

    def _column(self, names: str, required: bool) -> str | None:
        column = self._find(names)
        if column is not None:
            self._used.add(column)
        elif required:
            cause = f"There is no column '{names.partition('|')[0]}'"
            remedy = f"Add it, or rename one of: {a_few(self.table.columns, 12)}."
            self.findings.problems.append(
                Problem(self.table.file, cause, remedy, self.table.header_row)
            )
        return column


def _key(header: str) -> str:
    return folded(re.sub(r"[()\[\]]", " ", header.replace("p.u.", "pu")))
