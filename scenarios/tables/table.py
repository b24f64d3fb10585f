"""A table of text cells that knows the row of each, and turns columns into numbers."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...kernels.arrays import Floats, Ints, Texts
from ..phrases import shortened
from ..problems import Findings, InputError, Problem
from .numbers import OTHER_MARK, doubtful_mark, parse_number, shown_mark

TO_MEGA = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}

_GUARDED = re.compile(r"'+[=+\-@#]")
_MOST_PADDED = 2**28  # characters in a column whose cells are all as long as its longest
_SHOWN_ROWS = 5
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 500, 100


def folded(name: str) -> str:
    """Return a name without the differences of case, spacing and hyphens that people make."""
    return re.sub(r"[\s_\-]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def cleaned(cell: str) -> str:
    """Return a cell without stray spaces, or the apostrophe that keeps it from being a formula."""
    cell = unicodedata.normalize("NFC", cell).strip().strip("\u200b\ufeff")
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
    units: dict[str, str] = field(default_factory=dict)  # by column, from a row under the header

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> str | None:
        """Return the header of the first of these columns that exists, however it is spelled."""
        return next(
            (self._by_fold[key] for key in map(folded, names) if key in self._by_fold), None
        )

    def texts(self, column: str) -> Texts:
        strings = self.strings(column)
        if (longest := max(map(len, strings), default=0)) * len(strings) > _MOST_PADDED:
            row = int(self.rows[[*map(len, strings)].index(longest)])
            cause = f"This cell has {longest:,} characters, which is far too long for a name"
            raise InputError(Problem(self.file, cause, "Shorten it.", row, column))
        return np.array(strings, np.str_)

    def strings(self, column: str) -> list[str]:
        """Return a column's cells as a list, which unlike `texts` pads none to the longest."""
        return [cleaned(cell or "") for cell in self.cells[column].to_pylist()]

    def numbers(self, column: str, findings: Findings) -> Floats:
        """Return a column's values: NaN where empty, and where a problem is reported.

        kW, GW and percent in a row of units are converted to MW and to fractions.
        """
        values, unit = self._as_written(column, findings), self.units.get(column, "").lower()
        if unit == "%" and not pc.any(pc.match_substring(self.cells[column], "%")).as_py():
            return values / 100
        power = re.fullmatch(r"([kg]?)(wh?|va|var)", unit)
        return values * TO_MEGA[power[1]] if power else values

    def _as_written(self, column: str, findings: Findings) -> Floats:
        cells = self.cells[column]
        if (values := self._plain_numbers(column)) is not None:
            return values
        coded = pc.dictionary_encode(pc.fill_null(cells, ""))
        texts, code = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        mark = self._decimal_mark(column, texts, code, findings)
        parsed = [parse_number(text, mark) for text in texts]
        bad = np.flatnonzero(np.array([value is None for value in parsed], bool)[code])
        causes = [f"'{shortened(texts[code[at]])}' is not a number" for at in bad[:_SHOWN_ROWS]]
        self.report(bad, column, causes, "Write a number, with no unit.", findings)
        return np.array(np.array(parsed, np.float64)[code])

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
        """Return the decimal mark that the first rows show, if they agree on one."""
        columns = islice(self.cells.values(), _SAMPLED_COLUMNS)
        samples = (cells.slice(0, _SAMPLED_ROWS).drop_null().to_pylist() for cells in columns)
        marks = {self._mark_in(sample) for sample in samples} - {None}
        return marks.pop() if len(marks) == 1 else None

    def _mark_in(self, texts: list[str]) -> str | None:
        # A workbook's true numbers say nothing about how those stored as text were typed.
        return shown_mark(t for t in texts if self.separator or "," in t or t.count(".") > 1)

    def _plain_numbers(self, column: str) -> Floats | None:
        """Convert a whole column at once, if all of it is written in the table's usual way."""
        cells = self.cells[column]
        if self._shown_mark == "," or (self._shown_mark is None and self.separator == ";"):
            # All the cells' text lies in one buffer, which is far quicker to edit than each cell.
            *layout, buffer = cells.buffers()
            if b"." in (text := buffer.to_pybytes()):
                return None
            if self._shown_mark == ",":
                edited = [*layout, pa.py_buffer(text.replace(b",", b"."))]
                cells = pa.Array.from_buffers(cells.type, len(cells), edited, offset=cells.offset)
        for tidy in (lambda texts: texts, pc.utf8_trim_whitespace):
            try:
                values = pc.cast(tidy(cells), pa.float64())
            except pa.ArrowInvalid:
                continue
            return np.array(values.to_numpy(zero_copy_only=False), np.float64)
        return None

    def _decimal_mark(self, column: str, texts: list[str], code: Ints, findings: Findings) -> str:
        """Settle what a number such as 1,234 means: by the others, else by the separator."""
        doubtful = next((at for at, text in enumerate(texts) if doubtful_mark(text)), None)
        if doubtful is None:
            return "."
        text = texts[doubtful].strip()
        written = doubtful_mark(text) or "."
        if own := self._mark_in(texts):
            return own
        usual = "," if self.separator == ";" else "."
        mark = self._shown_mark or usual
        if self._shown_mark is None and written != usual and self.separator != ",":
            cause = (
                f"'{text}' may mean {parse_number(text, written):g} or "
                f"{parse_number(text, OTHER_MARK[written]):g}, and no other number shows which"
            )
            remedy = f"Remove the thousands marks or, if it is a decimal, write it as {text}0."
            self.report(np.flatnonzero(code == doubtful)[:1], column, [cause], remedy, findings)
        elif (written, mark) != (".", ".") and not (written == mark == self._shown_mark):
            note = (
                f"{self.file}: numbers such as '{text}' are read as {parse_number(text, mark):g}."
            )
            if not any(other.startswith(f"{self.file}: numbers") for other in findings.warnings):
                findings.warnings.append(note)
        return mark
