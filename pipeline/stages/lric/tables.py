"""The tables of long-run incremental cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....kernels.arrays import Flags, Floats
from ....kernels.pricing.tariffs import reconcile
from ....scenarios.model import Labels, Model
from ...graph.tables import Columns, Tables, TableStage, stacked
from ..allocation.costs import Costs
from ..dispatch.dispatch import Dispatch
from .economic import Economic
from .notes import economic_figures, economic_warnings
from .technologies import Technologies
from .thermal import Thermal


class _Signal(NamedTuple):
    """What both triggers give, with NaN for what one of them does not know."""

    lric: Floats  # (bus, technology)
    marginal_congestion: Floats
    is_exact: Flags  # (bus,)
    years: Floats  # (branch,)
    years_to_congestion: Floats | float
    fragile: Flags | bool


@dataclass(frozen=True, eq=False)
class LricTables(TableStage):
    name = "lric-tables"

    dispatch: Dispatch
    costs: Costs
    thermal: Thermal | None
    economic: Economic | None
    labels: Labels
    triggers: tuple[str, ...]
    reconciliation: str
    generation_share: float

    @classmethod
    def of(
        cls,
        model: Model,
        dispatch: Dispatch,
        costs: Costs,
        thermal: Thermal | None,
        economic: Economic | None,
    ) -> "LricTables | None":
        lric, share = model.settings.lric, model.settings.allocation.generation_share
        if not lric.triggers:
            return None
        needs = dispatch, costs, thermal, economic
        return cls(*needs, model.labels, lric.triggers, lric.reconciliation, share)

    def compute(self, block: None) -> Tables:
        tables = {"lric": self._lric(), "horizons": self._horizons(), "tariffs": self._tariffs()}
        figures, warnings = {}, []
        if self.economic:
            ahead, today = self.economic.total, self.dispatch.total.congestion_cost
            tables["growth"] = {
                "year": np.arange(len(ahead.congestion_cost)),
                "congestion_cost": ahead.congestion_cost,
                "unserved_mwh": ahead.shed_mwh,
            }
            figures = economic_figures(ahead)
            warnings = economic_warnings(ahead, self.labels.branch, today)
        return Tables(tables, figures, (*warnings, *self._multiplier_warnings()))

    @cached_property
    def _technologies(self) -> Technologies:
        return Technologies.of(self.dispatch.system, self.labels.technology)

    @cached_property
    def _signals(self) -> dict[str, _Signal]:
        signals = {}
        if self.thermal:
            lric, years = self.thermal.total.lric, self.thermal.total.years
            exact = np.ones(len(lric), dtype=bool)
            signals["thermal"] = _Signal(lric, lric * np.nan, exact, years, np.nan, False)
        if self.economic:
            ahead = self.economic.total
            signals["economic"] = _Signal(
                ahead.lric,
                ahead.marginal_congestion,
                ahead.is_exact,
                ahead.crossings.years,
                ahead.years_to_congestion,
                ahead.crossings.fragile,
            )
        return {trigger: signals[trigger] for trigger in self.triggers}

    def _lric(self) -> Columns:
        return stacked(
            [
                {
                    "trigger": trigger,
                    "bus": self.labels.bus[:, None],
                    "technology": self._technologies.names,
                    "lric": signal.lric,
                    "marginal_congestion": signal.marginal_congestion,
                    "computed_by": np.where(signal.is_exact, "increment", "derivative")[:, None],
                }
                for trigger, signal in self._signals.items()
            ]
        )

    def _horizons(self) -> Columns:
        tables = []
        for trigger, signal in self._signals.items():
            listed = np.isfinite(signal.years) | (trigger == "economic")
            table = {
                "trigger": trigger,
                "branch": self.labels.branch,
                "years_to_congestion": signal.years_to_congestion,
                "years_to_investment": signal.years,
                "due_now": signal.years == 0,
                "fragile": signal.fragile,
            }
            tables.append({name: values[listed] for name, values in stacked([table]).items()})
        return stacked(tables)

    def _reconciled(self, signal: _Signal) -> tuple[Columns, list[str]]:
        """Return a trigger's tariffs, and the sides on which the adder replaced the multiplier."""
        system, rule = self.dispatch.system, self.reconciliation
        place = system.grid.user_bus, self._technologies.of_user
        marginal = signal.lric[place]
        basis = np.maximum(np.r_[system.units.capacity, self.dispatch.total.peak_demand_mw[0]], 0.0)
        n_units, revenue = len(self.labels.unit), float(self.costs.total.annual_cost.sum())
        tariff, gave_way = np.empty_like(marginal), []
        sides = {
            "generation": (slice(n_units), self.generation_share),
            "demand": (slice(n_units, None), 1 - self.generation_share),
        }
        for side, (users, share) in sides.items():
            tariff[users], used = reconcile(marginal[users], basis[users], revenue * share, rule)
            gave_way += [side] if used != rule else []
        table = {"user": self.labels.user, "basis_mw": basis, "lric": marginal, "tariff": tariff}
        table |= {
            "charge": tariff * basis,
            "marginal_congestion": signal.marginal_congestion[place],
        }
        return table, gave_way

    def _tariffs(self) -> Columns:
        signals = self._signals.items()
        return stacked([{"trigger": name, **self._reconciled(of)[0]} for name, of in signals])

    def _multiplier_warnings(self) -> Iterator[str]:
        for trigger, signal in self._signals.items():
            for side in self._reconciled(signal)[1]:
                yield (
                    f"No positive multiplier reconciles the {trigger} LRIC of {side}, "
                    "so the adder is used."
                )
