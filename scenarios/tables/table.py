"""A table of text cells that knows the row of each, and turns columns into numbers."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...kernels.arrays import Floats, Ints, Texts
from ..phrases import shortened
from ..problems import Findings, Problem
from .numbers import OTHER_MARK, doubtful_mark, parse_number, shown_mark

_GUARDED = re.compile(r"'+[=+\-@#]")
_LONGEST_TEXT = 500
_SHOWN_ROWS = 5


def folded(name: str) -> str:
    """Return a name without the differences of case, spacing and hyphens that people make."""
    return re.sub(r"[\s_\-]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def cleaned(cell: str) -> str:
    """Return a cell without stray spaces, or the apostrophe that keeps it from being a formula."""
    cell = cell[:_LONGEST_TEXT].strip().strip("\u200b\ufeff")
    return cell[1:] if _GUARDED.match(cell) else cell


def guarded(text: str) -> str:
    """Return a cell that is neither a formula nor a comment, and that `cleaned` restores."""
    text = text.strip()
    return "'" + text if _GUARDED.match("'" + text) else text


@dataclass(frozen=True, eq=False)
class Table:
    file: str
    columns: tuple[str, ...]  # the headers as written, trimmed; all different
    rows: Ints  # each row's number as an editor shows it
    header_row: int
    cells: dict[str, Any]  # by column, an Arrow array of text; null where empty
    separator: str  # empty for a workbook

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> str | None:
        """Return the header of the first of these columns that exists, however it is spelled."""
        return next(
            (self._by_fold[key] for key in map(folded, names) if key in self._by_fold), None
        )

    def texts(self, column: str) -> Texts:
        return np.array([cleaned(cell or "") for cell in self.cells[column].to_pylist()], np.str_)

    def numbers(self, column: str, findings: Findings) -> Floats:
        """Return a column's values: NaN where empty, and where a problem is reported."""
        cells = self.cells[column]
        if (values := self._plain_numbers(column)) is not None:
            return values
        coded = pc.dictionary_encode(pc.fill_null(cells, ""))
        coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
        texts, code = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        mark = self._decimal_mark(column, texts, code, findings)
        parsed = [parse_number(text, mark) for text in texts]
        bad = np.flatnonzero(np.array([value is None for value in parsed], bool)[code])
        causes = [f"'{shortened(texts[code[at]])}' is not a number" for at in bad[:_SHOWN_ROWS]]
        self.report(bad, column, causes, "Write a number, with no unit.", findings)
        return np.array(parsed, np.float64)[code]

    def report(
        self, at: Ints, column: str | None, causes: list[str], remedy: str, findings: Findings
    ) -> None:
        """Report the first rows `at` a fault, one for each of `causes`, and count the rest."""
        for count, (position, cause) in enumerate(zip(at, causes, strict=False), 1):
            if count == len(causes) < len(at):
                cause += f" (and so on in {len(at) - count:,} more rows)"
            row = int(self.rows[position])
            findings.problems.append(Problem(self.file, cause, remedy, row, column))

    @cached_property
    def _by_fold(self) -> dict[str, str]:
        return {folded(column): column for column in reversed(self.columns)}

    @cached_property
    def _shown_mark(self) -> str | None:
        samples = (cells.slice(0, 20_000).drop_null().to_pylist() for cells in self.cells.values())
        return shown_mark(text for sample in samples for text in sample)

    def _plain_numbers(self, column: str) -> Floats | None:
        """Convert a whole column at once, if all of it is written in the table's usual way."""
        cells = self.cells[column]
        if self.separator not in ("", ","):
            if self._shown_mark is None:
                return None
            if self._shown_mark == ",":
                if pc.any(pc.match_substring(cells, ".")).as_py():
                    return None
                cells = pc.replace_substring(cells, ",", ".")
        for tidy in (lambda texts: texts, pc.utf8_trim_whitespace):
            try:
                values = pc.cast(tidy(cells), pa.float64())
            except pa.ArrowInvalid:
                continue
            return np.array(values.to_numpy(zero_copy_only=False), np.float64)
        return None

    def _decimal_mark(self, column: str, texts: list[str], code: Ints, findings: Findings) -> str:
        doubtful = next((at for at, text in enumerate(texts) if doubtful_mark(text)), None)
        if doubtful is None:
            return "."
        text = texts[doubtful].strip()
        mark = doubtful_mark(text) or "."
        if mark == "." and not self.separator:  # a workbook's own numbers
            return "."
        if shown := shown_mark(texts) or self._shown_mark:
            return shown
        usual = "," if self.separator == ";" else "."
        if mark == "." == usual:
            return usual
        if self.separator == "," or mark == usual:
            findings.warnings.append(
                f"{self.file}: '{text}' in column '{column}' is read as "
                f"{parse_number(text, usual):g}, as is usual with this separator."
            )
            return usual
        cause = (
            f"'{text}' may mean {parse_number(text, mark):g} or "
            f"{parse_number(text, OTHER_MARK[mark]):g}, and no other number shows which"
        )
        remedy = f"Remove the thousands marks or, if it is a decimal, write it as {text}0."
        self.report(np.flatnonzero(code == doubtful)[:1], column, [cause], remedy, findings)
        return usual
