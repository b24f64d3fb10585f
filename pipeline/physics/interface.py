"""What the stages ask of an electrical model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...kernels.arrays import Floats, Ints, empty_by_default
from ...kernels.network.factors import Factors
from ...kernels.network.outage_set import OutageSet
from ...scenarios.model import Model, Periods
from ...scenarios.system import System


@dataclass(frozen=True)
class Analysis:
    """The choices that act on solved flows, and so never on the dispatch."""

    balancing: str = "distributed"
    uncertain: Ints = empty_by_default(np.int64)  # the units with a forecast error
    losses: str = "average"
    committed: Ints = empty_by_default(np.int64)  # those of `uncertain` that the schedule switches

    @classmethod
    def of(cls, model: Model) -> "Analysis":
        settings = model.settings
        unit = model.errors.unit
        committed = np.intersect1d(unit, model.commitment.unit)
        return cls(settings.network.balancing, unit, settings.tracing.losses, committed)

    @classmethod
    def without_sensitivities(cls, model: Model) -> "Analysis":
        """Return the choices for tracing and post-outage flows, which in DC depend on none."""
        return cls.of(model) if model.settings.dispatch.is_ac else cls()


@dataclass(frozen=True)
class Snapshots:
    """Solved periods, as the store gives them back."""

    period: Ints
    series: Mapping[str, Floats]  # flow, output, shed and the model's extra series
    injection: Floats  # (period, user)

    @classmethod
    def of(cls, periods: Periods, period: Ints, series: Mapping[str, Floats]) -> "Snapshots":
        served = periods.demand(period) - series["shed"]
        return cls(period, series, np.hstack([series["output"], -served]))

    @property
    def flow(self) -> Floats:
        return self.series["flow"]

    def __getitem__(self, rows: slice | Ints) -> "Snapshots":
        series = {name: values[rows] for name, values in self.series.items()}
        return Snapshots(self.period[rows], series, self.injection[rows])


class Physics(Protocol):
    system: System
    analysis: Analysis
    outages: OutageSet
    extra_series: Mapping[str, tuple[str, str]]
    """Further (period, ...) series that a snapshot needs, with their other dimension and units."""
    is_linear: bool
    """Whether one set of sensitivities serves every period of a topology, as in DC."""

    @property
    def factors(self) -> Factors:
        """The DC factors of the whole network."""

    def traceable(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        """Return lossless flows and injections, for `Tracer.trace`."""

    def flows_after(self, snapshots: Snapshots, outages: OutageSet) -> Floats:
        """Return (period, outage, branch) flows. An outage that is skipped changes none."""

    def case_flows(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        """Return the flow of ``branch[i]`` in snapshot `i` after ``outages[outage[i]]``.

        An outage of -1 is none.
        """

    def case_sensitivity(self, snapshots: Snapshots, branch: Ints, outage: Ints) -> Floats:
        """Return how each of `case_flows` moves per MW injected at each bus, with balancing."""

    def sharing_sensitivity(self, snapshots: Snapshots) -> list[Ints]:
        """Return the groups of rows that have the same `error_sensitivity`."""

    def error_sensitivity(self, snapshot: Snapshots) -> Floats:
        """Return one period's (branch, uncertain unit) flow per MW, taken up by balancing."""
