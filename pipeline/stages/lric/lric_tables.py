"""The tables of long-run incremental cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....kernels.arrays import Flags, Floats
from ....kernels.lric.contributions import ranked
from ....kernels.lric.tariffs import reconcile
from ....scenarios.model import Labels, Model
from ....scenarios.settings import LricSettings
from ...graph.table_stage import Columns, Tables, TableStage, stacked
from ...store.dataset import Variable
from ..allocation.costs import Costs
from ..dispatch.dispatch import Dispatch
from ..flows.outages import Outages
from ..schedule.held import HeldStorage
from .economic import Economic
from .forms import Form
from .marginal_congestion import MarginalCongestion
from .notes import economic_figures
from .technologies import Technologies, basis_mw
from .thermal.lric import Thermal


class _Signal(NamedTuple):
    """What both triggers give, with NaN for what one of them does not know."""

    lric: Floats  # (bus, technology)
    marginal_congestion: Floats
    error: Floats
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
    marginal: MarginalCongestion | None
    labels: Labels
    form: Form
    generation_share: float

    @classmethod
    def of(
        cls, model: Model, dispatch: Dispatch, held: HeldStorage, outages: Outages, costs: Costs
    ) -> "LricTables | None":
        lric, form = model.settings.lric, Form.of(model)
        if not lric.triggers:
            return None
        thermal, economic, marginal = None, None, None
        if "thermal" in lric.triggers:
            thermal = form.thermal(model, dispatch, outages if lric.security else None, costs)
        if "economic" in lric.triggers:
            economic = form.economic(model, held, costs)
            marginal = form.marginal_congestion(model, dispatch, held)
        if lric.add_congestion:
            marginal = MarginalCongestion(dispatch, held, model.labels.technology)
        needs = dispatch, costs, thermal, economic, marginal
        return cls(*needs, model.labels, form, model.settings.allocation.generation_share)

    @property
    def settings(self) -> LricSettings:
        return self.form.settings

    def compute(self, block: None) -> Tables:
        # Extreme settings overflow. Such cells are left empty, and the notes say so.
        with np.errstate(over="ignore", invalid="ignore"):
            tariffs = {name: self._reconciled(signal) for name, signal in self._signals.items()}
        tables = {
            "lric": self._lric(),
            "horizons": self._horizons(),
            "tariffs": stacked([{"trigger": name, **of[0]} for name, of in tariffs.items()]),
        }
        figures: dict[str, float] = {}
        notes = self.form.notes(self.settings, self.form.discount_rate, self.labels.branch)
        for trigger, (table, gave_way) in tariffs.items():
            cost = float(self.costs.total.annual_cost.sum())
            notes.on_tariffs(trigger, self._signals[trigger].lric, table["charge"], cost, gave_way)
        if self.economic:
            ahead = self.economic.total
            tables["growth"] = {
                "year": np.arange(len(ahead.congestion_cost)),
                "congestion_cost": ahead.congestion_cost,
                "unserved_mwh": ahead.shed_mwh,
            }
            figures = economic_figures(ahead)
            notes.on_years_ahead(ahead, self.economic.growth, self.dispatch.total.congestion_cost)
        return Tables(tables, figures, notes.warnings, tuple(notes.assumptions))

    @cached_property
    def _technologies(self) -> Technologies:
        return Technologies.of(self.dispatch.system, self.labels.technology)

    @cached_property
    def _signals(self) -> dict[str, _Signal]:
        signals = {}
        if self.thermal:
            lric, years = _finite(self.thermal.total.lric), self.thermal.total.years
            exact, unknown = np.full(len(lric), self.form.thermal_by_increment), lric * np.nan
            is_added = self.settings.add_congestion
            congestion = self.marginal.total.per_mw if self.marginal and is_added else unknown
            signals["thermal"] = _Signal(lric, congestion, unknown, exact, years, np.nan, False)
        if self.economic:
            ahead, on_sample = self.economic.total, self.economic.growth.total.marginal_congestion.T
            signals["economic"] = _Signal(
                _finite(ahead.lric),
                self.marginal.total.per_mw if self.marginal else on_sample,
                ahead.error,
                ahead.is_exact,
                ahead.crossings.years,
                ahead.years_to_congestion,
                ahead.crossings.fragile,
            )
        return {trigger: signals[trigger] for trigger in self.settings.triggers}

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
                    "lric_error": signal.error,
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
        system, rule = self.dispatch.system, self.settings.reconciliation
        place = system.grid.user_bus, self._technologies.of_user
        marginal = signal.lric[place]
        if self.settings.add_congestion:
            marginal = marginal + signal.marginal_congestion[place]
        basis = basis_mw(self.dispatch)
        n_units, revenue = len(self.labels.unit), float(self.costs.total.annual_cost.sum())
        tariff, gave_way = np.empty_like(marginal), []
        sides = {
            "generation": (slice(n_units), self.generation_share),
            "demand": (slice(n_units, None), 1 - self.generation_share),
        }
        for side, (users, share) in sides.items():
            tariff[users], used = reconcile(marginal[users], basis[users], revenue * share, rule)
            gave_way += [side] if used != rule else []
        table = {
            "user": self.labels.user,
            "basis_mw": basis,
            "lric": signal.lric[place],
            "tariff": _finite(tariff),
        }
        table |= {
            "charge": _finite(tariff * basis),
            "marginal_congestion": signal.marginal_congestion[place],
            "lric_error": signal.error[place],
        }
        return table, gave_way

    def variables(self) -> Mapping[str, Variable]:
        """Give the branches behind each user's LRIC, largest first, and their parts of it."""
        stages = {"thermal": self.thermal, "economic": self.economic}
        used = (stages[trigger] for trigger in self.settings.triggers)
        branch, part = ranked([stage.total.contributions for stage in used if stage])
        dims = "trigger", "user", "rank"
        return {
            **(self.economic.variables() if self.economic else {}),
            "trigger": Variable(("trigger",), np.array(self.settings.triggers)),
            "lric_branch": Variable(dims, branch, "1"),  # a position along `branch`
            "lric_part": Variable(dims, part, "{currency}/MW/year"),
        }


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
