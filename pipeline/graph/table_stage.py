"""What the last stages give: result tables, headline figures and notes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...scenarios.impact import Impact, impact_of
from .stage import SmallStage

Columns = dict[str, Any]
"""A table as plain arrays. One without columns is not written."""


@dataclass(frozen=True)
class Tables:
    tables: dict[str, Columns] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)  # for summary.json
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    impacts: tuple[int, ...] = ()  # of the warnings, which lose their marks when they are stored

    def __post_init__(self) -> None:
        impacts = self.impacts or tuple(map(impact_of, self.warnings))
        marked = (Impact(n).of(text) for n, text in zip(impacts, self.warnings, strict=True))
        vars(self).update(warnings=tuple(marked), impacts=impacts)


@dataclass(frozen=True, eq=False)
class TableStage(SmallStage[Tables]):
    """A stage of one task, whose tables, figures and notes are published."""


def stacked(tables: Sequence[Columns]) -> Columns:
    """Put tables one under another. A column may be one value for all of a table's rows."""
    filled = [
        dict(zip(table, np.broadcast_arrays(*table.values()), strict=True)) for table in tables
    ]
    return {
        name: np.concatenate([table[name].ravel() for table in filled])
        for name in (filled[0] if filled else ())
    }
