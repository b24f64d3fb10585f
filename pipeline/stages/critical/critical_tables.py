"""The table of ranked outages."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Texts
from ....kernels.redispatch.contingencies import INDICES
from ....scenarios.impact import Impact
from ....scenarios.model import Model
from ....scenarios.phrases import some
from ...graph.table_stage import Columns, Tables, TableStage
from ..dispatch.dispatch import Dispatch
from .claims import CriticalClaims
from .ranking import SOLVER_FREE

_MISSED_CONGESTION = 0.1


@dataclass(frozen=True, eq=False)
class CriticalTables(TableStage):
    name = "critical-tables"

    dispatch: Dispatch
    critical: CriticalClaims
    names: Texts  # (outage,)
    branch_names: Texts

    @classmethod
    def of(
        cls, model: Model, dispatch: Dispatch, critical: CriticalClaims | None
    ) -> "CriticalTables | None":
        if critical is None:
            return None
        return cls(dispatch, critical, critical.sample.names(model), model.labels.branch)

    def compute(self, block: None) -> Tables:
        return Tables({"outages": self._outages()}, warnings=tuple(self._warnings()))

    def _outages(self) -> Columns:
        ranks, critical = self.critical.critical_outages()
        unknown, rank = np.full(len(critical), np.nan), np.zeros(len(critical), dtype=int)
        rank[ranks.order] = np.arange(1, len(ranks.order) + 1)
        redispatched = self.critical.rankings.redispatched
        table = {
            "outage": self.names,
            **{index.replace("-", "_"): ranks.severity.get(index, unknown) for index in INDICES},
            "rank": rank,
            "critical": critical,
            "unserved_mw": redispatched.total.unserved_mw if redispatched else unknown,
            **{name.replace("-", "_"): ranks.severity.get(name, unknown) for name in SOLVER_FREE},
        }
        return {name: values[ranks.counted] for name, values in table.items()}

    def _warnings(self) -> Iterator[str]:
        cost = self.dispatch.total.branch_congestion_cost[0]
        missed = cost * ~self.critical.rankings.totals[0].binds
        # The ranking's dispatches have no post-outage limits, so no sample would meet those.
        is_comparable = self.dispatch.system.dispatch.security != "n-1"
        if is_comparable and missed.sum() > _MISSED_CONGESTION * cost.sum() > 0:
            worst = self.branch_names[np.argsort(-missed)[: np.count_nonzero(missed > 0)]]
            yield Impact.SOME_CHARGES.of(
                f"The ranking sample misses the congestion of {some(worst, 'branch')}, "
                f"{missed.sum() / cost.sum():.0%} of the year's. Raise critical.rank_periods."
            )
        ranks, critical = self.critical.critical_outages()
        if not ranks.counted.all():
            left_out = some(self.names[~ranks.counted], "outage")
            yield f'critical.islands = "drop" leaves out {left_out}, for shedding load.'
        if not critical.any():
            yield Impact.SOME_CHARGES.of(
                "No outage is critical. Lower critical.alpha, or set critical.count."
            )
