"""What a report is made of. Every string here is plain text; only a `Figure` holds markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

Json = dict[str, Any]

SUBJECTS = {
    "User": "user",
    "Bus": "bus",
    "From bus": "bus",
    "To bus": "bus",
    "Branch": "branch",
    "Zone": "zone",
    "Zone or owner": "zone",
}
"""A row appears in the view of each user, bus, branch or zone that these columns name."""
REFERENCES = {"Worst outage": "branch", "Outage": "branch", "Out": "branch"}
"""The columns that link to a view, but do not put their rows in that view."""


@dataclass(frozen=True)
class Figure:
    """Plotly's traces and layout, as its JSON schema has them."""

    data: Sequence[Json]
    layout: Json


@dataclass(frozen=True)
class Chart:
    """A chart is one figure, or several to choose from by name.

    A trace with ``"extends": key`` starts from ``common[key]``, which is stored only once.
    """

    kind: ClassVar[str] = "chart"
    title: str
    caption: str
    views: Mapping[str, Figure]
    common: Mapping[str, Json] = field(default_factory=dict)
    name: str = ""  # as in `results.plot.name()`; by default, the title's words


@dataclass(frozen=True)
class Column:
    """A column with one of the titles in `SUBJECTS` or `REFERENCES` takes part in the lookup."""

    title: str
    values: Any
    unit: str = ""


@dataclass(frozen=True)
class PageTable:
    """Every row, with the most important first. `file` names the result table behind them."""

    kind: ClassVar[str] = "table"
    title: str
    caption: str
    columns: Sequence[Column]
    file: str = ""
    shown: int = 10

    def __len__(self) -> int:
        return len(self.columns[0].values)


@dataclass(frozen=True)
class Detail(PageTable):
    """A table that is seen only in the lookup: in the views of the kind `about`, or in any."""

    kind: ClassVar[str] = "detail"
    about: str = ""


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Headlines:
    kind: ClassVar[str] = "headlines"
    figures: Sequence[Headline]


@dataclass(frozen=True)
class Notes:
    kind: ClassVar[str] = "notes"
    title: str
    texts: Sequence[str]
    is_warning: bool = False


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    text: str


Element = Chart | PageTable | Headlines | Notes | Paragraph


def rounded(values: Any, digits: int = 6) -> list[Any]:
    """Return short JSON numbers: so many digits, or whole if larger; None where there is none."""
    values = np.asarray(values, float)
    exists = np.isfinite(values)
    values = np.where(exists, values, 0.0)
    size = np.floor(np.log10(np.maximum(np.abs(values), 1e-9)))
    scale = 10 ** np.clip(digits - 1 - size, 0, 9)
    short = (np.rint(values * scale) / scale + 0.0).astype(object)
    short[~exists] = None
    return list(short.tolist())


def amount(value: float) -> str:
    """Return a figure for a sentence: 12.3 million, 4,567 or 0.25."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= 0.9995 * size:
            return f"{float(f'{value / size:.3g}'):,g} {word}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 3) + 0.0:.3g}"
