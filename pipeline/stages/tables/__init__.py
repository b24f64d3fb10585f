"""The last stage: result tables, headline figures and notes, as plain arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...graph.stage import Stage
from ...store.parts import Part
from ..critical.filters import FilterTable
from ..flows.peaks import BranchPeaks
from ..pricing.allocation import Allocation
from ..pricing.economic import Economic
from ..pricing.thermal import Thermal
from . import branches, lric, outages, users
from .notes import run_notes, summary_figures

_BUILDERS = (
    users.charges,
    users.reliability,
    users.users,
    branches.branches,
    branches.distributions,
    branches.outage_impacts,
    branches.fallbacks,
    lric.lric,
    lric.horizons,
    lric.tariffs,
    lric.growth,
    outages.outages,
)


class Tables(Stage[None]):
    """Its total holds `<table>/<column>`, `summary/<figure>`, `warnings` and `assumptions`."""

    name = "tables"

    def inputs(self) -> Sequence[Any]:
        lric, model = self.settings.lric, self.model
        notes = model.warnings, model.assumptions
        return model.labels, notes, self.settings.congestion, lric.triggers, lric.reconciliation

    def needs(self) -> Sequence[Stage[Any]]:
        triggers = self.settings.lric.triggers
        wanted: dict[type[Stage[Any]], bool] = {
            Allocation: True,
            BranchPeaks: True,
            Thermal: "thermal" in triggers,
            Economic: "economic" in triggers,
            FilterTable: bool(self.job.request.filter_counts),
        }
        return [self.job.stage(kind) for kind, is_wanted in wanted.items() if is_wanted]

    def blocks(self) -> Sequence[None]:
        return [None]

    def compute(self, block: None) -> Part:
        job = self.job
        part: Part = {f"summary/{name}": value for name, value in summary_figures(job).items()}
        for build in _BUILDERS:
            part |= {f"{build.__name__}/{column}": values for column, values in build(job).items()}
        if job.request.filter_counts:
            part |= job.stage(FilterTable).total
        warnings, assumptions = run_notes(job)
        return part | {
            "warnings": np.array([*self.model.warnings, *warnings], dtype=str),
            "assumptions": np.array([*self.model.assumptions, *assumptions], dtype=str),
        }
