"""What a schedule holds by period: what the stores do, and what is missing."""

from dataclasses import dataclass

import numpy as np

from ....kernels.arrays import Floats, Ints
from ....kernels.schedule.formulation.problem import WindowProblem
from ...graph.merging import joined
from .inputs import Steps


@dataclass(frozen=True)
class ScheduleSeries:
    period: Ints = joined()
    net_mw: Floats = joined()  # (period, store)
    stored_mwh: Floats = joined()  # at the end of the period
    # (period, store) per hour: the marginal cost of what is discharged while charging, which the
    # dispatch cannot see in the net output.
    cycling_cost: Floats = joined()
    reserve_short_mw: Floats = joined()  # (period,)
    missing_mw: Floats = joined()  # (period, store) of a negative inflow

    @classmethod
    def of(cls, problem: WindowProblem, steps: Steps) -> "ScheduleSeries":
        """Spread a solution over its steps' periods, in each of which a store moves evenly."""
        window, states, step = problem.window, problem.store_states(), steps.of_period
        before = np.r_[[states.first_mwh], states.stored_mwh[:-1]][step]
        done = np.cumsum(steps.hours) - (np.cumsum(window.hours) - window.hours)[step]
        part = np.minimum(done / window.hours[step], 1.0)[:, None]
        gross, net = np.zeros((2, *window.upper.shape))
        gross[:, window.storage.unit] = states.discharge_mw
        net[:, window.storage.unit] = np.maximum(states.net_mw, 0.0)
        return cls(
            steps.first[0] + np.arange(len(step)),
            states.net_mw[step],
            before * (1 - part) + states.stored_mwh[step] * part,
            (window.running_cost(gross) - window.running_cost(net))[:, window.storage.unit][step],
            problem.reserve_short_mw()[step],
            states.missing_mw[step],
        )

    def within(self, periods: slice) -> "ScheduleSeries":
        kept = (periods.start <= self.period) & (self.period < periods.stop)
        return ScheduleSeries(*(values[kept] for values in vars(self).values()))

    def patched(self, part: "ScheduleSeries") -> "ScheduleSeries":
        """Return a whole study's series with some of its periods replaced."""
        series = [values.copy() for values in vars(self).values()]
        for values, new in zip(series, vars(part).values(), strict=True):
            values[part.period] = new
        return ScheduleSeries(*series)
