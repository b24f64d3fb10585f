"""The headline figures of the dispatch, its boundaries, and what their reader must be told."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import ZERO_MW, Texts
from ....scenarios.impact import Impact
from ....scenarios.model import Model
from ....scenarios.phrases import counted, some
from ...graph.table_stage import Tables, TableStage
from .dispatch import Dispatch

_EVENTS = {
    "dropped_minimums": "In {periods} the units' minimums cannot all be met, and count as zero.",
    "overload": "In {periods} a limit cannot be met. It is exceeded, by {mwh} MWh a year, at twice "
    "the value of lost load, which is part of the dispatch cost.",
    "spill": "In {periods} fixed outputs have nowhere to go, and are cut by {mwh} MWh a year.",
    "highs": "In {periods} HiGHS took over the dispatch: costs are optimal, but equally cheap "
    "units may not share pro rata.",
    "imbalance": "In {periods} the given outputs do not meet the load: the units on the reference "
    "bus take up {mwh} MWh a year.",
    "unbalanced": "In {periods} no unit is on a reference bus to take up the imbalance: {mwh} MWh "
    "a year are traced to nobody.",
    "given_overload": "In {periods} the given outputs take a branch past its rating.",
    "market_minimums": "In {periods} the market cannot meet the units' minimums within its "
    "transfer limits, and clears without them.",
    "market_spill": "In {periods} the market's transfer limits leave fixed outputs nowhere to go. "
    "Their positions are cut by {mwh} MWh a year, and the redispatch restores them.",
    "dc_fallback": "In {periods} the AC solution did not converge, and DC stands in for it. The "
    "fallbacks table lists them.",
}
_IMPACTS = {
    **dict.fromkeys(("overload", "unbalanced"), Impact.TOTALS),
    **dict.fromkeys(("dropped_minimums", "spill", "imbalance", "dc_fallback"), Impact.SOME_CHARGES),
}


@dataclass(frozen=True, eq=False)
class DispatchTables(TableStage):
    name = "summary"

    dispatch: Dispatch
    boundary: Texts
    congestion_rule: str

    @classmethod
    def of(cls, model: Model, dispatch: Dispatch) -> "DispatchTables":
        return cls(dispatch, model.labels.boundary, model.settings.congestion.rule)

    def compute(self, block: None) -> Tables:
        dispatch, tables = self.dispatch, {}
        if len(boundaries := dispatch.system.grid.boundaries):
            tables["boundaries"] = dispatch.total.boundaries.table(
                self.boundary, boundaries, self.congestion_rule, dispatch.priced
            )
        return Tables(tables, self._figures(), tuple(self._warnings()))

    def _figures(self) -> dict[str, float]:
        system, total = self.dispatch.system, self.dispatch.total
        weight = system.periods.weight
        cost = total.running_cost + total.constant_cost
        congestion = total.congestion_cost * self.dispatch.priced
        return {
            "periods": len(weight),
            "hours": float(system.periods.hours.sum()),
            "dispatch_cost": cost,
            "unconstrained_cost": total.nodal_cost + total.constant_cost - congestion,
            "congestion_cost": congestion,
            "unserved_mwh": total.unserved_mwh,
            "constant_cost": total.constant_cost,
        }

    def _warnings(self) -> list[str]:
        total = self.dispatch.total
        warnings = [
            _IMPACTS.get(name, Impact.SOME_FIGURES).of(
                text.format(periods=counted(int(event[0]), "period"), mwh=f"{event[1]:,.0f}")
            )
            for name, text in _EVENTS.items()
            if (event := total.events.get(name, np.zeros(2)))[0]
        ]
        if total.unserved_mwh > ZERO_MW:
            shed = f"{total.unserved_mwh:,.1f} MWh of load a year are shed"
            warnings.append(Impact.TOTALS.of(f"{shed}, at the value of lost load."))
        if (is_exceeded := total.boundaries.excess_mw > 1e3 * ZERO_MW).any():
            warnings.append(
                f"The flow goes past the limit of {some(self.boundary[is_exceeded], 'boundary')}, "
                f"by up to {total.boundaries.excess_mw.max():,.4g} MW."
            )
        return warnings
