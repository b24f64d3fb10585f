"""How later stages hold the schedule."""

from dataclasses import dataclass, replace

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.dispatch.conditions import Conditions
from ....scenarios.model import Model
from ....scenarios.sampling import conditions_in
from ....scenarios.system import System
from .schedule import Schedule


@dataclass(frozen=True, eq=False)
class HeldStorage:
    """For the years ahead and `critical`: no commitment, and every store at its output."""

    system: System
    store: Ints  # positions in `Units`
    outputs: Schedule | Floats  # (period, store) MW, or the stage that finds them

    @classmethod
    def of(cls, model: Model, system: System, outputs: Schedule | Floats | None) -> "HeldStorage":
        if model.minimums_need_commitment:
            system = replace(system, dispatch=model.without_commitment().settings.dispatch)
        if outputs is None or not len(model.storage.unit):  # then nothing waits for the schedule
            outputs = np.zeros((0, 0))
        return cls(system, model.storage.unit, outputs)

    def conditions(
        self, periods: Ints, load_growth: float = 1.0, copies: float = 1.0
    ) -> Conditions:
        """Return `conditions_in`, with the stores' outputs scaled like their capacity."""
        conditions, mw = conditions_in(self.system, periods, load_growth, copies), self.outputs
        if not len(self.store):
            return conditions
        mw = mw.total.series.net_mw if isinstance(mw, Schedule) else mw
        return conditions.with_outputs(self.store, mw[periods] * copies)
